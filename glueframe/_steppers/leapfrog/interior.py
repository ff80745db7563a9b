"""What half a step does to each unknown from its own subdomain: the drift, with the local terms."""

from typing import Self

import attrs

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.inertia import Inertia
from glueframe._operator.kinds import Kinds, kinds_of
from glueframe._operator.local import LocalTerm
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.leapfrog.on_mean import OnMean

#: The most upwinding inside a subdomain. It acts on the old values, and so costs step.
#: Less would leave the false waves of a point source in a triangle; more gains no accuracy.
INNER_UPWIND = 0.4


def inner_upwind(operator: Operator) -> float:
    return min(operator.coupling.upwind, INNER_UPWIND)


@attrs.frozen(eq=False)
class Interior:
    """For one kind of unknown, and one length of step.

    Attributes:
        losses: dt/2 times the local terms that take energy, sponges among them.
        local: L, which is those less the mass that the laws' loads add.
        sponges: what is missing after the drift, because the kernels know nothing of sponges.
        loads: that mass, for tasks that have taken account of the `losses`.
    """

    odd: bool
    dt: float
    kinds: Kinds
    losses: LocalTerm
    local: LocalTerm
    sponges: OnMean
    loads: Inertia

    @classmethod
    def of(cls, operator: Operator, odd: bool, dt: float) -> Self:
        kinds, inertia = kinds_of(operator).without_faces(), operator.inertia
        sponges = dt / 2 * kinds.rows(operator.damping.term, odd)
        local = losses = kinds.local_term(odd, dt / 2).plus(sponges)
        if inertia.local is not None:
            local = losses.plus(-kinds.rows(inertia.local, odd))
        loads = Inertia(inertia.loads).of_kind(odd, losses.resolved)
        return cls(odd, dt, kinds, losses, local, OnMean.of(losses.resolved(sponges)), loads)

    def change(self, rates: Sparse) -> Sparse:
        """What some terms of du/dt, given as columns, add to this kind: dt·(I − L)⁻¹ times them."""
        return self.local.resolved(self.dt * self.kinds.rows(rates, self.odd))

    def drifting(self, stages: Stages, u: Array) -> list[Task]:
        drifting = stages.drifting(u, self.odd, self.dt, inner_upwind(stages.operator))
        return self.loads.around(stages, u, self.sponges.around(stages, u, drifting))
