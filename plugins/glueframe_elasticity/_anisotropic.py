"""A solid of any stiffness as a `Physics`."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import attrs
import numpy as np

import glueframe as gf
from glueframe_elasticity import _solid

_Stiffness: TypeAlias = tuple[tuple[gf.Parameter, ...], ...]

_UPPER = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def _three_by_three(stiffness: Any) -> _Stiffness:
    try:
        rows = tuple(tuple(row) for row in stiffness)
    except TypeError:
        rows = ()
    if [len(row) for row in rows] == [6] * 6:
        raise gf.GlueframeError(
            "stiffness must be a 3×3 matrix; of a 6×6 one in Voigt's order, the plane of the first "
            "and third axes has stiffness[::2, ::2]"
        )
    if [len(row) for row in rows] != [3, 3, 3]:
        raise gf.GlueframeError(
            "stiffness must be a 3×3 matrix in the order xx, yy, xy, each entry a number or a "
            f"function of (x, y), not {stiffness!r}"
        )
    return rows


@attrs.frozen
class Anisotropic:
    """ρ ∂t v = ∇·σ and ∂t (σ_xx, σ_yy, σ_xy) = C (∂x vx, ∂y vy, ∂y vx + ∂x vy).

    The fields are those of `Elastic`.

    Attributes:
        density: ρ, a number or a function of (x, y).
        stiffness: C, symmetric and positive definite, as three rows of three such entries. An
            entry that is the number 0 is neither stored nor multiplied.
        attenuation: a `gf.ConstantQ`. C is then the stiffness at its reference frequency. With a
            pair, q_p and q_s are those of the nearest isotropic solid.
    """

    density: gf.Parameter
    stiffness: _Stiffness = attrs.field(converter=_three_by_three)
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        if not callable(self.density):
            gf.parameter_values("density", self.density, nowhere, nowhere)
        numbers = [(i, j) for i, j in np.ndindex(3, 3) if not callable(self.stiffness[i][j])]
        for i, j in numbers:
            self._entry(i, j, nowhere, nowhere)
        if len(numbers) == 9:
            self._stiffness(nowhere, nowhere)
        _solid.require_attenuation(self._lossy, self.density, *chain(*self.stiffness))

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else _solid.FIELDS

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else _solid.coupling()

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        """M⁻¹ = diag(1/ρ, 1/ρ, C), from 1/ρ and the entries in and above C's diagonal."""
        if self._lossy:
            return self._lossy.material(x, y)
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y),
            self._stiffness(x, y),
        )
        coefficients = np.broadcast_arrays(1 / density, *(stiffness[at] for at in self._terms))
        return gf.Material(self._patterns, np.array(coefficients))

    def loss(self, x: gf.Array, y: gf.Array) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y) if self._lossy else None

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        """A normal and a tangential port, each with Z = √(ρ d·Γd) for its direction d.

        Γ is the Christoffel matrix of the normal. Where the waves along the normal are polarised
        along it and across it, as on an axis of symmetry, these are their impedances.
        """
        if self._lossy:
            return self._lossy.ports(x, y, normals)
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y),
            self._stiffness(x, y),
        )
        strains = np.array([_solid.strain(d, normals) for d in _solid.directions(normals)])
        moduli = np.einsum("pi...,ij...,pj...->p...", strains, stiffness, strains)
        return _solid.ports(normals, np.sqrt(density * moduli))

    @property
    def lossless(self) -> gf.Physics:
        """The same solid without attenuation."""
        return self._lossy.lossless if self._lossy else self

    @cached_property
    def _lossy(self) -> gf.Relaxing | None:
        if self.attenuation is None:
            return None
        units = _units(_UPPER if {(0, 2), (1, 2)} & {*self._terms} else _UPPER[:4])
        lossless, forms = Anisotropic(self.density, self.stiffness), (units, units)
        stresses = _solid.FIELDS[2:]
        return gf.Relaxing(lossless, self.attenuation, stresses, forms=forms, split=_solid.bulk)

    @cached_property
    def _terms(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in _UPPER if i == j or self.stiffness[i][j] != 0]

    @cached_property
    def _patterns(self) -> gf.Array:
        return _solid.patterns(_units(self._terms))

    def _entry(self, i: int, j: int, x: gf.Array, y: gf.Array) -> gf.Array:
        name = f"stiffness[{i}][{j}]"
        return gf.parameter_values(name, self.stiffness[i][j], x, y, positive=False)

    def _stiffness(self, x: gf.Array, y: gf.Array) -> gf.Array:
        """C, shaped (3, 3, points or 1)."""
        entries = {(i, j): self._entry(i, j, x, y) for i, j in _UPPER}
        for i, j in _UPPER[3:]:
            same = self.stiffness[j][i] is self.stiffness[i][j]
            entries[j, i] = entries[i, j] if same else self._entry(j, i, x, y)
        flat = np.array(np.broadcast_arrays(*(entries[at] for at in sorted(entries))))
        stiffness = flat.reshape(3, 3, flat.shape[1])
        _require_symmetric(stiffness, x, y)
        _require_definite(stiffness, x, y)
        return stiffness


def _units(entries: Sequence[tuple[int, int]]) -> gf.Array:
    units = np.zeros((len(entries), 3, 3))
    for unit, (i, j) in zip(units, entries, strict=True):
        unit[i, j] = unit[j, i] = 1
    return units


def _require_symmetric(c: gf.Array, x: gf.Array, y: gf.Array) -> None:
    # The tolerance lets through the rounding of a matrix that was rotated or inverted.
    skew = np.abs(c - c.swapaxes(0, 1)) > 1e-10 * np.abs(c).max(axis=(0, 1))
    if (bad := skew.any(axis=(0, 1))).any():
        at = bad.argmax()
        i, j = np.argwhere(skew[:, :, at])[0]
        raise gf.GlueframeError(
            f"stiffness must be symmetric, but stiffness[{i}][{j}] is {c[i, j, at]:.12g} and "
            f"stiffness[{j}][{i}] is {c[j, i, at]:.12g}{_solid.where(x, y, bad)}"
        )


def _require_definite(c: gf.Array, x: gf.Array, y: gf.Array) -> None:
    """Every pivot of an elimination must be positive."""
    least, rest = _solid.SINGULAR * np.abs(c).max(axis=(0, 1)), c
    while len(rest):
        if (bad := rest[0, 0] <= least).any():
            eigenvalues = np.linalg.eigvalsh(c[:, :, bad.argmax()])
            fluid = np.abs(eigenvalues[:2]).max() <= 10 * least[bad.argmax()]
            fault = "nearly singular" if eigenvalues[0] > 0 else "not positive definite"
            raise gf.GlueframeError(
                f"stiffness is {fault}{_solid.where(x, y, bad)}: its eigenvalues are "
                + ", ".join(f"{each:.3g}" for each in eigenvalues)
                + f"; {_solid.FLUID if fluid else 'check its entries, in the order xx, yy, xy'}"
            )
        rest = rest[1:, 1:] - rest[1:, :1] / rest[0, 0] * rest[:1, 1:]
