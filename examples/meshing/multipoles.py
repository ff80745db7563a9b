"""A point source among rigid cylinders, by the multipole series. It owes nothing to the solver."""

import numpy as np
from scipy.special import h1vp, hankel1, jvp

import glueframe as gf


def pressure(
    centres: np.ndarray,
    radii: gf.Array,
    source: complex,
    receivers: np.ndarray,
    wavelet: gf.Ricker,
    times: gf.Array,
) -> gf.Array:
    """p at each receiver and time, from wavelet(t)·δ in ∂t p, where ρ = c = 1. A point is x + iy.

    The frequencies have an imaginary part, which damps what would wrap round in time.
    """
    period = 1.5 * times[-1]
    ω = 2 * np.pi * np.arange(int(4.5 * wavelet.frequency * period)) / period + 13j / period
    width = np.pi * wavelet.frequency
    spectrum = (
        np.sqrt(np.pi)
        * ω**2
        / (2 * width**3)
        * np.exp(1j * ω * wavelet.delay - (ω / 2 / width) ** 2)
    )
    fields = np.array([_field(k, centres, radii, source, receivers) for k in ω])
    weights = np.where(ω.real, 2, 1) * spectrum * ω / 4 / period
    return ((fields.T * weights) @ np.exp(-1j * np.outer(ω, times))).real


def _field(k: complex, centres, radii, source: complex, receivers) -> np.ndarray:
    """H₀(k·|z − source|) and what the cylinders scatter, which Graf's theorem ties together."""
    most = int(k.real * radii.max() + 3 * (k.real * radii.max()) ** (1 / 3) + 12)
    n, count = np.arange(-most, most + 1), len(centres)

    def waves(orders: np.ndarray, z: np.ndarray) -> np.ndarray:
        z = z[..., None]
        return hankel1(orders, k * np.abs(z)) * np.exp(1j * orders * np.angle(z))

    # Each mode is scaled to the size that it has on its own cylinder.
    scale = 1 / h1vp(n, k * radii[:, None])
    answer = -jvp(n, k * radii[:, None])
    apart = centres[:, None] - centres + np.eye(count)
    shifts = waves(np.arange(-2 * most, 2 * most + 1), apart) * (1 - np.eye(count))[..., None]
    graf = shifts[:, :, n - n[:, None] + 2 * most].transpose(0, 2, 1, 3)
    matrix = (answer[..., None, None] * graf * scale).reshape(count * len(n), -1)
    incident = answer * waves(-n, centres - source)
    modes = np.linalg.solve(np.eye(len(matrix)) - matrix, incident.ravel()).reshape(count, -1)
    scattered = (waves(n, receivers[:, None] - centres) * modes * scale).sum(axis=(1, 2))
    return hankel1(0, k * np.abs(receivers - source)) + scattered
