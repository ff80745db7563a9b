"""The slowest and the fastest waves of a material."""

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import SURFACE
from glueframe_meshing._geometry.curves import Points

_ANGLES = np.pi * np.arange(12) / 12


def is_solid(physics: gf.Physics, z: complex) -> bool:
    return len(_branches(physics, np.array([z]), np.zeros(1))) > 1


def is_uniform(physics: gf.Physics, z: Points) -> bool:
    return physics.material(z.real[[0, -1]], z.imag[[0, -1]]).coefficients.shape[1] == 1


def speeds(physics: gf.Physics, z: Points) -> tuple[gf.Array, gf.Array]:
    """The greatest slowness and the greatest speed at some points, in any direction."""
    flat = z.ravel()[:1] if is_uniform(physics, z.ravel()) else z.ravel()
    some = flat[:: 1 + len(flat) // 16]
    trial = _branches(physics, np.repeat(some, len(_ANGLES)), np.tile(_ANGLES, len(some)))
    trial = trial.reshape(len(trial), len(some), -1)
    isotropic = (np.ptp(trial, axis=2) <= 1e-3 * trial.max(axis=2)).all()
    slow, fast = np.zeros(len(flat)), np.zeros(len(flat))
    for angle in _ANGLES[: 1 if isotropic else None]:
        branches = _branches(physics, flat, np.array([angle]))
        slowest = np.where(branches > 0, branches, np.inf).min(axis=0)
        slow, fast = np.maximum(slow, 1 / slowest), np.maximum(fast, branches[0])
    return np.resize(slow * (SURFACE if len(trial) > 1 else 1), z.shape), np.resize(fast, z.shape)


def _branches(physics: gf.Physics, z: Points, angles: gf.Array) -> gf.Array:
    found = gf.wave_speeds(physics, z.real, z.imag, [np.cos(angles), np.sin(angles)])
    if not (moving := found.any(axis=1)).any():
        raise gf.GlueframeError(f"no wave travels in {physics}, so no wavelength sets its grid")
    return found[moving]
