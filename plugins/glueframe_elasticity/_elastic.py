"""An isotropic solid as a `Physics`."""

from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_elasticity import _solid


@cache
def _forms(dimension: int) -> tuple[gf.Array, gf.Array]:
    """Two matrices that make up every isotropic stiffness, and two that make up its inverse."""
    normal = np.arange(len(_solid.VOIGT[dimension])) < dimension
    size = 1.0 * np.outer(normal, normal)
    shape = dimension * np.diag(2 - normal) - size
    return np.array([size, np.diag(1 + normal)]), np.array([size, shape])


@cache
def _patterns(dimension: int) -> gf.Array:
    patterns = _solid.patterns(dimension, _forms(dimension)[0])
    patterns.flags.writeable = False
    return patterns


@attrs.frozen
class Elastic:
    """ρ ∂t v = ∇·σ and ∂t σ = λ (∇·v) I + μ (∇v + ∇vᵀ). Tension is positive.

    In plane strain the fields are `vx`, `vy`, `sxx`, `syy` and `sxy`. In space they are `vx`, `vy`,
    `vz`, `sxx`, `syy`, `szz`, `syz`, `sxz` and `sxy`.

    Attributes:
        density: ρ, a number or a function of (x, y).
        p_speed: √((λ + 2μ)/ρ), likewise.
        s_speed: √(μ/ρ), likewise, above 0 and below `p_speed`.
        attenuation: a `gf.ConstantQ`. The speeds are then those at its reference frequency.
        dimension: 2, or 3, in which the functions take (x, y, z).
    """

    density: gf.Parameter
    p_speed: gf.Parameter
    s_speed: gf.Parameter
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)
    dimension: int = attrs.field(default=2, kw_only=True, converter=gf.as_dimension)

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        # A function has no values yet, so NaN stands in: no comparison holds for it.
        _, p, s = (
            np.array([np.nan]) if callable(getattr(self, n)) else self._value(n, nowhere, nowhere)
            for n in ("density", "p_speed", "s_speed")
        )
        _require_solid(p, s, self.dimension, (nowhere, nowhere))
        _solid.require_attenuation(self._lossy, self.density, self.p_speed, self.s_speed)

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else _solid.FIELDS[self.dimension]

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else _solid.coupling(self.dimension)

    def material(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Material:
        """M⁻¹ = diag(1/ρ, …, 1/ρ, C), from the three coefficients 1/ρ, λ and μ."""
        if self._lossy:
            return self._lossy.material(x, y, z)
        density, p, s = self._values(x, y, z)
        coefficients = [1 / density, density * (p**2 - 2 * s**2), density * s**2]
        return gf.Material(_patterns(self.dimension), np.array(coefficients))

    def loss(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y, z) if self._lossy else None

    def ports(
        self, x: gf.Array, y: gf.Array, normals: gf.Array, z: gf.Array | None = None
    ) -> gf.Ports:
        """A normal port with Z = ρc_p, and tangential ones with Z = ρc_s."""
        if self._lossy:
            return self._lossy.ports(x, y, normals, z)
        if self.dimension == 3:
            return gf.derived_ports(self, x, y, normals, z=z, meaning=_solid.MEANING)
        density, p, s = self._values(x, y, z)
        return _solid.ports(normals, density * np.array([p, s]))

    @property
    def lossless(self) -> gf.Physics:
        """The same solid without attenuation."""
        return self._lossy.lossless if self._lossy else self

    @cached_property
    def _lossy(self) -> gf.Relaxing | None:
        if self.attenuation is None:
            return None
        lossless = Elastic(self.density, self.p_speed, self.s_speed, dimension=self.dimension)
        stresses, forms = lossless.fields[self.dimension :], _forms(self.dimension)
        return gf.Relaxing(lossless, self.attenuation, stresses, forms=forms, split=_solid.bulk)

    def _value(self, name: str, *points: Any) -> gf.Array:
        return gf.parameter_values(name, getattr(self, name), *points, positive=name != "s_speed")

    def _values(self, *points: Any) -> tuple[gf.Array, ...]:
        density, p, s = np.broadcast_arrays(
            *(self._value(name, *points) for name in ("density", "p_speed", "s_speed"))
        )
        _require_solid(p, s, self.dimension, points)
        return density, p, s


def _require_solid(p: gf.Array, s: gf.Array, dimension: int, points: Any) -> None:
    """C is positive definite exactly when the shear modulus and the bulk modulus are positive."""
    if (bad := s < 0).any():
        raise gf.GlueframeError(
            f"s_speed must be positive, but is {s[bad][0]:g}{_solid.where(points, bad)}"
        )
    if (bad := (s == 0) | (s**2 < _solid.SINGULAR * p**2)).any():
        raise gf.GlueframeError(
            f"s_speed is {s[bad][0]:g}{_solid.where(points, bad)}, but a solid needs at least "
            f"{_solid.SINGULAR**0.5:.2g} times p_speed; {_solid.FLUID}"
        )
    if (bad := (2 - 2 / dimension) * s**2 >= p**2).any():
        raise gf.GlueframeError(
            f"the material is not positive definite{_solid.where(points, bad)}: s_speed, "
            f"{s[bad][0]:g}, must be below {'0.866 times ' * (dimension == 3)}p_speed, "
            f"{p[bad][0]:g}; the arguments are Elastic(density, p_speed, s_speed)"
        )
