"""A curvilinear block as a `gf.Subdomain`, with every capability."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import glueframe as gf
from glueframe_sbp import _abstracts, _arguments, _assembly, _functions, _kernel, _line, _points
from glueframe_sbp._averaged import Averaged, samples_needed
from glueframe_sbp._differences import differences, slabs
from glueframe_sbp._faces import Terminal, build_face, crossing
from glueframe_sbp._geometry.analytic import AnalyticGrid
from glueframe_sbp._geometry.chart import Chart, image
from glueframe_sbp._geometry.curl import CurlGrid
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._geometry.inverse import Inverse
from glueframe_sbp._geometry.shapes import Curve, Rectangle, Spline, Transfinite
from glueframe_sbp._geometry.stretched import StretchedGrid
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._layer.patches import patches
from glueframe_sbp._layered import LayeredBlock
from glueframe_sbp._planes import Planes
from glueframe_sbp._store import Store
from glueframe_sbp._tiles import tiling

_Orders: TypeAlias = _arguments.Order | tuple[_arguments.Order, ...]


@attrs.frozen(eq=False)
class Block:
    """Summation-by-parts finite differences on the image of the square [−1, 1]², or the cube.

    Its faces are `west` (a = −1), `east`, `south` (b = −1) and `north`, and in space `bottom`
    (c = −1) and `top`. A state holds nodal values, flattened from (fields, nodes along c, along b,
    along a). Arrays are built on first use.

    Attributes:
        mapping: takes arrays (a, b) to (x, y), or (a, b, c) to (x, y, z), with either handedness.
            It needs no derivative.
        cells: the numbers of intervals along each direction.
        order: a 1-D operator such as `Fitted(6)`, whose nodes may crowd towards the faces. Or the
            order of a classical one: 2, 4, 6, 8 or 10 inside, and half of that next to a face.
            Or a tuple of those, one for each direction, in which `Lobatto()` suits a thin one.
        physics: the equations and the material. Where that jumps on a face, the block takes the
            value from its own side.
        projection: a function (order, cells) ↦ `gf.Projection` for a face of unit spacing, or the
            name under which a plugin offers one.
        averaged: whether each node takes a mean of the material round it, in place of its value
            there. That is for a model that is rough, or finer than the grid.
    """

    mapping: Chart = attrs.field(converter=_arguments.mapping)
    cells: tuple[int, ...] = attrs.field(converter=_arguments.cells)
    order: _Orders = attrs.field(converter=_arguments.order)
    physics: gf.Physics = attrs.field(converter=_arguments.physics)
    projection: Callable[[Any, int], gf.Projection] | str = attrs.field(
        default=_line.projection, converter=_arguments.projection, kw_only=True, repr=False
    )
    averaged: bool = attrs.field(default=False, converter=_arguments.averaged, kw_only=True)
    #: Those of a cell along each axis, if it is averaged. They stay when the material is changed.
    _samples: tuple[int, ...] = attrs.field(default=(), init=False, repr=False)
    _opening: gf.Opening | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        _arguments.require_dimension(self.cells, self.physics)
        _arguments.require_room(self.cells, self._lines)
        few = self._grid.reference(self._grid.few_nodes())
        gf.as_physics(self.physics, at=image(self.mapping, 0.3 * few[:, ::10]))
        nodal = Nodal(self._grid, self.physics)
        nodal.near(image(self.mapping, few), few)
        if self.averaged:
            object.__setattr__(self, "_samples", samples_needed(self._grid, nodal.medium))

    @classmethod
    def rectangle(
        cls,
        x: tuple[float, float],
        y: tuple[float, float],
        cells: tuple[int, int],
        order: _Orders,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """A Cartesian block from x[0] in the west to x[1], and from y[0] in the south to y[1]."""
        return cls(Rectangle.of(x, y), cells, order, physics, **options)

    @classmethod
    def box(
        cls,
        x: tuple[float, float],
        y: tuple[float, float],
        z: tuple[float, float],
        cells: tuple[int, int, int],
        order: _Orders,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """As `rectangle`, and from z[0] at the bottom to z[1]."""
        return cls(Rectangle.of(x, y, z), cells, order, physics, **options)

    @classmethod
    def from_curves(
        cls,
        west: Curve,
        east: Curve,
        south: Curve,
        north: Curve,
        cells: tuple[int, int],
        order: _Orders,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """The block within four curves, each taking t in [−1, 1] to (x, y) in either direction."""
        mapping = Transfinite.of(west=west, east=east, south=south, north=north)
        return cls(mapping, cells, order, physics, **options)

    @classmethod
    def from_grid(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        order: _Orders,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """The block with nodes (x[i, j], y[i, j]): `west` is i = 0, and `south` is j = 0.

        A spline joins the nodes, so the order holds if they come from a smooth grid. An operator
        with unequal spacings, such as `Fitted`, slides the nodes along that spline.
        """
        mapping = Spline.of(x, y, _arguments.interior_order(_arguments.order(order)))
        return cls(mapping, mapping.cells, order, physics, **options)

    # gf.Subdomain

    @property
    def size(self) -> int:
        return len(self.fields) * math.prod(count + 1 for count in self.cells)

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.physics.fields)

    @cached_property
    def faces(self) -> Mapping[str, gf.Face]:
        _arguments.require_volume(self.cells, self.size)
        named = self.projection
        project = partial(gf.create, named) if isinstance(named, str) else named
        projections = list(map(project, _arguments.orders(self.order, self.cells), self.cells))
        build = partial(
            build_face, sites=self._sites, projections=projections, stretched=self._stretched
        )
        faces = gf.Split.lazy_faces(self._grid.sides, build)
        return faces if len(self.cells) == 3 else dict(faces)

    def volume(self, u: gf.Array, upwind: float = 1.0) -> gf.Array:
        """du/dt without the faces' terms. A block has no inner fluxes, so `upwind` is idle."""
        return _kernel.volume(self._operands(), self._nodal(u))

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        terminal = self._terminal(face)
        channels = np.einsum("cfn,fn->cn", terminal.trace, self._nodal(u)[:, terminal.nodes])
        effort, flow = channels.reshape(2, -1, len(terminal.nodes))
        return effort, flow

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        terminal = self._terminal(face)
        rate = np.zeros((len(self.fields), self._grid.size))
        rate[:, terminal.nodes] = terminal.lifted(np.vstack([effort, flow]))
        return rate.ravel()

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        """Σ H_i H_j J uᵀM v over the nodes."""
        return _kernel.inner(self._operands(), self._nodal(u), self._nodal(v))

    def sample(self, fn: gf.FieldFunction) -> gf.Array:
        """The values of a function at the nodes."""
        _arguments.require_volume(self.cells, self.size)
        return _functions.sampled(self._grid, self.fields, fn)

    # gf.Fused and gf.Assembled

    fuse = staticmethod(_kernel.fuse)

    def volume_matrix(self, upwind: float = 1.0) -> gf.Sparse:
        return _assembly.volume_matrix(self._planes)

    def volume_rows(self, cells: gf.Indices, upwind: float = 1.0) -> gf.Sparse:
        return _assembly.volume_rows(self._planes, np.unique(cells))

    def cell_numbers(self) -> gf.Indices:
        """The node of each unknown."""
        return np.tile(np.arange(self._grid.size), len(self.fields))

    def mass_matrix(self) -> gf.Sparse:
        return _assembly.mass_matrix(self._planes)

    def trace_matrix(self, face: str) -> gf.Sparse:
        return self._terminal(face).trace_matrix(self._grid.size)

    def lift_matrix(self, face: str) -> gf.Sparse:
        return self._terminal(face).lift_matrix(self._grid.size)

    # gf.Reversible, gf.Local, gf.Dissipative and gf.Cautious

    def odd(self) -> gf.Mask:
        """The group of fields that the flows read."""
        in_a = np.arange(len(self.fields)) < np.shape(self.physics.coupling)[2]
        flows_read_a = any(face.ports.flow[:, in_a].any() for face in self.faces.values())
        return np.repeat(in_a == flows_read_a, self._grid.size)

    def _nodal_loss(self) -> tuple | None:
        """In space, `local_matrix` node by node."""
        if self._grid.dimension == 2 or not (planes := self._store.at_hand()).loss:
            return None
        store = self._store  # It may yet give up these planes for narrower ones.
        return self._grid.shape, *planes.decay_layout(), lambda nodes: store.at_hand().decay(nodes)

    def local_matrix(self) -> gf.Sparse | None:
        return _assembly.local_matrix(self._store.at_hand())

    def dissipation(self, u: gf.Array, upwind: float = 1.0) -> float:
        """Σ H_i H_j J uᵀC u over the nodes, which only a physics with loss has."""
        return self._store.at_hand().lost_power(self._nodal(u))

    def cautions(self, upwind: float) -> Mapping[str, str]:
        found = self._sites.cautions([*self._planes.material, *self._planes.loss])
        if upwind == 0 and (pairs := [line for line in self._lines if not line.central]):
            found["upwind"] = (
                f"with upwind=0, the walls and interfaces of {pairs[0]} carry a spurious "
                "wave, which can spoil traces near them; keep upwind=1, or give the block an "
                "integer order if the energy must be conserved"
            )
        return found

    # gf.Pointwise

    def contains(self, points: gf.Array) -> gf.Mask:
        return ~np.isnan(self._inverse(_arguments.points(points, len(self.cells)))[0])

    def evaluation(self, points: gf.Array) -> gf.Sparse:
        reference = self._inverse.within(_arguments.points(points, len(self.cells)))
        return _points.evaluation(self._grid, len(self.fields), reference)

    def delta(self, point: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        load, masses = self.deltas(np.reshape(point, (-1, 1)))
        return sparse.csr_array(load), masses[0]

    def deltas(self, points: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        """Each point's `delta`: shaped (size, points · fields), and (points, fields, fields)."""
        reference = self._inverse.within(points := _arguments.points(points, len(self.cells)))
        mass = self.physics.material(*self._sites.near(points, reference)).mass
        masses = np.broadcast_to(mass, (*mass.shape[:2], points.shape[1])).transpose(2, 0, 1)
        return _points.loads(self._store.at_hand(), reference), masses

    # gf.Multiplying, gf.Resolved and gf.Drawable

    def multiplication(self, fn: Callable[..., gf.Array]) -> gf.Sparse:
        return _functions.multiplication(self._grid, len(self.fields), fn)

    def slowness(self) -> float:
        return self._store.slowness[0]

    def points_needed(self, distance: float, surface: bool) -> float:
        """In the coarsest cell. That is less than the operator needs if most cells are finer."""
        longest, means = self._store.slowness
        needs = [
            line.points_per_wavelength(0.05, distance=distance, surface=surface)
            for line in self._lines
        ]
        # Each operator answers for its own direction, and the best of them for every cell.
        return float(np.max(means * [*needs, min(needs)])) / longest

    def output_cells(self) -> gf.Cells:
        """The grid's own cells, as quadrilaterals or hexahedra of degree 1."""
        grid = self._grid
        corners = grid.lattice([[0, 1][:: grid.handedness], *[[0, 1]] * (grid.dimension - 1)])
        origins = grid.lattice([np.arange(count) for count in self.cells])
        shape: Any = "quadrilateral" if grid.dimension == 2 else "hexahedron"
        return gf.Cells(grid.points(np.arange(grid.size)), origins[:, None] + corners, shape, 1)

    def output_values(self, u: gf.Array) -> gf.Array:
        return self._nodal(u).copy()

    def _face_points(self, face: str) -> gf.Indices:
        return self._grid.side(face)

    # gf.Stretchable and gf.Openable

    def crossing(self, face: str) -> gf.Array:
        """The fastest and the slowest speed across a face, and the interior spacing, by node."""
        return crossing(face, self.faces[face], self._sites)

    def stretched(self, layers: gf.Layers) -> gf.Subdomain:
        found = patches(self._sites, layers)
        return LayeredBlock(self, found, layers.peak) if found else self

    def profiles(self, face: str) -> gf.Profiles:
        return self._lines[self._grid.sides[face][0]].profiles

    def opened(self, opening: gf.Opening) -> Self:
        return self._with(_opening=opening)

    def differences(self) -> Iterable[tuple]:
        grid = self._stretched
        return differences(grid, self._sites, self._planes) if grid else ()

    def _slabs(self) -> Iterable[tuple]:
        """What `differences` damps, in a form that needs no matrix."""
        grid = self._stretched
        return slabs(grid, self._sites, self._planes) if grid else ()

    # gf.Differentiable and gf.OneSided

    def quadratures(self) -> list[gf.Quadrature]:
        """Each node is a cell."""
        nodes = np.arange(self._grid.size)
        unknowns = np.add.outer(nodes, self._grid.size * np.arange(len(self.fields)))[:, None]
        weights = self._planes.areas(nodes)[:, None]
        return [gf.Quadrature([self._sites.at(nodes)], weights, np.ones((1, 1)), unknowns)]

    def refilled(self, change: Callable[[gf.Physics], gf.Physics]) -> Self:
        physics = change(self.physics)
        return self if physics is self.physics else self._with(physics=physics)

    def face_sites(self, face: str) -> list[gf.Sites]:
        return [self._sites.at(self._grid.side(face))]

    def point_sites(self, points: gf.Array) -> list[gf.Sites]:
        return [gf.Sites(self.physics, self._sites.near(points, self._inverse.within(points)))]

    def inner_sides(self) -> tuple[()]:
        return ()

    # gf.Splittable and gf.Costed

    def split(self, parts: int | tuple[int, ...]) -> gf.Split:
        """Into so many tiles with the shortest seams, or into so many along each direction.

        At a seam the order drops as it does at any face. With an integer order, the tiles keep
        the block's nodes.
        """
        tiles, seams = tiling(self._grid, parts)
        # In space a rank looks only at the tiles that it needs, so none is checked here.
        lazy = type(self) is Block and len(self.cells) == 3
        make = self._copy if lazy else partial(attrs.evolve, self)
        return gf.Split({key: make(mapping=t, cells=t.cells) for key, t in tiles.items()}, seams)

    def cost(self) -> float:
        return self.size * (0.6 + 0.2 * max(line._reach for line in self._lines))

    def _with(self, **changes: Any) -> Self:
        """A copy on the same grid."""
        return self._copy(_grid=self._grid, _inverse=self._inverse, **changes)

    def _copy(self, **changes: Any) -> Self:
        block = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(block, name, value)
        return block

    # A large block's set-up, in little memory. A subclass may have changed too much for it.

    def _abridged(self) -> list[Self]:
        sizes = _abstracts.abridged(self.cells, self._lines)
        if type(self) is not Block or not sizes:
            return []
        self._store.at_hand()  # It refuses a fold or a bad material at any node.
        options = {"projection": _line.projection, "averaged": False}
        return [attrs.evolve(self, cells=cells, **options) for cells in sizes]

    def _sketch(self) -> dict[str, gf.Array]:
        return _abstracts.sketch(self.mapping, len(self.cells))

    def _digest(self) -> Iterable[tuple[str, gf.Array]]:
        return _abstracts.digest(self._sites) if type(self) is Block else ()

    def _narrow(self) -> bool:
        """In space it is worth while to work in float32, even if float64 is kept too."""
        return type(self) is Block and (self._store.narrow() or len(self.cells) == 3)

    def _coefficients(self) -> int:
        planes = self._store.at_hand()
        return sum(each.size for each in (*planes.metric, *planes.material, *planes.loss))

    def _rough_inner(self, u: gf.Array, v: gf.Array) -> float:
        if self._store.narrowed or (len(self.cells) == 3 and u.dtype == np.float32):
            return _kernel.inner(self._operands(np.float32), u, v)
        return self.inner(np.asarray(u, float), np.asarray(v, float))

    # What is built on first use

    @cached_property
    def _lines(self) -> tuple[_line.DifferenceOperator, ...]:
        return tuple(map(_line.operator, _arguments.orders(self.order, self.cells)))

    @cached_property
    def _grid(self) -> Grid:
        kind = AnalyticGrid if len(self.cells) == 2 else CurlGrid
        return kind.of(self.mapping, self.cells, self._lines)

    @cached_property
    def _stretched(self) -> StretchedGrid | None:
        return StretchedGrid.of(self._grid, self._opening) if self._opening else None

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._grid)

    @cached_property
    def _sites(self) -> Nodal:
        nodal = Nodal(self._grid, self.physics)
        if not self.averaged or nodal.medium.uniform:
            return nodal
        return Averaged(self._grid, self.physics, self._samples)

    @cached_property
    def _store(self) -> Store:
        _arguments.require_volume(self.cells, self.size)
        return Store(self._sites, self._stretched, self.faces)

    @property
    def _planes(self) -> Planes:
        return self._store.whole()

    def _operands(self, dtype: Any = float) -> Any:
        return self._store.operands(dtype)

    def _terminal(self, face: str) -> Terminal:
        if face not in self._grid.sides:
            raise gf.GlueframeError.unknown("face", face, self._grid.sides)
        return self._store.terminals[face]

    def _nodal(self, u: gf.Array) -> gf.Array:
        """A state as a contiguous array shaped (fields, nodes)."""
        return _arguments.state(u, self.size).reshape(-1, self._grid.size)
