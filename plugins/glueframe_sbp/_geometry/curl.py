"""Metrics from the grid's own differences, in the curl form of Thomas and Lombard (1979).

With (r, s, t) and (i, j, k) in cyclic order, m[r, i] = D_t(x_k D_s x_j) − D_s(x_k D_t x_j). Since
differences along two directions commute, Σ_r D_r m[r, i] = 0, so a constant state stays steady
exactly. D is D⁻, inside which the metrics stand.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, Chart, image
from glueframe_sbp._geometry.grid import Grid, determinant, gather
from glueframe_sbp._line import DifferenceOperator

#: From an array over some nodes, and a direction r, to D_r of it.
_Derivative: TypeAlias = Callable[[Any, int], Any]
#: For each i: the coordinate inside both differences, the one between them, and the sign. The last
#: coordinate stands between, so that topography leaves zeros where the exact metrics have them.
_FORMS = ((1, 2, 1), (0, 2, -1), (0, 1, 1))


@attrs.frozen(eq=False)
class CurlGrid(Grid):
    """A grid in space. Arrays over it broadcast along the axes on which they do not vary."""

    @classmethod
    def of(
        cls, mapping: Chart, cells: tuple[int, ...], lines: tuple[DifferenceOperator, ...]
    ) -> "CurlGrid":
        """The grid of a mapping that does not fold at a few nodes, at least."""
        grid = cls(mapping, cells, lines, 1.0)
        reference = grid.reference(grid.few_nodes())
        steps = np.copysign(1e-5, -reference) * np.eye(3)[..., None]
        moves = np.array([image(mapping, reference + step) for step in steps])
        tangents = (moves - image(mapping, reference)) / steps.sum(axis=1, keepdims=True)
        tangents *= 2 / grid.lengths[:, None, None]
        grid = attrs.evolve(grid, area=float(determinant(tangents).mean()))
        if not (sound := grid._unfolded(tangents)).all():
            raise grid._fold(reference[:, sound.argmin()])
        return grid

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        found, (layers, *within) = np.empty((9, len(nodes))), self.indices(nodes)
        for rows in self.slabs():
            if (own := (rows.start <= layers) & (layers < rows.stop)).any():
                at = layers[own] - rows.start, *(each[own] for each in within)
                found[:, own] = gather(self._of_layers(rows), *at)
        return found.reshape(3, 3, -1)

    def outward(self, face: str) -> gf.Array:
        (r, end), shape = self.sides[face], list(self.shape)
        shape[2 - r] = 1
        x = self._coordinates(self.points(self.side(face)), shape)
        slopes = {s: [self._derivative(each, s) for each in x] for s in {0, 1, 2} - {r}}
        row = self._row(r, x, slopes, self._derivative)
        return end * np.array([np.broadcast_to(each, shape).ravel() for each in row])

    def slab_metrics(self, rows: slice, points: gf.Array) -> list[gf.Array]:
        return self._of_layers(rows)

    @property
    def _thinnest_slab(self) -> int:
        """D_c reads beyond a slab, which a thin one would repeat too often."""
        return 2 * self.lines[2]._reach + 4

    def _of_layers(self, rows: slice) -> list[gf.Array]:
        band = self._matrices[2][rows]
        first, last = min(band.indices.min(), rows.start), max(band.indices.max() + 1, rows.stop)
        band, own = band[:, first:last], slice(rows.start - first, rows.stop - first)
        x = self._coordinates(self.slab_points(slice(first, last)), (-1, *self.shape[1:]))

        def derivative(values: Any, r: int) -> Any:
            """From the layers that are read to the slab's own."""
            return _along(band, values, 0) if r == 2 else self._derivative(_cut(values, own), r)

        slopes = {r: [self._derivative(each, r) for each in x] for r in (0, 1)}
        # Only the slab's own layers of D_c x are used, as they are differenced along a or b alone.
        slopes[2] = [_placed(derivative(each, 2), own, last - first) for each in x]
        sound = self._unfolded([[_cut(each, own) for each in slopes[r]] for r in range(3)])
        if not sound.all():
            layer, *within = np.unravel_index([sound.argmin()], sound.shape)
            node = np.ravel_multi_index((rows.start + layer, *within), self.shape)
            raise self._fold(self.reference(node)[:, 0])
        return [m for r in range(3) for m in self._row(r, x, slopes, derivative)]

    def _row(
        self, r: int, x: Sequence[gf.Array], slopes: Any, derivative: _Derivative
    ) -> list[gf.Array]:
        """m[r, :], from the coordinates and their slopes along each direction."""
        s, t = (r + 1) % 3, (r + 2) % 3
        row = [
            sign * (derivative(x[k] * slopes[s][j], t) - derivative(x[k] * slopes[t][j], s))
            for j, k, sign in _FORMS
        ]
        noise = self.noise * max(np.abs(each).max() for each in row)
        return [compacted(self.handedness * each, noise) for each in row]

    def _coordinates(self, points: gf.Array, shape: Sequence[int]) -> list[gf.Array]:
        """From the block's middle, since the curl form loses digits to any offset."""
        return [compacted(each.reshape(shape), 0.0) for each in points - self._middle]

    def _derivative(self, values: gf.Array, r: int) -> gf.Array:
        return _along(self._matrices[r], values, 2 - r)

    def _unfolded(self, tangents: Any) -> gf.Mask:
        lengths = [np.sqrt(sum(part**2 for part in each)) for each in tangents]
        least = 1e-9 * lengths[0] * lengths[1] * lengths[2] + 1e-12 * abs(self.area)
        return self.handedness * determinant(tangents) > least

    @cached_property
    def _matrices(self) -> list[gf.Sparse]:
        pairs = zip(self.lines, self.cells, strict=True)
        return [sparse.csr_array(line.minus(cells)) for line, cells in pairs]

    @cached_property
    def _middle(self) -> gf.Array:
        return image(self.mapping, np.zeros((3, 1)))

    @cached_property
    def noise(self) -> float:
        gain = max(np.abs(each).sum(axis=1).max() for each in self._matrices)
        return min(2 * EPS * gain * max(self.cells), 2e-12)


def _along(matrix: gf.Sparse, values: gf.Array, axis: int) -> gf.Array:
    """A derivative along one axis, which is zero if the values do not vary along that."""
    if values.shape[axis] == 1 or not values.any():
        return np.zeros((1, 1, 1))
    moved = np.moveaxis(values, axis, 0)
    found = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(found.reshape(-1, *moved.shape[1:]), 0, axis)


def _cut(values: gf.Array, layers: slice) -> gf.Array:
    return values[layers] if len(values) > 1 else values


def _placed(values: gf.Array, layers: slice, count: int) -> gf.Array:
    """The converse of `_cut`."""
    padding = ((layers.start, count - layers.stop), (0, 0), (0, 0))
    return np.pad(values, padding) if values.any() else values


def compacted(values: gf.Array, noise: float) -> gf.Array:
    """Stored once along each axis on which it varies by no more than the noise."""
    for axis in range(3):
        middle = values.take([values.shape[axis] // 2], axis)
        if (np.abs(values - middle) <= noise).all():
            values = middle
    return np.zeros((1, 1, 1)) if np.abs(values).max() <= noise else values
