"""The largest stable step of a Runge-Kutta method, measured on the operator with the method itself.

A bound from the spectral radius would waste up to a third of the step, as the stability region
is no disc. So noise is stepped with dt steered to make it grow by a fixed factor. The modes that
limit the step outgrow all others, and dt settles a known way above the limit. It takes two state
vectors.
"""

import math
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._matrices.spectra import growths, normalise
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.low_storage import LowStorage
from glueframe._steppers.protocol import noise

#: The factor by which noise is made to grow in a step.
GROWTH = 1.6
#: Covers modes close to the limit, which the steps have not had time to tell apart.
_MARGIN = 0.94


@attrs.frozen
class StepLimit:
    """The limit, a safe step below it, and the subdomain that holds most of the limiting mode."""

    limit: float
    safe: float
    subdomain: str

    @classmethod
    def of(cls, operator: Operator, limit: float, safe: float, mode: Array) -> Self:
        """To three digits, so that rounding errors do not change the number of steps in a run."""
        own = {
            name: operator.adapters[name].rough_inner(mode[p], mode[p])
            for name, _, p in operator.parts()
        }
        energies = operator.by_subdomain("the step limit", own)
        limit, safe = (float(f"{dt:.2e}") for dt in (limit, safe))
        return cls(limit, safe, max(energies, key=energies.__getitem__))


def step_limit(operator: Operator, method: LowStorage, threads: int = 1) -> StepLimit:
    steering, stages, u = method.steering, Stages(operator, float, threads), noise(operator)

    # Two products give a first step. They also spread the noise over fields of unlike units.
    dt = steering.first / growths(stages.rate, operator.inner, u, 2)[-1]

    carry, tasks, estimates = stages.vector(1), stages.tracing(u), []
    weights = np.array(method.weights)
    for s, keep in enumerate(method.keeps):
        tasks += stages.advancing(u, carry, weights[s, ...], keep)
    step = stages.program(tasks)
    for _ in range(steering.steps):
        np.multiply(dt, method.weights, out=weights)
        step(1)
        excess = math.log(normalise(u, operator.inner) / GROWTH) / steering.slope
        estimates.append(math.log(dt) - excess)
        dt *= math.exp(-0.6 * excess)

    limit = steering.shrink * math.exp(np.mean(estimates[-10:]))
    return StepLimit.of(operator, limit, _MARGIN * limit, u)
