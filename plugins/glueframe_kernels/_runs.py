"""A large sparse matrix with few entries in a row, as runs along its diagonals and single entries.

The faces of a grid are read and driven by such matrices. This form is quick to find.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._table import Table
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value

#: The entries that such a matrix has at the least and at the most, and in a row on average.
_FEWEST, _MOST, _THIN = 4096, 2**27, 2.5
#: The rows are dealt to threads in pieces of about 2 to this power of entries.
_PIECE = 12
#: The shortest run. Entries that differ by less than this part of their size are one.
_SHORTEST, _SAME = 6, 2.0**-44


class Runs(NamedTuple):
    """The arguments of the kernel that multiplies.

    Attributes:
        starts: among the runs and among the single entries. Each piece has two rows: one for the
            first entries of its rows, and one for the others.
        runs: the first row, the first column, the length, and the place and step in `values`.
        singles: the row and the column of each entry that is in no run.
        values: of the single entries, and then of the runs. A constant run has one vector.
    """

    starts: gf.Indices
    runs: gf.Indices
    singles: gf.Indices
    values: gf.Array

    def task(self, source: gf.Array, target: gf.Array, add: bool) -> Task:
        work = 2 * len(self.singles) + self.runs[:, 2].sum() * target.itemsize / 20
        multiply = kernel(_multiply, add, dtype=target.dtype)
        return multiply.task(work, source=source, target=target, **self._asdict())


def in_runs(matrix: gf.Sparse, dtype: DTypeLike) -> Runs | None:
    """None if it is small, or its rows are long."""
    if not (_FEWEST <= matrix.nnz < _MOST and max(matrix.shape) < 2**31):
        return None
    entries: sparse.coo_array = matrix.tocoo(copy=False)
    if (found := _by_diagonals(entries)) is None:
        return None
    order, group, turns = found
    row, column, data = entries.row[order], entries.col[order], entries.data[order]
    del order, found

    firsts = np.flatnonzero(turns | (np.diff(row, prepend=0) != 1))
    lengths, lanes = np.diff(firsts, append=len(row)), native_lanes(dtype)
    spread = np.maximum.reduceat(data, firsts) - np.minimum.reduceat(data, firsts)
    long, varying = lengths >= _SHORTEST, spread > _SAME * abs(data[firsts])
    single, listed = ~np.repeat(long, lengths), np.repeat(long & varying, lengths)
    firsts, lengths, varying = firsts[long], lengths[long], varying[long]

    # Single entries that lie side by side in memory are taken together.
    alone = np.flatnonzero(single)
    alone = alone[np.lexsort((row[alone], group[alone]))]
    parts = data[alone], data[listed], np.repeat(data[firsts[~varying]], lanes), np.zeros(lanes)
    places = np.where(
        varying,
        np.cumsum(lengths * varying) - lengths,
        len(parts[1]) + lanes * (np.cumsum(~varying) - 1),
    )
    groups = np.arange(group[-1] // 2 * 2 + 3)
    return Runs(
        np.column_stack([np.searchsorted(group[each], groups) for each in (firsts, alone)]),
        np.c_[row[firsts], column[firsts], lengths, len(alone) + places, varying].astype(np.int32),
        np.column_stack([row[alone], column[alone]]).astype(np.int32),
        np.concatenate(parts, dtype=dtype),
    )


def _by_diagonals(entries: sparse.coo_array) -> tuple[gf.Indices, gf.Indices, np.ndarray] | None:
    """An order of the entries that brings each piece's diagonals together, with their rows rising.

    In that order it gives each one's group, and whether it begins a diagonal. It works in place,
    since this sets the peak of a large run's memory.
    """
    order = np.argsort(entries.row, kind="stable").astype(np.int32)
    row = entries.row[order]
    heads = np.flatnonzero(np.diff(row, prepend=-1)).astype(np.int32)
    lengths = np.diff(heads, append=np.int32(len(row)))
    if len(row) > _THIN * len(heads) or lengths.max() > 1 << _PIECE:
        return None
    group = np.repeat(heads >> _PIECE << 1 | 1, lengths)
    group[heads] -= 1
    del heads, lengths

    # From its high bits to its low ones, a key holds the group, the diagonal and the place.
    keys = group.astype(np.int64) << 32
    keys += entries.col[order] - row
    keys += 2**31
    keys <<= _PIECE + 1
    keys |= np.arange(len(row), dtype=np.int32) - (group >> 1 << _PIECE)
    keys.sort()
    group[:] = keys >> _PIECE + 33
    order = order[(group >> 1 << _PIECE) + (keys & (2 << _PIECE) - 1).astype(np.int32)]
    keys >>= _PIECE + 1
    return order, group, np.append(True, keys[1:] != keys[:-1])


def _multiply(code: Code, add: bool) -> None:
    starts = code.array("starts", None, 2, dtype=np.int64)
    runs = code.array("runs", None, 5, dtype=np.int32)
    singles = code.array("singles", None, 2, dtype=np.int32)
    source, target, values = map(code.array, ("source", "target", "values"))

    def run(found: Table, read: Table, own: Table, step: Value, length: Value, add: bool) -> None:
        def at(i: Value, mask: Value | None) -> None:
            old = found.load(i, mask) if add else 0
            found.store(i, own.load(i * step) * read.load(i, mask) + old, mask)

        code.along(length, at)

    def group(number: Value, add: bool) -> None:
        for k in code.range(starts[number, 0], starts[number + 1, 0]):
            row, column, length, place, step = runs.at(k)
            run(target.after(row), source.after(column), values.after(place), step, length, add)
        for k in code.range(starts[number, 1], starts[number + 1, 1]):
            row, column = singles.at(k)
            target[row] = values[k] * source[column] + (target[row] if add else 0)

    for piece in code.range(*code.share(starts.shape[0] // 2)):
        group(2 * piece, add)
        group(2 * piece + 1, True)
