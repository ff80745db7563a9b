"""The parts of some plugins by name, and the plugins that were refused."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import attrs

from glueframe._core.errors import GlueframeError, unknown
from glueframe._core.text import tabulated
from glueframe._registry.plugin import Constructor, Plugin


@attrs.frozen(order=True)
class Origin:
    """An entry point's name, and the name and version of the distribution that declares it."""

    plugin: str
    distribution: str

    def __str__(self) -> str:
        return f"plugin {self.plugin!r} of {self.distribution}"


@attrs.frozen
class Part:
    """A constructor, its kind (such as "physics") and where it comes from."""

    name: str
    kind: str
    constructor: Constructor
    origin: Origin


@attrs.frozen
class Failure:
    """A plugin of which nothing was taken: why, and the exception if there was one."""

    origin: Origin
    reason: str
    error: BaseException | None = attrs.field(default=None, eq=False, repr=False)

    def __str__(self) -> str:
        return f"{self.origin}: {self.reason}"


@attrs.frozen(eq=False, repr=False)
class Registry(Mapping[str, Part]):
    """Parts by name, in alphabetical order. It never changes; `gf.plugins()` gives one.

    Each part has a `name`, `kind`, `constructor` and `origin`. A plugin is taken whole or not at
    all, and two that offer the same name are both refused, so the order of loading plays no part.
    """

    _offers: tuple[tuple[Origin, Plugin], ...] = ()
    _broken: tuple[Failure, ...] = ()

    def __getitem__(self, name: str) -> Part:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        table = {
            "name": list(self),
            "kind": [part.kind for part in self.values()],
            "plugin": [part.origin.plugin for part in self.values()],
            "distribution": [part.origin.distribution for part in self.values()],
        }
        return "\n".join([*tabulated(table), *(f"failed: {each}" for each in self.failures)])

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The plugins that were refused, each with its `origin`, `reason` and `error`."""
        clashes = (Failure(origin, reason) for origin, reason in self._clashes.items())
        return tuple(sorted([*self._broken, *clashes], key=str))

    def create(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        """Build a part by name, with its constructor's arguments."""
        return self._find(name).constructor(*args, **kwargs)

    def including(self, plugin: Plugin, name: str = "local") -> Self:
        """A registry with one more plugin, which needs no packaging. Refuses a name in use."""
        if not isinstance(plugin, Plugin):
            raise GlueframeError(f"including takes a gf.Plugin, not {plugin!r}")
        origin = Origin(name, "this process")
        if any(origin == other for other, _ in self._offers):
            raise GlueframeError(f"there is a {origin} already; give this one another name")
        larger = type(self)((*self._offers, (origin, plugin)), self._broken)
        if origin in larger._clashes:
            raise GlueframeError(larger._clashes[origin])
        return larger

    def _find(self, name: str) -> Part:
        if not isinstance(name, str):
            raise unknown("plugin", name, self)
        if name in self:
            return self[name]
        for part in self._offered.get(name, ()):
            raise GlueframeError(f"{name!r} is not available, as {self._clashes[part.origin]}")
        failed = "".join(f"\nfailed to load: {failure}" for failure in self.failures)
        cause = next((each.error for each in self.failures if each.origin.plugin == name), None)
        raise GlueframeError(f"{unknown('plugin', name, self)}{failed}") from cause

    @cached_property
    def _offered(self) -> dict[str, list[Part]]:
        offered = defaultdict(list)
        for origin, plugin in sorted(self._offers, key=lambda offer: offer[0]):
            for kind, name, constructor in plugin._parts():
                offered[name].append(Part(name, kind, constructor, origin))
        return dict(sorted(offered.items()))

    @cached_property
    def _clashes(self) -> dict[Origin, str]:
        return {
            part.origin: f"the duplicate name {name!r} is offered by "
            f"{' and by '.join(str(each.origin) for each in parts)}; remove or rename one"
            for name, parts in self._offered.items()
            if len(parts) > 1
            for part in parts
        }

    @cached_property
    def _parts(self) -> dict[str, Part]:
        firsts = (parts[0] for parts in self._offered.values())
        return {part.name: part for part in firsts if part.origin not in self._clashes}
