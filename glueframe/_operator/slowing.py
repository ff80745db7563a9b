"""The factor Φ of `multirate` on one kind of unknown, as one rank holds it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Engine, Task
from glueframe._operator.parallel.swap import Swap

#: The most modes in one dense product. Threads share the products.
_PANEL = 64


class Binder(Protocol):
    """What makes tasks, as `Stages` does."""

    engine: Engine

    def product(
        self, matrix: Sparse, source: Array, target: Array, add: bool = True
    ) -> list[Task]: ...


@attrs.frozen(eq=False, slots=False)
class Slowing:
    """Φ = I − V·(1 − φ)·V*, where V* is Vᵀ times the mass matrix.

    The zone is the n unknowns that the modes reach. Each rank that has some of them holds all of V.
    It lists its own first, and then those that `swap` brings.

    Attributes:
        odd: the kind.
        own: the places in a state of this rank's part of the zone.
        modes: (n, modes), V.
        mass: (n, n).
        factors: (modes,), φ.
        clusters: (modes,). The modes of two clusters share no unknown.
        volume, lift: this rank's rows of du/dt in the zone, from a state and from the penalties.
    """

    odd: bool
    own: Indices
    modes: Sparse
    mass: Sparse
    factors: Array
    clusters: Indices
    volume: Sparse
    lift: Sparse
    swap: Swap

    def around(
        self,
        stages: Binder,
        vector: Array,
        tasks: Sequence[Task],
        later: Sequence[tuple[Sparse, Array]] = (),
    ) -> list[Task]:
        """The tasks, with Φ applied to what they add to a vector.

        `later` are the matrices and sources of what is yet to be added to it in the zone. That is
        corrected in advance.
        """
        tasks, change = self.watching(stages, vector, tasks)
        for matrix, source in later:
            tasks += stages.product(matrix, source, change)
        return (
            tasks + self._removal.tasks(stages, change) + stages.product(self.back, change, vector)
        )

    def watching(
        self, stages: Binder, vector: Array, tasks: Sequence[Task]
    ) -> tuple[list[Task], Array]:
        """The tasks, and the array in which they leave what they add to this rank's part."""
        change, (minus, plus) = np.zeros(len(self.own), vector.dtype), self._picks
        before = stages.product(minus, vector, change, add=False)
        return [*before, *tasks, *stages.product(plus, vector, change)], change

    def amounts(self, y: Array | Sparse) -> Array | Sparse:
        """This rank's share of V*y, for the columns y of its part of the zone."""
        return self._duals @ y

    def added(self, u: Array, v: Array) -> float:
        """⟨u, (Φ⁻¹ − I) v⟩."""
        shares = [self.amounts(each[self.own]) for each in ([u] if v is u else [u, v])]
        total = np.sum(self.swap.ranks.gather("the slowed modes", shares), axis=0)
        return float(total[0] @ ((1 / self.factors - 1) * total[-1]))

    def times(self, matrix: Sparse) -> Sparse:
        """Φ·matrix, on one rank."""
        amounts = sparse.diags_array(self.factors - 1) @ self.amounts(matrix[self.own])
        return sparse.csr_array(matrix + self.back @ (self.modes @ amounts))

    @cached_property
    def back(self) -> Sparse:
        """From this rank's part of the zone to a state."""
        return sparse.coo_array(self._picks[1].T)

    @cached_property
    def _duals(self) -> Sparse:
        return (self.mass[: len(self.own)] @ self.modes).T

    @cached_property
    def _removal(self) -> "Removal":
        return Removal.of(self, sparse.diags_array(1 - self.factors))

    @cached_property
    def _picks(self) -> tuple[Sparse, Sparse]:
        places = np.arange(len(self.own)), self.own
        plus = sparse.csr_array((np.ones(len(self.own)), places), self.volume.shape)
        return -plus, plus


@attrs.frozen(eq=False)
class Removal:
    """y ↦ −V·X·V*y, as dense panels. Where X is symmetric a panel's two factors are one array.

    Attributes:
        pick: from the zone to the panels' arguments.
        collect: from their results to this rank's part of the zone.
    """

    swap: Swap
    mass: Sparse
    pick: Sparse
    collect: Sparse
    _panels: dict[np.dtype, list[tuple[Array, Array]]]

    @classmethod
    def of(cls, slowing: Slowing, matrix: Sparse) -> "Removal":
        """For an X with a positive definite symmetric part."""
        modes, matrix, clusters = slowing.modes.tocsc(), matrix.tocsr(), slowing.clusters
        ends = tuple(clusters[each] for each in matrix.tocoo().coords)
        links = sparse.coo_array((np.ones(matrix.nnz), ends))
        groups, panels, places = connected_components(links)[1][clusters], [], [np.empty(0, int)]
        for group in np.unique(groups) if len(slowing.own) else ():
            own, block = modes[:, groups == group], matrix[groups == group][:, groups == group]
            rows, block = np.unique(own.indices), block.toarray()
            right = own[rows].T.toarray(order="C")
            if symmetric := np.abs(block - block.T).max() < 1e-12:
                right = np.linalg.cholesky(block).T @ right
            left = right if symmetric else block.T @ right
            for k in range(0, len(right), _PANEL):
                panel = right[k : k + _PANEL]
                panels.append((panel if symmetric else left[k : k + _PANEL], panel))
                places.append(rows)
        pick = sparse.eye_array(modes.shape[0], format="csr")[np.concatenate(places)]
        collect = sparse.csr_array(-pick.T)[: len(slowing.own)]
        return cls(slowing.swap, slowing.mass, pick, collect, {np.dtype(float): panels})

    def tasks(self, stages: Binder, y: Array) -> list[Task]:
        """They replace this rank's part of y."""
        if not len(y):
            return []
        if y.dtype not in self._panels:
            self._panels[y.dtype] = [
                (narrow if left is right else left.astype(y.dtype), narrow)
                for left, right in self._panels[np.dtype(float)]
                for narrow in [right.astype(y.dtype)]
            ]
        whole, tasks = y, []
        if self.swap.receives:
            whole = np.zeros(self.pick.shape[1], y.dtype)
            send, wait = self.swap.exchanging(whole)
            tasks = [lambda step: np.copyto(whole[: len(y)], y), *send, *wait]
        weighed, (before, after) = np.zeros_like(whole), np.zeros((2, self.pick.shape[0]), y.dtype)
        return [
            *tasks,
            *stages.product(self.mass, whole, weighed, add=False),
            *stages.product(self.pick, weighed, before, add=False),
            stages.engine.low_rank(self._panels[y.dtype], before, after),
            *stages.product(self.collect, after, y, add=False),
        ]
