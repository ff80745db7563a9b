"""Boundary conditions, each given by how it reflects a wave that meets the wall head on."""

from typing import Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, parameter_values


@runtime_checkable
class Condition(Protocol):
    """A boundary condition: at each port, e − Zf = R·(e + Zf).

    That is, the wave that comes back is R times the wave that leaves. An R beyond ±1 is refused,
    so no condition can create energy.
    """

    def reflection(self, x: Array, y: Array, impedance: Array) -> ArrayLike:
        """R at the wall's points: a number, or an array that broadcasts to the shape of Z.

        The medium's `impedance` Z is positive, and is shaped (ports, points). In three
        dimensions the third coordinate comes as the keyword z.
        """


@attrs.frozen
class Free:
    """No effort: a pressure release, or a surface free of traction."""

    def reflection(self, x: Array, y: Array, impedance: Array, z: Array | None = None) -> ArrayLike:
        return -1.0


@attrs.frozen
class Rigid:
    """No flow: a hard wall, or a clamped surface."""

    def reflection(self, x: Array, y: Array, impedance: Array, z: Array | None = None) -> ArrayLike:
        return 1.0


@attrs.frozen
class FreeSlip:
    """No normal flow and no shear: a wall without friction, or a plane of mirror symmetry.

    A fluid meets it as a `Rigid` wall, and an SH wave, which is all shear, as a `Free` one.
    """

    def reflection(self, x: Array, y: Array, impedance: Array, z: Array | None = None) -> ArrayLike:
        return np.where(np.arange(len(impedance)) == 0, 1.0, -1.0)[:, None]


@attrs.frozen
class Absorbing:
    """Nothing comes in along the normal. Exact for a wave that meets the face head on."""

    def reflection(self, x: Array, y: Array, impedance: Array, z: Array | None = None) -> ArrayLike:
        return 0.0


@attrs.frozen
class Impedance:
    """Effort = z · flow at every port: a wall that reflects (z − Z)/(z + Z) of a normal wave.

    Attributes:
        z: a positive number, or a function of (x, y).
    """

    z: Parameter

    def __attrs_post_init__(self) -> None:
        if not callable(self.z):
            as_number("a wall's impedance", self.z, above=0)

    def reflection(self, x: Array, y: Array, impedance: Array, z: Array | None = None) -> ArrayLike:
        own = parameter_values("a wall's impedance", self.z, x, y, z)
        return (own - impedance) / (own + impedance)


def _width(value: float) -> float:
    return as_number("a sponge's width", value, above=0)


def _decay(value: float) -> float:
    return as_number("a sponge's decay", value, above=0)


@attrs.frozen
class Sponge(Absorbing):
    """An absorbing boundary, and a layer inside it in which every field decays.

    The layer adds −σu to du/dt, with σ ≥ 0, so it only removes energy. σ rises from nothing as the
    square of the depth, and is scaled by the fastest wave's speed at the boundary.

    Attributes:
        width: of the layer. Two or three of the longest wavelengths do well.
        decay: what is left of the amplitude of a wave that crosses the layer once, head on,
            is exp(−decay).
    """

    width: float = attrs.field(converter=_width)
    decay: float = attrs.field(default=3.0, converter=_decay)
