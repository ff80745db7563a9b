"""The largest stable step, measured on the coupled operator with the stepper itself.

A bound from the spectral radius would waste up to a third of the step, as the stability region
is no disc. So noise is stepped with dt steered to make it grow by a fixed factor. The modes that
limit the step outgrow all others, and dt settles a known way above the limit. It takes two state
vectors.
"""

import math
import zlib

import attrs
import numpy as np

from glueframe._core.errors import CompatibilityError
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.runge_kutta import LowStorage

_STEPS = 48
GROWTH = 1.6
#: d log growth/d log dt at the edge of the stability region is near this in every direction.
_SLOPE = 7.0
#: The stability region holds the set of growth `GROWTH`, scaled by this.
SHRINK = 0.89
#: Covers modes close to the limit, which the steps have not had time to tell apart.
_MARGIN = 0.94


@attrs.frozen
class StepLimit:
    """The limit, a safe step below it, and the subdomain that holds most of the limiting mode."""

    limit: float
    safe: float
    subdomain: str


def step_limit(operator: Operator, method: LowStorage) -> StepLimit:
    stages, u = Stages(operator), np.empty(operator.size)
    for name, _, part in operator.parts():
        np.random.default_rng(zlib.crc32(name.encode(errors="replace"))).standard_normal(
            out=u[part]
        )

    def normalise() -> float:
        size = math.sqrt(operator.inner(u, u))
        if not 0 < size < math.inf:
            raise CompatibilityError(f"the operator takes noise to a state of norm {size}")
        np.divide(u, size, out=u)
        return size

    # Two products give a first step. They also spread the noise over fields of unlike units.
    for _ in range(2):
        normalise()
        u[:] = stages.rate(0.0, u)
    dt = 3 / normalise()

    carry, estimates = np.zeros(operator.size), []
    for _ in range(_STEPS):
        stages.start(u)
        method.step(stages, 0.0, u, carry, dt)
        excess = math.log(normalise() / GROWTH) / _SLOPE
        estimates.append(math.log(dt) - excess)
        dt *= math.exp(-0.6 * excess)

    limit = SHRINK * math.exp(np.mean(estimates[-10:]))
    own = {name: each.inner(u[part], u[part]) for name, each, part in operator.parts()}
    energies = operator.by_subdomain("the step limit", own)
    return StepLimit(
        _rounded(limit), _rounded(_MARGIN * limit), max(energies, key=energies.__getitem__)
    )


def _rounded(dt: float) -> float:
    """To three digits, so that rounding errors do not change the number of steps in a run."""
    return float(f"{dt:.2e}")
