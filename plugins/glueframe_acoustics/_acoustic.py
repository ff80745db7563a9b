"""The acoustic wave equation as a `Physics`."""

import attrs
import numpy as np

import glueframe as gf


@attrs.frozen
class Acoustic:
    """∂t p = −ρc² ∇·v and ρ ∂t v = −∇p, with fields `p`, `vx` and `vy`.

    Attributes:
        density: ρ, a number or a function of (x, y).
        speed: c, likewise.
    """

    density: gf.Parameter
    speed: gf.Parameter

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        for name, parameter in (("density", self.density), ("speed", self.speed)):
            if not callable(parameter):
                gf.parameter_values(name, parameter, nowhere, nowhere)

    @property
    def fields(self) -> tuple[str, ...]:
        return ("p", "vx", "vy")

    @property
    def coupling(self) -> gf.Array:
        return np.eye(2)[:, :, None]

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        """M⁻¹ = diag(ρc², 1/ρ, 1/ρ)."""
        density, speed = self._values(x, y)
        patterns = np.array([np.diag([1.0, 0, 0]), np.diag([0, 1.0, 1.0])])
        return gf.Material(patterns, np.array([density * speed**2, 1 / density]))

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        """One port: e = p, f = v·n and Z = ρc."""
        density, speed = self._values(x, y)
        one, zero = np.ones(len(x)), np.zeros(len(x))
        return gf.Ports(
            effort=np.array([[one, zero, zero]]),
            flow=np.array([[zero, *normals]]),
            impedance=np.array([density * speed * one]),
        )

    def _values(self, x: gf.Array, y: gf.Array) -> tuple[gf.Array, ...]:
        return np.broadcast_arrays(
            gf.parameter_values("density", self.density, x, y),
            gf.parameter_values("speed", self.speed, x, y),
        )
