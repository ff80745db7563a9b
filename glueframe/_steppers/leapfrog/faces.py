"""The upwind terms F of walls and of conforming interfaces, which act on the mean of a step.

Let x̂ be the new values without any penalties, and R take penalties δ to what they add to the face
values. With r for all else that drives the faces,

    x′ = x̂ + dt·lift δ,      (I − ½F R)·δ = ½F·trace (x + x̂) + r.

On blocks, that system joins only the values at one place.
"""

from typing import Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved
from glueframe._operator.factored import Factored, stacked_sum, thin_product, within
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.spanning import completed
from glueframe._operator.parallel.swap import Swap
from glueframe._operator.pieces import release
from glueframe._operator.stages import Stages

#: The largest cluster that is inverted in advance: where eight solid blocks meet.
_SMALL = 72
#: The same if the lift is in factors: the exposed sides of one tetrahedron of a solid.
_CELL = 600


@attrs.frozen(eq=False)
class ImplicitFaces:
    """That system, for one kind of unknown.

    Attributes:
        upwind: ½F, from all face values to this rank's penalties.
        trace: the face values of this rank that F reads.
        lift: from δ to x′ − x̂.
        system: its matrix. Under MPI it holds every cluster that has a part on this rank.
        swap: brings the other ranks' parts of its right side.
        solved: lift·system⁻¹, in space and if its clusters are small. The system is then empty.
    """

    upwind: Sparse
    trace: Sparse
    lift: Sparse
    system: Sparse
    swap: Swap
    solved: Sparse | None

    @classmethod
    def of(cls, operator: Operator, upwind: Sparse, trace: Sparse, lift: Sparse) -> Self:
        trace = within(trace, np.bincount(upwind.col, minlength=trace.shape[0]) > 0)
        feedback, swap = _feedback(operator, upwind, thin_product(trace, lift))
        release(operator)
        solved = _solved(feedback, lift) if operator.dimension == 3 else None
        system = sparse.coo_array(feedback.shape)
        if solved is None:
            system = sparse.csr_array(sparse.eye_array(feedback.shape[0]) - feedback)
        return cls(upwind, trace, lift, system, swap, solved)

    def solving(self, stages: Stages, u: Array, name: str) -> tuple[Array, list[Task]]:
        """The scratch for this rank's part of the right side, and the tasks that take it into u."""
        shared = stages.scratch(name, self.system.shape[0])
        delta = shared[: self.lift.shape[1]]
        if self.solved is not None:
            return delta, [*self.swap.at_once(shared), *stages.product(self.solved, shared, u)]
        solving = [stages.engine.solution(self.system, shared)] if len(shared) else []
        return delta, [*self.swap.at_once(shared), *solving, *stages.product(self.lift, delta, u)]

    def answer(self, changes: Sparse) -> Sparse:
        """What F adds to some changes of x̂, given as columns, where it joins no two ranks."""
        if not changes.nnz:
            return changes
        reading, lift = self.upwind @ self.trace.tocoo(), self.lift.tocoo()
        return lift @ resolved(reading @ lift, reading @ changes)


def _solved(feedback: Sparse, lift: Sparse) -> Sparse | None:
    """lift·(I − feedback)⁻¹, if the clusters are small."""
    largest = np.bincount(connected_components(feedback, directed=False)[1]).max(initial=0)
    if isinstance(lift, Factored) and largest <= _CELL:
        identity = sparse.eye_array(feedback.shape[0], format="csr")
        return lift @ sparse.csr_array(resolved(feedback, identity))[: lift.shape[1]]
    if largest > _SMALL:
        return None
    diagonal, entries = feedback.diagonal(), sparse.coo_array(feedback)
    np.subtract(1, diagonal, out=diagonal)
    (rows, columns), linked = entries.coords, entries.row != entries.col
    shares = entries.data[linked] / diagonal[columns[linked]]
    links = sparse.coo_array((shares, (rows[linked], columns[linked])), feedback.shape)
    shape = lift.shape[0], len(diagonal)
    scaled = sparse.coo_array((lift.data / diagonal[lift.col], lift.coords), shape)
    del diagonal, entries
    reached = within(scaled, None, np.bincount(links.row, minlength=shape[1]) > 0)
    return stacked_sum(scaled, thin_product(reached, resolved(links, links)))


def _feedback(operator: Operator, upwind: Sparse, response: Sparse) -> tuple[Sparse, Swap]:
    """upwind·response on this rank's penalties, and then on others' in their clusters."""
    if operator.ranks.count == 1:
        return sparse.csr_array(upwind @ response), operator.halo.swap
    product, swap = completed(operator.halo.swap, upwind, response)
    return sparse.csr_array(product), swap
