"""From a user's choice of stepper and step to the times of a run."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import follows
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import require_memory
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.integrator import Integrator, Problem
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.limit import StepLimit
from glueframe._steppers.protocol import Dynamics, Stepper
from glueframe._steppers.rounding import ROUNDING, quotient
from glueframe._steppers.runge_kutta import RungeKutta

AnyStepper: TypeAlias = Stepper | Leapfrog


def as_stepper(stepper: Any) -> AnyStepper:
    if stepper is None:
        return RungeKutta()
    if not (isinstance(stepper, Leapfrog) or follows(stepper, Stepper)):
        raise GlueframeError(
            "stepper must be gf.RungeKutta(order), gf.Leapfrog(), or an object with the methods "
            f"limit and step of gf.Stepper, not {stepper!r}"
        )
    return stepper


def as_dtype(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise GlueframeError(f"dtype must be numpy.float64 or numpy.float32, not {dtype!r}")


def name_of(stepper: AnyStepper) -> str:
    """By which a checkpoint knows it."""
    return type(stepper).__name__ if " at 0x" in repr(stepper) else repr(stepper)


def limit_of(operator: Operator, stepper: AnyStepper, threads: int, dtype: DTypeLike) -> StepLimit:
    """For a run of this dtype, which may change how it is found but not what it is."""
    if isinstance(stepper, Leapfrog):
        return stepper._limit(operator, threads, dtype)
    if type(stepper) is RungeKutta:
        return stepper._limit(operator, threads)
    told = stepper.limit(Dynamics(Stages(operator, float, threads)))
    limit = as_number(f"the limit of {name_of(stepper)}", told, above=0)
    return StepLimit(limit, limit, name_of(stepper))


def integrator_of(stepper: AnyStepper, problem: Problem) -> Integrator:
    """Ours are compiled. A subclass may have a `step` of its own, so it is called as others are."""
    if isinstance(stepper, Leapfrog) or type(stepper) is RungeKutta:
        return stepper._integrator(problem) if problem.steps else Integrator(problem)
    return Integrator(problem, stepper)


def step_times(until: float, dt: float, limit: StepLimit) -> Array:
    """Equal steps of dt or a little less, from 0. Refuses those that would not be stable."""
    if until / dt > 1e9:
        raise GlueframeError(
            f"until = {until:g} is {until / dt:.2g} steps of {dt:.3g}; check the units"
        )
    require_memory(f"a run of {until / dt:.2g} steps", 40 * until / dt, "check the units of until")
    # A quotient that is whole but for rounding must not cost one more step. Our own steps are
    # exact, and a user's may be longer by its rounding only if that is stable.
    exact = dt == limit.safe or 1 - ROUNDING < dt / limit.limit <= 1
    steps = math.ceil(until / dt * (1 - 1e-14) if exact else quotient(until, dt))
    times = np.linspace(0, until, steps + 1)
    if len(times) > 1 and times[1] > limit.limit * (1 + 1e-13):
        raise GlueframeError(
            f"dt = {dt:.3g} is above the stability limit, {limit.limit:.3g}, which "
            f"{limit.subdomain} sets; stable_dt() is {limit.safe:.3g}"
        )
    return times
