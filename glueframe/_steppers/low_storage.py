"""Runge-Kutta methods that need two vectors, however many stages they have.

The problem is linear, so a step multiplies the state by a polynomial P(dt·A). The method has order
p if P agrees with the exponential up to that power, and it is stable where |P| ≤ 1.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.polynomial import legendre, polynomial

from glueframe._core.contract.arrays import Array


class Steering(NamedTuple):
    """How the step limit of a method is found, by steering dt to make noise grow.

    Attributes:
        slope: d log growth/d log dt is near this at the edge of the stability region.
        shrink: the stability region holds the set of that growth, scaled by this.
        first: the first step to try, times the spectral radius.
        steps: how many are taken.
    """

    slope: float
    shrink: float
    first: float
    steps: int


@attrs.frozen(eq=False)
class LowStorage:
    """Stage s takes k = carry + du/dt, and then u += dt·weights[s]·k and carry = keeps[s]·k.

    Attributes:
        order: its order.
        classical: whether it has that order for any equation. If not, its sources are taken as
            polynomials over a step, which makes the equation linear with constant coefficients.
    """

    order: int
    weights: tuple[float, ...]
    keeps: tuple[float, ...]
    steering: Steering
    classical: bool = False

    @classmethod
    def of(cls, order: int, rest: Sequence[float], steering: Steering) -> Self:
        """With P(z) = Σ c_j·zʲ/j!, where c_j is 1 up to the order and then the `rest`.

        Two stages make a factor 1 + a·z + b·z². The factors are taken in the order that keeps the
        partial products smallest, and with them the rounding errors.
        """
        terms = [c / math.factorial(j) for j, c in enumerate([1.0] * (order + 1) + [*rest])]
        roots = polynomial.polyroots(terms).astype(complex)
        real, upper = np.sort(roots[roots.imag == 0]), roots[roots.imag > 0]
        pairs = [*zip(upper, upper.conj(), strict=True), *real.reshape(-1, 2)]
        factors = [(-(1 / r + 1 / s).real, (1 / (r * s)).real) for r, s in pairs]
        z = len(roots) / 2 * np.exp(1j * np.linspace(np.pi / 2, np.pi, 20)) * np.c_[0.1:1:10j]
        weights, keeps, product = [], [], np.ones_like(z)
        while factors:
            sizes = [np.abs(product * (1 + a * z + b * z**2)).max() for a, b in factors]
            a, b = factors.pop(int(np.argmin(sizes)))
            product, first = product * (1 + a * z + b * z**2), math.sqrt(abs(b))
            weights += [first, b / first]
            keeps += [(a - first) * first / b - 1, 0.0]
        return cls(order, tuple(map(float, weights)), tuple(map(float, keeps)), steering)

    def states(self, u: Array, rate: Callable[[int, Array], Array]) -> Iterator[Array]:
        """u, and what each stage makes of it, where rate(stage, u) is dt·du/dt."""
        yield u
        carry = 0 * u
        for s, (weight, keep) in enumerate(zip(self.weights, self.keeps, strict=True)):
            k = carry + rate(s, u)
            u, carry = u + weight * k, keep * k
            yield u

    def amplification(self, z: np.ndarray) -> np.ndarray:
        """P(z)."""
        return polynomial.polyval(z, self._polynomials[-1])

    @cached_property
    def nodes(self) -> Array:
        """The times within a step, from 0 to 1, at which the sources are evaluated."""
        if self.classical:
            return np.array([*self.states(np.zeros(()), lambda s, u: u * 0 + 1)][:-1])
        return (legendre.leggauss(self.order)[0] + 1) / 2

    @cached_property
    def sampling(self) -> Array:
        """From a source's values at the nodes to the one that each stage takes: (stages, nodes)."""
        count = len(self.nodes)
        if self.classical:
            return np.eye(count)
        # The polynomial through those values goes through the stages too, with d/dt for A.
        others = [np.delete(self.nodes, j) for j in range(count)]
        taylor = np.array([polynomial.polyfromroots(each) for each in others])
        taylor /= np.prod(self.nodes[:, None] - others, axis=1)[:, None]
        factorials = [math.factorial(k) for k in range(count)]
        return self._polynomials[:-1, :count] @ (taylor * factorials).T

    def blend(self, shares: Array) -> Array:
        """The weights of the stages' `states` that give the state part of the way through a step.

        They are shaped (shares, stages + 1), and make a shorter step of the same method.
        """
        conditions, powers = self._polynomials.copy(), np.arange(len(self.weights) + 1)
        if self.classical:
            # The highest power is beyond the order. It gives way to du/dt = t².
            conditions[:, -1] = [*self.states(np.zeros(()), lambda s, u: self.nodes[s] ** 2)]
            powers[-1] = 3
        terms = conditions[-1][:, None] * np.linalg.inv(conditions)
        return sum(np.outer(shares**power, term) for power, term in zip(powers, terms, strict=True))  # type: ignore[return-value]

    @cached_property
    def _polynomials(self) -> Array:
        """The coefficients of each stage's state as a polynomial in z = dt·A, a row each."""
        one = np.eye(len(self.weights) + 1)[0]
        return np.array([*self.states(one, lambda s, u: np.roll(u, 1))])


#: Carpenter and Kennedy (1994), NASA TM-109112. A checkpoint resumes only with its own step, so the
#: steering of this one must never change.
_FOURTH = LowStorage(
    order=4,
    weights=(
        1432997174477 / 9575080441755,
        5161836677717 / 13612068292357,
        1720146321549 / 2090206949498,
        3134564353537 / 4481467310338,
        2277821191437 / 14882151754819,
    ),
    keeps=(
        -567301805773 / 1357537059087,
        -2404267990393 / 2016746695238,
        -3550918686646 / 2091501179385,
        -1275806237668 / 842570457699,
        0.0,
    ),
    steering=Steering(7.0, 0.89, 3.0, 48),
    classical=True,
)

#: By order, the method for central fluxes and that for upwind ones, whose eigenvalues reach two or
#: three times as far along the real axis as along the imaginary. examples/stepping/polynomials.py
#: finds their coefficients.
METHODS = {
    4: (_FOURTH, _FOURTH),
    6: (
        LowStorage.of(
            6, (0.998667099, 0.970518256, 0.860429634, 0.657135895), Steering(13, 0.95, 5, 32)
        ),
        LowStorage.of(
            6, (1.057420257, 1.093727833, 0.819255848, 0.292394836), Steering(16, 0.87, 8, 32)
        ),
    ),
    8: (
        LowStorage.of(
            8, (0.977416610, 0.896132684, 0.701089219, 0.385575961), Steering(15, 0.96, 6, 32)
        ),
        LowStorage.of(
            8, (0.945189061, 0.729603880, 0.376025755, 0.092710914), Steering(20, 0.92, 10, 32)
        ),
    ),
}
