"""The nodes of a block, and the metric terms there.

Node (i, j) has the number j · columns + i. The coordinates r = (i, j) have unit spacing, and the
metrics are m[r, i] = J ∂r/∂x_i, with J > 0 the area of a cell whichever the handedness.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import Chart, image, place
from glueframe_sbp._geometry.tangents import Tangents

#: For each face, the coordinate r that is constant on it, and the value of a or b there.
SIDES = {"west": (0, -1), "east": (0, 1), "south": (1, -1), "north": (1, 1)}

_SLAB = 4096


def jacobian(metrics: Any) -> Any:
    """J, up to the handedness, from metrics shaped (r, i, ...)."""
    return metrics[0, 0] * metrics[1, 1] - metrics[0, 1] * metrics[1, 0]


@attrs.frozen(eq=False)
class Grid:
    """The image of a uniform grid on [−1, 1]².

    Attributes:
        tangents: the mapping, with its derivatives.
        cells: the numbers of intervals along a and b.
        area: of a typical cell; negative if the mapping is left-handed.
    """

    tangents: Tangents
    cells: tuple[int, int]
    area: float

    @classmethod
    def of(cls, mapping: Chart, cells: tuple[int, int]) -> "Grid":
        """The grid of a mapping that does not fold at a few nodes, at least."""
        grid = cls(Tangents.of(mapping, cells), cells, area=1.0)
        nodes = grid.few_nodes()
        metrics = grid._metrics(nodes)
        grid = attrs.evolve(grid, area=float(jacobian(metrics).mean()))
        grid._refuse_folds(nodes, metrics)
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

    def slabs(self) -> Iterator[gf.Indices]:
        """All nodes in order, some whole rows at a time, so that temporaries stay small."""
        step = max(1, _SLAB // self.shape[1]) * self.shape[1]
        for start in range(0, self.size, step):
            yield np.arange(start, min(start + step, self.size))

    def reference(self, nodes: gf.Indices) -> gf.Array:
        """(a, b), shaped (2, nodes)."""
        j, i = np.divmod(nodes, self.shape[1])
        cells = np.array(self.cells)[:, None]
        return (2 * np.array([i, j]) - cells) / cells

    def points(self, nodes: gf.Indices) -> gf.Array:
        """(x, y), shaped (2, nodes)."""
        return image(self.mapping, self.reference(nodes))

    def curve(self, face: str, t: gf.Array) -> gf.Array:
        """The points of a face at fractional indices t, shaped (2, points)."""
        r, end = SIDES[face]
        cells = self.cells[1 - r]
        reference = np.full((2, *np.shape(t)), float(end))
        reference[1 - r] = (2 * np.asarray(t) - cells) / cells
        return image(self.mapping, reference)

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """m, shaped (r, i, nodes). Refuses a fold.

        The outline's values are computed once, so that faces and volume agree in every bit: the
        energy identity then holds however noisy the mapping is.
        """
        outline, known, level = self._outline
        index = np.searchsorted(outline, nodes)
        metrics = known[:, :, index]
        inside = outline[index] != nodes
        if inside.any():
            fresh = self._metrics(nodes[inside])
            self._refuse_folds(nodes[inside], fresh)
            metrics[:, :, inside] = np.where(np.abs(fresh - level) <= self._noise, level, fresh)
        return metrics

    @cached_property
    def _outline(self) -> tuple[gf.Indices, gf.Array, gf.Array]:
        """The outline's nodes in order, their metrics, and the level of each metric (else NaN).

        A metric that is constant or zero but for rounding is made exactly so, to need no array.
        """
        nodes = np.unique(np.concatenate([self.side(face) for face in SIDES]))
        metrics = self._metrics(nodes)
        self._refuse_folds(nodes, metrics)
        level = np.sort(metrics)[:, :, [len(nodes) // 2]]
        level[np.abs(level) <= self._noise] = 0.0
        flat = (np.abs(metrics - level) <= self._noise).all(axis=2, keepdims=True)
        return nodes, np.where(flat, level, metrics), np.where(flat, level, np.nan)

    @cached_property
    def _noise(self) -> gf.Array:
        """The rounding error of the metrics, shaped (r, i, 1)."""
        return (self.tangents.noise * 2 / np.array(self.cells)[:, None])[::-1, ::-1, None]

    def _metrics(self, nodes: gf.Indices) -> gf.Array:
        spacing = 2 * self.handedness / np.array(self.cells)[:, None, None]
        (x_i, y_i), (x_j, y_j) = self.tangents(self.reference(nodes)) * spacing
        return np.array([[y_j, -x_j], [-y_i, x_i]])

    def _refuse_folds(self, nodes: gf.Indices, metrics: gf.Array) -> None:
        area = self.handedness * jacobian(metrics)
        rectangle = np.hypot(*metrics[0]) * np.hypot(*metrics[1])
        margin = area - 1e-9 * rectangle - 1e-12 * abs(self.area)
        if not (margin > 0).all():
            worst = nodes[[np.argmin(margin)]]
            raise gf.GeometryError(
                f"a block's mapping folds or collapses at {place(self.points(worst)[:, 0])}, where "
                f"(a, b) = {place(self.reference(worst)[:, 0])}: its Jacobian must keep one sign "
                "and never vanish; distort the block less, or split it"
            )
