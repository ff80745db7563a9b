"""A solid of any stiffness as a `Physics`."""

from functools import cached_property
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
    """

    density: gf.Parameter
    stiffness: _Stiffness = attrs.field(converter=_three_by_three)

    def __attrs_post_init__(self) -> None:
        nowhere = np.empty(0)
        if not callable(self.density):
            gf.parameter_values("density", self.density, nowhere, nowhere)
        numbers = [(i, j) for i, j in np.ndindex(3, 3) if not callable(self.stiffness[i][j])]
        for i, j in numbers:
            self._entry(i, j, nowhere, nowhere)
        if len(numbers) == 9:
            self._stiffness(nowhere, nowhere)

    @property
    def fields(self) -> tuple[str, ...]:
        return _solid.FIELDS

    @property
    def coupling(self) -> gf.Array:
        return _solid.coupling()

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        """M⁻¹ = diag(1/ρ, 1/ρ, C), from 1/ρ and the entries in and above C's diagonal."""
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y),
            self._stiffness(x, y),
        )
        coefficients = np.broadcast_arrays(1 / density, *(stiffness[at] for at in self._terms))
        return gf.Material(self._patterns, np.array(coefficients))

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        """A normal and a tangential port, each with Z = √(ρ d·Γd) for its direction d.

        Γ is the Christoffel matrix of the normal. Where the waves along the normal are polarised
        along it and across it, as on an axis of symmetry, these are their impedances.
        """
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y),
            self._stiffness(x, y),
        )
        strains = np.array([_solid.strain(d, normals) for d in _solid.directions(normals)])
        moduli = np.einsum("pi...,ij...,pj...->p...", strains, stiffness, strains)
        return _solid.ports(normals, np.sqrt(density * moduli))

    @cached_property
    def _terms(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in _UPPER if i == j or self.stiffness[i][j] != 0]

    @cached_property
    def _patterns(self) -> gf.Array:
        units = np.zeros((len(self._terms), 3, 3))
        for unit, (i, j) in zip(units, self._terms, strict=True):
            unit[i, j] = unit[j, i] = 1
        return _solid.patterns(units)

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
