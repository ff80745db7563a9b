"""Exact solutions of any physics, from its matrices alone: M ∂t u = −Σ A_i ∂_i u − C u."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh, expm

from glueframe._core.contract.arrays import Array, FieldFunction
from glueframe._core.contract.physics import Physics, Ports, with_z
from glueframe._physics.members import loss_at
from glueframe._physics.ports import symbols


def mass_at(physics: Physics, point: Array) -> Array:
    """M at one point."""
    return physics.material(*np.reshape(point, (-1, 1))).mass[:, :, 0]


def ports_at(physics: Physics, points: Array, normals: Array) -> Ports:
    return physics.ports(points[0], points[1], normals, **with_z(points))


def decay(physics: Physics, point: Array) -> Array:
    """−M⁻¹C at one point."""
    mass, loss = mass_at(physics, point), loss_at(physics, *np.reshape(point, (-1, 1)))
    return 0 * mass if loss is None else -np.linalg.solve(mass, loss.matrix[:, :, 0])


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
    origin = 0 * wavenumber
    mass, modes = mass_at(physics, origin), travelling(physics, wavenumber, origin)[1]
    symbol, units = np.tensordot(wavenumber, symbols(physics), axes=1), np.diag(mass) ** -0.5
    generator = (
        (decay(physics, origin) - 1j * np.linalg.solve(mass, symbol)) * units / units[:, None]
    )
    start = modes @ np.exp(1j * np.arange(modes.shape[1])) / units

    def at(t: float) -> FieldFunction:
        amplitudes = units * (expm(t * generator) @ start)

        def fields(*points: Array) -> dict[str, Array]:
            phase = np.exp(1j * np.tensordot(wavenumber, points, axes=1))
            return {f: (a * phase).real for f, a in zip(physics.fields, amplitudes, strict=True)}

        return fields

    return at
