"""Half a step of leapfrog, which takes the unknowns x of one kind to x′ while the others, y, wait:

    x′ − x = dt·(S y + D (x + x′)/2 + sources).

D acts on the mean, as in Crank and Nicolson's rule, so it takes energy and never limits the step.
It has a local part, which is inverted cluster by cluster, and a part on the faces. For that, let x°
be x′ without the faces' terms, and R take penalties δ to what they add to the face values. Then

    x′ = x° + dt·lift δ,      (I − ½K R)·δ = K′·trace y + ½K·trace (x + x°),

where K′ holds the central terms of the penalties and K the upwind ones. That system is diagonal on
walls, and a narrow band along a nonconforming interface.
"""

from typing import Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved, within
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.swap import Swap
from glueframe._operator.plain import Called, span
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing

#: The most upwinding inside a subdomain. It acts on the old values, and so costs step.
#: Less would leave the false waves of a point source in a triangle; more gains no accuracy.
INNER_UPWIND = 0.4


def inner_upwind(operator: Operator) -> float:
    return min(operator.coupling.upwind, INNER_UPWIND)


@attrs.frozen(eq=False)
class Half:
    """The matrices of one half, for one length of step.

    Attributes:
        odd: which kind it advances.
        drives: the penalties that act on that kind.
        local: dt/2 times the local part of D.
        damping: from the sum of the states before and after the drift, to what is then missing
            because the kernels know nothing of sponges.
        spread: from those numbers to their places in a state.
        trace: the face values that read this kind.
        penalties: from all face values to the right side of the system for δ.
        system: its matrix. Under MPI it holds every band that has a part on this rank.
        swap: brings the other ranks' parts of its right side.
        lift: from δ to x′ − x°.
    """

    odd: bool
    dt: float
    drives: Mask
    local: Sparse
    damping: Sparse
    spread: Sparse
    trace: Sparse
    penalties: Sparse
    system: Sparse
    swap: Swap
    lift: Sparse

    @classmethod
    def of(cls, stages: Stages, odd: bool, dt: float) -> Self:
        operator, kinds = stages.operator, kinds_of(stages.operator)
        kind, reads = kinds.odd == odd, kinds.flows == odd
        drives, uncompiled = ~reads[: operator.halo.own], np.zeros(operator.size, bool)
        for slots, stage, _ in stages.groups:
            for slot in slots:
                uncompiled[span(slot)] = isinstance(stage, Called)

        sponges = within(operator.damping.term, kind)
        local = dt / 2 * _sum(sponges, within(kinds.local, kind))
        rest = dt / 2 * _sum(sponges, within(kinds.local, kind & uncompiled))
        damping = sparse.coo_array(resolved(local, rest))
        rows, row = np.unique(damping.row, return_inverse=True)
        damping = sparse.coo_array((damping.data, (row, damping.col)), (len(rows), operator.size))
        spread = sparse.coo_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), damping.shape[::-1]
        )

        trace, lift = (
            within(kinds.trace, reads),
            resolved(local, dt * within(kinds.lift.T, drives).T),
        )
        penalties = within(operator.penalties, drives)
        penalties.data *= np.where(reads, 0.5, 1.0)[penalties.col]
        system, swap = _face_system(operator, within(penalties, drives, reads), trace @ lift)
        return cls(odd, dt, drives, local, damping, spread, trace, penalties, system, swap, lift)

    def tasks(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> list[Task]:
        """They expect the face values of u on this rank, and leave them so."""
        product, values = stages.product, stages.face_values
        kind = kinds_of(stages.operator).odd == self.odd
        missing, shared = (np.zeros(m.shape[0], u.dtype) for m in (self.damping, self.system))
        delta, sources = shared[: len(self.drives)], self.dt * within(forcing.rates, kind)
        return [
            *product(self.damping, u, missing, add=False),
            *stages.drifting(u, kind, self.odd, self.dt, inner_upwind(stages.operator)),
            *product(self.damping, u, missing),
            *product(self.spread, missing, u),
            *product(resolved(self.local, sources), amplitudes, u),
            *product(self.trace, u, values),
            *at_once(stages.operator.halo.swap, values),
            *product(self.penalties, values, delta, add=False),
            *product(within(forcing.penalties, self.drives), amplitudes, delta),
            *at_once(self.swap, shared),
            *([stages.engine.solution(self.system, shared)] if len(shared) else []),
            *product(self.lift, delta, u),
            *product(self.trace, u, values, add=False),
        ]


def _sum(*matrices: Sparse) -> Sparse:
    """Without an array as long as a state."""
    data, rows, columns = (
        np.concatenate(each) for each in zip(*((m.data, *m.coords) for m in matrices), strict=True)
    )
    return sparse.coo_array((data, (rows, columns)), matrices[0].shape)


def at_once(swap: Swap, vector: Array) -> list[Task]:
    send, wait = swap.exchanging(vector)
    return send + wait


def _face_system(operator: Operator, upwind: Sparse, response: Sparse) -> tuple[Sparse, Swap]:
    """I − upwind·response on this rank's penalties, and then on those of others in their bands."""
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
    band = connected_components(system, directed=False)[1]

    kept, sends, receives = [numbers[:own]], {}, {}
    near = np.isin(band, band[kept[0]]) & (owners != ranks.rank)
    for rank in np.unique(owners[near]).tolist():
        theirs, start = np.flatnonzero(near & (owners == rank)), sum(map(len, kept))
        sends[rank] = np.flatnonzero(np.isin(band[kept[0]], band[theirs]))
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
