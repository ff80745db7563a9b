"""The rows of a sparse matrix that are stencils on a grid, as whole vectors along its diagonals.

Each row is stored as a factor times a pattern. Patterns repeat along a grid, so the vectors that
share one make a series, through which it stays in the processor's registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._strips import LANES, index_type
from glueframe_kernels._task import Task, kernel

#: The entries below which a matrix is not worth searching, and that a diagonal needs on average.
_FEWEST, _FILLED = 1000, 1.9
#: The numbers of diagonals that have a kernel, and the most vectors in a series.
_WIDTHS, _LONGEST = np.array([1, 3, 7, 14, 28]), 128
#: Patterns that do not repeat must be this full, or strips are quicker.
_DENSE = 0.75
#: Vectors that differ by less than this part of their size are one.
_SAME = 2.0**-44


class Band(NamedTuple):
    """The arguments of the kernel that multiplies by so many diagonals.

    Attributes:
        series: for each, its first member and their stop, the rows in each member, and for each
            diagonal its offset in the source and the place of its pattern in `values`.
        members: (vectors, 3): the first row, where the source starts, and the place of the factors.
        values: the distinct vectors, flat.
    """

    series: gf.Indices
    members: gf.Indices
    values: gf.Array

    @classmethod
    def of(cls, members: gf.Indices, kinds: gf.Indices, values: gf.Array) -> "Band":
        """From each member's row in `series`, but for the first two numbers."""
        which = _distinct(kinds)[1]
        order = np.argsort(which, kind="stable")
        starts = np.flatnonzero(_places(np.diff(which[order], prepend=-1) > 0) % _LONGEST == 0)
        series = np.c_[starts, np.append(starts[1:], len(order)), kinds[order[starts]]]
        kind = index_type(max(abs(series).max(), members.max()))
        return cls(series.astype(kind), members[order].astype(kind), values)

    @property
    def width(self) -> int:
        return (self.series.shape[1] - 3) // 2

    def task(self, source: gf.Array, target: gf.Array, add: bool) -> Task:
        multiply = kernel(_multiply, self.width, add, self.members.dtype.name, dtype=target.dtype)
        work = 1 + 0.4 * self.width
        return multiply.task(
            work * len(self.members), source=source, target=target, **self._asdict()
        )


def banded(matrix: gf.Sparse, dtype: DTypeLike) -> tuple[list[Band], gf.Sparse] | None:
    """The rows that lie well in bands, if enough do, and the matrix of the others."""
    if matrix.nnz < _FEWEST:
        return None
    entries, lanes, width = sparse.coo_array(matrix), native_lanes(dtype), matrix.shape[1]
    rows, row = np.unique(entries.row, return_inverse=True)
    short = (lengths := np.bincount(row)) <= _WIDTHS[-1]
    if short.mean() < 0.5 or lengths @ short < max(_FEWEST, matrix.nnz / 10):
        return None
    lane = _places(np.diff(rows, prepend=-2) > 1) % lanes
    firsts, vector, lane = np.flatnonzero(lane == 0), (np.cumsum(lane == 0) - 1)[row], lane[row]
    span = width + lanes
    keys, term = np.unique(vector * span + entries.col - lane + lanes, return_inverse=True)
    owner, starts = keys // span, keys % span - lanes

    counts = np.bincount(owner)
    good = (np.bincount(vector) >= _FILLED * counts) & (counts <= _WIDTHS[-1])
    good[owner[(starts < 0) | (starts > width - lanes)]] = False  # It would read beyond the source.
    if (taken := good[vector]).sum() < max(_FEWEST, matrix.nnz / 10, lanes / 3 * counts @ good):
        return None
    factors = np.bincount(vector * lanes + lane, abs(entries.data), len(good) * lanes)
    shares = entries.data / np.where(factors > 0, factors, 1)[vector * lanes + lane]
    # A last pattern of zeros fills up the vectors that have fewer diagonals than their kernel.
    patterns = np.bincount(term * lanes + lane, taken * shares, (len(keys) + 1) * lanes)
    values, places = _stored(np.append(factors, patterns).reshape(-1, lanes), dtype)

    bands, heads, heights = [], counts.cumsum() - counts, np.diff(firsts, append=len(rows))
    kernels = np.searchsorted(_WIDTHS, counts)
    for k in np.unique(kernels[good]):
        own, slots = np.flatnonzero(good & (kernels == k)), np.arange(_WIDTHS[k])
        used, origins = slots < counts[own, None], starts[heads[own]]
        terms = heads[own, None] + slots * used
        of_patterns = np.where(used, places[len(good) + terms], places[-1])
        kinds = np.c_[heights[own], starts[terms] - origins[:, None], of_patterns]
        bands.append(Band.of(np.c_[rows[firsts[own]], origins, places[own]], kinds, values))
    loaded = sum(len(band.series) * band.width for band in bands)
    if taken.sum() < _DENSE * min(lanes, LANES) * loaded:
        return None
    rest = entries.data[~taken], (entries.row[~taken], entries.col[~taken])
    return bands, sparse.coo_array(rest, matrix.shape)


def _places(starting: gf.Mask) -> gf.Indices:
    """How far each entry is from the start of its run."""
    count = np.arange(len(starting))
    return count - np.maximum.accumulate(count * starting)


def _distinct(rows: gf.Indices) -> tuple[gf.Indices, gf.Indices]:
    """Where each distinct row first appears, in order, and which of those each row is."""
    whole = np.ascontiguousarray(rows).view(np.dtype((np.void, rows[0].nbytes))).ravel()
    _, firsts, which = np.unique(whole, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[which]


def _stored(vectors: np.ndarray, dtype: DTypeLike) -> tuple[gf.Array, gf.Indices]:
    """Each vector once, and where each of those given starts among them."""
    fractions, exponents = np.frexp(vectors)
    firsts, which = _distinct(
        np.round(fractions / _SAME).astype(np.int64) << 12 | exponents & 0xFFF
    )
    values = aligned(len(firsts) * vectors.shape[1], dtype)
    values[:] = vectors[firsts].ravel()
    return values, which * vectors.shape[1]


def _multiply(code: Code, width: int, add: bool, index_kind: str) -> None:
    series = code.array("series", None, 3 + 2 * width, dtype=index_kind)
    members = code.array("members", None, 3, dtype=index_kind)
    source, target, values = map(code.array, ("source", "target", "values"))
    for k in code.range(*code.share(series.shape[0])):
        first, stop, height, *rest = series.at(k)
        terms = [(source.after(rest[j]), values.load(rest[width + j])) for j in range(width)]
        with code.either(height < code.lanes) as branches:
            for branch, short in zip(branches, (True, False), strict=True):
                with branch:
                    mask = code.first_lanes(height) if short else None
                    for member in code.range(first, stop):
                        row, start, factors = members.at(member)
                        total = code.dot((line.load(start), pattern) for line, pattern in terms)
                        old = target.load(row, mask) if add else 0
                        target.store(row, total * values.load(factors) + old, mask)
