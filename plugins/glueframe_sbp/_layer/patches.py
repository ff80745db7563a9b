"""The rectangles of a grid on which a layer keeps auxiliary fields."""

from collections.abc import Iterator

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid


@attrs.frozen(eq=False)
class Patch:
    """Some nodes at which the coordinate r is stretched.

    Let F_r be the part of J M du/dt that differentiates along r, with the penalties of the two
    faces on which r is constant. A patch holds w, shaped (fields, rows, columns), and

        J M du/dt = F_0 + F_1 − J C u − Σ_patches σ w        dw/dt = F_r − (σ + α) w.

    Attributes:
        direction: r. Patches of one direction do not overlap.
        rows: of the grid.
        columns: likewise.
        fields: the numbers of those for which F_r is not zero.
        sigma: σ, shaped (rows or 1, columns or 1).
        shift: α.
    """

    direction: int
    rows: slice
    columns: slice
    fields: tuple[int, ...]
    sigma: gf.Array
    shift: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def size(self) -> int:
        """The number of auxiliary unknowns."""
        return len(self.fields) * self.shape[0] * self.shape[1]

    def nodes(self, grid: Grid) -> gf.Indices:
        return _nodes(grid, self.rows, self.columns).ravel()


def patches(grid: Grid, coupling: gf.Array, layers: gf.Layers) -> tuple[Patch, ...]:
    """The fewest strips along the faces that hold all nodes with σ > 0."""
    gaps = [_gap(grid, layers, r) for r in range(2)]
    found = []
    for r in range(2):
        # The layers across r, and between them those that are stabilised by a stretch along r.
        whole = slice(0, grid.shape[r])
        spans = [(strip, whole) for strip in _outside(gaps[r], grid.shape[1 - r])]
        spans += [(gaps[r], strip) for strip in _outside(gaps[1 - r], grid.shape[r])]
        for rows, columns in (span[:: 2 * r - 1] for span in spans):
            nodes = _nodes(grid, rows, columns)
            if nodes.size == 0:
                continue
            metrics = grid.metrics(nodes.ravel())
            sigma = _stabilised(grid, layers, nodes.ravel(), metrics)[r].reshape(nodes.shape)
            if sigma.any():
                fields = _active(coupling, metrics[r].any(axis=1))
                found.append(Patch(r, rows, columns, fields, _reduced(sigma), layers.shift))
    return tuple(found)


def _absorption(
    grid: Grid, layers: gf.Layers, nodes: gf.Indices, metrics: gf.Array
) -> tuple[gf.Array, gf.Array]:
    return layers.absorption(
        grid.points(nodes), metrics / np.hypot(*metrics.swapaxes(0, 1))[:, None]
    )


def _stabilised(grid: Grid, layers: gf.Layers, nodes: gf.Indices, metrics: gf.Array) -> gf.Array:
    """σ for each r, shaped (2, nodes), with the share that each layer gives to the other r.

    Where grid lines miss a right angle by θ, a stretch along one of them amplifies the waves that
    graze the layer. A share of tan²(θ/2) along the other is just enough to cancel that.
    """
    sigma, share = _absorption(grid, layers, nodes, metrics)
    sine = (metrics[0] * metrics[1]).sum(axis=0) / np.hypot(*metrics.swapaxes(0, 1)).prod(axis=0)
    skew = (sine / (1 + np.sqrt(1 - sine**2))) ** 2
    return sigma + ((share + _SKEW * np.where(skew > 1e-6, skew, 0)) * sigma)[::-1]


_SKEW = 1.0


def _gap(grid: Grid, layers: gf.Layers, r: int) -> slice:
    """The longest run of indices along r at which no layer acts along r."""

    def touched(nodes: gf.Indices) -> gf.Indices:
        acts = _absorption(grid, layers, nodes, grid.metrics(nodes))[0][r] > 0
        return np.divmod(nodes[acts], grid.shape[1])[1 - r]

    count, whole = grid.shape[1 - r], slice(0, grid.shape[r])
    marks = np.unique([-1, count, *touched(grid.outline)])
    while True:
        k = np.diff(marks).argmax()
        start, stop = int(marks[k]) + 1, int(marks[k + 1])
        if start == stop:
            return slice(count, count)
        # A layer may bulge further than it does on the outline.
        ends = (slice(start, start + 1), whole), (slice(stop - 1, stop), whole)
        more = touched(np.hstack([_nodes(grid, *end[:: 2 * r - 1]).ravel() for end in ends]))
        if not len(more):
            return slice(start, stop)
        marks = np.union1d(marks, more)


def _outside(gap: slice, count: int) -> Iterator[slice]:
    yield from (slice(0, gap.start), slice(gap.stop, count))


def _nodes(grid: Grid, rows: slice, columns: slice) -> gf.Indices:
    j, i = (np.arange(span.start, span.stop) for span in (rows, columns))
    return np.add.outer(j * grid.shape[1], i)


def _active(coupling: gf.Array, axes: gf.Mask) -> tuple[int, ...]:
    """The fields that derivatives along these of x and y drive."""
    used = coupling[axes].any(axis=0)
    return tuple(np.flatnonzero(np.concatenate([used.any(axis=0), used.any(axis=1)])).tolist())


def _reduced(plane: gf.Array) -> gf.Array:
    """Stored once along an axis on which it varies by no more than rounding."""
    for line in (plane[:1], plane[:, :1]):
        if np.abs(plane - line).max() <= 1e-9 * plane.max():
            return line.copy()
    return plane
