"""The rows of a sparse matrix that are stencils on a grid, as whole vectors along its diagonals.

Each row is stored as a factor times a pattern. Patterns repeat along a grid, and are kept once, so
that a product reads little more than its source.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._task import Task, kernel

#: The entries below which a matrix is not worth searching, and that a diagonal needs on average.
_FEWEST, _FILLED = 1000, 1.9
#: Vectors that differ by less than this part of their size are one.
_SAME = 2.0**-44


class Bands(NamedTuple):
    """The arguments of the kernel that multiplies.

    Attributes:
        vectors: (vectors, 4): the first of some consecutive rows, how many they are, where in
            `values` their factors are, and where their `terms` stop.
        terms: (terms, 2): where a diagonal starts in the source, and where its pattern is.
        values: (distinct vectors, lanes).
    """

    vectors: gf.Indices
    terms: gf.Indices
    values: gf.Array

    def task(self, source: gf.Array, target: gf.Array, add: bool) -> Task:
        multiply = kernel(_multiply, add, dtype=target.dtype)
        work = 0.6 * len(self.terms) + 1.5 * len(self.vectors)
        return multiply.task(work=work, source=source, target=target, **self._asdict())


def banded(matrix: gf.Sparse, dtype: DTypeLike) -> tuple[Bands, gf.Sparse] | None:
    """The rows that lie well in bands, if enough do, and the matrix of the others."""
    if matrix.nnz < _FEWEST:
        return None
    entries, lanes, width = sparse.coo_array(matrix), native_lanes(dtype), matrix.shape[1]
    rows, row = np.unique(entries.row, return_inverse=True)
    count = np.arange(len(rows))
    lane = (count - np.maximum.accumulate(count * (np.diff(rows, prepend=-2) > 1))) % lanes
    vector, heights = np.cumsum(lane == 0) - 1, np.diff(count[lane == 0], append=len(rows))
    starts = entries.col.astype(np.int64) - lane[row]
    keys, term = np.unique(vector[row] * (width + lanes) + starts + lanes, return_inverse=True)
    owner, starts = keys // (width + lanes), keys % (width + lanes) - lanes

    good = np.bincount(vector[row]) >= _FILLED * np.bincount(owner)
    good[owner[(starts < 0) | (starts > width - lanes)]] = False  # It would read beyond the source.
    taken = good[vector[row]]
    if taken.sum() < max(_FEWEST, 0.1 * matrix.nnz) or taken.sum() < lanes / 3 * good[owner].sum():
        return None
    factors = np.zeros((len(good), lanes))
    np.add.at(factors, (vector[row], lane[row]), abs(entries.data))
    patterns = np.zeros((len(keys), lanes))
    np.add.at(patterns, (term, lane[row]), entries.data)
    patterns /= np.where(factors > 0, factors, 1)[owner]

    values, places = _distinct(np.vstack([factors[good], patterns[good[owner]]]), dtype)
    stops, (of_factors, of_patterns) = (
        np.bincount(owner)[good].cumsum(),
        np.split(places, [good.sum()]),
    )
    vectors = np.c_[rows[lane == 0][good], heights[good], of_factors, stops]
    terms = np.c_[starts[good[owner]], of_patterns]
    rest = entries.data[~taken], (entries.row[~taken], entries.col[~taken])
    bands = Bands(np.vstack([[0] * 4, vectors]).astype(np.int32), terms.astype(np.int32), values)
    return bands, sparse.coo_array(rest, matrix.shape)


def _distinct(vectors: gf.Array, dtype: DTypeLike) -> tuple[gf.Array, gf.Indices]:
    """Each vector once, and where each of those given has its first entry among them."""
    fractions, exponents = np.frexp(vectors)
    keys = np.round(fractions / _SAME).astype(np.int64) << 12 | exponents & 0xFFF
    whole = keys.view(np.dtype((np.void, keys[0].nbytes))).ravel()
    _, firsts, which = np.unique(whole, return_index=True, return_inverse=True)
    # In the order of their first use, so that those which are used once are read in turn.
    values = aligned((len(firsts), vectors.shape[1]), dtype)
    values[:] = vectors[np.sort(firsts)]
    return values, np.argsort(np.argsort(firsts))[which] * vectors.shape[1]


def _multiply(code: Code, add: bool) -> None:
    vectors, terms = (
        code.array(name, None, k, dtype=np.int32) for name, k in (("vectors", 4), ("terms", 2))
    )
    source, target = code.array("source"), code.array("target")
    values = code.array("values", None, code.lanes).reshape(None)
    for k in code.range(*code.share(vectors.shape[0] - 1)):
        (row, height, factors, stop), total = vectors.at(k + 1), code.variable()
        for term in code.range(vectors[k, 3], stop):
            total.add(source.load(terms[term, 0]) * values.load(terms[term, 1]))
        result = total.get() * values.load(factors)
        with code.either(height < code.lanes) as (short, whole):
            with short:
                mask = code.first_lanes(height)
                target.store(row, result + (target.load(row, mask) if add else 0), mask)
            with whole:
                target.store(row, result + (target.load(row) if add else 0))
