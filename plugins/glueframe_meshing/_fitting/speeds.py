"""The slowest and the fastest waves of a material."""

from itertools import product

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import SURFACE
from glueframe_meshing._geometry.curves import Points, plane

_ANGLES = np.pi * np.arange(12) / 12
#: The axes of a cube and its diagonals, but for those that point the opposite way.
_SPOKES = np.transpose([d for d in product((1, 0, -1), repeat=3) if d > (0, 0, 0)])
#: By dimension, the directions that are tried, as columns.
_DIRECTIONS = {
    2: np.array([np.cos(_ANGLES), np.sin(_ANGLES)]),
    3: _SPOKES / np.linalg.norm(_SPOKES, axis=0),
}


def is_uniform(physics: gf.Physics, points: gf.Array) -> bool:
    return physics.material(*points[:, [0, -1]]).coefficients.shape[1] == 1


def extremes(physics: gf.Physics, points: gf.Array) -> tuple[gf.Array, gf.Array, bool]:
    """The greatest slowness and speed in any direction, and whether the material is a solid.

    Points are shaped (dimension, points). A uniform material gives one value for all.
    """
    points = points[:, :1] if is_uniform(physics, points) else points
    some, directions = points[:, :: 1 + points.shape[1] // 16], _DIRECTIONS[len(points)]
    trial = _branches(
        physics, some.repeat(directions.shape[1], 1), np.tile(directions, some.shape[1])
    )
    trial = trial.reshape(len(trial), some.shape[1], -1)
    isotropic = (np.ptp(trial, axis=2) <= 1e-3 * trial.max(axis=2)).all()
    slow = fast = np.zeros(points.shape[1])
    for direction in directions.T[: 1 if isotropic else None]:
        branches = _branches(physics, points, direction)
        slowest = np.where(branches > 0, branches, np.inf).min(axis=0)
        slow, fast = np.maximum(slow, 1 / slowest), np.maximum(fast, branches[0])
    # A solid has a wave for each axis. Sound and light have fewer.
    solid = len(trial) >= len(points)
    return slow * (SURFACE if solid else 1), fast, solid


def speeds(physics: gf.Physics, z: Points) -> tuple[gf.Array, gf.Array]:
    """The greatest slowness and the greatest speed at points of a plane, shaped like them."""
    slow, fast, _ = extremes(physics, plane(z.ravel()).T)
    return np.resize(slow, z.shape), np.resize(fast, z.shape)


def is_solid(physics: gf.Physics, z: complex) -> bool:
    return len(_branches(physics, plane([z]).T, np.array([1.0, 0.0]))) > 1


def _branches(physics: gf.Physics, points: gf.Array, directions: gf.Array) -> gf.Array:
    x, y, *z = points
    found = gf.wave_speeds(physics, x, y, directions, z=z[0] if z else None)
    if not (moving := found.any(axis=1)).any():
        raise gf.GlueframeError(f"no wave travels in {physics}, so no wavelength sets its grid")
    return found[moving]
