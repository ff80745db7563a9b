"""The added mass on one kind of unknown, and how a step takes account of it.

With H the mass matrix, it is E = H⁻¹N + V·e·V*, where N is diagonal and V* = VᵀH. A step finds the
change c° = K⁻¹r as if there were none. Let L = K + H⁻¹N, which is local. By Woodbury's identity,

    (K + E)⁻¹r = c − L⁻¹V·X·V*c,      c = c° − L⁻¹H⁻¹N·c°,      X = (1/e + V*L⁻¹V)⁻¹.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple, Protocol, Self, TypeAlias

import attrs
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Engine, Task
from glueframe._operator.clusters import resolved
from glueframe._operator.parallel.swap import Swap

#: The most modes in one dense product. Threads share the products.
_PANEL = 64
#: Takes a matrix to K⁻¹ times it, where K is the identity plus an implicit step's local terms.
Resolvent: TypeAlias = Callable[[Sparse], Sparse]


class Binder(Protocol):
    """What makes tasks, as `Stages` does."""

    engine: Engine

    def product(
        self, matrix: Sparse, source: Array, target: Array, add: bool = True
    ) -> list[Task]: ...


class Modes(NamedTuple):
    """The fast modes of one cluster: V on some rows of the zone, and e for each of its columns."""

    rows: Indices
    vectors: Array
    excess: Array


@attrs.frozen(eq=False)
class Excess:
    """E, as one rank holds it. The zone is the n unknowns, of all ranks, that V reaches.

    Attributes:
        spare: (size, size), N.
        extra: (size, size), H⁻¹N.
        modes: those of every cluster, whichever ranks hold it.
        placing: (size, n), puts this rank's part of the zone into a state.
        weighing: (n, size), the rows of H for that part.
        swap: brings the other ranks' parts.
    """

    spare: Sparse
    extra: Sparse
    modes: Sequence[Modes]
    placing: Sparse
    weighing: Sparse
    swap: Swap


class _Panel(NamedTuple):
    """A part leftᵀ·right of V·X·Vᵀ, on some rows of the zone. For a symmetric X they are one."""

    rows: Indices
    left: Array
    right: Array


@attrs.frozen(eq=False)
class AddedMass:
    """E, and the matrices that take c° to (K + E)⁻¹r for one K. `Inertia` describes its methods.

    Attributes:
        watching: from a state to the unknowns that E reads; `forgetting` is its negative.
        local: from c° on those to c − c°.
        reading: from c° on those to H·c in the zone.
        picking: from the zone to the panels' arguments, and `collecting` from their results.
        spreading: −L⁻¹, from the zone to a state.
    """

    odd: bool
    excess: Excess
    watching: Sparse
    forgetting: Sparse
    local: Sparse
    reading: Sparse
    picking: Sparse
    panels: Sequence[_Panel]
    collecting: Sparse
    spreading: Sparse

    @classmethod
    def of(cls, odd: bool, excess: Excess, resolve: Resolvent = sparse.coo_array) -> Self:
        extra, weighing = resolve(excess.extra), excess.weighing
        local, spreading = (
            sparse.csr_array(-resolved(-extra, each)) for each in (extra, resolve(excess.placing))
        )
        reading = sparse.csr_array(weighing + weighing @ local)
        watched = np.union1d(local.indices, reading.indices)
        watching = selection(watched, local.shape[0])

        response = sum(excess.swap.ranks.gather("the fast modes", -weighing @ spreading))
        own = np.diff(sparse.csr_array(weighing).indptr) > 0
        panels = [
            panel
            for modes in _joined(excess.modes, sparse.coo_array(response))
            if own[modes.rows].any()
            for panel in _panels(modes, sparse.csr_array(response))
        ]
        rows = np.concatenate([watched[:0], *(each.rows for each in panels)])
        picking = selection(rows, len(own))
        reads = watching, -watching, local[:, watched], reading[:, watched]
        return cls(odd, excess, *reads, picking, panels, picking.T, spreading)

    @property
    def changed(self) -> Indices:
        return np.flatnonzero(np.diff(self.local.indptr) + np.diff(self.spreading.indptr))

    def beside(self, resolve: Resolvent) -> Self:
        """For tasks that have applied K⁻¹ already."""
        return self.of(self.odd, self.excess, resolve)

    def inner(self, u: Array, v: Array) -> float:
        excess = self.excess
        own = u @ (excess.spare @ v), excess.weighing @ u, excess.weighing @ v
        shares = excess.swap.ranks.gather("the added mass", own)
        total, a, b = (np.sum(each, axis=0) for each in zip(*shares, strict=True))
        for rows, vectors, factors in excess.modes:
            total += (a[rows] @ vectors) @ (factors * (b[rows] @ vectors))
        return float(total)

    def times(self, matrix: Sparse) -> Sparse:
        change = self.watching @ matrix
        total, zone = matrix + self.local @ change, sparse.csr_array(self.reading @ change)
        for rows, left, right in self.panels:
            amounts = sparse.csr_array(right) @ zone[rows]
            total += self.spreading[:, rows] @ (sparse.csr_array(left.T) @ amounts)
        return sparse.csr_array(total)

    def around(self, stages: Binder, u: Array, tasks: Sequence[Task]) -> list[Task]:
        product, swap = stages.product, self.excess.swap
        change, zone = (np.zeros(each.shape[0], u.dtype) for each in (self.watching, self.reading))
        before, after = np.zeros((2, self.picking.shape[0]), u.dtype)
        send, wait = swap.exchanging(zone) if swap.receives else ([], [])
        factors = [_narrowed(each, u.dtype) for each in self.panels]
        return [
            *product(self.forgetting, u, change, add=False),
            *tasks,
            *product(self.watching, u, change),
            *product(self.reading, change, zone, add=False),
            *send,
            *product(self.local, change, u),
            *wait,
            *product(self.picking, zone, before, add=False),
            *([stages.engine.low_rank(factors, before, after)] if factors else []),
            *product(self.collecting, after, zone, add=False),
            *product(self.spreading, zone, u),
        ]


def selection(places: Indices, size: int) -> Sparse:
    """The matrix that picks these entries of a vector."""
    count = len(places)
    return sparse.csr_array((np.ones(count), places, np.arange(count + 1)), (count, size))


def _joined(modes: Sequence[Modes], response: Sparse) -> Iterator[Modes]:
    """The clusters, with those that L joins made one."""
    cluster = np.zeros(response.shape[0], np.intp)
    for k, each in enumerate(modes):
        cluster[each.rows] = k
    ends = cluster[response.row], cluster[response.col]
    links = sparse.coo_array((np.ones(response.nnz), ends), (len(modes),) * 2)
    count, group = connected_components(links, directed=False)
    for k in range(count):
        rows, vectors, excess = zip(*compress(modes, group == k), strict=True)
        yield Modes(np.concatenate(rows), linalg.block_diag(*vectors), np.concatenate(excess))


def _panels(modes: Modes, response: Sparse) -> Iterator[_Panel]:
    """From H·L⁻¹ on the zone."""
    rows, vectors, excess = modes
    inverse = np.diag(1 / excess) + vectors.T @ (response[rows][:, rows] @ vectors)
    if symmetric := np.abs(inverse - inverse.T).max() < 1e-12:
        left = right = linalg.solve_triangular(np.linalg.cholesky(inverse), vectors.T, lower=True)
    else:
        left, right = vectors.T, np.linalg.solve(inverse, vectors.T)
    for k in range(0, len(right), _PANEL):
        part = np.ascontiguousarray(right[k : k + _PANEL])
        yield _Panel(rows, part if symmetric else np.ascontiguousarray(left[k : k + _PANEL]), part)


def _narrowed(panel: _Panel, dtype: np.dtype) -> tuple[Array, Array]:
    right = panel.right.astype(dtype, copy=False)
    return right if panel.left is panel.right else panel.left.astype(dtype, copy=False), right
