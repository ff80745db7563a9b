"""A block cut along its grid lines."""

from itertools import pairwise, product
from numbers import Integral
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import Chart
from glueframe_sbp._line import minimum_cells


@attrs.frozen
class Tile:
    """The mapping of the cells from `start` to `stop`, of a block with `whole` cells each way."""

    mapping: Chart
    whole: tuple[int, int]
    start: tuple[int, int]
    stop: tuple[int, int]

    @property
    def cells(self) -> tuple[int, int]:
        return self.stop[0] - self.start[0], self.stop[1] - self.start[1]

    def __call__(self, *ab: Any) -> Any:
        spans = zip(ab, self.start, self.stop, self.whole, strict=True)
        return self.mapping(
            *(((1 - r) * low + (1 + r) * high) / n - 1 for r, low, high, n in spans)
        )


def tiling(
    mapping: Chart, cells: tuple[int, int], order: int, parts: Any
) -> tuple[dict[str, Tile], list[tuple[str, str]]]:
    """Tiles by the name "i,j", and the pairs of their faces that meet."""
    counts = _counts(cells, order, parts)
    a, b = (
        list(pairwise(n * k // m for k in range(m + 1))) for n, m in zip(cells, counts, strict=True)
    )
    places = list(product(*map(range, counts)))
    tiles = {
        f"{i},{j}": Tile(mapping, cells, (a[i][0], b[j][0]), (a[i][1], b[j][1])) for i, j in places
    }
    seams = [(f"{i - 1},{j}.east", f"{i},{j}.west") for i, j in places if i]
    seams += [(f"{i},{j - 1}.north", f"{i},{j}.south") for i, j in places if j]
    return tiles, seams


def _counts(cells: tuple[int, int], order: int, parts: Any) -> tuple[int, int]:
    given = tuple(parts) if np.iterable(parts) else (parts, 1)
    if len(given) != 2 or not all(isinstance(n, Integral) and int(n) > 0 for n in given):
        raise gf.GlueframeError(
            f"a block splits into a number of tiles, or a pair such as (4, 2), not {parts!r}"
        )
    choices = [given]
    if not np.iterable(parts):
        choices = [(n, parts // n) for n in range(1, min(parts, cells[0]) + 1) if parts % n == 0]
    least = minimum_cells(order)
    roomy = [(m, n) for m, n in choices if cells[0] >= m * least and cells[1] >= n * least]
    if not roomy:
        raise gf.GlueframeError(
            f"a block of {cells} cells cannot be split into {parts} tiles, as a tile of order "
            f"{order} needs at least {least} cells each way"
        )
    return min(roomy, key=lambda counts: counts[0] * cells[1] + counts[1] * cells[0])
