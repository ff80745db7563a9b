"""Boundary conditions, as fluxes at the ports of a face."""

from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from glueframe._contract.arrays import Array


@runtime_checkable
class Condition(Protocol):
    """Impedances, efforts and flows are shaped (ports, points), and impedances are positive."""

    def _flux(self, impedance: Array, upwind: float) -> Array:
        """The matrices from (e, f) to (e*, f*), shaped (2, 2, ports, points)."""

    def _dissipation(self, effort: Array, flow: Array, impedance: Array, upwind: float) -> Array:
        """The power that the flux takes away, per unit length."""


@attrs.frozen
class Free:
    """No effort: a pressure release, or a surface free of traction."""

    def _flux(self, impedance: Array, upwind: float) -> Array:
        zero = np.zeros_like(impedance)
        return np.array([[zero, zero], [upwind / impedance, zero + 1]])

    def _dissipation(self, effort: Array, flow: Array, impedance: Array, upwind: float) -> Array:
        return upwind * effort**2 / impedance


@attrs.frozen
class Rigid:
    """No flow: a hard wall, or a clamped surface."""

    def _flux(self, impedance: Array, upwind: float) -> Array:
        zero = np.zeros_like(impedance)
        return np.array([[zero + 1, upwind * impedance], [zero, zero]])

    def _dissipation(self, effort: Array, flow: Array, impedance: Array, upwind: float) -> Array:
        return upwind * impedance * flow**2


@attrs.frozen
class Absorbing:
    """Nothing comes in along the normal. Exact for a wave that meets the face head on."""

    def _flux(self, impedance: Array, upwind: float) -> Array:
        one = np.ones_like(impedance)
        return np.array([[one, impedance], [1 / impedance, one]]) / 2

    def _dissipation(self, effort: Array, flow: Array, impedance: Array, upwind: float) -> Array:
        return (effort**2 / impedance + impedance * flow**2) / 2
