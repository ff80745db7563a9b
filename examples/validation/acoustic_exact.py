"""Exact solutions of acoustics, which owe nothing to the solver."""

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

import glueframe as gf


def green(distance: float, times: gf.Array, wavelet: gf.Ricker) -> gf.Array:
    """p at a distance from wavelet(t)·δ in ∂t p, where ρ = c = 1.

    p = (1/2π) ∫ wavelet'(t − distance·cosh s) ds over s > 0, and the integrand is smooth and even.
    """
    s, step = np.linspace(0, np.arccosh(1 + 2 * times[-1] / distance), 2000, retstep=True)
    phase = np.pi * wavelet.frequency * (times[:, None] - distance * np.cosh(s) - wavelet.delay)
    slope = np.pi * wavelet.frequency * (4 * phase**3 - 6 * phase) * np.exp(-(phase**2))
    return np.trapezoid(slope, dx=step) / (2 * np.pi)


class Cylinder:
    """The wave exp(ik(x − t)) in a medium with ρ = c = 1, scattered by a cylinder at the origin.

    The cylinder is rigid, or has the given (density, speed). Each field is a sum of the modes
    R_n(r)·exp(inθ), and (∂x ± i∂y) takes a Bessel mode of order n to ∓k times that of n ± 1.
    """

    def __init__(self, k: float, radius: float, inside: tuple[float, float] | None) -> None:
        self.k, self.inside, self.orders = k, inside, np.arange(-24, 25)
        n, ka = self.orders, k * radius
        admittance = 0.0
        if inside:
            admittance = jvp(n, ka / inside[1]) / jv(n, ka / inside[1]) / (inside[0] * inside[1])
        ratio = (jvp(n, ka) - admittance * jv(n, ka)) / (h1vp(n, ka) - admittance * hankel1(n, ka))
        self.scattered = -(1j**n) * ratio
        if inside:
            on_wall = 1j**n * jv(n, ka) + self.scattered * hankel1(n, ka)
            self.transmitted = on_wall / jv(n, ka / inside[1])

    def outer(self, x: gf.Array, y: gf.Array) -> gf.Array:
        """The complex amplitudes of p, vx and vy outside."""
        incident = np.exp(1j * self.k * x) * np.array([[1], [1], [0]])
        return incident + self._modes(hankel1, self.scattered, 1.0, 1.0, x + 1j * y)

    def inner(self, x: gf.Array, y: gf.Array) -> gf.Array:
        """Likewise inside."""
        return self._modes(jv, self.transmitted, *self.inside, x + 1j * y)

    def at(self, t: float, amplitudes: gf.Array) -> dict[str, gf.Array]:
        return dict(
            zip(("p", "vx", "vy"), (amplitudes * np.exp(-1j * self.k * t)).real, strict=True)
        )

    def _modes(self, bessel, weights, density: float, speed: float, z: gf.Array) -> gf.Array:
        n = np.arange(self.orders[0] - 1, self.orders[-1] + 2)[:, None]
        radial = bessel(np.arange(n.max() + 1)[:, None], self.k / speed * np.abs(z))
        modes = (
            radial[np.abs(n[:, 0])] * np.where(n < 0, (-1.0) ** n, 1) * np.exp(1j * n * np.angle(z))
        )
        down, p, up = weights @ modes[:-2], weights @ modes[1:-1], weights @ modes[2:]
        return np.array(
            [p, (down - up) / 2j, (down + up) / 2] * np.array([[1], *2 * [[1 / (density * speed)]]])
        )
