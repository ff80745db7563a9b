"""Hypothesis strategies for valid problems. Each shrinks to the straight, uniform and coarse."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from hypothesis import strategies as st

from glueframe._core.checks.probes import Probes
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, Physics
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.conditions import Absorbing, Free, Rigid
from glueframe._registry import Discretization, Equations, plugins
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.runge_kutta import RungeKutta
from glueframe._system import System
from glueframe.testing._cases import DrawnMedium, Layout, Ripple, Specimen, akin
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._declined import accepted
from glueframe.testing._scope import named, of_dimension, own_dimension

__all__ = [
    "layouts",
    "mappings",
    "materials",
    "meshes",
    "specimens",
    "states",
    "steppers",
    "upwinds",
]

_Methods: TypeAlias = str | Discretization | Sequence[Any] | Mapping[str, Discretization] | None
_Physics: TypeAlias = str | Equations | Sequence[Any] | Mapping[str, Equations] | None
_Draw: TypeAlias = Callable[[st.SearchStrategy[Any]], Any]


def upwinds() -> st.SearchStrategy[float]:
    """Values of `upwind`: the upwind flux, the central one, and others."""
    return st.sampled_from([1.0, 0.0, 0.3, 2.0])


def steppers() -> st.SearchStrategy[Any]:
    """Values of `stepper`: the default, which is None, and the others that glueframe has."""
    return st.sampled_from([None, Leapfrog(), RungeKutta(6), RungeKutta(8)])


def mappings() -> st.SearchStrategy[Callable[..., tuple[Array, ...]]]:
    """Smooth one-to-one mappings of [−1, 1]² or [−1, 1]³, of either handedness, at scales from 1e-6
    to 1e6."""
    return _planes().flatmap(_charts)


@st.composite
def meshes(draw: _Draw) -> dict[str, Any]:
    """`points`, `triangles` and `edges` of a mesh on a mapping's image, with four named sides.

    Inner points are jittered, diagonals run either way, and points and corners are in any order.
    """
    chart, cells = draw(mappings()), draw(st.tuples(st.integers(3, 6), st.integers(3, 6)))
    rng, jitter = np.random.default_rng(draw(_seeds())), draw(st.sampled_from([0, 0.1]))
    ab = np.array(np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in cells), indexing="ij"))
    ab[:, 1:-1, 1:-1] += jitter * rng.uniform(-2, 2, ab[:, 1:-1, 1:-1].shape) / max(cells)
    node = rng.permutation(ab[0].size).reshape(ab[0].shape)
    points = np.empty((node.size, 2))
    points[node] = np.stack(chart(*ab), axis=-1)
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    quads = np.where(rng.random((*cells, 1)) < 0.5, quads, np.roll(quads, 1, axis=-1))
    sides = {"west": node[0], "east": node[-1], "south": node[:, 0], "north": node[:, -1]}
    return {
        "points": points,
        "triangles": rng.permuted(quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3), axis=1),
        "edges": {name: np.column_stack([side[:-1], side[1:]]) for name, side in sides.items()},
    }


def materials(
    physics: _Physics = None, *, dimension: int | None = None
) -> st.SearchStrategy[Physics]:
    """Instances of some physics, by default any installed: uniform, or varying on a scale of 1."""
    dimension = dimension or (None if physics else 2)
    equations = of_dimension(named(physics, Equations, plugins()), dimension)
    return _media(equations, Plane()).map(DrawnMedium.build)


def states(owner: Subdomain | System) -> st.SearchStrategy[Array]:
    """Noise on a subdomain or a system, in which no field outweighs another by its units."""
    parts = owner.subdomains if isinstance(owner, System) else {"subdomain": owner}
    probes = [Probes(name, subdomain) for name, subdomain in parts.items()]
    return _seeds().map(lambda seed: np.concatenate([each.state(seed) for each in probes]))


@st.composite
def specimens(
    draw: _Draw,
    discretizations: _Methods = None,
    physics: _Physics = None,
    *,
    dimension: int | None = None,
) -> Specimen:
    """Descriptions of one subdomain, which `.build()` makes.

    Each argument is a name, a `gf.Discretization` or `gf.Equations`, or several; by default, all
    that are installed. The dimension is that of the first discretization named, unless given.
    """
    methods, equations = _choices(discretizations, physics, dimension)
    (specimen,) = accepted([draw(_specimens(methods, equations, draw(mappings())))])
    return attrs.evolve(specimen, upwind=draw(upwinds()))


@st.composite
def layouts(
    draw: _Draw,
    discretizations: _Methods = None,
    physics: _Physics = None,
    *,
    partners: _Methods = None,
    dimension: int | None = None,
) -> Layout:
    """Descriptions of two or three subdomains on grids that do not match; `.build()` couples them.

    Three meet in a T-junction. Each has its own order, orientation, material and physics, among
    those that can be joined. The whole is walled or periodic.
    If `partners` are given, the second subdomain is one of them.
    """
    (methods, equations), plane = _choices(discretizations, physics, dimension), draw(_planes())
    space = own_dimension(next(iter(methods.values())))
    others = methods if partners is None else _choices(partners, equations, space)[0]
    equations = akin(draw(st.sampled_from(list(equations))), equations)
    x, y = draw(st.sampled_from([0.0, -0.17, 0.13])), draw(st.sampled_from([None, 0.0, 0.11]))
    boxes = [(x, 1.0, -1.0, 1.0)] if y is None else [(x, 1.0, -1.0, y), (x, 1.0, y, 1.0)]
    tiles = accepted(
        draw(_specimens(own, equations, draw(_charts(plane, box))))
        for own, box in zip(
            (methods, others, methods), [(-1.0, x, -1.0, 1.0), *boxes], strict=False
        )
    )
    boundary = draw(st.sampled_from([Free(), None, Rigid(), Absorbing()]))
    return Layout(tiles, draw(upwinds()), boundary, stepper=draw(steppers()))


def _choices(
    discretizations: _Methods, physics: _Physics, dimension: int | None
) -> tuple[dict[str, Discretization], dict[str, Equations]]:
    methods = named(discretizations, Discretization, plugins())
    dimension = dimension or (own_dimension(next(iter(methods.values()))) if discretizations else 2)
    return of_dimension(methods, dimension), of_dimension(
        named(physics, Equations, plugins()), dimension
    )


def _seeds() -> st.SearchStrategy[int]:
    return st.integers(0, 2**16)


def _planes() -> st.SearchStrategy[Plane]:
    bends = st.sampled_from([0.0, 0.03, -0.07, 0.07])
    return st.builds(
        Plane,
        bend=st.tuples(bends, bends),
        angle=st.sampled_from([0.0, 0.5, 2.3]),
        scale=st.sampled_from([1.0, 1e3, 1e-6, 1e6]),
        offset=st.sampled_from([0.0, 3.0, 5000.0]),
    )


def _charts(plane: Plane, box: tuple[float, ...] = Chart().box) -> st.SearchStrategy[Chart]:
    stretches = st.sampled_from([0.0, 0.2, -0.25])
    return st.builds(
        Chart,
        st.just(plane),
        st.just(box),
        stretch=st.tuples(stretches, stretches),
        turns=st.integers(0, 3),
        mirrored=st.booleans(),
    )


@st.composite
def _media(draw: _Draw, equations: Mapping[str, Equations], plane: Plane) -> DrawnMedium:
    name, variable = draw(st.sampled_from(list(equations))), draw(st.booleans())

    def parameter(low: float, high: float) -> Parameter:
        level = draw(st.sampled_from([0.5, 0.25, 0.75, 0.0, 1.0, 0.4, 0.6]))
        mean = min(max(float(f"{low * (high / low) ** level:.3g}"), low), high)
        depth = math.floor(100 * min(0.3, math.log(high / mean), math.log(mean / low))) / 100
        return Ripple(mean, depth, plane) if variable and depth else mean

    return DrawnMedium.drawn(name, equations[name], parameter)


@st.composite
def _specimens(
    draw: _Draw,
    methods: Mapping[str, Discretization],
    equations: Mapping[str, Equations],
    chart: Chart,
) -> Specimen:
    name = draw(st.sampled_from(list(methods)))
    order = draw(st.sampled_from(list(methods[name].rates)))
    fewest = methods[name].fewest_cells(order)
    dimension = own_dimension(methods[name])
    counts = st.integers(fewest, fewest + (max(2, fewest // 2) if dimension == 2 else 1))
    medium = draw(_media(equations, chart.plane))
    return Specimen(
        name, order, draw(st.tuples(*[counts] * dimension)), medium, methods[name], chart
    )
