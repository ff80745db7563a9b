"""What is installed: plugins found through entry points, and their parts by name."""

import functools
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from typing import Any

import attrs
import pluggy

from glueframe._errors import unknown

hookimpl = pluggy.HookimplMarker("glueframe")
_hookspec = pluggy.HookspecMarker("glueframe")


@attrs.frozen(kw_only=True)
class Plugin:
    """What one plugin offers: constructors by name, of four kinds."""

    api: int
    discretizations: Mapping[str, Callable[..., Any]] = attrs.field(factory=dict)
    physics: Mapping[str, Callable[..., Any]] = attrs.field(factory=dict)
    projections: Mapping[str, Callable[..., Any]] = attrs.field(factory=dict)
    glue_spaces: Mapping[str, Callable[..., Any]] = attrs.field(factory=dict)


class _Hooks:
    @_hookspec
    def glueframe_plugin(self) -> Any:
        """Return the `Plugin` that describes this package."""


@functools.cache
def plugins() -> Mapping[str, Callable[..., Any]]:
    """The constructors that are installed, by name."""
    manager = pluggy.PluginManager("glueframe")
    manager.add_hookspecs(_Hooks)
    for entry in entry_points(group="glueframe"):
        manager.register(entry.load(), entry.name)
    found: dict[str, Callable[..., Any]] = {}
    for plugin in manager.hook.glueframe_plugin():
        found |= {**plugin.discretizations, **plugin.physics}
        found |= {**plugin.projections, **plugin.glue_spaces}
    return dict(sorted(found.items()))


def create(name: str, /, *args: Any, **kwargs: Any) -> Any:
    """Build an installed part by name, with its constructor's arguments."""
    if name not in plugins():
        raise unknown("plugin", name, plugins())
    return plugins()[name](*args, **kwargs)
