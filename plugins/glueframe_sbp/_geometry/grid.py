"""The nodes of a block, and the metric terms there.

Node (i, j) has the number j · columns + i. The coordinates r are those of the 1-D operator, in
which its interior nodes are a unit apart. The metrics are m[r, i] = J ∂r/∂x_i, with J > 0 the area
of an interior cell whichever the handedness.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, Chart, image
from glueframe_sbp._geometry.tangents import Tangents
from glueframe_sbp._line import DifferenceOperator

#: For each face, the coordinate r that is constant on it, and the value of a or b there.
SIDES = {"west": (0, -1), "east": (0, 1), "south": (1, -1), "north": (1, 1)}

_SLAB = 8192


def jacobian(metrics: Any) -> Any:
    """J, up to the handedness, from metrics shaped (r, i, ...)."""
    return metrics[0, 0] * metrics[1, 1] - metrics[0, 1] * metrics[1, 0]


def unit(metrics: gf.Array) -> gf.Array:
    """The unit normals of the grid lines, from metrics shaped (r, i, ...)."""
    return metrics / np.hypot(metrics[:, :1], metrics[:, 1:])


def gather(planes: Sequence[gf.Array], j: gf.Indices, i: gf.Indices) -> gf.Array:
    """The entries [j, i] of arrays shaped (rows or 1, columns or 1), shaped (planes, nodes)."""
    found = np.empty((len(planes), len(j)))
    for row, plane in zip(found, planes, strict=True):
        row[:] = plane[j if len(plane) > 1 else 0, i if plane.shape[1] > 1 else 0]
    return found


@attrs.frozen(eq=False)
class Grid:
    """The image of an operator's nodes, laid out on [−1, 1]².

    Attributes:
        tangents: the mapping, with its derivatives.
        cells: the numbers of intervals along a and b.
        line: the 1-D operator.
        area: of a typical cell; negative if the mapping is left-handed.
    """

    tangents: Tangents
    cells: tuple[int, int]
    line: DifferenceOperator
    area: float

    @classmethod
    def of(cls, mapping: Chart, cells: tuple[int, int], line: DifferenceOperator) -> "Grid":
        """The grid of a mapping that does not fold at a few nodes, at least."""
        grid = cls(Tangents.of(mapping, cells), cells, line, area=1.0)
        reference = grid.reference(grid.few_nodes())
        metrics = grid._metrics(reference)
        grid = attrs.evolve(grid, area=float(jacobian(metrics).mean()))
        grid._refuse_folds(reference, metrics)
        return grid

    @property
    def mapping(self) -> Chart:
        return self.tangents.mapping

    @property
    def handedness(self) -> int:
        return 1 if self.area >= 0 else -1

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.cells[1] + 1, self.cells[0] + 1

    @property
    def size(self) -> int:
        """The number of nodes."""
        return (self.cells[0] + 1) * (self.cells[1] + 1)

    @cached_property
    def axes(self) -> tuple[gf.Array, gf.Array]:
        """The coordinate r of the nodes along a, and along b."""
        return self.line.nodes(self.cells[0]), self.line.nodes(self.cells[1])

    @cached_property
    def lengths(self) -> gf.Array:
        """Where the two `axes` end."""
        return np.array([axis[-1] for axis in self.axes])

    @cached_property
    def norms(self) -> tuple[gf.Array, gf.Array]:
        """H along a, and along b."""
        return self.line.norm(self.cells[0]), self.line.norm(self.cells[1])

    @cached_property
    def outline(self) -> gf.Indices:
        """The nodes of all faces, in order."""
        return np.unique(np.concatenate([self.side(face) for face in SIDES]))

    def few_nodes(self) -> gf.Indices:
        """Nine by nine nodes, spread over the block."""
        j, i = (np.arange(9) * (count - 1) // 8 for count in self.shape)
        return (j[:, None] * self.shape[1] + i).ravel()

    def side(self, face: str) -> gf.Indices:
        """The nodes of a face, by increasing index."""
        (r, end), (rows, columns) = SIDES[face], self.shape
        if r == 0:
            return np.arange(rows) * columns + (end > 0) * (columns - 1)
        return np.arange(columns) + (end > 0) * (rows - 1) * columns

    def reference(self, nodes: gf.Indices) -> gf.Array:
        """(a, b), shaped (2, nodes)."""
        j, i = np.divmod(nodes, self.shape[1])
        return np.array([self._ticks[0][i], self._ticks[1][j]])

    def points(self, nodes: gf.Indices) -> gf.Array:
        """(x, y), shaped (2, nodes)."""
        return image(self.mapping, self.reference(nodes))

    def curve(self, face: str, t: gf.Array) -> gf.Array:
        """The points of a face at the coordinates t along it, shaped (2, points)."""
        r, end = SIDES[face]
        length = self.lengths[1 - r]
        reference = np.full((2, *np.shape(t)), float(end))
        reference[1 - r] = (2 * np.asarray(t) - length) / length
        return image(self.mapping, reference)

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """m at a few nodes, shaped (r, i, nodes), with no array over the volume."""
        metrics = self._metrics(self.reference(nodes)).reshape(4, -1)
        for row, profile, noise in zip(metrics, self._rim[1], self._noise, strict=True):
            if profile is not None:
                (level,) = gather([profile], *np.divmod(nodes, self.shape[1]))
                np.copyto(row, level, where=np.abs(row - level) <= noise)
        return metrics.reshape(2, 2, -1)

    def outline_metrics(self, nodes: gf.Indices) -> gf.Array:
        """m at some nodes of the outline, shaped (r, i, nodes).

        These are computed once, so that faces and volume agree in every bit: the energy identity
        then holds however noisy the mapping is.
        """
        return self._rim[0][:, :, np.searchsorted(self.outline, nodes)]

    def slabs(self) -> Iterator[slice]:
        """All rows in order, a few at a time, so that temporaries stay small."""
        rows, step = self.shape[0], max(1, _SLAB // self.shape[1])
        return (slice(first, min(first + step, rows)) for first in range(0, rows, step))

    def slab_nodes(self, rows: slice) -> slice:
        return slice(rows.start * self.shape[1], rows.stop * self.shape[1])

    def slab_points(self, rows: slice) -> gf.Array:
        """(x, y) of whole rows, shaped (2, nodes)."""
        return image(self.mapping, self._slab_reference(rows))

    def slab_metrics(self, rows: slice, points: gf.Array) -> list[gf.Array]:
        """The four m of the rows at `points`, shaped (rows or 1, columns or 1). Refuses a fold."""
        known, profiles = self._rim
        levels = [p if p is None or len(p) == 1 else p[rows] for p in profiles]
        flat = [level for level in levels if level is not None]
        if len(flat) == 4 and not (flat[1].any() or flat[2].any()) and self._straight(points):
            return flat
        reference = self._slab_reference(rows)
        fresh = self._metrics(reference)
        self._refuse_folds(reference, fresh)
        slabs = fresh.reshape(4, -1, self.shape[1])
        for slab, level, noise in zip(slabs, levels, self._noise, strict=True):
            if level is not None:
                np.copyto(slab, level, where=np.abs(slab - level) <= noise)
        nodes = self.slab_nodes(rows)
        rim = slice(*np.searchsorted(self.outline, [nodes.start, nodes.stop]))
        j, i = np.divmod(self.outline[rim] - nodes.start, self.shape[1])
        slabs[:, j, i] = known[:, :, rim].reshape(4, -1)
        return list(slabs)

    @cached_property
    def _ticks(self) -> list[gf.Array]:
        return [(2 * axis - axis[-1]) / axis[-1] for axis in self.axes]

    def _slab_reference(self, rows: slice) -> gf.Array:
        reference = np.empty((2, rows.stop - rows.start, self.shape[1]))
        reference[0], reference[1] = self._ticks[0], self._ticks[1][rows, None]
        return reference.reshape(2, -1)

    def _straight(self, points: gf.Array) -> bool:
        """Whether whole rows are level, and their nodes lie right above those of the south face."""
        x, y = points.reshape(2, -1, self.shape[1])
        rounding = 8 * EPS * self.tangents.magnitude
        misses = np.abs(x - self._south).max(), np.abs(y - y[:, :1]).max()
        return bool((misses <= rounding).all())

    @cached_property
    def _south(self) -> gf.Array:
        return self.points(self.side("south"))[0]

    @cached_property
    def _rim(self) -> tuple[gf.Array, list[gf.Array | None]]:
        """The outline's metrics, and for each the profile that it seems to have, if any.

        A profile is constant, or varies along one axis only. A metric that follows it but for
        rounding is made to follow it exactly, and so needs no array over the volume.
        """
        reference = self.reference(self.outline)
        metrics = self._metrics(reference)
        self._refuse_folds(reference, metrics)
        j, i = np.divmod(self.outline, self.shape[1])
        values, profiles = metrics.reshape(4, -1), []
        for row, noise in zip(values, self._noise, strict=True):
            level = np.sort(row)[len(row) // 2]
            constant = np.full((1, 1), level if abs(level) > noise else 0.0)
            fits = (
                profile
                for profile in (constant, row[None, j == 0], row[i == 0, None])
                if (np.abs(row - gather([profile], j, i)) <= noise).all()
            )
            profiles.append(profile := next(fits, None))
            if profile is not None:
                row[:] = gather([profile], j, i)[0]
        return values.reshape(2, 2, -1), profiles

    @cached_property
    def _noise(self) -> gf.Array:
        """The rounding error of each of the four metrics."""
        return (self.tangents.noise * 2 / self.lengths[:, None])[::-1, ::-1].ravel()

    def _metrics(self, reference: gf.Array) -> gf.Array:
        spacing = 2 * self.handedness / self.lengths[:, None, None]
        (x_i, y_i), (x_j, y_j) = self.tangents(reference) * spacing
        return np.array([[y_j, -x_j], [-y_i, x_i]])

    def _refuse_folds(self, reference: gf.Array, metrics: gf.Array) -> None:
        area = self.handedness * jacobian(metrics)
        first, second = np.sqrt((metrics**2).sum(axis=1))
        margin = area - 1e-9 * first * second - 1e-12 * abs(self.area)
        if not (margin > 0).all():
            worst = reference[:, [np.argmin(margin)]]
            raise gf.GeometryError(
                f"a block's mapping folds or collapses at "
                f"{gf.place(image(self.mapping, worst)[:, 0])}, where (a, b) = "
                f"{gf.place(worst[:, 0])}: its Jacobian must keep one sign and never vanish; "
                "distort the block less, or split it"
            )
