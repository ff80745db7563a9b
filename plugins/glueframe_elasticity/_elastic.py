"""An isotropic solid as a `Physics`."""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_elasticity import _solid

_AREA = np.outer([1, 1, 0], [1, 1, 0])
#: Every isotropic stiffness is a combination of the first two, and its inverse of the others.
_FORMS = (
    np.array([_AREA, np.diag([2, 2, 1])]),
    np.array([_AREA, [[1, -1, 0], [-1, 1, 0], [0, 0, 4]]]),
)
_PATTERNS = _solid.patterns(_FORMS[0])
_PATTERNS.flags.writeable = False


@attrs.frozen
class Elastic:
    """ρ ∂t v = ∇·σ and ∂t σ = λ (∇·v) I + μ (∇v + ∇vᵀ), in plane strain.

    The fields are `vx`, `vy`, `sxx`, `syy` and `sxy`. Tension is positive.

    Attributes:
        density: ρ, a number or a function of (x, y).
        p_speed: √((λ + 2μ)/ρ), likewise.
        s_speed: √(μ/ρ), likewise, above 0 and below `p_speed`.
        attenuation: a `gf.ConstantQ`. The speeds are then those at its reference frequency.
    """

    density: gf.Parameter
    p_speed: gf.Parameter
    s_speed: gf.Parameter
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        # A function has no values yet, so NaN stands in: no comparison holds for it.
        _, p, s = (
            np.array([np.nan]) if callable(getattr(self, n)) else self._value(n, nowhere, nowhere)
            for n in ("density", "p_speed", "s_speed")
        )
        _require_solid(p, s, nowhere, nowhere)
        _solid.require_attenuation(self._lossy, self.density, self.p_speed, self.s_speed)

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else _solid.FIELDS

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else _solid.coupling()

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        """M⁻¹ = diag(1/ρ, 1/ρ, C), from the three coefficients 1/ρ, λ and μ."""
        if self._lossy:
            return self._lossy.material(x, y)
        density, p, s = self._values(x, y)
        coefficients = [1 / density, density * (p**2 - 2 * s**2), density * s**2]
        return gf.Material(_PATTERNS, np.array(coefficients))

    def loss(self, x: gf.Array, y: gf.Array) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y) if self._lossy else None

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        """A normal port with Z = ρc_p, and a tangential one with Z = ρc_s."""
        if self._lossy:
            return self._lossy.ports(x, y, normals)
        density, p, s = self._values(x, y)
        return _solid.ports(normals, density * np.array([p, s]))

    @property
    def lossless(self) -> gf.Physics:
        """The same solid without attenuation."""
        return self._lossy.lossless if self._lossy else self

    @cached_property
    def _lossy(self) -> gf.Relaxing | None:
        if self.attenuation is None:
            return None
        lossless, stresses = Elastic(self.density, self.p_speed, self.s_speed), _solid.FIELDS[2:]
        return gf.Relaxing(lossless, self.attenuation, stresses, forms=_FORMS, split=_solid.bulk)

    def _value(self, name: str, x: gf.Array, y: gf.Array) -> gf.Array:
        return gf.parameter_values(name, getattr(self, name), x, y, positive=name != "s_speed")

    def _values(self, x: gf.Array, y: gf.Array) -> tuple[gf.Array, ...]:
        density, p, s = np.broadcast_arrays(
            *(self._value(name, x, y) for name in ("density", "p_speed", "s_speed"))
        )
        _require_solid(p, s, x, y)
        return density, p, s


def _require_solid(p: gf.Array, s: gf.Array, x: gf.Array, y: gf.Array) -> None:
    """C is positive definite exactly when μ > 0 and λ + μ > 0, that is, when 0 < c_s < c_p."""
    if (bad := s < 0).any():
        raise gf.GlueframeError(
            f"s_speed must be positive, but is {s[bad][0]:g}{_solid.where(x, y, bad)}"
        )
    if (bad := (s == 0) | (s**2 < _solid.SINGULAR * p**2)).any():
        raise gf.GlueframeError(
            f"s_speed is {s[bad][0]:g}{_solid.where(x, y, bad)}, but a solid needs at least "
            f"{_solid.SINGULAR**0.5:.2g} times p_speed; {_solid.FLUID}"
        )
    if (bad := s >= p).any():
        raise gf.GlueframeError(
            f"the material is not positive definite{_solid.where(x, y, bad)}: s_speed, "
            f"{s[bad][0]:g}, must be below p_speed, {p[bad][0]:g}; the arguments are "
            "Elastic(density, p_speed, s_speed)"
        )
