"""What a block stores over its volume: the metrics, the material and its loss."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid, cofactors, gather, jacobian
from glueframe_sbp._jumps import Nodal


@attrs.frozen(eq=False)
class Planes:
    """The coefficients of the equations on a grid.

    A plane holds one coefficient, and broadcasts to the grid's shape: along an axis on which it
    does not vary, it is stored once.

    Attributes:
        grid: the nodes.
        medium: what the coefficients are of.
        metric: the planes of m[r, i], row by row. J is not stored, as it follows from these.
        material: a plane for each of the `patterns`.
        loss: a plane for each of the `loss_patterns`.
    """

    grid: Grid
    medium: gf.Medium
    metric: tuple[gf.Array, ...]
    material: tuple[gf.Array, ...]
    loss: tuple[gf.Array, ...]

    @classmethod
    def of(cls, sites: Nodal, stretched: Grid | None = None) -> "Planes":
        """Evaluate them at every node. Refuses a fold or a bad material, with its place."""
        grid, medium = stretched or sites.grid, sites.medium
        planes, single, count = list[gf.Array](), [1] * (grid.dimension - 1), grid.dimension**2
        for rows in grid.slabs():
            slabs = slab_planes(sites, grid, rows)
            planes = planes or [np.full([1, *single], slab.flat[0], float) for slab in slabs]
            for k, slab in enumerate(slabs):
                noise = grid.noise * np.abs(slab).max() if grid.noise and k < count else 0.0
                planes[k] = _with_slab(planes[k], slab, rows, grid.shape, k, noise)
        last = count + len(medium.patterns[0])
        found = cls(grid, medium, *map(tuple, (planes[:count], planes[count:last], planes[last:])))
        sites.require_definite(found.material)
        return found

    @property
    def coupling(self) -> gf.Array:
        """The physics' matrices B."""
        return np.asarray(self.medium.physics.coupling, float)

    @property
    def patterns(self) -> gf.Array:
        """(terms, fields, fields), those of `gf.Material`."""
        return self.medium.patterns[0]

    @property
    def loss_patterns(self) -> gf.Array:
        """Those of `gf.Loss`, of which there may be none."""
        return self.medium.patterns[1]

    @property
    def aligned(self) -> bool:
        """Whether x depends on a alone, y on b and z on c, so that most terms vanish."""
        return not any(m.any() for k, m in enumerate(self.metric) if k % (self.grid.dimension + 1))

    @property
    def separable(self) -> bool:
        """Whether it is `aligned`, and each spacing varies along its own direction alone."""
        diagonal = self.metric[:: self.grid.dimension + 1]
        return self.aligned and all(m.shape[-1 - r] == 1 for r, m in enumerate(diagonal))

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """J ∂r/∂x_i, shaped (r, i, nodes)."""
        return self._at(self.metric, nodes).reshape(*[self.grid.dimension] * 2, -1)

    def coefficients(self, nodes: gf.Indices) -> gf.Array:
        """Those of the material, shaped (terms, nodes)."""
        return self._at(self.material, nodes)

    def inverse_mass(self, nodes: gf.Indices) -> gf.Array:
        """M⁻¹, shaped (fields, fields, nodes)."""
        return gf.Material(self.patterns, self.coefficients(nodes)).inverse_mass

    def areas(self, nodes: gf.Indices) -> gf.Array:
        """H_i H_j J, the weights of the nodes in an integral."""
        return self.grid.weights(nodes) * np.abs(jacobian(self.metrics(nodes)))

    def response(self, nodes: gf.Indices) -> gf.Array:
        """(H_i H_j J M)⁻¹, the inverse of the energy norm, shaped (fields, fields, nodes)."""
        return self.inverse_mass(nodes) / self.areas(nodes)

    def lost_power(self, u: gf.Array) -> float:
        """Σ H_i H_j J uᵀC u, of a state shaped (fields, nodes)."""
        power = 0.0
        for span in map(self.grid.slab_nodes, self.grid.slabs() if self.loss else ()):
            nodes = np.arange(span.start, span.stop)
            loss = gf.Loss(self.loss_patterns, self._at(self.loss, nodes)).matrix
            power += np.einsum("fn,fgn,gn->n", u[:, span], loss, u[:, span]) @ self.areas(nodes)
        return float(power)

    def decay(self, nodes: gf.Indices) -> gf.Array:
        """−M⁻¹C, shaped (nodes, fields, fields)."""
        inverse = np.tensordot(self.coefficients(nodes).T, self.patterns, 1)
        return -inverse @ np.tensordot(self._at(self.loss, nodes).T, self.loss_patterns, 1)

    def decay_layout(self) -> tuple[list[int], gf.Mask]:
        """The axes along which `decay` varies, and its entries that are not zero everywhere."""
        shape = np.broadcast_shapes(*(plane.shape for plane in (*self.material, *self.loss)))
        inverse, loss = (
            patterns[[bool(plane.any()) for plane in planes]].any(axis=0)
            for planes, patterns in (
                (self.material, self.patterns),
                (self.loss, self.loss_patterns),
            )
        )
        return [axis for axis, count in enumerate(shape) if count > 1], np.dot(inverse, loss)

    def slowness(self) -> tuple[float, gf.Array]:
        """The time that the slowest wave takes along the side of a cell: the longest, and means.

        They are for each direction, and last for each cell's longest side. A mean is of the 12th
        power, since a wave's error grows about so steeply with that time.
        """
        dimension, planes = self.grid.dimension, (*self.metric, *self.material)
        if dimension == 3:  # A solid's speeds then cost a microsecond a node, so take a lattice.
            planes = tuple(p[np.ix_(*map(_spread_out, p.shape))] for p in planes)
        shape = np.broadcast_shapes(*(plane.shape for plane in planes))
        slabs, step = [], max(1, 8192 // math.prod(shape[1:]))
        for first in range(0, shape[0], step):
            slab = [plane[first : first + step] if len(plane) > 1 else plane for plane in planes]
            slab = [np.asarray(each, float) for each in slab]
            rates = np.empty((dimension + 1, min(step, shape[0] - first), *shape[1:]))
            for r, side in enumerate(_cell_sides(slab[: dimension**2])):
                # Along a side, a wave's rate is speed/length.
                square = sum(each**2 for each in side)
                wavevector = [each / square for each in side]
                along = self.medium.squared_frequencies(slab[dimension**2 :], wavevector)
                rates[r] = along.min(axis=0)
            rates[-1] = rates[:-1].min(axis=0)
            share = np.square(rates.min() / rates.reshape(dimension + 1, -1))
            slabs.append([rates.min() ** -0.5, *(share * share * share).sum(axis=1)])
        times, *sums = np.transpose(slabs)
        longest = float(times.max())
        return longest, longest * (sums @ (times / longest) ** 12 / math.prod(shape)) ** (1 / 12)

    def _at(self, planes: Sequence[gf.Array], nodes: gf.Indices) -> gf.Array:
        return gather(planes, *self.grid.indices(nodes))


def slab_planes(sites: Nodal, grid: Grid, rows: slice) -> list[gf.Array]:
    """Some rows of each plane."""
    points, single = grid.slab_points(rows), [1] * (grid.dimension - 1)
    slabs = grid.slab_metrics(rows, points)
    for values in sites.of_slab(rows, points):
        slabs.append(values.reshape(-1, *(grid.shape[1:] if len(values) > 1 else single)))
    return slabs


def _spread_out(count: int) -> gf.Indices:
    return np.linspace(0, count - 1, min(count, 24)).round().astype(np.intp)


def _cell_sides(metric: Sequence[gf.Array]) -> list[list[gf.Array]]:
    """The vectors from a node to the next along each direction, up to their signs."""
    if len(metric) == 4:
        return cofactors([metric[:2], metric[2:]])
    size = jacobian(m := [metric[:3], metric[3:6], metric[6:]])
    return [[each / size for each in side] for side in cofactors(m)]


def _with_slab(
    plane: gf.Array, slab: gf.Array, rows: slice, shape: tuple[int, ...], number: int, noise: float
) -> gf.Array:
    """The plane with these rows filled in, and made larger only if they demand it."""
    for axis in range(1, slab.ndim):
        if plane.shape[axis] == 1 and (slab == (first := slab.take([0], axis))).all():
            slab = first
    within = np.broadcast_shapes(plane.shape[1:], slab.shape[1:])
    if rows.start == 0:
        plane = np.broadcast_to(slab[:1], (1, *within)).astype(float)
    if len(plane) == 1 and (np.abs(slab - plane) <= noise if noise else slab == plane).all():
        return plane
    if plane.shape != (shape[0], *within):
        plane = _spread(plane, (shape[0], *within), number)
    plane[rows] = slab
    return plane


def _spread(values: gf.Array, shape: tuple[int, ...], number: int) -> gf.Array:
    """A broadcast copy. In 2-D each row starts a cache line. Planes start apart within a page.

    Left to themselves, large arrays all start alike and compete for the same places in the cache.
    """
    rows, columns, line, page = math.prod(shape[:-1]), shape[-1], 8, 512
    pitch = -(-columns // line) * line if columns > 1 and len(shape) == 2 else columns
    memory = np.empty(rows * pitch + page)
    start = (7 * line * (number + 1) - memory.ctypes.data // 8) % page
    plane = memory[start : start + rows * pitch].reshape(*shape[:-1], pitch)[..., :columns]
    plane[:] = values
    return plane
