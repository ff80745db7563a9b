"""Half a step of leapfrog, with the operator's inertia."""

from functools import partial

import attrs
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved, within
from glueframe._operator.inertia import Inertia
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered_last
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.halves import Half


@attrs.frozen(eq=False)
class SlowedHalf:
    half: Half
    inertia: Inertia

    @property
    def trace(self) -> Sparse:
        return self.half.trace

    def tasks(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> list[Task]:
        """As `Half.tasks`."""
        tasks = self.inertia.around(stages, u, self.half.tasks(stages, u, forcing, amplitudes))
        return tasks + stages.product(self.trace, u, stages.face_values, add=False)


@remembered_last
def halves_of(operator: Operator, dt: float, *, stages: Stages) -> list[Half | SlowedHalf]:
    """The odd half of a step, and the even one."""
    return [
        SlowedHalf(half, operator.inertia.of_kind(half.odd, partial(_resolve, operator, half)))
        if operator.inertia
        else half
        for half in (Half.of(stages, odd, dt) for odd in (True, False))
    ]


def _resolve(operator: Operator, half: Half, right: Sparse) -> Sparse:
    """K⁻¹·right, with the terms on this rank's faces."""
    upwind = within(half.penalties, half.drives, kinds_of(operator).flows == half.odd)
    local, own = resolved(half.local, right), len(half.drives)
    band = sparse.eye_array(own) - half.system[:own, :own]
    return local + half.lift @ resolved(band, upwind @ (half.trace @ local))
