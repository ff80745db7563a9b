"""Runge-Kutta methods that need two vectors, however many stages they have.

The problem is linear, so a step multiplies the state by a polynomial P(dt·A). The method has order
p if P agrees with the exponential up to that power, and it is stable where |P| ≤ 1.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.polynomial import legendre, polynomial

from glueframe._core.contract.arrays import Array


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
    classical: bool = False

    @classmethod
    def of(cls, order: int, rest: Sequence[float]) -> Self:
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
        return cls(order, tuple(map(float, weights)), tuple(map(float, keeps)))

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


METHODS = {
    # Carpenter and Kennedy (1994), NASA TM-109112.
    4: LowStorage(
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
        classical=True,
    ),
    # From examples/stepping/polynomials.py.
    6: LowStorage.of(6, (0.99883997, 0.97050589, 0.86087919, 0.65681927)),
    8: LowStorage.of(8, (0.97710359, 0.89547524, 0.70005030, 0.38420403)),
}
