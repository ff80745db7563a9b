"""What a stepper is, and what it is given to work with."""

import math
import zlib
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.contract.arrays import Array, Mask
from glueframe._matrices.spectra import growths
from glueframe._operator.kinds import odd_of
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing


class Dynamics:
    """The equation du/dt = A u + sources(t), as a `Stepper` sees it. glueframe makes it.

    On several ranks a state holds one rank's part, and every rank must make the same calls.
    """

    def __init__(self, stages: Stages, forcing: Forcing | None = None) -> None:
        self._stages, self._operator = stages, stages.operator
        self._forcing = Forcing.total(stages.operator) if forcing is None else forcing

    def rate(self, t: float, u: Array) -> Array:
        """du/dt, as a new array."""
        return self._driven(u, self._forcing.amplitudes(np.array(float(t))))

    def inner(self, u: Array, v: Array) -> float:
        """The energy inner product, in which inner(u, A u) is never positive."""
        return self._operator.inner(u, v)

    @property
    def odd(self) -> Mask:
        """The unknowns that change sign with time, for a method that steps the kinds in turn."""
        return odd_of(self._operator)

    @property
    def radius(self) -> float:
        """A little more than the largest size of an eigenvalue of A, by the power method."""
        return _radius(self._operator)

    def _driven(self, u: Array, amplitudes: Array) -> Array:
        forcing, u = self._forcing, np.array(u, self._stages.dtype)
        terms = (each @ amplitudes for each in (forcing.penalties, forcing.rates))
        return self._stages.rate(u, *terms) if len(forcing) else self._stages.rate(u)


class Stepper(Protocol):
    """A method that takes a state from one time to the next, for `solve(stepper=...)`.

    It must keep no memory of earlier steps, as a run may resume from any one of them.
    """

    def limit(self, dynamics: Dynamics) -> float:
        """The longest step that is safely stable, such as a number over `dynamics.radius`."""

    def step(self, dynamics: Dynamics, t: float, u: Array, dt: float) -> None:
        """Advance u from t to t + dt, in place."""


@remembered
def _radius(operator: Operator) -> float:
    found = growths(Stages(operator).rate, operator.inner, noise(operator), 100)
    return 1.03 * math.exp(np.log(found[-40:]).mean())


def noise(operator: Operator, dtype: DTypeLike = float, out: Array | None = None) -> Array:
    """A state of random numbers, which do not depend on the rank that holds them."""
    u = np.empty(operator.size, dtype) if out is None else out
    for name, _, part in operator.parts():
        rng = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
        for piece in np.array_split(u[part], 1 + len(u[part]) // 2**16):
            piece[:] = rng.standard_normal(len(piece))
    return u
