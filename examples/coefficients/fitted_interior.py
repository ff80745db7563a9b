"""The interior stencil of a dual pair, fitted to a band of waves.

With y = sin²(k/2), D⁺ multiplies exp(ikx) by i·sin k·P(y) − R(y). The modulus of that is the
wave's frequency, so its error grows with the distance travelled. Its angle only shifts one group of
fields against the other, and that error does not grow. The fit weighs the two accordingly.
"""

from math import factorial

import numpy as np
from scipy.optimize import least_squares

import glueframe as gf
from fitted_designs import Design
from glueframe_sbp._line._waves import emphasis, symbol

# The errors are weighed as they stand after a wave has crossed so many spacings.
DISTANCE = 30


def interior(design: Design) -> gf.Array:
    """The 2w + 1 weights of D⁺. It has order 2p, which a closure of degree p needs."""
    w, p = design.width, design.degree
    taylor = [4**n * factorial(n) ** 2 / factorial(2 * n + 1) for n in range(w)]
    angles = 2 * np.pi * np.arange(2 * w + 1) / (2 * w + 1)
    powers = np.sin(angles / 2)[:, None] ** (2 * np.arange(w + 1))

    def stencil(free: gf.Array) -> gf.Array:
        odd, even = np.split(free, [w - p])
        of_p = powers[:, :w] @ np.concatenate([taylor[:p], odd])
        of_r = powers[:, p + 1 :] @ np.append(even, design.sawtooth - even.sum())
        return np.fft.fftshift(np.fft.fft(1j * np.sin(angles) * of_p - of_r).real) / len(angles)

    k = np.linspace(0, 2.6, 105)[1:]
    weight = emphasis(k / design.interior_band, 2, 2 * w + 6)

    def errors(free: gf.Array) -> gf.Array:
        ratio = symbol(stencil(free), k) / (1j * k)
        lag = DISTANCE * k * (abs(ratio) - 1)
        return 1e3 * np.concatenate([lag, np.angle(ratio)]) * np.tile(weight, 2)

    start = np.concatenate([taylor[p:], np.zeros(w - p - 1)])
    return stencil(least_squares(errors, start, method="lm", xtol=1e-14, ftol=1e-14).x)
