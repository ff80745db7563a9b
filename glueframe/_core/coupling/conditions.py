"""Boundary conditions, as fluxes at the ports of a face.

Each is three weights θ, s ≥ 0 and c ≥ 0 in

    e* = θe + sf        f* = ce + (1 − θ)f,

which takes the power ce² + sf² from the domain. So no condition can create energy.
"""

from typing import Protocol, TypeAlias, runtime_checkable

import attrs

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, parameter_values

Weights: TypeAlias = tuple[Array | float, Array | float, Array | float]


@runtime_checkable
class Condition(Protocol):
    def _weights(self, impedance: Array, upwind: float, points: Array) -> Weights:
        """θ, s and c, for positive impedances shaped (ports, points)."""


@attrs.frozen
class Free:
    """No effort: a pressure release, or a surface free of traction."""

    def _weights(self, impedance: Array, upwind: float, points: Array) -> Weights:
        return 0.0, 0.0, upwind / impedance


@attrs.frozen
class Rigid:
    """No flow: a hard wall, or a clamped surface."""

    def _weights(self, impedance: Array, upwind: float, points: Array) -> Weights:
        return 1.0, upwind * impedance, 0.0


@attrs.frozen
class Absorbing:
    """Nothing comes in along the normal. Exact for a wave that meets the face head on."""

    def _weights(self, impedance: Array, upwind: float, points: Array) -> Weights:
        return _backed_by(impedance, impedance)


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

    def _weights(self, impedance: Array, upwind: float, points: Array) -> Weights:
        return _backed_by(parameter_values("a wall's impedance", self.z, *points), impedance)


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


def _backed_by(far: Array, near: Array) -> Weights:
    """The upwind flux against a medium at rest."""
    return far / (near + far), near * far / (near + far), 1 / (near + far)
