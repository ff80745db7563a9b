"""A block cut along its grid lines."""

import math
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._arguments import whole
from glueframe_sbp._geometry.chart import Chart
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._line import DifferenceOperator


@attrs.frozen
class Tile:
    """The mapping of the cells from `start` to `stop`, of a block with `whole` cells each way.

    Where an operator shortens the spacings next to a face, the tile has a few more `cells` than
    that, so that its interior is as fine as the block's.
    """

    mapping: Chart
    whole: tuple[int, ...]
    start: tuple[int, ...]
    stop: tuple[int, ...]
    cells: tuple[int, ...]

    def __call__(self, *ab: Any) -> Any:
        spans = zip(ab, self.start, self.stop, self.whole, strict=True)
        return self.mapping(
            *(((1 - r) * low + (1 + r) * high) / n - 1 for r, low, high, n in spans)
        )


def tiling(grid: Grid, parts: Any) -> tuple[dict[str, Tile], list[tuple[str, str]]]:
    """Tiles by names such as "i,j", and the pairs of their faces that meet."""
    counts, faces = _counts(grid, parts), list(grid.sides)
    spans, tiles, seams = list(map(_spans, grid.cells, counts, grid.lines)), {}, []
    for place in product(*map(range, counts)):
        own = zip(*(along[k] for along, k in zip(spans, place, strict=True)), strict=True)
        tiles[_name(place)] = Tile(grid.mapping, grid.cells, *own)
    for r, step in enumerate(np.eye(grid.dimension, dtype=int)):
        seams += [
            (f"{_name(place - step)}.{faces[2 * r + 1]}", f"{_name(place)}.{faces[2 * r]}")
            for place in product(*map(range, counts))
            if place[r]
        ]
    return tiles, seams


def _name(place: Any) -> str:
    return ",".join(map(str, place))


def _spans(cells: int, count: int, line: DifferenceOperator) -> list[tuple[int, int, int]]:
    """The start, the stop and the cells of each tile along one axis."""
    shortfall = cells - line.nodes(cells)[-1]
    return [
        (start, stop, stop - start + math.ceil(shortfall * (1 - (stop - start) / cells) - 1e-9))
        for start, stop in pairwise(cells * k // count for k in range(count + 1))
    ]


def _counts(grid: Grid, parts: Any) -> tuple[int, ...]:
    cells, dimension = grid.cells, grid.dimension
    given = tuple(parts) if np.iterable(parts) else (parts, *[1] * (dimension - 1))
    if len(given) != dimension or not all(whole(n) and n > 0 for n in given):
        example = "a pair such as (4, 2)" if dimension == 2 else "three such as (4, 2, 1)"
        raise gf.GlueframeError(
            f"a block splits into a number of tiles, or {example}, not {parts!r}"
        )
    choices = [tuple(map(int, given))]
    if not np.iterable(parts):
        parts = int(parts)
        divisors = [n for n in range(1, min(parts, max(cells)) + 1) if parts % n == 0]
        choices = [each for each in product(divisors, repeat=dimension) if math.prod(each) == parts]
    least = np.array([line.fewest_cells for line in grid.lines])
    if not (roomy := [counts for counts in choices if np.all(cells >= counts * least)]):
        need = f"of {grid.lines[0]} needs at least {least[0]} cells each way"
        if np.ptp(least):
            need = f"of these operators needs at least {tuple(least.tolist())} cells"
        raise gf.GlueframeError(
            f"a block of {cells} cells cannot be split into {parts} tiles, as a tile {need}"
        )
    # The seams across a direction have the area of the block over its length that way.
    return min(roomy, key=lambda counts: sum(map(Fraction, counts, cells)))
