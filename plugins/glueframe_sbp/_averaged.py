"""A material that is averaged to a block's nodes."""

from collections.abc import Sequence
from functools import cached_property, partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import image
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._line._means import mean_weights

#: The material is probed in about so many cells for each axis.
_PROBES = 1000
#: The samples in a cell that jumps may ask for. A gridded model gets all that it needs.
_BUDGET = 72


@attrs.frozen(eq=False)
class Averaged(Nodal):
    """Means in the place of values at the nodes, from so many `samples` of a cell each way."""

    samples: tuple[int, ...]

    def at(self, nodes: gf.Indices) -> gf.Sites:
        """Those of the nodes of some rows and columns, in order."""
        first, last = (self.grid.indices(nodes[k])[::-1] for k in (0, -1))
        box = tuple((int(low), int(high) + 1) for low, high in zip(first, last, strict=True))
        if box not in self._boxes:
            self._boxes[box] = self._means(box)
        return gf.Sites(self._boxes[box], self._boxes[box].points)

    def of_slab(self, rows: slice, points: gf.Array) -> gf.Array:
        return self._whole[:, self.grid.slab_nodes(rows)]

    def require_definite(self, planes: Sequence[gf.Array]) -> None:
        """Every sample has been checked."""

    def cautions(self, planes: Sequence[gf.Array]) -> dict[str, str]:
        return {}

    @cached_property
    def _whole(self) -> gf.Array:
        own = self.at(np.array([0, self.grid.size - 1])).physics
        return own.coefficients  # type: ignore[attr-defined]

    @cached_property
    def _boxes(self) -> dict[tuple[tuple[int, int], ...], gf.Means]:
        return {}

    def _means(self, box: Sequence[tuple[int, int]]) -> gf.Means:
        grid, axes = self.grid, []
        for r, ends in enumerate(box):
            samples, sharp, safe = mean_weights(grid.lines[r], grid.cells[r], self.samples[r])
            nodes, samples = grid.ticks[r], 2 * samples / grid.lengths[r] - 1
            sharp, safe = sharp[slice(*ends)], safe[slice(*ends)]
            used = slice(sharp.indices.min(), sharp.indices.max() + 1)
            axes.append((nodes[slice(*ends)], samples[used], sharp[:, used], safe[:, used]))
        return gf.Means(self.medium, partial(image, self.grid.mapping), *zip(*axes, strict=True))


def samples_needed(grid: Grid, medium: gf.Medium) -> tuple[int, ...]:
    """In a cell, along each axis. The material is probed a cell at a time, all along some lines."""
    least, wanted, dimension = list[int](), list[int](), grid.dimension
    for axis, cells in enumerate(grid.cells):
        lines = np.repeat(np.arange(max(_PROBES // cells, 2)), cells)
        # Multiples of irrational numbers spread the lines evenly.
        start = np.modf(np.outer(np.sqrt([2, 3, 5])[:dimension], lines + 1))[0] * 2 - 1
        end, ticks = start.copy(), grid.ticks[axis]
        start[axis], end[axis] = np.resize(ticks[:-1], len(lines)), np.resize(ticks[1:], len(lines))
        needs = medium.samples_needed(start, end, partial(image, grid.mapping))
        least, wanted = [*least, needs[0]], [*wanted, needs[1]]
    thinning = max(1, np.prod(wanted) / _BUDGET) ** (1 / dimension)
    return tuple(max(low, round(n / thinning)) for low, n in zip(least, wanted, strict=True))
