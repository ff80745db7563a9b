"""How fast the waves of any physics travel."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics, stacked


def lossless(physics: Physics) -> Physics:
    """A physics without its `ConstantQ`, if it has one."""
    given: Any = getattr(physics, "lossless", None)
    return given if hasattr(given, "material") else physics


def wave_speeds(
    physics: Physics, x: Array, y: Array, direction: ArrayLike, *, z: Array | None = None
) -> Array:
    """The phase speeds of plane waves, fastest first, shaped (branches, points or 1).

    A branch that does not travel has speed 0. A medium with `ConstantQ` has its given speeds.

    Args:
        direction: a unit vector, or one for each point, shaped (dimension, points).
    """
    physics = lossless(physics)
    coupling, material = np.asarray(physics.coupling, float), physics.material(*stacked(x, y, z))
    wavevector = np.reshape(direction, (len(coupling), -1))
    squares = squared_frequencies(coupling, material.patterns, material.coefficients, wavevector)
    speeds = np.sqrt(np.where(np.isfinite(squares), squares, 0))[::-1]
    return np.pad(speeds, ((0, min(coupling.shape[1:]) - len(speeds)), (0, 0)))


def squared_frequencies(
    coupling: Array,
    patterns: Array,
    coefficients: Sequence[Array] | Array,
    wavevector: Sequence[Array] | Array,
) -> Array:
    """ω² of each wave, shaped (waves, ...): the eigenvalues of M_a⁻¹ Bᵀ M_b⁻¹ B, with B = k·B_i.

    They rise, but one that does not travel has infinity in place of zero, so that it is never the
    slowest. Only the entries that are not always zero are formed, each in its own broadcast shape.
    """
    split = coupling.shape[2]
    a, b = np.flatnonzero(coupling.any(axis=(0, 1))), np.flatnonzero(coupling.any(axis=(0, 2)))
    coupling, b = coupling[:, b][:, :, a], split + b
    if len(b) < len(a):  # Either group gives the same waves.
        a, b, coupling = b, a, coupling.mT
    pairs = np.einsum("iba,kbc,jcd->adijk", coupling, patterns[:, b][:, :, b], coupling)
    axes = combinations_with_replacement(range(len(coupling)), 2)
    factors = {(i, j): wavevector[i] * wavevector[j] for i, j in axes}

    def stiffness(pair: Array) -> Any:
        forms = [(pair[i, j] + (i < j) * pair[j, i], k) for (i, j), k in factors.items()]
        return sum(_mixed(form, coefficients) * k for form, k in forms if form.any() and k.any())

    stiff, inverse = [[stiffness(pair) for pair in row] for row in pairs], patterns[:, a][:, :, a]
    entries = [
        sum(
            _mixed(inverse[:, f, g], coefficients) * stiff[g][h]
            for g in np.flatnonzero(inverse[:, f].any(axis=0))
        )
        for f, h in np.ndindex(len(a), len(a))
    ]
    square = np.array(np.broadcast_arrays(*entries, *wavevector)[: len(entries)])
    if len(a) == 2:
        p, q, r, s = square
        gap = np.sqrt(np.maximum((p - s) ** 2 + 4 * q * r, 0))
        square = np.array([p + s - gap, p + s + gap]) / 2
    elif len(a) > 2:
        matrices = np.moveaxis(square, 0, -1).reshape(*square.shape[1:], len(a), len(a))
        square = np.sort(np.moveaxis(np.linalg.eigvals(matrices).real, -1, 0), axis=0)
    return np.where(square > 1e-12 * square[-1], square, np.inf)


def _mixed(weights: Array, planes: Sequence[Array] | Array) -> Any:
    return sum(weight * plane for weight, plane in zip(weights, planes, strict=True) if weight)
