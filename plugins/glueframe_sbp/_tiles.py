"""A block cut along its grid lines."""

import math
from itertools import pairwise, product
from numbers import Integral
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import Chart
from glueframe_sbp._line import DifferenceOperator


@attrs.frozen
class Tile:
    """The mapping of the cells from `start` to `stop`, of a block with `whole` cells each way.

    Where an operator shortens the spacings next to a face, the tile has a few more `cells` than
    that, so that its interior is as fine as the block's.
    """

    mapping: Chart
    whole: tuple[int, int]
    start: tuple[int, int]
    stop: tuple[int, int]
    cells: tuple[int, int]

    def __call__(self, *ab: Any) -> Any:
        spans = zip(ab, self.start, self.stop, self.whole, strict=True)
        return self.mapping(
            *(((1 - r) * low + (1 + r) * high) / n - 1 for r, low, high, n in spans)
        )


def tiling(
    mapping: Chart, cells: tuple[int, int], line: DifferenceOperator, parts: Any
) -> tuple[dict[str, Tile], list[tuple[str, str]]]:
    """Tiles by the name "i,j", and the pairs of their faces that meet."""
    counts = _counts(cells, line, parts)
    a, b = (_spans(n, m, line) for n, m in zip(cells, counts, strict=True))
    places = list(product(*map(range, counts)))
    tiles = {f"{i},{j}": Tile(mapping, cells, *zip(a[i], b[j], strict=True)) for i, j in places}
    seams = [(f"{i - 1},{j}.east", f"{i},{j}.west") for i, j in places if i]
    seams += [(f"{i},{j - 1}.north", f"{i},{j}.south") for i, j in places if j]
    return tiles, seams


def _spans(cells: int, count: int, line: DifferenceOperator) -> list[tuple[int, int, int]]:
    """The start, the stop and the cells of each tile along one axis."""
    shortfall = cells - line.nodes(cells)[-1]
    return [
        (start, stop, stop - start + math.ceil(shortfall * (1 - (stop - start) / cells) - 1e-9))
        for start, stop in pairwise(cells * k // count for k in range(count + 1))
    ]


def _counts(cells: tuple[int, int], line: DifferenceOperator, parts: Any) -> tuple[int, int]:
    given = tuple(parts) if np.iterable(parts) else (parts, 1)
    if len(given) != 2 or not all(isinstance(n, Integral) and int(n) > 0 for n in given):
        raise gf.GlueframeError(
            f"a block splits into a number of tiles, or a pair such as (4, 2), not {parts!r}"
        )
    choices = [given]
    if not np.iterable(parts):
        choices = [(n, parts // n) for n in range(1, min(parts, cells[0]) + 1) if parts % n == 0]
    least = line.fewest_cells
    roomy = [(m, n) for m, n in choices if cells[0] >= m * least and cells[1] >= n * least]
    if not roomy:
        raise gf.GlueframeError(
            f"a block of {cells} cells cannot be split into {parts} tiles, as a tile of "
            f"{line} needs at least {least} cells each way"
        )
    return min(roomy, key=lambda counts: counts[0] * cells[1] + counts[1] * cells[0])
