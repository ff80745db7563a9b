"""SH waves as a `Physics`."""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf

_FIELDS = ("vz", "sxz", "syz")


@attrs.frozen
class Antiplane:
    """SH waves: ρ ∂t vz = ∂x σ_xz + ∂y σ_yz and ∂t (σ_xz, σ_yz) = μ ∇vz.

    The fields are `vz`, `sxz` and `syz`. As for `Elastic`, `gf.Free()` is a surface free of
    traction, and `gf.Rigid()` a clamped one.

    Attributes:
        density: ρ, a number or a function of (x, y).
        s_speed: √(μ/ρ), likewise.
        attenuation: a `gf.ConstantQ`. Of a pair it takes q_s.
    """

    density: gf.Parameter
    s_speed: gf.Parameter
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, parameter in (("density", self.density), ("s_speed", self.s_speed)):
            if not callable(parameter):
                gf.parameter_values(name, parameter, np.empty(0), np.empty(0))
        self._lossy  # noqa: B018 (it refuses a wrong attenuation)

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else _FIELDS

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else np.diag([-1.0, -1.0])[:, :, None]

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        """M⁻¹ = diag(1/ρ, μ, μ)."""
        if self._lossy:
            return self._lossy.material(x, y)
        density = gf.parameter_values("density", self.density, x, y)
        speed = gf.parameter_values("s_speed", self.s_speed, x, y)
        return gf.Material.diagonal([1 / density, density * speed**2], repeats=[1, 2])

    def loss(self, x: gf.Array, y: gf.Array) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y) if self._lossy else None

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        """One port, of the velocity vz and the traction −σ·n."""
        if self._lossy:
            return self._lossy.ports(x, y, normals)
        return gf.derived_ports(self, x, y, normals, meaning="antiplane motion", exchanged=True)

    @property
    def lossless(self) -> gf.Physics:
        """The same solid without attenuation."""
        return self._lossy.lossless if self._lossy else self

    @cached_property
    def _lossy(self) -> gf.Relaxing | None:
        if (law := self.attenuation) is None:
            return None
        if isinstance(law, gf.ConstantQ) and isinstance(law.q, tuple):
            law = attrs.evolve(law, q=law.q[1])
        lossless, unit = Antiplane(self.density, self.s_speed), np.eye(2)[None]
        return gf.Relaxing(lossless, law, _FIELDS[1:], forms=(unit, unit))
