"""The acoustic wave equation as a `Physics`."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf


@attrs.frozen
class Acoustic:
    """∂t p = −ρc² ∇·v and ρ ∂t v = −∇p, with fields `p`, `vx`, `vy` and in space `vz`.

    Attributes:
        density: ρ, a number or a function of (x, y).
        speed: c, likewise.
        attenuation: a `gf.ConstantQ`. The speed is then the one at its reference frequency.
        dimension: 2, or 3, in which the functions take (x, y, z).
    """

    density: gf.Parameter
    speed: gf.Parameter
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)
    dimension: int = attrs.field(default=2, kw_only=True, converter=gf.as_dimension)

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        for name, parameter in (("density", self.density), ("speed", self.speed)):
            if not callable(parameter):
                gf.parameter_values(name, parameter, nowhere, nowhere)
        self._lossy  # noqa: B018 (it refuses a wrong attenuation)

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else ("p", "vx", "vy", "vz")[: 1 + self.dimension]

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else np.eye(self.dimension)[:, :, None]

    def material(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Material:
        """M⁻¹ = diag(ρc², 1/ρ, …, 1/ρ)."""
        if self._lossy:
            return self._lossy.material(x, y, z)
        density, speed = self._values(x, y, z)
        return gf.Material.diagonal([density * speed**2, 1 / density], repeats=[1, self.dimension])

    def loss(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y, z) if self._lossy else None

    def ports(
        self, x: gf.Array, y: gf.Array, normals: gf.Array, z: gf.Array | None = None
    ) -> gf.Ports:
        """One port: e = p, f = v·n and Z = ρc."""
        if self._lossy:
            return self._lossy.ports(x, y, normals, z)
        density, speed = self._values(x, y, z)
        one, zero = np.ones(len(x)), np.zeros(len(x))
        return gf.Ports(
            effort=np.array([[one, *0 * normals]]),
            flow=np.array([[zero, *normals]]),
            impedance=np.array([density * speed * one]),
            meaning="in-plane motion",
        )

    @property
    def lossless(self) -> gf.Physics:
        """The same fluid without attenuation."""
        return self._lossy.lossless if self._lossy else self

    @cached_property
    def _lossy(self) -> gf.Relaxing | None:
        if self.attenuation is None:
            return None
        return gf.Relaxing(
            Acoustic(self.density, self.speed, dimension=self.dimension), self.attenuation, ["p"]
        )

    def _values(self, *points: Any) -> tuple[gf.Array, ...]:
        return np.broadcast_arrays(
            gf.parameter_values("density", self.density, *points),
            gf.parameter_values("speed", self.speed, *points),
        )
