"""What a block stores over its volume: the metrics, the material and its loss."""

from collections.abc import Sequence

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid, gather, jacobian
from glueframe_sbp._jumps import Nodal


@attrs.frozen(eq=False)
class Planes:
    """The coefficients of the equations on a grid.

    A plane holds one coefficient, and is shaped (rows or 1, columns or 1): along an axis on which
    it does not vary, it is stored once.

    Attributes:
        grid: the nodes.
        medium: what the coefficients are of.
        metric: the planes of m[r, i], in the order 00, 01, 10, 11. J is not stored: it costs less
            to form it from these than to read it.
        material: a plane for each of the `patterns`.
        loss: a plane for each of the `loss_patterns`.
    """

    grid: Grid
    medium: gf.Medium
    metric: tuple[gf.Array, ...]
    material: tuple[gf.Array, ...]
    loss: tuple[gf.Array, ...]

    @classmethod
    def of(cls, sites: Nodal) -> "Planes":
        """Evaluate them at every node. Refuses a fold or a bad material, with its place."""
        grid, medium = sites.grid, sites.medium
        planes: list[gf.Array] = []
        for rows in grid.slabs():
            points = grid.slab_points(rows)
            slabs = grid.slab_metrics(rows, points)
            for values in sites.of_slab(rows, points):
                slabs.append(values.reshape(-1, min(values.size, grid.shape[1])))
            planes = planes or [slab[:1, :1].astype(float) for slab in slabs]
            for k, slab in enumerate(slabs):
                planes[k] = _with_slab(planes[k], slab, rows, grid.shape, k)
        last = 4 + len(medium.patterns[0])
        found = cls(grid, medium, tuple(planes[:4]), tuple(planes[4:last]), tuple(planes[last:]))
        ends = np.concatenate([_extremes(plane, grid) for plane in found.material])
        medium.require_definite(sites.at(ends).points, found.coefficients(ends))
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
        """Whether x depends on a alone and y on b alone, so that half of the terms vanish."""
        return not (self.metric[1].any() or self.metric[2].any())

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """J ∂r/∂x_i, shaped (r, i, nodes)."""
        return self._at(self.metric, nodes).reshape(2, 2, -1)

    def coefficients(self, nodes: gf.Indices) -> gf.Array:
        """Those of the material, shaped (terms, nodes)."""
        return self._at(self.material, nodes)

    def inverse_mass(self, nodes: gf.Indices) -> gf.Array:
        """M⁻¹, shaped (fields, fields, nodes)."""
        return gf.Material(self.patterns, self.coefficients(nodes)).inverse_mass

    def areas(self, nodes: gf.Indices) -> gf.Array:
        """H_i H_j J, the weights of the nodes in an integral."""
        j, i = np.divmod(nodes, self.grid.shape[1])
        along_a, along_b = self.grid.norms
        return along_a[i] * along_b[j] * np.abs(jacobian(self.metrics(nodes)))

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

    def slowness(self) -> tuple[float, float]:
        """The time that the slowest wave takes along the side of a cell: the longest, and a mean.

        The mean is of the 12th power, since a wave's error grows about so steeply with that time.
        """
        planes = (*self.metric, *self.material)
        height, width = np.broadcast_shapes(*(plane.shape for plane in planes))
        slabs, step = [], max(1, 8192 // width)
        for first in range(0, height, step):
            slab = [plane[first : first + step] if len(plane) > 1 else plane for plane in planes]
            rates = np.full((min(step, height - first), width), np.inf)
            for m_x, m_y in (slab[:2], slab[2:4]):
                # (−m_y, m_x) is a side of the cell. Along it, a wave's rate is speed/length.
                square = m_x**2 + m_y**2
                side = -m_y / square, m_x / square
                along = self.medium.squared_frequencies(slab[4:], side)
                rates = np.minimum(rates, along)
            share = np.square(rates.min() / rates)
            slabs.append((rates.min() ** -0.5, (share * share * share).sum() / (height * width)))
        times, shares = np.transpose(slabs)
        longest = float(times.max())
        return longest, longest * float(shares @ (times / longest) ** 12) ** (1 / 12)

    def _at(self, planes: Sequence[gf.Array], nodes: gf.Indices) -> gf.Array:
        return gather(planes, *np.divmod(nodes, self.grid.shape[1]))


def _extremes(plane: gf.Array, grid: Grid) -> gf.Indices:
    """The nodes at which a plane is least and greatest."""
    rows = np.array([plane.min(axis=1).argmin(), plane.max(axis=1).argmax()])
    return rows * grid.shape[1] + [plane[rows[0]].argmin(), plane[rows[1]].argmax()]


def _with_slab(
    plane: gf.Array, slab: gf.Array, rows: slice, shape: tuple[int, int], number: int
) -> gf.Array:
    """The plane with these rows filled in, and made larger only if they demand it."""
    if plane.shape[1] == 1 and (slab == slab[:, :1]).all():
        slab = slab[:, :1]
    width = max(plane.shape[1], slab.shape[1])
    if rows.start == 0:
        plane = np.broadcast_to(slab[:1], (1, width)).astype(float)
    if len(plane) == 1 and (slab == plane).all():
        return plane
    if plane.shape != (shape[0], width):
        plane = _spread(plane, (shape[0], width), number)
    plane[rows] = slab
    return plane


def _spread(values: gf.Array, shape: tuple[int, int], number: int) -> gf.Array:
    """A broadcast copy. Each row starts a cache line, and each plane another part of a page.

    Left to themselves, large arrays all start alike and compete for the same places in the cache.
    """
    (rows, columns), line, page = shape, 8, 512
    pitch = -(-columns // line) * line if columns > 1 else 1
    memory = np.empty(rows * pitch + page)
    start = (7 * line * (number + 1) - memory.ctypes.data // 8) % page
    plane = memory[start : start + rows * pitch].reshape(rows, pitch)[:, :columns]
    plane[:] = values
    return plane
