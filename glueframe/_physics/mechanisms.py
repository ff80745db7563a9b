"""A spring and a few Maxwell mechanisms side by side, whose Q is nearly constant over a band.

Their modulus is m(f) = k_0 + Σ_l k_l·if/(if + f_l), and Q is its real over its imaginary part.
"""

import itertools
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ellipj, ellipkm1

from glueframe._core.contract.arrays import Array

#: The strengths are tabulated down to this Q.
LEAST_Q = 2.0
#: The tolerance is met from this Q upwards.
_HELD_FROM = 10.0
_DEGREE = 12


@attrs.frozen
class Mechanisms:
    """So many mechanisms for the frequencies from `low` to `high`.

    For a large Q the task is to approximate 1/√z by a rational function of z = f². Zolotarev found
    the best one, in elliptic functions: its poles give the f_l, and it is exact at twice as many
    frequencies. For any Q, the k_l are the least-squares fit at those. Nothing is iterated, so
    every machine finds the same mechanisms.
    """

    low: float
    high: float
    count: int

    @classmethod
    def within(cls, low: float, high: float, tolerance: float) -> Self:
        """The fewest that hold Q to this relative error."""
        candidates = (cls(low, high, count) for count in itertools.count(1))
        losses = np.linspace(0, 1 / _HELD_FROM, 5)
        return next(each for each in candidates if each.error(losses) <= tolerance)

    @cached_property
    def frequencies(self) -> Array:
        """f_l, at which each mechanism takes most."""
        sn, cn, _ = self._elliptic(self.count)
        return self.low * sn / cn

    def strengths(self, loss: Array) -> Array:
        """k_l/k_0 for each 1/Q, shaped (mechanisms, points)."""
        return loss * self._per_loss(loss)

    def modulus(self, strengths: Array, frequency: Array | float) -> Array:
        """m/k_0, shaped (frequencies, points) or (points,)."""
        return 1 + np.einsum("...l,ln->...n", self._response(frequency), strengths)

    def error(self, loss: Array) -> float:
        """The largest relative error of Q in the band, for these values of 1/Q."""
        band = np.geomspace(self.low, self.high, 40 * self.count + 1)
        response = self._response(band) @ self._per_loss(loss)
        return float(np.abs((1 + loss * response.real) / response.imag - 1).max())

    def _response(self, frequency: Array | float) -> Array:
        rate = 1j * np.asarray(frequency)[..., None]
        return rate / (rate + self.frequencies)

    def _per_loss(self, loss: Array) -> Array:
        return np.exp(chebyshev.chebval(2 * LEAST_Q * loss - 1, self._table))

    @cached_property
    def _table(self) -> Array:
        """log(Q·k_l/k_0), as Chebyshev series in 1/Q."""
        exact = self.low / self._elliptic(2 * self.count)[2]
        response = self._response(exact)
        nodes, fits = chebyshev.chebpts1(_DEGREE + 1), []
        for loss in (nodes + 1) / (2 * LEAST_Q):
            # Each row is weighed by the modulus that a constant Q has there.
            weights = (exact / self.low) ** (-2 * np.arctan(loss) / np.pi)
            rows = weights[:, None] * (response.imag - loss * response.real)
            fits.append(np.linalg.lstsq(rows, weights)[0])
        return chebyshev.chebfit(nodes, np.log(fits), _DEGREE)

    def _elliptic(self, count: int) -> tuple[Array, Array, Array]:
        """sn, cn and dn at the middles of so many equal parts of a quarter period."""
        gap = (self.low / self.high) ** 2
        return ellipj((np.arange(count) + 0.5) / count * ellipkm1(gap), 1 - gap)[:3]
