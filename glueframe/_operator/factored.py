"""Matrices that are never assembled: a sparse part, and some terms in factors.

A term of a nonconforming surface would have hundreds of entries in each row. In its factors it
costs a few dozen products.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._surfaces.panels import MortarProduct

#: A batch of terms has an entry for each so many rows.
_PASSES = 16


def _unchanged(matrix: Sparse) -> Sparse:
    return matrix


@attrs.frozen(eq=False)
class Kronecker:
    """slow ⊗ fast."""

    slow: Sparse
    fast: Sparse

    @property
    def nodal(self) -> bool:
        return all(each.nnz <= each.shape[0] for each in (self.slow, self.fast))

    @cached_property
    def T(self) -> Self:
        return type(self)(self.slow.T, self.fast.T)

    def tocsr(self) -> Sparse:
        return sparse.kron(self.slow, self.fast, "csr")

    def __abs__(self) -> Self:
        return type(self)(abs(self.slow), abs(self.fast))

    def __matmul__(self, vector: Array) -> Array:
        return (self.slow @ vector.reshape(self.slow.shape[1], -1) @ self.fast.T).ravel()


class Term(NamedTuple):
    """after·core·before. Terms that share a core, or its panels, are applied together."""

    after: Sparse
    core: Kronecker | MortarProduct
    before: Sparse


@attrs.frozen(eq=False)
class Factored:
    """It takes part in sums and products as a sparse matrix does."""

    __array_ufunc__ = None

    plain: Sparse
    terms: Sequence[Term]

    @classmethod
    def repeating(cls, terms: Sequence[tuple]) -> Self:
        """The sum of some terms of `FacesInFactors`."""
        found = []
        for after, dense, before in terms:
            copies = sparse.eye_array(before.shape[0] // dense.shape[1], format="csr")
            found.append(
                Term(after.tocoo(), Kronecker(copies, sparse.csr_array(dense)), before.tocoo())
            )
        return cls(sparse.coo_array((after.shape[0], before.shape[1])), found)

    @property
    def shape(self) -> tuple[int, int]:
        return self.plain.shape

    @property
    def nnz(self) -> int:
        """Of its sparse parts."""
        return self.plain.nnz + sum(term.after.nnz for term in self.terms)

    @property
    def col(self) -> Indices:
        """The columns that it reads."""
        parts = self.plain, *(term.before for term in self.terms)
        return np.concatenate([sparse.coo_array(each).col for each in parts])

    @property
    def row(self) -> Indices:
        """The rows that it writes."""
        return self.T.col

    @property
    def T(self) -> Self:
        terms = [Term(t.before.T, t.core.T, t.after.T) for t in self.terms]
        return type(self)(self.plain.T, terms)

    @cached_property
    def stacked(self) -> tuple[Sparse, list[list[Term]], Sparse, Sparse, Sparse]:
        """All `before`; the terms by their cores; all `after`; and `plain`, in
        the rows that the terms reach and in the others."""
        groups = defaultdict(list)
        for term in self.terms:
            groups[term.core.panels if isinstance(term.core, MortarProduct) else term.core].append(
                term
            )
        terms = [term for group in groups.values() for term in group]
        stacks = list(groups.values())
        after = sparse.hstack([term.after for term in terms], "coo")
        reached = np.bincount(after.row, minlength=self.shape[0]) > 0
        there, rest = (within(self.plain, rows) for rows in (reached, ~reached))
        return sparse.vstack([term.before for term in terms], "coo"), stacks, after, there, rest

    def tocsr(self) -> Sparse:
        total = sparse.csr_array(self.plain)
        for batch in _batches(self.terms):
            after = sparse.hstack([term.after for term in batch], "coo")
            assembled = {core: core.tocsr() for core in {term.core for term in batch}}
            cores = sparse.block_diag([assembled[term.core] for term in batch], "coo")
            before = sparse.vstack([term.before for term in batch], "coo")
            total = total + thin_product(after, thin_product(cores, before))
        return sparse.csr_array(total)

    def tocoo(self, copy: bool = False) -> Sparse:
        return self.tocsr().tocoo()

    def changed(
        self, rows: Callable[[Sparse], Sparse], columns: Callable[[Sparse], Sparse] = _unchanged
    ) -> Self:
        """With a linear change of its rows, and one of its columns. Empty terms are left out."""
        terms = []
        for batch in _batches(self.terms):
            afters = _together(rows, [term.after for term in batch], 1)
            kept = [t._replace(after=a) for t, a in zip(batch, afters, strict=True) if a.nnz]
            befores = _together(columns, [term.before for term in kept], 0)
            terms += [t._replace(before=b) for t, b in zip(kept, befores, strict=True) if b.nnz]
        return type(self)(columns(rows(self.plain)), terms)

    def __add__(self, other: Any) -> Self:
        if isinstance(other, Factored):
            return type(self)(self.plain + other.plain, [*self.terms, *other.terms])
        return type(self)(self.plain + other, self.terms)

    __radd__ = __add__

    def __mul__(self, factor: float) -> Self:
        return self if factor == 1 else self.changed(lambda matrix: factor * matrix)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor)

    def __abs__(self) -> Self:
        """No entry of it is less than the size of this one's."""
        sizes = self.changed(_sizes, _sizes)
        return type(self)(sizes.plain, [t._replace(core=t.core.__abs__()) for t in sizes.terms])

    def __getitem__(self, rows: slice) -> Self:
        if len(range(self.shape[0])[rows]) == self.shape[0]:
            return self
        return self.changed(lambda matrix: sparse.csr_array(matrix)[rows].tocoo())

    def __rmatmul__(self, left: Sparse) -> Self:
        return self.changed(lambda matrix: left @ matrix)

    def __matmul__(self, right: Any) -> Any:
        if sparse.issparse(right):
            return self.changed(_unchanged, lambda matrix: matrix @ right)
        found = self.plain @ right
        for after, core, before in self.terms:
            rows, columns = (entries := after.tocoo(copy=False)).coords
            np.add.at(found, rows, entries.data * (core @ (before @ right))[columns])
        return found


def _batches(terms: Sequence[Term]) -> Iterator[list[Term]]:
    """Terms in a row that are worth a pass over a whole matrix.

    A pass for each would grow with the square of the blocks, and one for all would take memory.
    """
    batch, entries = [], 0
    for term in terms:
        batch.append(term)
        entries += term.after.nnz
        if _PASSES * entries >= max(term.after.shape[0], term.before.shape[1]):
            yield batch
            batch, entries = [], 0
    if batch:
        yield batch


def _together(change: Callable[[Sparse], Sparse], parts: list[Sparse], axis: int) -> list[Sparse]:
    """The `change` of each part, from one call on all of them, stacked along an axis it keeps."""
    if len(parts) < 2 or change is _unchanged:
        return [change(part) for part in parts]
    found = change((sparse.hstack if axis else sparse.vstack)(parts, "coo")).tocoo(copy=False)
    starts = np.cumsum([0, *(part.shape[axis] for part in parts)])
    order = np.argsort(found.coords[axis], kind="stable")
    ends, changed = np.searchsorted(found.coords[axis][order], starts), []
    for k in range(len(parts)):
        own = order[ends[k] : ends[k + 1]]
        places, shape = [each[own] for each in found.coords], [*found.shape]
        places[axis], shape[axis] = places[axis] - starts[k], starts[k + 1] - starts[k]
        changed.append(listed(found.data[own], places[0], places[1], (shape[0], shape[1])))
    return changed


def within(matrix: Sparse, rows: Mask | None, columns: Mask | None = None) -> Sparse:
    """The entries in the rows and the columns that two masks choose. The shape stays."""
    if isinstance(matrix, Factored):
        return matrix.changed(
            partial(within, rows=rows), partial(within, rows=None, columns=columns)
        )
    entries = matrix.tocoo(copy=False)
    chosen = entries.data != 0
    for mask, places in zip((rows, columns), entries.coords, strict=True):
        if mask is not None:
            chosen &= mask.take(places)
    if chosen.all() and isinstance(entries, sparse.coo_array):
        return entries
    kept = np.flatnonzero(chosen)
    data, row, column = (each.take(kept) for each in (entries.data, *entries.coords))
    return listed(data, row, column, matrix.shape)


def shifted(matrix: Sparse, start: int, width: int) -> Sparse:
    """With its columns from `start` on, among so many."""
    if isinstance(matrix, Factored):
        return matrix.changed(_unchanged, partial(shifted, start=start, width=width))
    entries = matrix.tocoo(copy=False)
    columns = entries.col.astype(np.intp) + start if start else entries.col
    return listed(entries.data, entries.row, columns, (matrix.shape[0], width))


def stacked_sum(*matrices: Sparse) -> Sparse:
    """Of matrices in coordinate form, without an array as long as a state."""
    entries = ((m.data, *m.coords) for m in matrices)
    data, rows, columns = (np.concatenate(each) for each in zip(*entries, strict=True))
    return sparse.coo_array((data, (rows, columns)), matrices[0].shape)


def thin_product(left: Sparse, right: Sparse) -> Sparse:
    """left·right in coordinate form, likewise: their empty rows are left out on the way."""
    if isinstance(left, Factored) and isinstance(right, Factored):
        return stacked_sum(*(each.tocoo() for each in _by_terms(left, right)))
    left, right = left.tocoo(copy=False), right.tocoo(copy=False)
    (rows, row), (inner, middle) = _used(left.row, left.shape[0]), _used(right.row, right.shape[0])
    column = np.searchsorted(inner, left.col).clip(max=len(inner) - 1)
    met = inner[column] == left.col if len(inner) else np.zeros(left.nnz, bool)
    first = listed(left.data[met], row[met], column[met], (len(rows), len(inner))).tocsr()
    del row, column
    second = listed(right.data, middle, right.col, (len(inner), right.shape[1])).tocsr()
    found = (first @ second).tocoo()
    return listed(found.data, rows[found.row], found.col, (left.shape[0], right.shape[1]))


def listed(data: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Sparse:
    """The matrix of these entries, with short indices if they will do."""
    kind = np.int32 if max(shape) < 2**31 else np.int64
    return sparse.coo_array((data, (np.asarray(rows, kind), np.asarray(columns, kind))), shape)


def _by_terms(left: Factored, right: Factored) -> Iterator[Sparse]:
    """The parts of left·right, whose terms are `repeating`, so that their blocks are dense."""
    yield left @ right.plain
    yield left.plain @ Factored(sparse.coo_array(right.shape), right.terms)
    written = (term.after.tocoo(copy=False).row for term in right.terms)
    spans = [*zip(right.terms, ((rows.min(), rows.max()) for rows in written), strict=True)]
    for after, core, before in left.terms:
        low, high = (columns := before.tocoo(copy=False).col).min(), columns.max()
        for other in (term for term, (first, last) in spans if first <= high and low <= last):
            if (middle := thin_product(before, other.after)).nnz:
                outer, inner = (cast(Kronecker, each).fast.toarray() for each in (core, other.core))
                blocks = middle.tobsr((outer.shape[1], len(inner)))
                entries = outer @ blocks.data @ inner, blocks.indices, blocks.indptr
                dense = sparse.bsr_array(entries, (after.shape[1], other.before.shape[0]))
                yield after.tocsr() @ dense.tocsr() @ other.before.tocsr()


def _used(indices: Indices, count: int) -> tuple[Indices, Indices]:
    """Sorted numbers among which the indices are, and the place of each there."""
    if count <= 2 * len(indices):
        return np.arange(count, dtype=indices.dtype), indices
    ordered = np.sort(indices)
    used = ordered[np.diff(ordered, prepend=-1) > 0]
    return used, np.searchsorted(used, indices)


def diagonal(blocks: Sequence[Sparse]) -> Sparse:
    """The matrix with these blocks on its diagonal, of which some may be in factors."""
    plain = sparse.block_diag([getattr(each, "plain", each) for each in blocks], "coo")
    terms, (height, width), row, column = [], plain.shape, 0, 0
    for block in blocks:
        for after, core, before in getattr(block, "terms", ()):
            terms.append(
                Term(shifted(after.T, row, height).T, core, shifted(before, column, width))
            )
        row, column = row + block.shape[0], column + block.shape[1]
    return Factored(plain, terms) if terms else plain


def _sizes(matrix: Sparse) -> Sparse:
    entries = matrix.tocoo(copy=False)
    return sparse.coo_array((abs(entries.data), entries.coords), matrix.shape)
