"""The rectangles of a grid on which a layer keeps auxiliary fields."""

from typing import TypeAlias

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid, unit
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._layer import shares

Box: TypeAlias = tuple[slice, slice]


@attrs.frozen(eq=False)
class StretchedPatch:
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

    def counterparts(self, grid: Grid) -> gf.Indices:
        """The place in u of the field and the node of each of its unknowns."""
        return np.add.outer(grid.size * np.array(self.fields), self.nodes(grid)).ravel()


@attrs.frozen(eq=False)
class _Strip:
    """The nodes next to one face at which layers act along r.

    Attributes:
        box: its rows and columns.
        sigma: (2, rows, columns), what these layers add to σ_0 and σ_1.
    """

    box: Box
    sigma: gf.Array

    @classmethod
    def of(cls, sites: Nodal, layers: gf.Layers, r: int, box: Box) -> "_Strip":
        grid = sites.grid
        shape, nodes = _nodes(grid, *box).shape, _nodes(grid, *box).ravel()
        own = sites.at(nodes)
        metrics, material = grid.metrics(nodes), own.physics.material(*own.points)
        sigma, share = (
            each[r].reshape(shape) for each in _absorption(grid, layers, nodes, metrics)
        )
        metrics = metrics.reshape(2, 2, *shape)
        share += shares.for_curves(metrics, r, sigma / layers.peak)
        share += shares.for_solids(sites.medium, material, metrics, r, sigma)
        return cls(box, np.array([sigma, np.minimum(share, 1) * sigma])[:: 1 - 2 * r])

    def on(self, box: Box, r: int) -> gf.Array:
        """Its part of σ_r on some rows and columns."""
        j, i = (np.arange(a.start, a.stop) - b.start for a, b in zip(box, self.box, strict=True))
        height, width = self.sigma.shape[1:]
        inside = np.outer((j >= 0) & (j < height), (i >= 0) & (i < width))
        return self.sigma[r][np.ix_(j % height, i % width)] * inside


def patches(sites: Nodal, layers: gf.Layers) -> tuple[StretchedPatch, ...]:
    """The fewest rectangles along the faces that hold all nodes with σ > 0."""
    grid, coupling = sites.grid, np.asarray(sites.physics.coupling)
    gaps = [_gap(grid, layers, r) for r in range(2)]
    ends = [_outside(gaps[r], grid.shape[1 - r]) for r in range(2)]
    boxes = [[_box(r, end, slice(0, grid.shape[r])) for end in ends[r]] for r in range(2)]
    strips = [_Strip.of(sites, layers, r, box) for r in range(2) for box in boxes[r]]
    found = []
    for r in range(2):
        # The layers across r, and between them those that give a share to r.
        for room in (*boxes[r], *(_box(r, gaps[r], end) for end in ends[1 - r])):
            if (sigma := np.sum([strip.on(room, r) for strip in strips], axis=0)).any():
                box, sigma = _trimmed(room, sigma)
                metrics = grid.metrics(_nodes(grid, *box).ravel())
                fields = _active(coupling, metrics[r].any(axis=1))
                found.append(StretchedPatch(r, *box, fields, _reduced(sigma), layers.shift))
    return tuple(found)


def _absorption(
    grid: Grid, layers: gf.Layers, nodes: gf.Indices, metrics: gf.Array
) -> tuple[gf.Array, gf.Array]:
    return layers.absorption(grid.points(nodes), unit(metrics))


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
        lines = (_nodes(grid, *_box(r, slice(n, n + 1), whole)) for n in (start, stop - 1))
        if not len(more := touched(np.concatenate(list(lines), axis=None))):
            return slice(start, stop)
        marks = np.union1d(marks, more)


def _outside(gap: slice, count: int) -> list[slice]:
    return [end for end in (slice(0, gap.start), slice(gap.stop, count)) if end.stop > end.start]


def _box(r: int, along: slice, other: slice) -> Box:
    """The rows and columns with these indices along r and along the other axis."""
    return (along, other) if r else (other, along)


def _nodes(grid: Grid, rows: slice, columns: slice) -> gf.Indices:
    j, i = (np.arange(span.start, span.stop) for span in (rows, columns))
    return np.add.outer(j * grid.shape[1], i)


def _active(coupling: gf.Array, axes: gf.Mask) -> tuple[int, ...]:
    """The fields that derivatives along these of x and y drive."""
    used = np.abs(coupling[axes]).sum(axis=0)
    return tuple(np.flatnonzero(np.concatenate([used.any(axis=0), used.any(axis=1)])).tolist())


def _trimmed(box: Box, plane: gf.Array) -> tuple[Box, gf.Array]:
    """Without the rows and columns at its edges on which the plane is zero."""
    j, i = (slice(int(used.min()), int(used.max()) + 1) for used in np.nonzero(plane))
    rows, columns = (
        slice(whole.start + part.start, whole.start + part.stop)
        for whole, part in zip(box, (j, i), strict=True)
    )
    return (rows, columns), plane[j, i]


def _reduced(plane: gf.Array) -> gf.Array:
    """Stored once along an axis on which it varies by no more than rounding."""
    for line in (plane[:1], plane[:, :1]):
        if np.abs(plane - line).max() <= 1e-9 * plane.max():
            return line.copy()
    return plane.copy()
