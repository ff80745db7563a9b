"""Half a step of leapfrog, which takes the unknowns x of one kind to x′ while the others, y, wait:

    x′ − x = dt·(S y + D (x + x′)/2 + sources).

D acts on the mean, as in Crank and Nicolson's rule, so it takes energy and never limits the step.
A prediction x° takes its local terms, which are inverted cluster by cluster, and those of `faces`.
A correction then adds the terms that reach far, as `explicit` tells.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved
from glueframe._operator.even_loss import EvenLoss
from glueframe._operator.factored import shifted, stacked_sum, within
from glueframe._operator.inertia import Inertia
from glueframe._operator.kinds import kinds_of, of_kind
from glueframe._operator.open.roughening import Roughening, relifted
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered_last
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.explicit import Explicit
from glueframe._steppers.leapfrog.faces import ImplicitFaces

#: The most upwinding inside a subdomain. It acts on the old values, and so costs step.
#: Less would leave the false waves of a point source in a triangle; more gains no accuracy.
INNER_UPWIND = 0.4


def inner_upwind(operator: Operator) -> float:
    return min(operator.coupling.upwind, INNER_UPWIND)


class Update(NamedTuple):
    """The tasks of a half. They expect the face values of u on this rank, and leave them so."""

    predicting: list[Task]
    correcting: list[Task]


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


@attrs.frozen(eq=False)
class Half:
    """The matrices of one half, for one length of step.

    Attributes:
        odd: which kind it advances.
        own: takes a matrix to its rows of that kind.
        drives: the penalties that act on that kind.
        locally: (I − L)⁻¹ times a matrix. L is dt/2 times the local part of D, less the mass that
            the laws' loads add.
        loads: that mass, for the drift.
        sponges: what is missing after the drift, because the kernels know nothing of sponges.
        trace: the face values that read this kind.
        penalties, foreign: from this rank's face values, and from the others, to the right side
            of the faces' system.
        correction: of the explicit terms, if any rank has some.
        inertia: the mass that multirate adds.
        early: the face values that travel during the drift, unless another rank needs x̂.
    """

    odd: bool
    dt: float
    own: Callable[[Sparse], Sparse]
    drives: Mask
    locally: Callable[[Sparse], Sparse]
    loads: Inertia
    sponges: OnMean
    trace: Sparse
    penalties: Sparse
    foreign: Sparse
    faces: ImplicitFaces
    correction: "_Correction | None"
    inertia: Inertia
    early: Mask | None

    @classmethod
    def of(cls, operator: Operator, odd: bool, explicit: Explicit) -> Self:
        kinds, dt = kinds_of(operator), explicit.dt
        reads, own = kinds.flows == odd, partial(of_kind, bits=kinds.bits, odd=odd)
        drives = ~reads[: operator.halo.own]
        sponges = dt / 2 * own(operator.damping.term)
        local = stacked_sum(sponges, dt / 2 * own(kinds.local))
        even = [each.of_kind(odd, dt / 2) for each in kinds.even]
        missing = OnMean.of(resolved(local, sponges))
        loads = Inertia(operator.inertia.loads).of_kind(odd, partial(_resolved, local, even))
        lines = relifted([each.scaled(dt / 2) for each in explicit.lines if each.odd == odd], local)
        lines = [_lifted_evenly(each, even) for each in lines]
        if operator.inertia.local is not None:
            local = stacked_sum(local, -own(operator.inertia.local))
        locally = partial(_resolved, local, even)
        trace, upwind = within(kinds.trace, reads), within(explicit.implicit, drives) / 2
        lift = locally(dt * within(kinds.lift.T, drives).T)
        faces, correction = ImplicitFaces.of(operator, upwind, trace, lift), None

        def resolve(right: Sparse) -> Sparse:
            return (changes := locally(right)) + faces.answer(changes)

        if explicit.joined or explicit.layered:
            # On one rank the faces' answer goes into the layers' matrix, where it costs nothing.
            alone, wide = operator.ranks.count == 1, dt / 2 * own(explicit.wide)
            answered = alone and not lines
            layers = OnMean.of(resolve(wide) if answered else locally(wide))
            correction = _Correction.of(explicit, faces, reads, trace, (layers, lines), operator)
        penalties = operator.halo.parted(within(operator.penalties, drives, ~reads) + upwind)
        rest = trace, *penalties, faces, correction, operator.inertia.of_kind(odd, resolve)
        return cls(
            odd,
            dt,
            own,
            drives,
            locally,
            loads,
            missing,
            *rest,
            None if explicit.spanning else ~reads,
        )

    def update(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> Update:
        predicting = self._predicting(stages, u, forcing, amplitudes)
        predicting, correcting = self.inertia.around(stages, u, predicting), list[Task]()
        if self.correction:
            keeping, correcting = self.correction.update(stages, u, self.faces, self.loads)
            predicting = keeping + predicting
            correcting = self.inertia.around(stages, u, correcting)
        return Update(predicting, correcting + self.tracing(stages, u))

    @property
    def reach(self) -> Indices:
        """The unknowns that a correction may read or change."""
        found = [self.trace.col, sparse.coo_array(self.faces.lift).row]
        if self.correction:
            found += [self.correction.layers.pick.col, self.correction.layers.matrix.row]
        return np.unique(np.concatenate(found))

    def tracing(self, stages: Stages, u: Array) -> list[Task]:
        return stages.product(self.trace, u, stages.face_values, add=False)

    def _predicting(
        self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array
    ) -> list[Task]:
        operator, product, values = stages.operator, stages.product, stages.face_values
        rates = self.dt * self.own(forcing.rates)
        delta, solving = self.faces.solving(stages, u)
        drifting = stages.drifting(u, self.odd, self.dt, inner_upwind(operator))
        send, own, foreign = stages.across((self.penalties, self.foreign), delta, self.early)
        return [
            *([] if self.early is None else send),
            *self.loads.around(stages, u, self.sponges.around(stages, u, drifting)),
            *product(self.locally(rates), amplitudes, u),
            *product(self.faces.trace, u, values),
            *(send if self.early is None else []),
            *own,
            *product(within(forcing.penalties, self.drives), amplitudes, delta),
            *foreign,
            *solving,
        ]


def _resolved(local: Sparse, even: Sequence[EvenLoss], right: Sparse) -> Sparse:
    for each in even:
        right = each.resolved(right)
    return resolved(local, right)


def _lifted_evenly(term: Roughening, even: Sequence[EvenLoss]) -> Roughening:
    for each in even:
        if each.start == term.start:
            return attrs.evolve(term, lifts=[each.shares([*port]) for port in term.lifts])
    return term


@attrs.frozen(eq=False)
class _Correction:
    """x′ − x° = −dt·K⁻¹P (x + x°)/2.

    Attributes:
        copy, trace: from all face values, and from a state, to the face values of this kind.
        layers, lines: their part.
        pushing: whether the implicit faces must answer that, as `layers` does not hold the answer.
        penalties: from the joints' values and then the pushed ones, to the faces' right side.
        foreign: the part of that which reads the joints' values of other ranks.
        reads: the face values of this kind.
    """

    explicit: Explicit
    copy: Sparse
    trace: Sparse
    layers: OnMean
    lines: Sequence[Roughening]
    pushing: bool
    penalties: Sparse
    foreign: Sparse
    reads: Mask

    @classmethod
    def of(
        cls,
        explicit: Explicit,
        faces: ImplicitFaces,
        reads: Mask,
        trace: Sparse,
        layers: tuple[OnMean, Sequence[Roughening]],
        operator: Operator,
    ) -> Self:
        alone, drives = operator.ranks.count == 1, ~reads[: operator.halo.own]
        joints, count = within(explicit.penalties, drives) / 2, trace.shape[0]
        if alone or not explicit.joined:
            trace = within(trace, np.bincount(joints.col, minlength=count) > 0)
        copy = within(sparse.eye_array(count), np.bincount(trace.row, minlength=count) > 0)
        pushing = explicit.layered and (bool(layers[1]) or not alone)
        joints, foreign = operator.halo.parted(joints)
        penalties = shifted(joints, 0, 2 * count) + shifted(faces.upwind, count, 2 * count)
        return cls(explicit, copy, trace, *layers, pushing, penalties, foreign, reads)

    def update(self, stages: Stages, u: Array, faces: ImplicitFaces, loads: Inertia) -> Update:
        """The tasks that come before the prediction, and those that follow it."""
        product, swap, (pick, layers) = stages.product, stages.operator.halo.swap, self.layers
        values, sums = np.zeros(self.penalties.shape[1], u.dtype), np.zeros(pick.shape[0], u.dtype)
        (joints, pushed), (delta, solving) = np.split(values, 2), faces.solving(stages, u)
        lines = stages.roughening(self.lines, u, u)
        keeping = [
            *product(self.copy, stages.face_values, joints, add=False),
            *product(pick, u, sums, add=False),
            *(keep for keep, _, _ in lines),
        ]
        damping = product(layers, sums, u)
        if lines:
            damping += loads.around(stages, u, [damp for _, _, damp in lines])
            before = product(-1 * faces.trace, u, pushed, add=False)
            damping = [*before, *damping, *product(faces.trace, u, pushed)]
        elif self.pushing:
            damping += product(faces.trace @ layers, sums, pushed, add=False)
        send, wait = swap.exchanging(joints, self.reads) if self.explicit.joined else ([], [])
        correcting = [
            *product(self.trace, u, joints),
            *send,
            *product(pick, u, sums),
            *(add for _, add, _ in lines),
            *damping,
            *(swap.at_once(pushed) if self.pushing and self.explicit.spanning else []),
        ]
        if self.explicit.joined or self.pushing:
            correcting += product(self.penalties, values, delta, add=False)
            correcting += [*wait, *product(self.foreign, joints, delta), *solving]
        return Update(keeping, correcting)


@remembered_last
def halves_of(operator: Operator, explicit: Explicit) -> list[Half]:
    """The odd half of a step, and the even one."""
    return [Half.of(operator, odd, explicit) for odd in (True, False)]


def in_turn(stages: Stages, u: Array, half: Half, update: Update) -> list[Task]:
    """The tasks of an update, with none between them."""
    return update.predicting + update.correcting
