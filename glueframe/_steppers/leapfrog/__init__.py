"""Leapfrog: the two kinds of unknown are stepped in turn, in place, with one product of A a step.

`halves` is the step: the terms of `interior` and `faces`, and a `correction` for those of
`explicit`. `energy` gives its limit. `warp` is the transform that takes its error out of the
traces, and `wavelets` applies it to the sources. `integrator` puts them together.
"""

import attrs
from numpy.typing import DTypeLike

from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._steppers.integrator import Integrator, Problem
from glueframe._steppers.leapfrog.energy import top_mode
from glueframe._steppers.leapfrog.integrator import LeapfrogIntegrator
from glueframe._steppers.limit import StepLimit
from glueframe._steppers.protocol import Dynamics

#: The parts of the limit up to which a step is allowed, and is taken by default. The limit is found
#: from above, to a few parts in a thousand.
_ALLOWED, _SAFE = 0.99, 0.97


@attrs.frozen
class Leapfrog:
    """The fastest stepper for traces, which it gives with no error from the length of the step.

    Velocities and stresses are advanced in turn, half a step apart. That changes every frequency a
    little, by a known rule, so the wavelets are changed to match and the traces are changed back.
    States and snapshots cannot be corrected so, and are of second order in time.

    Walls and interfaces keep their upwinding. Fluxes inside a subdomain, such as those between
    triangles, take the coupler's `upwind` up to 0.4.
    """

    def limit(self, dynamics: Dynamics) -> float:
        """The longest step that is safely stable."""
        return self._limit(dynamics._operator).safe

    def _limit(self, operator: Operator, threads: int = 1, dtype: DTypeLike = float) -> StepLimit:
        return _limit(operator, threads=threads, dtype=dtype)

    def _integrator(self, problem: Problem) -> Integrator:
        return LeapfrogIntegrator(problem)


@remembered
def _limit(operator: Operator, *, threads: int, dtype: DTypeLike) -> StepLimit:
    norm, mode = top_mode(operator, dtype, threads)
    return StepLimit.of(operator, _ALLOWED * 2 / norm, _SAFE * 2 / norm, mode)
