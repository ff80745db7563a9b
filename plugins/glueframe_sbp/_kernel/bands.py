"""A block's derivatives, cut into the pieces that a sweep takes: bands of rows, ends of rows.

Interior nodes share one stencil. A piece that touches a closure is a small dense matrix.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._kernel.recipe import BAND
from glueframe_sbp._line import DifferenceOperator


class Bands(NamedTuple):
    """The derivative across rows.

    Attributes:
        table: (bands, 4): the rows that a band reads, from and up to; up to which row it or an
            earlier band reads; and the offset of its weights, or −1 if it is all interior.
        weights: (2, entries), of D⁻ and of D⁺. A band's are shaped (rows read, BAND).
        oldest: (bands,), the first row that a band or a later one reads.
        slots: (rows,), a buffer for each row, shared with no row that is needed at the same time.
    """

    table: gf.Indices
    weights: gf.Array
    oldest: gf.Indices
    slots: gf.Indices


class RowEnds(NamedTuple):
    """The derivative along a row.

    Attributes:
        interior: the columns whose vectors take the interior stencil in every lane.
        table: (edges, 4) for each other vector: its first column, the columns that it reads, from
            and up to, and the offset of its weights.
        weights: (2, entries), of D⁻ and of D⁺. An edge's are shaped (columns read, lanes).
    """

    interior: range
    table: gf.Indices
    weights: gf.Array


@lru_cache(maxsize=128)
def bands_of(line: DifferenceOperator, reach: int, rows: int, dtype: np.dtype) -> Bands:
    first = np.arange(0, rows, BAND)
    table = np.column_stack([first - reach, first + BAND + reach, first, first * 0 - 1])
    closure = max(line._rows, reach)
    dense = (first < closure) | (first + BAND > rows - closure)
    found, weights = _pieces(line, rows, first[dense].tolist(), BAND, dtype)
    table[dense] = found[:, [1, 2, 0, 3]]
    table[:, 2] = np.maximum.accumulate(table[:, 1])
    oldest = np.minimum.accumulate(table[::-1, 0])[::-1]

    # A buffer that has just been freed is taken first, because it is still in the cache.
    slots: list[int] = []
    free, freed = list(range(rows))[::-1], 0
    for keep, needed in zip(oldest.tolist(), table[:, 2].tolist(), strict=True):
        free += slots[freed:keep][::-1]
        slots += [free.pop() for _ in range(len(slots), needed)]
        freed = keep
    return Bands(table, weights, oldest, np.array(slots))


@lru_cache(maxsize=128)
def edges_of(
    line: DifferenceOperator, reach: int, columns: int, lanes: int, dtype: np.dtype
) -> RowEnds:
    closure = max(line._rows, reach)
    start, stop = -(-closure // lanes) * lanes, (columns - closure) // lanes * lanes
    interior = range(start, stop) if start < stop else range(0)
    starts = [first for first in range(0, columns, lanes) if first not in interior]
    return RowEnds(interior, *_pieces(line, columns, starts, lanes, dtype))


def _pieces(
    line: DifferenceOperator, nodes: int, starts: list[int], width: int, dtype: np.dtype
) -> tuple[gf.Indices, gf.Array]:
    """So many rows of D⁻ and D⁺ from each start: the table of `Edges.table`, and its weights."""
    matrices = line.minus(nodes - 1), line.plus(nodes - 1)
    table, pieces, offset = [], [np.zeros((2, 0))], 0
    for start in starts:
        rows = np.zeros((2, width, nodes))
        rows[:, : nodes - start] = [matrix[start : start + width].toarray() for matrix in matrices]
        read = [*np.flatnonzero(rows.any(axis=(0, 1))), start, min(start + width, nodes) - 1]
        low, high = min(read), max(read) + 1
        table.append((start, low, high, offset))
        pieces.append(rows[:, :, low:high].mT.reshape(2, -1))
        offset += pieces[-1].shape[1]
    weights = np.concatenate(pieces, axis=1, out=gk.aligned((2, offset), dtype))
    return np.array(table, np.int64).reshape(-1, 4), weights
