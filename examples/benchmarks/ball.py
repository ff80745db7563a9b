"""A short plane wave meets a rigid ball of unit radius, in a rigid box ten wavelengths wide."""

from typing import Any

import numpy as np
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import glueframe as gf

#: In a box of half this width or more, no echo of its walls reaches the receivers by `END`.
HALF, START, END = 6.0, -3.6, 8.5
WAVENUMBER = 2 * np.pi / 1.2
_RADII, _ANGLES = (each.ravel() for each in np.meshgrid([1.3, 2.2, 3], np.linspace(0.1, 1.9, 8)))
_TURNS = 2.4 * np.arange(len(_RADII))
RECEIVERS = np.transpose(
    _RADII * [np.cos(_ANGLES), np.sin(_ANGLES) * np.cos(_TURNS), np.sin(_ANGLES) * np.sin(_TURNS)]
)


def packet(s: Any, library: Any = np) -> Any:
    return library.exp(-s * s) * library.cos(WAVENUMBER * s)


def error(traces: gf.Array, times: gf.Array) -> float:
    """Of the pressure at the receivers, in the L² norm, against the series of each frequency."""
    k, dk = np.linspace(0.01, 12, 200, retstep=True)
    n, k = np.arange(28), k[:, None]
    spectrum = (
        np.exp(-((k - WAVENUMBER) ** 2) / 4 - 1j * k * (START + times)) * dk / np.sqrt(4 * np.pi)
    )

    def outgoing(kr: gf.Array, slope: bool = False) -> np.ndarray:
        return spherical_jn(n, kr, slope) + 1j * spherical_yn(n, kr, slope)

    modes = -(2 * n + 1) * 1j**n * spherical_jn(n, k, True) / outgoing(k, True)
    scattered = [
        (modes * outgoing(k * r)) @ eval_legendre(n, np.cos(angle)) @ spectrum
        for r, angle in zip(_RADII, _ANGLES, strict=True)
    ]
    exact = packet(RECEIVERS[:, :1] - START - times) + np.real(scattered)
    return float(np.linalg.norm(traces - exact) / np.linalg.norm(exact))
