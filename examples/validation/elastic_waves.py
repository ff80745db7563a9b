"""Exact time-harmonic waves in fluids and solids that fill y > 0 or y < 0.

Each is a sum of partial waves Re(d·exp(2πi(q·x − ft))) with the same horizontal slowness q_x. A
partial wave travels if its slowness q is real, and clings to y = 0 if q_y is imaginary. Nothing
here comes from the solver: of a material we read the density and the speeds alone.
"""

from functools import cached_property

import attrs
import numpy as np
from scipy.optimize import brentq

UP, DOWN = 1, -1


def speeds(medium):
    """(c,) of a fluid, and (c_p, c_s) of a solid."""
    return (medium.speed,) if hasattr(medium, "speed") else (medium.p_speed, medium.s_speed)


def vertical(speed, horizontal):
    """√(1/c² − q_x²), on the branch that travels or decays upwards."""
    return np.sqrt(speed**-2 - horizontal**2 + 0j)


def partial_wave(medium, branch, horizontal, sense):
    """q_y and the fields' amplitudes, for a P (branch 0) or S (1) wave of unit velocity."""
    speed = speeds(medium)[branch]
    qx, qy = horizontal, sense * vertical(speed, horizontal)
    vx, vy = speed * np.array([(qx, qy), (-qy, qx)][branch])
    if len(speeds(medium)) == 1:
        return qy, {"p": medium.density * speed + 0j, "vx": vx, "vy": vy}
    mu = medium.density * medium.s_speed**2
    pressure = (medium.density * medium.p_speed**2 - 2 * mu) * (qx * vx + qy * vy)
    sxx, syy = -pressure - 2 * mu * qx * vx, -pressure - 2 * mu * qy * vy
    return qy, {"vx": vx, "vy": vy, "sxx": sxx, "syy": syy, "sxy": -mu * (qx * vy + qy * vx)}


@attrs.frozen
class Wave:
    """(x, y, t) ↦ fields, in one medium. `amplitudes` are by (branch, sense)."""

    medium: object
    horizontal: float
    amplitudes: dict
    wavelength: float = 1.0

    @property
    def period(self):
        return self.wavelength * self.horizontal

    def phasors(self, x, y, t=0.0):
        """The complex fields, whose real parts are the wave."""
        slownesses, names, amplitudes = self._partial_waves
        delays = np.multiply.outer(slownesses, y + 0 * x) + self.horizontal * x - t
        return dict(zip(names, amplitudes @ np.exp(2j * np.pi / self.period * delays), strict=True))

    def __call__(self, x, y, t):
        return {name: each.real for name, each in self.phasors(x, y, t).items()}

    @cached_property
    def _partial_waves(self):
        """Their q_y, the names of the fields, and amplitudes shaped (fields, partial waves)."""
        parts = [partial_wave(self.medium, k, self.horizontal, way) for k, way in self.amplitudes]
        slownesses, fields = zip(*parts, strict=True)
        units = np.transpose([list(each.values()) for each in fields])
        return np.array(slownesses), list(fields[0]), units * list(self.amplitudes.values())


def plane(solid, branch, angle, wavelength=1.0):
    """A P or S wave that travels at this angle from the vertical. `wavelength` is along x."""
    return Wave(solid, np.sin(angle) / speeds(solid)[branch], {(branch, UP): 1.0}, wavelength)


def rayleigh(solid, wavelength=1.0):
    """The wave along the free surface of a solid in y < 0."""
    slowness = _root(lambda q: _rayleigh_function(solid, q), solid.s_speed)
    return Wave(solid, slowness, _shear_free(solid, slowness), wavelength)


def scholte(fluid, solid, wavelength=1.0):
    """The wave along a solid in y < 0 under a fluid: its parts in the fluid and in the solid."""

    def secular(q):
        loading = fluid.density / solid.density * vertical(solid.p_speed, q)
        return vertical(fluid.speed, q) / 1j * _rayleigh_function(solid, q) + loading / 1j

    slowness = _root(secular, min(fluid.speed, solid.s_speed))
    below = Wave(solid, slowness, _shear_free(solid, slowness), wavelength)
    amplitude = below.phasors(0, 0)["vy"] / partial_wave(fluid, 0, slowness, UP)[1]["vy"]
    return Wave(fluid, slowness, {(0, UP): amplitude}, wavelength), below


def coefficients(fluid, solid, angle):
    """R, T_p and T_s: velocities of the waves that a sound wave of unit velocity sends off a solid.

    Each wave has the impedance ρc/cos θ along y. The solid's is cos²2θ_s times that of its P wave
    plus sin²2θ_s times that of its S wave, and R follows as between two fluids.
    """
    q = np.sin(angle) / fluid.speed
    own = fluid.density / vertical(fluid.speed, q)
    p, s = (solid.density / vertical(speed, q) for speed in speeds(solid))
    cos, sin = 1 - 2 * (solid.s_speed * q) ** 2, 2 * solid.s_speed**2 * q * solid.density / s
    total = p * cos**2 + s * sin**2 + own
    scale = 2 * fluid.density * fluid.speed / solid.density / total
    transmitted = scale * np.array([p * cos, -s * sin]) / speeds(solid)
    return np.array([1 - 2 * own / total, *transmitted])


def reflection(fluid, solid, angle, wavelength=1.0):
    """Sound that falls on a solid at this angle from the vertical: the waves above and below."""
    slowness, (r, p, s) = np.sin(angle) / fluid.speed, coefficients(fluid, solid, angle)
    return (
        Wave(fluid, slowness, {(0, DOWN): 1.0, (0, UP): r}, wavelength),
        Wave(solid, slowness, {(0, DOWN): p, (1, DOWN): s}, wavelength),
    )


def _rayleigh_function(solid, q):
    p, s = (vertical(speed, q) for speed in speeds(solid))
    return (1 - 2 * (solid.s_speed * q) ** 2) ** 2 + 4 * solid.s_speed**4 * q**2 * p * s


def _root(secular, fastest):
    """The slowness of the one surface wave, which is slower than every body wave."""
    return brentq(lambda c: secular(c / fastest).real, 1 + 1e-14, 20, xtol=1e-15) / fastest


def _shear_free(solid, slowness):
    """The P and S waves below y = 0 whose shear stresses cancel there."""
    p, s = (partial_wave(solid, branch, slowness, DOWN)[1]["sxy"] for branch in (0, 1))
    return {(0, DOWN): s / p, (1, DOWN): -1.0}
