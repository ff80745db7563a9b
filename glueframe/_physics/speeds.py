"""How fast the waves of any physics travel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics


def lossless(physics: Physics) -> Physics:
    """A physics without its `ConstantQ`, if it has one."""
    given: Any = getattr(physics, "lossless", None)
    return given if hasattr(given, "material") else physics


def wave_speeds(physics: Physics, x: Array, y: Array, direction: ArrayLike) -> Array:
    """The phase speeds of plane waves, fastest first, shaped (branches, points or 1).

    A branch that does not travel has speed 0. A medium with `ConstantQ` has its given speeds.

    Args:
        direction: a unit vector, or one for each point, shaped (2, points).
    """
    physics = lossless(physics)
    symbol = np.tensordot(np.reshape(direction, (2, -1)).T, physics.coupling, axes=1)
    inverse, a = np.moveaxis(physics.material(x, y).inverse_mass, 2, 0), symbol.shape[2]
    few, many = inverse[:, :a, :a], inverse[:, a:, a:]
    if symbol.shape[1] < a:
        few, many, symbol = many, few, symbol.mT
    square = few @ symbol.mT @ many @ symbol
    if square.shape[1] == 1:
        return np.sqrt(square[:, 0].T)
    if square.shape[1] == 2:
        (p, q), (r, s) = np.moveaxis(square, 0, 2)
        split = np.sqrt(np.maximum((p - s) ** 2 + 4 * q * r, 0))
        squares = np.array([p + s + split, p + s - split]) / 2
    else:
        squares = np.sort(np.linalg.eigvals(square).real)[:, ::-1].T
    return np.sqrt(np.where(squares > 1e-12 * squares[0], squares, 0))
