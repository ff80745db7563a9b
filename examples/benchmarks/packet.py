"""A plane wave packet of unit wavelength meets a rigid cylinder, in a box 40 wavelengths wide."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import h1vp, hankel1, jvp

import glueframe as gf

HALF, RADIUS, START, END = 20.0, 2.0, -12.0, 22.0
_RADII, _ANGLES = np.linspace(2.05, 18, 101), np.linspace(0.01, 2 * np.pi, 211)
#: Where the pressure is compared. No echo of the box reaches them by `END`.
POINTS = np.c_[np.outer(_RADII, np.cos(_ANGLES)).ravel(), np.outer(_RADII, np.sin(_ANGLES)).ravel()]


def packet(s: Any, library: Any = np) -> Any:
    return library.exp(-s * s / 4) * library.cos(2 * np.pi * s)


def error(pressure: Callable[[gf.Array], gf.Array]) -> float:
    """At `END`, in the L² norm, relative to the exact pressure."""
    weights = np.sqrt(np.hypot(*POINTS.T))
    miss = np.linalg.norm(weights * (pressure(POINTS) - _exact()))
    return float(miss / np.linalg.norm(weights * _exact()))


def exact(
    radii: gf.Array, angles: gf.Array, times: gf.Array, radius: float = RADIUS, rigid: bool = True
) -> gf.Array:
    """The pressure round a rigid or a free cylinder, shaped (radii · angles, times).

    It is the Bessel series of each frequency, summed over the packet's spectrum.
    """
    k, dk = np.linspace(2 * np.pi - 4.5, 2 * np.pi + 4.5, 121, retstep=True)
    n, k = np.arange(round(24 * radius)), k[:, None]
    spectrum = dk / np.sqrt(np.pi) * np.exp(-((k - 2 * np.pi) ** 2) - 1j * k * (START + times))
    ratios = jvp(n, k * radius, int(rigid)) / h1vp(n, k * radius, int(rigid))
    modes = -np.where(n, 2, 1) * 1j**n * ratios
    radial = np.array([(spectrum.T @ (modes * hankel1(n, k * r))).real for r in radii])
    scattered = (radial @ np.cos(np.outer(n, angles))).mT.reshape(-1, len(times))
    return packet(np.outer(radii, np.cos(angles)).reshape(-1, 1) - START - times) + scattered


@cache
def _exact() -> gf.Array:
    return exact(_RADII, _ANGLES, np.array([END]))[:, 0]
