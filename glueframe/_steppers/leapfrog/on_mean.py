"""A term that acts on the mean of a step, as in Crank and Nicolson's rule."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.stages import Stages


class OnMean(NamedTuple):
    """A term that acts on the sum of two states: the unknowns that it reads, and its columns."""

    pick: Sparse
    matrix: Sparse

    @classmethod
    def of(cls, term: Sparse) -> Self:
        entries = sparse.coo_array(term)
        used, column = np.unique(entries.col, return_inverse=True)
        matrix = sparse.coo_array((entries.data, (entries.row, column)), (term.shape[0], len(used)))
        pick = np.ones(len(used)), (np.arange(len(used)), used)
        return cls(sparse.coo_array(pick, (len(used), term.shape[1])), matrix)

    def around(self, stages: Stages, u: Array, tasks: list[Task]) -> list[Task]:
        """The tasks, and then u gains the term of the sum of its values before and after them."""
        sums = np.zeros(self.pick.shape[0], u.dtype)
        before, after = (stages.product(self.pick, u, sums, add) for add in (False, True))
        return [*before, *tasks, *after, *stages.product(self.matrix, sums, u)]
