"""Φ on one kind of unknown, as one rank holds it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.parallel.swap import Swap

#: `Stages.product`: the tasks for a matrix, a source, a target and whether to add.
Product: TypeAlias = Callable[[Sparse, Array, Array, bool], list[Task]]


@attrs.frozen(eq=False, slots=False)
class Slowing:
    """Φ = I − V·(1 − φ)·V*. Every rank counts all the modes, but holds only its own unknowns.

    Attributes:
        odd: the kind.
        zone: (n,), the places in a state of the unknowns that the modes reach.
        modes: (n, modes), V.
        duals: (modes, n), V*, which is Vᵀ times the mass matrix.
        factors: (modes,), φ.
        volume, lift: the zone's rows of du/dt, from a state and from the penalties.
        swap: appends to this rank's share of V*y that of each other rank with a part of the zone.
    """

    odd: bool
    zone: Indices
    modes: Sparse
    duals: Sparse
    factors: Array
    volume: Sparse
    lift: Sparse
    swap: Swap

    def around(
        self,
        product: Product,
        vector: Array,
        tasks: Sequence[Task],
        later: Sequence[tuple[Sparse, Array]] = (),
    ) -> list[Task]:
        """The tasks, with Φ applied to what they add to a vector.

        `later` are the matrices and sources of what is yet to be added to it on the zone. That is
        corrected in advance.
        """
        tasks, change = self.watching(product, vector, tasks)
        for matrix, source in later:
            tasks += product(matrix, source, change, True)
        mixing, amounts = self.mixing(product, change, self._removal)
        tasks += mixing + product(self.modes, amounts, change, False)
        return tasks + product(self._picks[2], change, vector, True)

    def watching(
        self, product: Product, vector: Array, tasks: Sequence[Task]
    ) -> tuple[list[Task], Array]:
        """The tasks, and the array in which they leave what they have added on the zone."""
        change, (minus, plus, _) = np.zeros(len(self.zone), vector.dtype), self._picks
        before, after = product(minus, vector, change, False), product(plus, vector, change, True)
        return [*before, *tasks, *after], change

    def mixing(self, product: Product, y: Array, matrix: Sparse) -> tuple[list[Task], Array]:
        """The tasks for matrix·V*y, where the matrix has been `summing`, and their result."""
        shares, result = (np.zeros(n, y.dtype) for n in matrix.shape[::-1])
        send, wait = self.swap.exchanging(shares)
        first = product(self.duals, y, shares[: len(self.factors)], False)
        return [*first, *send, *wait, *product(matrix, shares, result, False)], result

    def summing(self, matrix: Sparse) -> Sparse:
        """The matrix, made to act on the sum of the ranks' shares."""
        return sparse.csr_array(sparse.hstack([matrix] * (1 + len(self.swap.receives))))

    def shares(self, *states: Array) -> Array:
        """This rank's share of V*u for each of some states."""
        return np.array([self.duals @ u[self.zone] for u in states])

    @property
    def spread(self) -> Sparse:
        """V, with the rows of a whole state."""
        entries = self.modes.tocoo()
        shape = self.volume.shape[1], len(self.factors)
        return sparse.coo_array((entries.data, (self.zone[entries.row], entries.col)), shape)

    @cached_property
    def _removal(self) -> Sparse:
        return self.summing(sparse.diags_array(self.factors - 1))

    @cached_property
    def _picks(self) -> tuple[Sparse, Sparse, Sparse]:
        """From a state to the zone with either sign, and back."""
        places = np.arange(len(self.zone)), self.zone
        plus = sparse.csr_array((np.ones(len(self.zone)), places), self.volume.shape)
        return -plus, plus, plus.T.tocoo()


def added_product(slowing: Slowing, u: Array, v: Array) -> float:
    """⟨u, (Φ⁻¹ − I) v⟩."""
    left, right = np.sum(
        slowing.swap.ranks.gather("the slowed modes", slowing.shares(u, v)), axis=0
    )
    return float(left @ ((1 / slowing.factors - 1) * right))


def slowed(slowing: Slowing, matrix: Sparse) -> Sparse:
    """Φ·matrix, on one rank."""
    amounts = sparse.diags_array(slowing.factors - 1) @ slowing.duals @ matrix[slowing.zone]
    return sparse.csr_array(matrix + slowing.spread @ amounts)
