"""Half a step of leapfrog, which takes the unknowns x of one kind to x′ while the others, y, wait:

    x′ − x = dt·(S y + D (x + x′)/2 + sources).

D acts on the mean, as in Crank and Nicolson's rule, so it takes energy and never limits the step.
A prediction x° takes its local terms, which are inverted cluster by cluster, and those of `faces`.
A correction then adds the terms that reach far, as `explicit` tells.
"""

from functools import cached_property, partial
from typing import NamedTuple, Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.factored import Factored, within
from glueframe._operator.inertia import Inertia
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import of_penalties, release
from glueframe._operator.remembered import remembered_last
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.correction import Correction
from glueframe._steppers.leapfrog.explicit import Explicit
from glueframe._steppers.leapfrog.faces import ImplicitFaces
from glueframe._steppers.leapfrog.interior import Interior

#: Float32 loses an entry that is less than this part of another in the same sum.
_LOST = 2.0**-26


class Update(NamedTuple):
    """The tasks of a half. They expect the face values of u on this rank, and leave them so.

    All pieces of an operator must predict before any corrects.
    """

    predicting: list[Task]
    correcting: list[Task]


@attrs.frozen(eq=False)
class Half:
    """The matrices of one half, for one length of step.

    Attributes:
        reads: which face values are of the kind that it advances.
        trace: from a state to those.
        penalties, foreign: from this rank's face values, and from the others, to the right side
            of the faces' system.
        correction: of the explicit terms, if any rank has some.
        inertia: the mass that multirate adds.
        spanning: whether another rank needs x̂. If not, the face values travel during the drift.
    """

    interior: Interior
    reads: Mask
    trace: Sparse
    penalties: Sparse
    foreign: Sparse
    faces: ImplicitFaces
    correction: Correction | None
    inertia: Inertia
    spanning: bool

    @classmethod
    def of(cls, operator: Operator, odd: bool, explicit: Explicit) -> Self:
        # What each step lets go of sets the peak of a large run's memory.
        kinds, interior = kinds_of(operator), Interior.of(operator, odd, explicit.dt)
        reads, drives = kinds.flows == odd, kinds.drives(odd)
        trace, lift = within(kinds.trace, reads), within(kinds.lift.T, drives).T
        del kinds
        release(operator, kinds_of)
        upwind = within(explicit.implicit, drives) / 2
        central = partial(within, rows=drives, columns=~reads)
        own, foreign = operator.halo.parted(of_penalties(operator, central) + upwind)
        lift = interior.local.resolved(explicit.dt * lift)
        release(operator)
        faces, correction = ImplicitFaces.of(operator, upwind, trace, lift), None
        release(operator)
        if explicit.joined or explicit.layered:
            correction = Correction.of(operator, explicit, interior, faces, trace)

        def resolve(right: Sparse) -> Sparse:
            return (changes := interior.local.resolved(right)) + faces.answer(changes)

        inertia = operator.inertia.of_kind(odd, resolve)
        return cls(
            interior, reads, trace, own, foreign, faces, correction, inertia, explicit.spanning
        )

    def update(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> Update:
        predicting = self._predicting(stages, u, forcing, amplitudes)
        predicting, correcting = self.inertia.around(stages, u, predicting), list[Task]()
        if self.correction:
            keeping, reading, correcting = self.correction.update(
                stages, u, self.faces, self.interior.loads
            )
            predicting = keeping + predicting + reading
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
        product, values = stages.product, stages.face_values
        delta, solving = self.faces.solving(stages, u, "predicted")
        penalties = self.penalties if u.dtype == np.float64 else self._narrow_penalties
        early = None if self.spanning else ~self.reads
        send, own, foreign = stages.across((penalties, self.foreign), delta, early)
        return [
            *([] if self.spanning else send),
            *self.interior.drifting(stages, u),
            *product(self.interior.change(forcing.rates), amplitudes, u),
            *product(self.faces.trace, u, values),
            *(send if self.spanning else []),
            *own,
            *product(
                within(forcing.penalties, self.interior.kinds.drives(self.interior.odd)),
                amplitudes,
                delta,
            ),
            *foreign,
            *solving,
        ]

    @cached_property
    def _narrow_penalties(self) -> Sparse:
        """Without the entries that float32 loses beside the diagonal, among values of one unit.

        Where the material does not jump, they are nearly half of a nonconforming interface's.
        """
        if isinstance(self.penalties, Factored):
            return self.penalties
        entries = sparse.coo_array(self.penalties)
        stretch = np.diff(self.reads, prepend=False).cumsum()  # the efforts or flows of one face
        faint = abs(entries.data) < _LOST * abs(entries.diagonal())[entries.row]
        if not (lost := faint & (stretch[entries.row] == stretch[entries.col])).any():
            return self.penalties
        return within(sparse.coo_array((entries.data * ~lost, entries.coords), entries.shape), None)


@remembered_last
def halves_of(operator: Operator, explicit: Explicit) -> list[Half]:
    """The odd half of a step, and the even one."""
    return [Half.of(operator, odd, explicit) for odd in (True, False)]


def in_turn(stages: Stages, u: Array, half: Half, update: Update) -> list[Task]:
    """The tasks of an update, with none between them."""
    return update.predicting + update.correcting
