"""What all solids share: ρ ∂t v = ∇·σ and C⁻¹ ∂t σ = ε(v), whatever the stiffness C.

Stress and strain are in Voigt's order: (σ_xx, σ_yy, σ_xy) and (ε_xx, ε_yy, 2ε_xy) in the
plane, and xx, yy, zz, yz, xz, xy in space.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

import glueframe as gf

#: By dimension, the pair of axes of each stress.
VOIGT = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "yz", "xz", "xy")}
FIELDS = {n: (*(f"v{i}" for i in "xyz"[:n]), *(f"s{ij}" for ij in VOIGT[n])) for n in VOIGT}
MEANING = "in-plane motion"

#: With one stiffness below this part of another, rounding in C⁻¹ spoils the energy identity.
SINGULAR = 1e-6

FLUID = "for a fluid use Acoustic(density, speed) from glueframe_acoustics, in its own subdomain"


def strain(a: gf.Array, b: gf.Array) -> gf.Array:
    """The symmetric part of a bᵀ, shaped (stresses, ...), so that strain(a, b)·σ = a·σb."""
    pairs = (map("xyz".index, pair) for pair in VOIGT[len(a)])
    return np.array([a[i] * b[j] + (a[j] * b[i] if i != j else 0) for i, j in pairs])


def coupling(dimension: int) -> gf.Array:
    """The B_i, for which −Σ B_i ∂_i v is the rate of strain."""
    return np.array([strain(-axis, np.eye(dimension)) for axis in np.eye(dimension)]) + 0.0


def patterns(dimension: int, stiffnesses: Iterable[ArrayLike]) -> gf.Array:
    """Those of M⁻¹ = diag(1/ρ, …, 1/ρ, C): one for 1/ρ, then one for each term of C."""
    terms = [block_diag(np.zeros((dimension, dimension)), each) for each in stiffnesses]
    return np.array([np.diag(1.0 * (np.arange(len(terms[0])) < dimension)), *terms])


def directions(normals: gf.Array) -> gf.Array:
    """n, and n turned a quarter anticlockwise, shaped (ports, 2, points)."""
    return np.array([normals, [-normals[1], normals[0]]])


def ports(normals: gf.Array, impedance: gf.Array) -> gf.Ports:
    """e = −d·σn and f = v·d, for each of the `directions` d in the plane."""
    effort, flow = np.zeros((2, 2, len(FIELDS[2]), normals.shape[1]))
    flow[:, :2] = directions(normals)
    effort[:, 2:] = [-strain(d, normals) for d in directions(normals)]
    return gf.Ports(effort, flow, impedance * np.ones(normals.shape[1]), meaning=MEANING)


def bulk(stiffness: gf.Array) -> tuple[gf.Array, gf.Array]:
    """The part of C that resists a change of size, and the rest of the P modulus over that.

    The rest of C is positive semi-definite too. The moduli are averages over all directions.
    """
    n = 2 if len(stiffness) == 3 else 3
    pressure, diagonal = stiffness[:, :n].sum(axis=1), np.einsum("ff...->f...", stiffness)
    modulus = pressure[:n].sum(axis=0) / n**2
    deviatoric = diagonal[:n].sum(axis=0) - n * modulus + 2 * diagonal[n:].sum(axis=0)
    shear = deviatoric / (n * (n + 1) - 2)
    return pressure[:, None] * pressure / (n**2 * modulus), (2 - 2 / n) * shear / modulus


def require_attenuation(lossy: gf.Relaxing | None, *parameters: gf.Parameter) -> None:
    """Refuse a wrong pair of Qs at once, if nothing varies in space."""
    q = lossy and lossy.attenuation.q
    if lossy and isinstance(q, tuple) and not any(map(callable, (*q, *parameters))):
        lossy.material(*np.empty((len(lossy.coupling), 0)))


def where(points: Sequence[Any], bad: gf.Mask) -> str:
    """The first bad point, for a message. A fault that was found with no points has no place."""
    point = (each[bad.argmax()] for each in points if each is not None)
    return f" at {gf.place(point)}" if len(points[0]) else ""
