"""Load the entry points of the group `glueframe`, each apart from all others.

pluggy's own loader would stop at the first broken plugin, and skip a repeated name in silence.
"""

import functools
import importlib
import sys
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from typing import Any

import pluggy

from glueframe._core.errors import GlueframeError
from glueframe._registry.plugin import Plugin
from glueframe._registry.registry import Failure, Origin, Registry

hookimpl = pluggy.HookimplMarker("glueframe")
_hookspec = pluggy.HookspecMarker("glueframe")
_CURE = "it must define glueframe_plugin(), marked with @gf.hookimpl, which returns a gf.Plugin"


class _Hooks:
    @_hookspec(firstresult=True)
    def glueframe_plugin(self) -> Any:
        """Return the `Plugin` that describes this package."""


class _StillImportingError(Exception):
    """A plugin asked for the registry while it was itself being imported."""


def plugins() -> Registry:
    """What is installed, and what failed to load. Print it, or use it as a mapping by name."""
    registry = _discover(tuple(map(_stamp, sys.path)))
    if any(isinstance(failure.error, _StillImportingError) for failure in registry.failures):
        _discover.cache_clear()
    return registry


def create(name: str, /, *args: Any, **kwargs: Any) -> Any:
    """Build an installed part by name, with its constructor's arguments."""
    return plugins().create(name, *args, **kwargs)


def _stamp(folder: str) -> tuple[str, int]:
    """Changes when a distribution is installed there, so that a notebook needs no restart."""
    try:
        return str(folder), Path(folder).stat().st_mtime_ns
    except (OSError, TypeError, ValueError):
        return str(folder), 0


@functools.lru_cache(maxsize=1)
def _discover(stamps: tuple[tuple[str, int], ...]) -> Registry:
    importlib.invalidate_caches()
    offers, failures = [], []
    for origin, entry in _entries():
        try:
            offers.append((origin, _load(entry)))
        except (Exception, SystemExit) as error:
            own = isinstance(error, GlueframeError)
            reason = str(error) if own else f"{type(error).__name__}: {error}"
            failures.append(Failure(origin, reason, error))
    return Registry(tuple(offers), tuple(failures))


def _entries() -> list[tuple[Origin, EntryPoint]]:
    """Of two copies of one distribution, the first on the path counts, as it does for imports."""
    seen, entries = set(), []
    for distribution in distributions():
        if own := distribution.entry_points.select(group="glueframe"):
            name = str(distribution.name)
            if (key := name.lower().replace("_", "-")) not in seen:
                seen.add(key)
                entries += [(Origin(e.name, f"{name} {distribution.version}"), e) for e in own]
    return sorted(entries, key=lambda entry: entry[0])


def _load(entry: EntryPoint) -> Plugin:
    module = entry.load()
    if getattr(getattr(module, "__spec__", None), "_initializing", False):
        raise _StillImportingError(f"{entry.value} is still being imported")
    manager = pluggy.PluginManager("glueframe")
    manager.add_hookspecs(_Hooks)
    manager.register(module, entry.name)
    for hook in manager.get_hookcallers(module) or ():
        if not hook.has_spec():
            raise GlueframeError(f"{entry.value} has the unknown hook {hook.name!r}; {_CURE}")
    if not manager.hook.glueframe_plugin.get_hookimpls():
        raise GlueframeError(f"{entry.value} has no hook; {_CURE}")
    plugin = manager.hook.glueframe_plugin()
    if not isinstance(plugin, Plugin):
        raise GlueframeError(f"the hook of {entry.value} returned {plugin!r}; {_CURE}")
    return plugin
