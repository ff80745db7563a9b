"""Keeps a float32 run within the range of its numbers, whatever the units.

The equations are linear, so a run may be driven any number of times harder, and its results be
divided by that number. A power of two changes no digit.
"""

import math
from contextlib import suppress

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._steppers.integrator import Problem

#: float32 holds numbers from 1e-38 to 3e38. A run that seems to keep within this is left as it is.
_RANGE = 1e34
#: How far below the size of a state its last digits lie, and how far above it the peak of its
#: largest field may: in SI units, a stress is 1e7 times its velocity.
_BELOW, _ABOVE = 1e-7, 1e11


def in_range(problem: Problem) -> Problem:
    """The same problem, or one whose `scale` puts its numbers in the middle of the range."""
    if problem.dtype != np.float32:
        return problem
    operator, forcing = problem.operator, problem.forcing
    peaks = np.zeros(len(forcing))
    with suppress(GlueframeError):  # The run will tell of a bad wavelet, when it gets there.
        for amplitudes in problem.amplitudes(0, problem.steps):
            peaks = np.maximum(peaks, abs(amplitudes).max(axis=0))
    start = math.sqrt(operator.rough_inner(problem.u0, problem.u0)) if _anywhere(problem) else 0.0
    unit, auxiliary = _units(operator)
    size = (start + forcing.most(operator, problem.dt * peaks)) / unit
    if not 0 < size < _RANGE:
        return problem

    # Runge-Kutta methods hold rates as well as states.
    ratios = 1, auxiliary, 1 / problem.dt, auxiliary / problem.dt
    low, high = _BELOW * size * min(ratios), _ABOVE * size * max(ratios)
    wavelets = operator.ranks.gather("the wavelets' sizes", peaks[peaks > 0])
    if all(_RANGE**-0.5 < each < _RANGE**0.5 for each in np.concatenate(wavelets)) and (
        1 / _RANGE < low < high < _RANGE
    ):
        return problem
    scale = float(_power_of_two(1 / math.sqrt(low) / math.sqrt(high)))
    forcing = forcing.rescaled(_power_of_two(peaks), scale)
    u0 = scale * problem.u0 if start else problem.u0
    return attrs.evolve(problem, u0=u0, forcing=forcing, scale=scale)


def _anywhere(problem: Problem) -> bool:
    return any(problem.operator.ranks.gather("a first state", bool(problem.u0.any())))


@remembered
def _units(operator: Operator) -> tuple[float, float]:
    """The norm of fields that are 1 everywhere, and the size of a PML's unknowns that go with them.

    Those are fields times the mass of a cell, which in SI units may be 1e-30.
    """
    fields = operator.clear_auxiliary(np.ones(operator.size, np.float32))
    unit = math.sqrt(operator.rough_inner(fields, fields))
    if not any(each.auxiliary for each in operator.adapters.values()):
        return unit, 1.0
    rest = np.subtract(1, fields, out=fields)
    return unit, unit / (math.sqrt(operator.rough_inner(rest, rest)) or unit)


def _power_of_two(sizes: Array | float) -> Array:
    """Within a factor of two of each size, and 1 for a size of 0."""
    return np.ldexp(1.0, np.frexp(sizes)[1])
