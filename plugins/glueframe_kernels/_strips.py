"""A sparse matrix cut into strips of eight entries, each of which is one vector instruction.

The rows are taken in slabs of eight. Each slab is cut in the way that costs it least: a band into
pieces of columns, a wall's pointwise flux into pieces of diagonals, a receiver's stencil into
pieces of rows, and anything else into entries that are gathered one by one.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

import glueframe as gf
from glueframe_kernels._memory import aligned

LANES = 8
#: About so many entries are cut at a time, as each takes 200 bytes meanwhile.
_BATCH = 1 << 16
COLUMNS, DIAGONALS, GATHERED, ROWS = range(4)
#: For each way of cutting: the strips and the indices in one turn of its loop, and its cycles.
_STRIPS, _INDICES, _CYCLES = np.array([[1, 1, 1, LANES], [1, 1, LANES, LANES], [1, 1.1, 7, 9]])


class Strips(NamedTuple):
    """The arguments of the kernel that multiplies.

    Attributes:
        slabs: (slabs, 5): the way it is cut, its turns, its first strip, its first index, and
            how many rows it has, which is −1 if they are eight consecutive ones.
        rows: (slabs, LANES), where its results go.
        values: (strips, LANES).
        indices: where in the source each strip, or each of its entries, is.
        cycles: (slabs + 1,), the running total of their costs.
    """

    slabs: gf.Indices
    rows: gf.Indices
    values: gf.Array
    indices: gf.Indices
    cycles: gf.Array


def cut(matrix: gf.Sparse, rows: gf.Indices, dtype: DTypeLike) -> Strips:
    """Row k of the matrix gives the target's entry rows[k], or none if that is negative.

    Only the last rows of a slab may give none.
    """
    matrix.sum_duplicates()
    bounds = np.unique(matrix.indptr[: len(rows) : LANES] // _BATCH, return_index=True)[1]
    if len(bounds) < 2:
        slabs, rows, values, indices, cycles = _cut(matrix, rows, dtype)
    else:
        spans = (slice(*ends) for ends in pairwise([*LANES * bounds, len(rows)]))
        parts = [_cut(matrix[span], rows[span], dtype) for span in spans]
        slabs, rows, values, indices, cycles = _joined(parts)
    kind = index_type(max(matrix.shape[1], rows.max(initial=0), values.size, rows.size))
    slabs, rows, indices = (each.astype(kind, copy=False) for each in (slabs, rows, indices))
    return Strips(slabs, rows, values, indices, cycles)


def _joined(parts: list[Strips]) -> Strips:
    strips, indices, cycles = 0, 0, [np.zeros(1)]
    for part in parts:
        part.slabs[:, 2:4] += strips, indices
        strips, indices = strips + len(part.values), indices + len(part.indices)
        cycles.append(cycles[-1][-1] + part.cycles[1:])
    slabs, rows, values, places, _ = zip(*parts, strict=True)
    whole = np.concatenate(values, out=aligned((strips, LANES), values[0].dtype))
    return Strips(np.vstack(slabs), np.vstack(rows), whole, np.hstack(places), np.hstack(cycles))


def _cut(matrix: gf.Sparse, rows: gf.Indices, dtype: DTypeLike) -> Strips:
    width, count = matrix.shape[1], -(-len(rows) // LANES)
    starts = np.pad(matrix.indptr, (0, count * LANES - len(rows)), "edge").astype(np.intp)
    rows = np.pad(rows, (0, count * LANES - len(rows)), constant_values=-1).reshape(-1, LANES)
    row = np.repeat(np.arange(count * LANES), np.diff(starts))
    slab, lane, column = row // LANES, row % LANES, matrix.indices.astype(np.intp)

    columns = _distinct(column, starts[::LANES], width)
    diagonals = _distinct((column - lane).clip(0), starts[::LANES], width)
    piece, origin = _pieces(row, column, starts, width)
    turns = np.zeros((4, count), np.intp)
    turns[COLUMNS], turns[DIAGONALS] = np.diff(columns.indptr), np.diff(diagonals.indptr)
    turns[GATHERED] = np.diff(starts).reshape(-1, LANES).max(axis=1)
    np.maximum.at(turns[ROWS], slab, piece + 1)

    costs = turns * _CYCLES[:, None] + [[0], [0], [0], [16 if width >= LANES else np.inf]]
    # No vector may be read from beyond the source's ends.
    costs[DIAGONALS, slab[(column < lane) | (column - lane > width - LANES)]] = np.inf
    way = costs.argmin(axis=0)
    turns, cycles = turns[way, np.arange(count)], costs[way, np.arange(count)]
    first_strip, first_index = (
        np.append(0, np.cumsum(turns * each[way].astype(np.intp))) for each in (_STRIPS, _INDICES)
    )

    values = aligned((first_strip[-1], LANES), dtype)
    indices = np.zeros(first_index[-1], index_type(width))
    for cutting in np.unique(way):
        k = np.flatnonzero(way[slab] == cutting)
        if cutting == ROWS:
            strip = index = piece[k] * LANES + lane[k]
            source, place = origin[k], column[k] - origin[k]
        elif cutting == GATHERED:
            strip, source, place = k - starts[row[k]], column[k], lane[k]
            index = strip * LANES + place
        else:
            source, place = column[k] - lane[k] * (cutting == DIAGONALS), lane[k]
            strip = index = _rank(diagonals if cutting == DIAGONALS else columns, slab[k], source)
        values[first_strip[slab[k]] + strip, place] = matrix.data[k]
        indices[first_index[slab[k]] + index] = source

    whole = (np.diff(rows) == 1).all(axis=1) & (rows[:, 0] >= 0)
    height = np.where(whole, -1, (rows >= 0).sum(axis=1))
    slabs = np.column_stack([way, turns, first_strip[:-1], first_index[:-1], height])
    total = np.append(0, np.cumsum(cycles + np.where(whole, 6, 18)))
    return Strips(slabs, rows, values, indices, total)


def index_type(largest: int) -> type:
    """The shortest that holds it, since indices are a good part of what a product reads."""
    return np.int32 if largest < 2**31 else np.int64


def _distinct(keys: gf.Indices, starts: gf.Indices, width: int) -> gf.Sparse:
    """The sorted distinct keys of each slab, as the rows of a sparse matrix."""
    entries = np.ones(len(keys), bool), keys.copy(), starts.copy()
    found = sparse.csr_array(entries, shape=(len(starts) - 1, width))
    found.sum_duplicates()
    return found


def _rank(distinct: gf.Sparse, slab: gf.Indices, keys: gf.Indices) -> gf.Indices:
    """The place of each key among the distinct ones of its slab."""
    count, width = distinct.shape
    known = np.repeat(np.arange(count) * width, np.diff(distinct.indptr)) + distinct.indices
    return np.searchsorted(known, slab * width + keys) - distinct.indptr[slab]


def _pieces(
    row: gf.Indices, column: gf.Indices, starts: gf.Indices, width: int
) -> tuple[gf.Indices, gf.Indices]:
    """For each entry, the number of its piece within its row, and that piece's first column."""
    entry = np.arange(len(row))
    breaks = (np.diff(column, prepend=-2) != 1) | (entry == starts[row])
    offset = (entry - np.maximum.accumulate(entry * breaks)) % LANES
    number = np.cumsum(offset == 0)
    return number - number[starts[row]], np.minimum(column - offset, width - LANES)
