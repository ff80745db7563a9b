"""What a plugin offers: constructors by name, and the specimens by which they are tested."""

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any, TypeAlias

import attrs

from glueframe._core.contract.physics import Physics
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError

API = 1
Constructor: TypeAlias = Callable[..., Any]


def _callable(owner: object, member: "attrs.Attribute[Any]", value: object) -> None:
    if not callable(value):
        kind = type(owner).__name__
        raise GlueframeError(f"the {member.name} of gf.{kind} must be callable, not {value!r}")


def _rates(rates: Mapping[Any, float]) -> Mapping[Any, float]:
    values = rates.values() if isinstance(rates, Mapping) else ()
    if not values or not all(isinstance(r, Real) and 0 < float(r) < math.inf for r in values):
        raise GlueframeError(
            "rates must give a positive rate of convergence for each order, such as "
            f"{{2: 3, 3: 4}}, not {rates!r}"
        )
    return MappingProxyType(dict(rates))


def _dimensions(given: Any) -> tuple[int, ...]:
    if not isinstance(given, tuple | list) or tuple(given) not in ((2,), (3,), (2, 3), (3, 2)):
        raise GlueframeError(f"dimensions must be (2,), (3,) or (2, 3), not {given!r}")
    return tuple(given)


@attrs.frozen(eq=False)
class Discretization:
    """A constructor of subdomains, with what `glueframe.testing` needs in order to try it.

    Attributes:
        constructor: what `gf.create` calls.
        rates: for each order, the power of the cell size with which the error of a smooth wave
            falls, in the energy norm and with upwind fluxes. The first order is tried most.
        specimen: (mapping, cells, order, physics) ↦ a subdomain on the image of [−1, 1]², with
            `cells` intervals along a and along b, and faces `west` (a = −1), `east`, `south`
            (b = −1) and `north`. The constructor itself, unless given.
        fewest_cells: order ↦ the fewest intervals each way that the specimen takes.
        dimensions: those in which it works; the first is tried unless another is asked for. In
            three, mapping and cells have a third entry, c, with the faces `bottom` and `top`.
    """

    constructor: Constructor = attrs.field(validator=_callable)
    rates: Mapping[Any, float] = attrs.field(converter=_rates)
    specimen: Callable[[Any, Any, Any, Physics], Subdomain] = attrs.field(
        default=attrs.Factory(lambda self: self.constructor, takes_self=True),
        validator=_callable,
        kw_only=True,
    )
    fewest_cells: Callable[[Any], int] = attrs.field(
        default=lambda order: 1, validator=_callable, kw_only=True
    )
    dimensions: tuple[int, ...] = attrs.field(default=(2,), converter=_dimensions, kw_only=True)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.constructor(*args, **kwargs)


@attrs.frozen(eq=False)
class Equations:
    """A constructor of a `Physics`, with what `glueframe.testing` needs in order to try it.

    Attributes:
        constructor: what `gf.create` calls.
        specimen: draw ↦ a physics. Each `draw(low, high)`, with 0 < low ≤ high, gives a parameter
            that stays within those bounds: a number, or a smooth function of (x, y). Choose
            bounds within which every combination is a valid material. One that takes the
            keyword `dimension` is tried in three too.
    """

    constructor: Constructor = attrs.field(validator=_callable)
    specimen: Callable[..., Physics] = attrs.field(validator=_callable)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.constructor(*args, **kwargs)


def _by_name(parts: Mapping[str, Constructor]) -> Mapping[str, Constructor]:
    if not isinstance(parts, Mapping):
        raise GlueframeError(f"gf.Plugin takes dicts of constructors by name, not {parts!r}")
    for name, constructor in parts.items():
        if not isinstance(name, str) or not name:
            raise GlueframeError(f"the name of a plugin's part must be text, not {name!r}")
        if not callable(constructor):
            raise GlueframeError(f"{name!r} must name a class or function, not {constructor!r}")
    return MappingProxyType(dict(parts))


@attrs.frozen(eq=False, kw_only=True)
class Plugin:
    """What one plugin offers: constructors by name, of four kinds.

    A constructor that is wrapped in `Discretization` or `Equations` is tested by
    `glueframe check`, and becomes a partner in the tests of every other plugin.

    Attributes:
        api: the version of the protocols that the plugin was written for, which is 1.
    """

    api: int
    discretizations: Mapping[str, Constructor] = attrs.field(factory=dict, converter=_by_name)
    physics: Mapping[str, Constructor] = attrs.field(factory=dict, converter=_by_name)
    projections: Mapping[str, Constructor] = attrs.field(factory=dict, converter=_by_name)
    glue_spaces: Mapping[str, Constructor] = attrs.field(factory=dict, converter=_by_name)

    def __attrs_post_init__(self) -> None:
        if self.api != API:
            raise GlueframeError(
                f"the plugin is written for plugin API version {self.api!r}, but this glueframe "
                f"has version {API}; install versions that match"
            )
        kinds: dict[str, str] = {}
        for kind, name, constructor in self._parts():
            if kinds.setdefault(name, kind) != kind:
                raise GlueframeError(f"the name {name!r} is both a {kinds[name]} and a {kind}")
            for wrapper, own in ((Discretization, "discretization"), (Equations, "physics")):
                if isinstance(constructor, wrapper) and kind != own:
                    raise GlueframeError(f"{name!r} is a {own}, but is offered as a {kind}")

    def _parts(self) -> Iterator[tuple[str, str, Constructor]]:
        for kind, parts in (
            ("discretization", self.discretizations),
            ("physics", self.physics),
            ("projection", self.projections),
            ("glue space", self.glue_spaces),
        ):
            yield from ((kind, name, constructor) for name, constructor in parts.items())
