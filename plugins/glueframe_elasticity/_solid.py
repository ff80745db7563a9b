"""What all solids share: ρ ∂t v = ∇·σ and C⁻¹ ∂t σ = ε(v), whatever the stiffness C.

Stress and strain are in Voigt's order: (σ_xx, σ_yy, σ_xy) and (ε_xx, ε_yy, 2ε_xy).
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

import glueframe as gf

FIELDS = ("vx", "vy", "sxx", "syy", "sxy")

#: With one stiffness below this part of another, rounding in C⁻¹ spoils the energy identity.
SINGULAR = 1e-6

FLUID = "for a fluid use Acoustic(density, speed) from glueframe_acoustics, in its own subdomain"


def strain(a: gf.Array, b: gf.Array) -> gf.Array:
    """The symmetric part of a bᵀ, shaped (3, ...), so that strain(a, b)·σ = a·σb."""
    return np.array([a[0] * b[0], a[1] * b[1], a[0] * b[1] + a[1] * b[0]])


def coupling() -> gf.Array:
    """B_x and B_y, for which −Σ B_i ∂_i v is the rate of strain."""
    return np.array([strain(-axis, np.eye(2)) for axis in np.eye(2)]) + 0.0


def patterns(stiffnesses: Iterable[ArrayLike]) -> gf.Array:
    """Those of M⁻¹ = diag(1/ρ, 1/ρ, C): one for 1/ρ, then one for each 3×3 term of C."""
    terms = [block_diag(np.zeros((2, 2)), each) for each in stiffnesses]
    return np.array([np.diag([1.0, 1.0, 0, 0, 0]), *terms])


def directions(normals: gf.Array) -> gf.Array:
    """n, and n turned a quarter anticlockwise, shaped (ports, 2, points)."""
    return np.array([normals, [-normals[1], normals[0]]])


def ports(normals: gf.Array, impedance: gf.Array) -> gf.Ports:
    """e = −d·σn and f = v·d, for each of the `directions` d."""
    effort, flow = np.zeros((2, 2, len(FIELDS), normals.shape[1]))
    flow[:, :2] = directions(normals)
    effort[:, 2:] = [-strain(d, normals) for d in directions(normals)]
    return gf.Ports(effort, flow, impedance * np.ones(normals.shape[1]), meaning="in-plane motion")


def bulk(stiffness: gf.Array) -> tuple[gf.Array, gf.Array]:
    """The part of C that resists a change of area, and the ratio of shear to bulk modulus.

    The rest of C is positive semi-definite too. The moduli are averages over all directions.
    """
    pressure = stiffness[:, 0] + stiffness[:, 1]
    modulus = (pressure[0] + pressure[1]) / 4
    shear = (stiffness[0, 0] + stiffness[1, 1] - 2 * stiffness[0, 1] + 4 * stiffness[2, 2]) / 8
    return pressure[:, None] * pressure / (4 * modulus), shear / modulus


def require_attenuation(lossy: gf.Relaxing | None, *parameters: gf.Parameter) -> None:
    """Refuse a wrong pair of Qs at once, if nothing varies in space."""
    q = lossy and lossy.attenuation.q
    if lossy and isinstance(q, tuple) and not any(map(callable, (*q, *parameters))):
        lossy.material(np.empty(0), np.empty(0))


def where(x: gf.Array, y: gf.Array, bad: gf.Mask) -> str:
    """The first bad point, for a message. A fault that was found with no points has no place."""
    return f" at {gf.place((x[bad.argmax()], y[bad.argmax()]))}" if len(x) else ""
