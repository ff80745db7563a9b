"""A curvilinear block as a `gf.Subdomain`, with every capability."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import glueframe as gf
from glueframe_sbp import _arguments, _assembly, _kernel, _line
from glueframe_sbp._faces import Terminal, build_face
from glueframe_sbp._geometry.chart import Chart, place
from glueframe_sbp._geometry.grid import SIDES, Grid
from glueframe_sbp._geometry.inverse import Inverse
from glueframe_sbp._geometry.shapes import Curve, Rectangle, Spline, Transfinite
from glueframe_sbp._medium import Medium
from glueframe_sbp._tiles import tiling


@attrs.frozen(eq=False)
class Block:
    """Summation-by-parts finite differences on the image of the square [−1, 1]².

    Its faces are `west` (a = −1), `east`, `south` (b = −1) and `north`. A state holds nodal values,
    flattened from (fields, nodes along b, nodes along a). Arrays are built on first use.

    Attributes:
        mapping: takes arrays (a, b) to (x, y), with either handedness. It needs no derivative.
        cells: the numbers of intervals along a and along b.
        order: of the interior stencil: 2, 4, 6, 8 or 10. It is half of that next to a face.
        physics: the equations and the material.
        projection: a function (order, cells) ↦ `gf.Projection` for a face of unit spacing, or the
            name under which a plugin offers one.
    """

    mapping: Chart
    cells: tuple[int, int] = attrs.field(converter=_arguments.cells)
    order: int = attrs.field(converter=_arguments.order)
    physics: gf.Physics = attrs.field(converter=_arguments.physics)
    projection: Callable[[int, int], gf.Projection] | str = attrs.field(
        default=_line.projection, converter=_arguments.projection, kw_only=True, repr=False
    )

    def __attrs_post_init__(self) -> None:
        _arguments.refuse_too_few(self.cells, self.order)
        self.physics.material(*self._grid.points(self._grid.few_nodes()))

    @classmethod
    def rectangle(
        cls,
        x: tuple[float, float],
        y: tuple[float, float],
        cells: tuple[int, int],
        order: int,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """A Cartesian block from x[0] in the west to x[1], and from y[0] in the south to y[1]."""
        return cls(Rectangle.of(x, y), cells, order, physics, **options)

    @classmethod
    def from_curves(
        cls,
        west: Curve,
        east: Curve,
        south: Curve,
        north: Curve,
        cells: tuple[int, int],
        order: int,
        physics: gf.Physics,
        **options: Any,
    ) -> Self:
        """The block within four curves, each taking t in [−1, 1] to (x, y) in either direction."""
        mapping = Transfinite.of(west=west, east=east, south=south, north=north)
        return cls(mapping, cells, order, physics, **options)

    @classmethod
    def from_grid(
        cls, x: ArrayLike, y: ArrayLike, order: int, physics: gf.Physics, **options: Any
    ) -> Self:
        """The block with nodes (x[i, j], y[i, j]): `west` is i = 0, and `south` is j = 0.

        A spline joins the nodes, so the order holds if they come from a smooth grid.
        """
        mapping = Spline.of(x, y, _arguments.order(order))
        return cls(mapping, mapping.cells, order, physics, **options)

    # gf.Subdomain

    @property
    def size(self) -> int:
        return len(self.fields) * self._grid.size

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.physics.fields)

    @cached_property
    def faces(self) -> Mapping[str, gf.Face]:
        named = self.projection
        project = partial(gf.create, named) if isinstance(named, str) else named
        projections = [project(self.order, cells) for cells in self.cells]
        return {
            name: build_face(name, self._grid, self.physics, self._norms[1 - r], projections[1 - r])
            for name, (r, _) in SIDES.items()
        }

    def volume(self, u: gf.Array, upwind: float = 1.0) -> gf.Array:
        """du/dt without the faces' terms. A block has no inner fluxes, so `upwind` is idle."""
        return _kernel.volume(self._operands, self._nodal(u))

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        terminal = self._terminal(face)
        channels = np.einsum("cfn,fn->cn", terminal.trace, self._nodal(u)[:, terminal.nodes])
        effort, flow = channels.reshape(2, -1, len(terminal.nodes))
        return effort, flow

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        terminal = self._terminal(face)
        rate = np.zeros((len(self.fields), self._grid.size))
        rate[:, terminal.nodes] = np.einsum("cfn,cn->fn", terminal.lift, np.vstack([effort, flow]))
        return rate.ravel()

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        """Σ H_i H_j J uᵀM v over the nodes."""
        return _kernel.inner(self._operands, self._nodal(u), self._nodal(v))

    def sample(self, fn: gf.FieldFunction) -> gf.Array:
        """The values of a function at the nodes."""
        u = np.zeros((len(self.fields), self._grid.size))
        for nodes in self._grid.slabs():
            x, y = self._grid.points(nodes)
            for name, values in _arguments.named_values(fn(x, y), self.fields).items():
                u[self.fields.index(name), nodes] = _arguments.finite(name, values, x, y)
        return u.ravel()

    # gf.Fused and gf.Assembled

    @staticmethod
    def fuse(slots: Sequence[gf.Slot], upwind: float = 1.0) -> gf.Stage:
        return _kernel.Stage([cast(Block, slot.subdomain)._operands for slot in slots], slots)

    def volume_matrix(self, upwind: float = 1.0) -> gf.Sparse:
        return _assembly.volume_matrix(self._medium, self.physics.coupling, self.order)

    def trace_matrix(self, face: str) -> gf.Sparse:
        terminal = self._terminal(face)
        return _assembly.nodal_matrix(terminal.trace, terminal.nodes, self._grid.size)

    def lift_matrix(self, face: str) -> gf.Sparse:
        terminal = self._terminal(face)
        return _assembly.nodal_matrix(terminal.lift, terminal.nodes, self._grid.size).T.tocsr()

    # gf.Pointwise

    def contains(self, points: gf.Array) -> gf.Mask:
        return ~np.isnan(self._inverse(_arguments.points(points))[0])

    def evaluation(self, points: gf.Array) -> gf.Sparse:
        nodes, weights = self._stencils(points)
        count, width = len(nodes) * len(self.fields), nodes.shape[1]
        columns = nodes[:, None] + self._grid.size * np.arange(len(self.fields))[:, None]
        values = np.broadcast_to(weights[:, None], columns.shape).flatten()
        starts = width * np.arange(count + 1)
        return sparse.csr_array((values, columns.ravel(), starts), shape=(count, self.size))

    def delta(self, point: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        points = _arguments.points(np.reshape(point, (-1, 1)))
        (nodes,), (weights,) = self._stencils(points)
        loads = self._medium.response(nodes, self._norms) * weights
        f, k, n = np.nonzero(loads)
        entries = loads[f, k, n], (f * self._grid.size + nodes[n], k)
        load = sparse.csr_array(entries, shape=(self.size, len(self.fields)))
        return load, self.physics.material(*points).mass[:, :, 0]

    # gf.Multiplying, gf.Resolved and gf.Drawable

    def multiplication(self, fn: Callable[[gf.Array, gf.Array], gf.Array]) -> gf.Sparse:
        support, factors = [], []
        for nodes in self._grid.slabs():
            x, y = self._grid.points(nodes)
            values = _arguments.finite("a factor", fn(x, y), x, y)
            support.append(nodes[values != 0])
            factors.append(values[values != 0])
        offsets = self._grid.size * np.arange(len(self.fields))
        diagonal = np.add.outer(offsets, np.concatenate(support)).ravel()
        entries = np.tile(np.concatenate(factors), len(self.fields)), (diagonal, diagonal)
        return sparse.csr_array(entries, shape=(self.size, self.size))

    def slowness(self) -> float:
        return self._medium.slowness(self.physics.coupling)

    def output_cells(self) -> gf.Cells:
        """The grid's own cells, as bilinear quadrilaterals."""
        nodes = np.arange(self._grid.size)
        columns = self._grid.shape[1]
        first, second = (1, columns)[:: self._grid.handedness]
        origins = nodes.reshape(-1, columns)[:-1, :-1].ravel()
        corners = np.add.outer(origins, [0, first, second, first + second])
        return gf.Cells(self._grid.points(nodes), corners, "quadrilateral", 1)

    def output_values(self, u: gf.Array) -> gf.Array:
        return self._nodal(u).copy()

    # gf.Splittable and gf.Costed

    def split(self, parts: int | tuple[int, int]) -> gf.Split:
        """Into so many tiles with the shortest seams, or into (along a, along b) of them.

        The tiles keep the block's nodes. At a seam the order drops as it does at any face.
        """
        tiles, seams = tiling(self.mapping, self.cells, self.order, parts)
        blocks = {key: attrs.evolve(self, mapping=t, cells=t.cells) for key, t in tiles.items()}
        return gf.Split(blocks, seams)

    def cost(self) -> float:
        return self.size * (0.6 + 0.1 * self.order)

    # What is built on first use

    @cached_property
    def _grid(self) -> Grid:
        return Grid.of(self.mapping, self.cells)

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._grid)

    @cached_property
    def _norms(self) -> tuple[gf.Array, gf.Array]:
        along_a, along_b = map(_line.operator(self.order).norm, self.cells)
        return along_a, along_b

    @cached_property
    def _medium(self) -> Medium:
        return Medium.of(self._grid, self.physics)

    @cached_property
    def _terminals(self) -> Mapping[str, Terminal]:
        return {
            name: Terminal.of(name, face, self._medium, self._norms)
            for name, face in self.faces.items()
        }

    @cached_property
    def _operands(self) -> _kernel.Operands:
        terminals = list(self._terminals.values())
        return _kernel.Operands.of(self._medium, terminals, self.physics.coupling, self.order)

    def _terminal(self, face: str) -> Terminal:
        if face not in SIDES:
            raise _arguments.unknown("face", face, SIDES)
        return self._terminals[face]

    def _nodal(self, u: gf.Array) -> gf.Array:
        """A state as a contiguous array shaped (fields, nodes)."""
        return _arguments.state(u, self.size).reshape(-1, self._grid.size)

    def _stencils(self, points: gf.Array) -> tuple[gf.Indices, gf.Array]:
        """The nodes that interpolate at each point and their weights, shaped (points, width²)."""
        points = _arguments.points(points)
        reference = self._inverse(points)
        if (outside := np.isnan(reference[0])).any():
            raise gf.GeometryError(f"{place(points[:, outside.argmax()])} lies outside the block")
        (i, along_a), (j, along_b) = (
            _line.stencils(self.order, cells, (coordinate + 1) * cells / 2)
            for cells, coordinate in zip(self.cells, reference, strict=True)
        )
        columns = self._grid.shape[1]
        patch = np.add.outer(columns * np.arange(along_b.shape[1]), np.arange(along_a.shape[1]))
        weights = along_b[:, :, None] * along_a[:, None, :]
        return np.add.outer(j * columns + i, patch.ravel()), weights.reshape(len(i), patch.size)
