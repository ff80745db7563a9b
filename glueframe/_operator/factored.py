"""Matrices that are never assembled: a sparse part, and some terms in factors.

A term of a nonconforming surface would have hundreds of entries in each row. In its factors it
costs a few dozen products.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._surfaces.panels import Mortar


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
    core: Kronecker | Mortar
    before: Sparse


@attrs.frozen(eq=False)
class Factored:
    """It takes part in sums and products as a sparse matrix does."""

    __array_ufunc__ = None

    plain: Sparse
    terms: Sequence[Term]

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
    def T(self) -> Self:
        terms = [Term(t.before.T, t.core.T, t.after.T) for t in self.terms]
        return type(self)(self.plain.T, terms)

    @cached_property
    def stacked(self) -> tuple[Sparse, list[list[Term]], Sparse, Sparse, Sparse]:
        """All `before`; the terms by their cores; all `after`; and `plain`, in
        the rows that the terms reach and in the others."""
        groups = defaultdict(list)
        for term in self.terms:
            groups[term.core.panels if isinstance(term.core, Mortar) else term.core].append(term)
        terms = [term for group in groups.values() for term in group]
        stacks = list(groups.values())
        after = sparse.hstack([term.after for term in terms], "coo")
        reached = np.bincount(after.row, minlength=self.shape[0]) > 0
        there, rest = (sparse.diags_array(1.0 * rows) @ self.plain for rows in (reached, ~reached))
        return sparse.vstack([term.before for term in terms], "coo"), stacks, after, there, rest

    def tocsr(self) -> Sparse:
        terms = (t.after @ t.core.tocsr() @ t.before for t in self.terms)
        return sparse.csr_array(sum(terms, self.plain))

    def changed(
        self, rows: Callable[[Sparse], Sparse], columns: Callable[[Sparse], Sparse] = lambda m: m
    ) -> Self:
        """With a linear change of its rows, and one of its columns. Empty terms are left out."""
        terms = (t._replace(after=rows(t.after), before=columns(t.before)) for t in self.terms)
        kept = [term for term in terms if term.after.nnz and term.before.nnz]
        return type(self)(columns(rows(self.plain)), kept)

    def __add__(self, other: Any) -> Self:
        if isinstance(other, Factored):
            return type(self)(self.plain + other.plain, [*self.terms, *other.terms])
        return type(self)(self.plain + other, self.terms)

    __radd__ = __add__

    def __mul__(self, factor: float) -> Self:
        return self.changed(lambda matrix: factor * matrix)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor)

    def __abs__(self) -> Self:
        """No entry of it is less than the size of this one's."""
        return type(self)(abs(self.plain), [Term(*map(abs, term)) for term in self.terms])  # type: ignore[arg-type]

    def __getitem__(self, rows: slice) -> Self:
        return self.changed(lambda matrix: sparse.csr_array(matrix)[rows])

    def __rmatmul__(self, left: Sparse) -> Self:
        return self.changed(lambda matrix: left @ matrix)

    def __matmul__(self, right: Any) -> Any:
        if sparse.issparse(right):
            return self.changed(lambda matrix: matrix, lambda matrix: matrix @ right)
        found = self.plain @ right
        for after, core, before in self.terms:
            found += after @ (core @ (before @ right))
        return found
