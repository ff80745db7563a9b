"""Exact solutions of any physics, from its B and M alone: M ∂t u = −Σ A_i ∂_i u."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from glueframe._core.contract.arrays import Array, FieldFunction
from glueframe._core.contract.physics import Physics


def symbols(physics: Physics) -> Array:
    """A_i = [[0, B_iᵀ], [B_i, 0]], shaped (2, fields, fields)."""
    coupling = np.asarray(physics.coupling, float)
    lower = np.pad(coupling, ((0, 0), (coupling.shape[2], 0), (0, coupling.shape[1])))
    return lower + lower.mT


def mass_at(physics: Physics, point: Array) -> Array:
    """M at one point."""
    return physics.material(*np.reshape(point, (2, 1))).mass[:, :, 0]


def travelling(physics: Physics, wavenumber: Array, point: Array) -> tuple[Array, Array]:
    """The positive frequencies ω of (k·A) r = ω M r, and their r as columns of unit energy."""
    mass = mass_at(physics, point)
    units = np.diag(mass) ** -0.5
    balanced = np.outer(units, units)
    symbol = np.tensordot(wavenumber, symbols(physics), axes=1)
    frequencies, modes = eigh(symbol * balanced, mass * balanced)
    moving = frequencies > 1e-6 * frequencies.max()
    return frequencies[moving], units[:, None] * modes[:, moving]


def plane_waves(physics: Physics, wavenumber: Array) -> Callable[[float], FieldFunction]:
    """t ↦ one wave of each kind along k, in a uniform material."""
    frequencies, modes = travelling(physics, wavenumber, np.zeros(2))

    def at(t: float) -> FieldFunction:
        amplitudes = modes @ np.exp(1j * (np.arange(len(frequencies)) - frequencies * t))

        def fields(x: Array, y: Array) -> dict[str, Array]:
            phase = np.exp(1j * (wavenumber[0] * x + wavenumber[1] * y))
            return {f: (a * phase).real for f, a in zip(physics.fields, amplitudes, strict=True)}

        return fields

    return at
