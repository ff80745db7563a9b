"""What the strategies draw: small descriptions that print well and build themselves."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, Physics
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.conditions import Condition, Free
from glueframe._core.coupling.laws import Law
from glueframe._core.errors import CompatibilityError, GlueframeError, GlueframeWarning
from glueframe._coupler import Coupler
from glueframe._physics.members import as_physics
from glueframe._registry import Discretization, Equations
from glueframe._system import System
from glueframe.testing._chart import Chart, Plane, brief, sides
from glueframe.testing._waves import ports_at


@attrs.frozen(repr=False)
class Ripple:
    """A positive parameter that swings smoothly by the factor exp(±depth) about its mean."""

    mean: float
    depth: float
    plane: Plane = attrs.field(repr=False)

    __repr__ = brief

    def __call__(self, *points: Array) -> Array:
        x, y, *z = self.plane.local(*points)
        swing = np.sin(2 * x + self.mean) * np.cos(1.5 * y - 0.3 + sum(z))
        return self.mean * np.exp(self.depth * swing)


@attrs.frozen(repr=False)
class DrawnMedium:
    """A physics by name, and what each call of `draw` gave to its specimen."""

    name: str
    parameters: tuple[Parameter, ...]
    equations: Equations = attrs.field(repr=False)

    __repr__ = brief

    @classmethod
    def drawn(cls, name: str, equations: Equations, draw: Callable[..., Parameter]) -> Self:
        parameters = []

        def recorded(low: float, high: float) -> Parameter:
            if not 0 < low <= high < np.inf:
                raise GlueframeError(
                    f"the specimen of {name} calls draw({low}, {high}); it needs 0 < low ≤ high"
                )
            parameters.append(draw(low, high))
            return parameters[-1]

        equations.specimen(recorded)
        return cls(name, tuple(parameters), equations)

    @classmethod
    def typical(cls, name: str, equations: Equations) -> Self:
        """Uniform, with each parameter in the middle of its bounds."""
        return cls.drawn(name, equations, lambda low, high: float(np.sqrt(low * high)))

    @classmethod
    def rippled(cls, name: str, equations: Equations, plane: Plane) -> Self:
        """With each parameter swinging about the middle of its bounds."""

        def ripple(low: float, high: float) -> Ripple:
            return Ripple(math.sqrt(low * high), min(0.3, math.log(high / low) / 2), plane)

        return cls.drawn(name, equations, ripple)

    @property
    def uniform(self) -> bool:
        return not any(map(callable, self.parameters))

    @property
    def mean(self) -> Self:
        """The uniform material about which this one varies."""
        means = (each.mean if isinstance(each, Ripple) else each for each in self.parameters)
        return attrs.evolve(self, parameters=tuple(means))

    def build(self) -> Physics:
        parameters = iter(self.parameters)
        return as_physics(self.equations.specimen(lambda low, high: next(parameters)))


def akin(name: str, physics: Mapping[str, Equations]) -> dict[str, Equations]:
    """Those whose ports mean the same as one's own, so that they may be joined to it."""

    def meaning(other: str) -> tuple[str, bool] | None:
        try:
            own = DrawnMedium.typical(other, physics[other]).build()
            ports = ports_at(own, *[np.eye(len(own.coupling), 1)] * 2)
        except Exception:  # Its own trials report that.
            return None
        return ports.meaning or "in-plane motion", ports.exchanged

    return {other: each for other, each in physics.items() if meaning(other) == meaning(name)}


@attrs.frozen(repr=False)
class Specimen:
    """The arguments of one subdomain."""

    name: str
    order: Any
    cells: tuple[int, ...]
    medium: DrawnMedium
    discretization: Discretization = attrs.field(repr=False)
    mapping: Chart = attrs.field(default=Chart())
    upwind: float = 1.0

    __repr__ = brief

    @property
    def rate(self) -> float:
        return self.discretization.rates[self.order]

    @property
    def dimension(self) -> int:
        return self.discretization.dimensions[0]

    @property
    def centre(self) -> Array:
        return np.ravel(self.mapping(*np.zeros((self.dimension, 1))))

    @property
    def straight(self) -> Self:
        """On a grid that is neither bent nor stretched."""
        flat = attrs.evolve(self.mapping.plane, bend=(0.0, 0.0))
        return attrs.evolve(
            self, mapping=attrs.evolve(self.mapping, plane=flat, stretch=(0.0, 0.0))
        )

    @property
    def square(self) -> Self:
        """On a small plain square, or cube."""
        cells = self.discretization.fewest_cells(self.order) + (3 if self.dimension == 2 else 1)
        return attrs.evolve(self, mapping=Chart(), cells=(cells,) * self.dimension)

    def with_nodes(self, *nodes: float, extra: int = 0) -> Self:
        """With about so many nodes along a and along the rest, or its fewest cells; and `extra`
        more along the rest."""
        square, fewest = self.square, self.discretization.fewest_cells(self.order)
        trial = square.shared()
        per_cell = (trial.size / len(trial.fields)) ** (1 / self.dimension) / square.cells[0]
        a, b = (max(fewest, math.ceil(count / per_cell)) for count in nodes)
        return attrs.evolve(self, cells=(a, *[b + extra] * (self.dimension - 1)))

    def refined(self, factor: int) -> Self:
        return attrs.evolve(self, cells=tuple(factor * each for each in self.cells))

    def shared(self) -> Subdomain:
        """As `build`, but the last few are kept: several trials may ask for the same."""
        return _built(attrs.evolve(self, name="", upwind=1.0))

    def build(self) -> Subdomain:
        physics = self.medium.build()
        return self.discretization.specimen(self.mapping, self.cells, self.order, physics)


_built = lru_cache(32)(Specimen.build)


@attrs.frozen(repr=False)
class Layout:
    """Subdomains that tile a bent square or cube: one alone, or one with one or two on its right.

    Attributes:
        boundary: the condition all round, or None for one that is periodic every way.
        stepper: what to solve with, or None for the default.
        law: what stands between the left and the right, or None for a weld.
    """

    tiles: tuple[Specimen, ...]
    upwind: float = 1.0
    boundary: Condition | Law | None = attrs.field(default=Free())
    glue: GlueSpace | str = "polyglue"
    stepper: Any = None
    law: Law | None = None

    def __repr__(self) -> str:
        tiles = "".join(f"    {tile!r},\n" for tile in self.tiles)
        return brief(self).replace(repr(self.tiles), f"(\n{tiles})")

    def refined(self, factor: int) -> Self:
        return attrs.evolve(self, tiles=tuple(tile.refined(factor) for tile in self.tiles))

    def on(self, plane: Plane) -> Self:
        """The same boxes of another plane, with uniform materials."""
        tiles = (
            attrs.evolve(t, mapping=attrs.evolve(t.mapping, plane=plane), medium=t.medium.mean)
            for t in self.tiles
        )
        return attrs.evolve(self, tiles=tuple(tiles))

    def build(self) -> System:
        coupler, names = Coupler(self.upwind, glue=self.glue), self._names
        for name, tile in zip(names, self.tiles, strict=True):
            subdomain = tile.build()
            coupler.add(name, subdomain)
            require_sides(name, subdomain, tile.dimension)

        def faces(axis: int, end: int, *tiles: int) -> list[str]:
            return [
                f"{names[k]}.{self.tiles[k].mapping.facing(axis, end, dimension)}" for k in tiles
            ]

        def wrap(axis: int, low: Iterable[int], high: Iterable[int]) -> None:
            shift = plane.period(axis, dimension)
            coupler.connect(faces(axis, -1, *low), faces(axis, 1, *high), shift=shift)

        right, plane = range(1, len(self.tiles)), self.tiles[0].mapping.plane
        dimension = self.tiles[0].dimension
        with warnings.catch_warnings():
            # These grids are coarse on purpose, and some fluxes central, which may limit accuracy.
            warnings.simplefilter("ignore", GlueframeWarning)
            if right:
                coupler.connect(faces(0, 1, 0), faces(0, -1, *right), law=self.law)
            if len(right) == 2:
                coupler.connect(faces(1, 1, 1), faces(1, -1, 2))
            if self.boundary is None:
                wrap(0, [0], right or [0])
                for low, high in [(0, 0), (right[0], right[-1])] if right else [(0, 0)]:
                    wrap(1, [low], [high])
                for k in range(len(self.tiles) if dimension == 3 else 0):
                    wrap(2, [k], [k])
            else:
                coupler.bound(self.boundary)
            return coupler.build()

    @property
    def _names(self) -> list[str]:
        places = (["whole"], ["left", "right"], ["left", "lower", "upper"])[len(self.tiles) - 1]
        pairs = zip(places, self.tiles, strict=True)
        return [f"{place} {tile.name}".replace(".", "_") for place, tile in pairs]


def require_sides(name: str, subdomain: Subdomain, dimension: int) -> None:
    if set(subdomain.faces) != set(wanted := sides(dimension)):
        raise CompatibilityError(
            f"{name}: a specimen must have the faces {', '.join(wanted)}, "
            f"not {', '.join(subdomain.faces)}"
        )
