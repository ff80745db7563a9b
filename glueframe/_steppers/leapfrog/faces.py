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

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved, within
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.swap import Swap
from glueframe._operator.stages import Stages


@attrs.frozen(eq=False)
class ImplicitFaces:
    """That system, for one kind of unknown.

    Attributes:
        upwind: ½F, from all face values to this rank's penalties.
        trace: the face values of this rank that F reads.
        lift: from δ to x′ − x̂.
        system: its matrix. Under MPI it holds every cluster that has a part on this rank.
        swap: brings the other ranks' parts of its right side.
    """

    upwind: Sparse
    trace: Sparse
    lift: Sparse
    system: Sparse
    swap: Swap

    @classmethod
    def of(cls, operator: Operator, upwind: Sparse, trace: Sparse, lift: Sparse) -> Self:
        trace = within(trace, np.bincount(upwind.col, minlength=trace.shape[0]) > 0)
        return cls(upwind, trace, lift, *_system(operator, upwind, trace @ lift))

    def solving(self, stages: Stages, u: Array) -> tuple[Array, list[Task]]:
        """An array for this rank's part of the right side, and the tasks that take it into u."""
        shared = np.zeros(self.system.shape[0], u.dtype)
        delta = shared[: self.lift.shape[1]]
        solving = [stages.engine.solution(self.system, shared)] if len(shared) else []
        return delta, [*self.swap.at_once(shared), *solving, *stages.product(self.lift, delta, u)]

    def answer(self, changes: Sparse) -> Sparse:
        """What F adds to some changes of x̂, given as columns, where it joins no two ranks."""
        reading = self.upwind @ self.trace
        return self.lift @ resolved(reading @ self.lift, reading @ changes)


def _system(operator: Operator, upwind: Sparse, response: Sparse) -> tuple[Sparse, Swap]:
    """I − upwind·response on this rank's penalties, and then on others' in their clusters."""
    ranks, own = operator.ranks, operator.halo.own
    if ranks.count == 1:
        return sparse.csr_array(sparse.eye_array(own) - upwind @ response), Swap(ranks, {}, {})

    numbers, owners = _numbered(operator)
    pieces = [
        (m.data, numbers[m.row], numbers[m.col]) for m in map(sparse.coo_array, (upwind, response))
    ]
    wholes = []
    for parts in zip(*ranks.gather("leapfrog's faces", pieces), strict=True):
        data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        wholes.append(sparse.csr_array((data, (rows, columns)), (len(owners),) * 2))
    system = sparse.csr_array(sparse.eye_array(len(owners)) - wholes[0] @ wholes[1])
    cluster = connected_components(system, directed=False)[1]

    kept, sends, receives = [numbers[:own]], {}, {}
    near = np.isin(cluster, cluster[kept[0]]) & (owners != ranks.rank)
    for rank in np.unique(owners[near]).tolist():
        theirs, start = np.flatnonzero(near & (owners == rank)), sum(map(len, kept))
        sends[rank] = np.flatnonzero(np.isin(cluster[kept[0]], cluster[theirs]))
        receives[rank] = slice(start, start + len(theirs))
        kept.append(theirs)
    order = np.concatenate(kept)
    return system[order][:, order], Swap(ranks, sends, receives)


def _numbered(operator: Operator) -> tuple[Indices, Indices]:
    """The numbers of this rank's face values among those of all ranks, and the owner of each."""
    spans, owners, count = {}, [], 0
    for name, subdomain in operator.subdomains.items():
        for key, face in subdomain.faces.items():
            size = 2 * face.ports.impedance.size
            spans[f"{name}.{key}"], count = np.arange(count, count + size), count + size
            owners.append(np.full(size, operator.owners[name]))
    numbers = [np.empty(0, np.intp), *(spans[face] for face in operator.halo.offsets)]
    return np.concatenate(numbers), np.concatenate(owners)
