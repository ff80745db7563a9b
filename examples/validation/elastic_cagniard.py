"""Lamb's and Garvin's seismograms in a solid that fills y < 0, by the Cagniard-de Hoop method.

After a Laplace transform in t, a force F·w(t)·δ(x) on the surface sends down the P and S waves
d·A·exp(−s q·x) for every imaginary horizontal slowness q_x, with amplitudes A that balance F. Each
integral over q_x moves to the path on which the delay τ = q·x is real, and so

    v(t) = −(1/π) Σ_{P, S} Im ∫ d A w′(t − τ) dq_x.

We integrate in q_x and not in τ, so the integrand has no singularity. Reciprocity turns the result
into that of a buried source with a receiver on the surface.
"""

import numpy as np
from scipy.special import roots_legendre


def lamb(solid, force, wavelet, xy, times):
    """(vx, vy) at xy, below the surface, from the force `force`·wavelet(t) at the origin."""
    return _sum(solid, wavelet, xy, times, lambda q, d, a: d * (np.asarray(force) @ a))


def garvin(solid, moment, wavelet, xy, times):
    """(vx, vy) at the origin, from the moment rate `moment`·wavelet(t) at xy, below the surface."""
    return _sum(solid, wavelet, xy, times, lambda q, d, a: -(q * (moment @ d)).sum(axis=0) * a)


def _sum(solid, wavelet, xy, times, weigh):
    """`weigh` takes q, d and the amplitudes for F along x and y, each (2, path), to a velocity."""
    total, step = 0, 1e-7 * times[-1]
    for branch in (0, 1):
        horizontal, measure = _path(solid, branch, xy, times[-1])
        q, d, amplitudes = (each[branch] for each in _waves(solid, horizontal))
        lag = times - (np.asarray(xy) @ q).real[:, None]
        slope = (wavelet(lag + step) - wavelet(lag - step)) / (2 * step)
        total -= (weigh(q, d, amplitudes) * measure).imag @ slope / np.pi
    return total


def _waves(solid, horizontal):
    """Slownesses, polarisations and amplitudes, each shaped (branches, 2, path)."""
    p, s = (np.sqrt(speed**-2 - horizontal**2) for speed in (solid.p_speed, solid.s_speed))
    q = np.array([[horizontal, -p], [horizontal, -s]])
    d = np.array([[horizontal, -p], [s, horizontal]])
    mu = solid.density * solid.s_speed**2
    traction = mu * (q * d[:, 1:] + d * q[:, 1:])
    traction[:, 1] += (solid.density * solid.p_speed**2 - 2 * mu) * (q * d).sum(axis=1)
    return q, d, np.linalg.inv(traction.T).transpose(1, 2, 0)


def _path(solid, branch, xy, end):
    """Nodes q_x and weights dq_x of the path's upper half, as far as the delay `end`."""
    speed, distance = (solid.p_speed, solid.s_speed)[branch], np.hypot(*xy)
    sin, cos = xy[0] / distance, -xy[1] / distance
    nodes, weights = roots_legendre(800)
    nodes, weights = (nodes + 1) / 2, weights / 2

    reach = np.arccosh(max(end * speed / distance, 2))
    cosh, sinh = np.cosh(reach * nodes), np.sinh(reach * nodes)
    path = (sin * cosh + 1j * cos * sinh) / speed
    measure = (sin * sinh + 1j * cos * cosh) / speed * reach * weights
    if abs(sin) / speed <= 1 / solid.p_speed:
        return path, measure
    # The head wave: the S wave's path first runs along the top of the P wave's branch cut.
    start, length = np.sign(sin) / solid.p_speed, sin / speed - np.sign(sin) / solid.p_speed
    cut = start + length * nodes**2 + 1e-30j / speed
    return np.r_[cut, path], np.r_[2 * length * nodes * weights, measure]
