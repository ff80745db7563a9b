"""A solid of any stiffness as a `Physics`."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any, TypeAlias

import attrs
import numpy as np

import glueframe as gf
from glueframe_elasticity import _solid

_Stiffness: TypeAlias = tuple[tuple[gf.Parameter, ...], ...]


def _rows(stiffness: Any) -> Any:
    try:
        return tuple(tuple(row) for row in stiffness)
    except TypeError:
        return stiffness


def _upper(size: int) -> list[tuple[int, int]]:
    """The diagonal, and then the entries above it."""
    return [*((i, i) for i in range(size)), *combinations(range(size), 2)]


@attrs.frozen
class Anisotropic:
    """ρ ∂t v = ∇·σ and ∂t (σ_xx, σ_yy, σ_xy) = C (∂x vx, ∂y vy, ∂y vx + ∂x vy).

    The fields are those of `Elastic`. In space C is 6 × 6, in the order xx, yy, zz, yz, xz, xy.

    Attributes:
        density: ρ, a number or a function of (x, y).
        stiffness: C, symmetric and positive definite, as rows of such entries. An
            entry that is the number 0 is neither stored nor multiplied.
        attenuation: a `gf.ConstantQ`. C is then the stiffness at its reference frequency. With a
            pair, q_p and q_s are those of the nearest isotropic solid.
        dimension: 2, or 3, in which the functions take (x, y, z).
    """

    density: gf.Parameter
    stiffness: _Stiffness = attrs.field(converter=_rows)
    attenuation: gf.ConstantQ | None = attrs.field(default=None, kw_only=True)
    dimension: int = attrs.field(default=2, kw_only=True, converter=gf.as_dimension)

    def __attrs_post_init__(self) -> None:
        nowhere, size = np.empty(0), self._require_shape()
        if not callable(self.density):
            gf.parameter_values("density", self.density, nowhere, nowhere)
        numbers = [(i, j) for i, j in np.ndindex(size, size) if not callable(self.stiffness[i][j])]
        for i, j in numbers:
            self._entry(i, j, nowhere, nowhere)
        if len(numbers) == size**2:
            self._stiffness(nowhere, nowhere)
        _solid.require_attenuation(self._lossy, self.density, *chain(*self.stiffness))

    @property
    def fields(self) -> tuple[str, ...]:
        return self._lossy.fields if self._lossy else _solid.FIELDS[self.dimension]

    @property
    def coupling(self) -> gf.Array:
        return self._lossy.coupling if self._lossy else _solid.coupling(self.dimension)

    def material(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Material:
        """M⁻¹ = diag(1/ρ, …, 1/ρ, C), from 1/ρ and the entries in and above C's diagonal."""
        if self._lossy:
            return self._lossy.material(x, y, z)
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y, z),
            self._stiffness(x, y, z),
        )
        coefficients = np.broadcast_arrays(1 / density, *(stiffness[at] for at in self._terms))
        return gf.Material(self._patterns, np.array(coefficients))

    def loss(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Loss | None:
        """That of the attenuation's mechanisms, if there are any."""
        return self._lossy.loss(x, y, z) if self._lossy else None

    def ports(
        self, x: gf.Array, y: gf.Array, normals: gf.Array, z: gf.Array | None = None
    ) -> gf.Ports:
        """A normal and a tangential port, each with Z = √(ρ d·Γd) for its direction d.

        Γ is the Christoffel matrix of the normal. Where the waves along the normal are polarised
        along it and across it, as on an axis of symmetry, these are their impedances.
        """
        if self._lossy:
            return self._lossy.ports(x, y, normals, z)
        if self.dimension == 3:
            return gf.derived_ports(self, x, y, normals, z=z, meaning=_solid.MEANING)
        density, stiffness = (
            gf.parameter_values("density", self.density, x, y, z),
            self._stiffness(x, y, z),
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
        # Unless shear is tied to anything else, the inverse has no more entries than these.
        size, n = len(self.stiffness), self.dimension
        plain = [(i, j) for i, j in _upper(size) if i == j or j < n]
        units = _units(size, plain if {*self._terms} <= {*plain} else _upper(size))
        lossless, forms = Anisotropic(self.density, self.stiffness, dimension=n), (units, units)
        stresses = lossless.fields[n:]
        return gf.Relaxing(lossless, self.attenuation, stresses, forms=forms, split=_solid.bulk)

    @cached_property
    def _terms(self) -> list[tuple[int, int]]:
        return [
            (i, j) for i, j in _upper(len(self.stiffness)) if i == j or self.stiffness[i][j] != 0
        ]

    @cached_property
    def _patterns(self) -> gf.Array:
        return _solid.patterns(self.dimension, _units(len(self.stiffness), self._terms))

    def _require_shape(self) -> int:
        """The size of C."""
        order = _solid.VOIGT[self.dimension]
        rows, size = self.stiffness if isinstance(self.stiffness, tuple) else (), len(order)
        lengths = [len(row) if isinstance(row, tuple) else 0 for row in rows]
        if self.dimension == 2 and lengths == [6] * 6:
            raise gf.GlueframeError(
                "stiffness must be a 3×3 matrix; of a 6×6 one in Voigt's order, the plane of the "
                "first and third axes has stiffness[::2, ::2], and all of it needs dimension=3"
            )
        if lengths != [size] * size:
            raise gf.GlueframeError(
                f"stiffness must be a {size}×{size} matrix in the order {', '.join(order)}, each "
                f"entry a number or a function of the coordinates, not {self.stiffness!r}"
            )
        return size

    def _entry(self, i: int, j: int, *points: Any) -> gf.Array:
        name = f"stiffness[{i}][{j}]"
        return gf.parameter_values(name, self.stiffness[i][j], *points, positive=False)

    def _stiffness(self, *points: Any) -> gf.Array:
        """C, shaped (stresses, stresses, points or 1)."""
        size = len(self.stiffness)
        entries = {(i, j): self._entry(i, j, *points) for i, j in _upper(size)}
        for i, j in combinations(range(size), 2):
            same = self.stiffness[j][i] is self.stiffness[i][j]
            entries[j, i] = entries[i, j] if same else self._entry(j, i, *points)
        flat = np.array(np.broadcast_arrays(*(entries[at] for at in sorted(entries))))
        stiffness = flat.reshape(size, size, flat.shape[1])
        _require_symmetric(stiffness, points)
        _require_definite(stiffness, points)
        return stiffness


def _units(size: int, entries: Sequence[tuple[int, int]]) -> gf.Array:
    units = np.zeros((len(entries), size, size))
    for unit, (i, j) in zip(units, entries, strict=True):
        unit[i, j] = unit[j, i] = 1
    return units


def _require_symmetric(c: gf.Array, points: Any) -> None:
    # The tolerance lets through the rounding of a matrix that was rotated or inverted.
    skew = np.abs(c - c.swapaxes(0, 1)) > 1e-10 * np.abs(c).max(axis=(0, 1))
    if (bad := skew.any(axis=(0, 1))).any():
        at = bad.argmax()
        i, j = np.argwhere(skew[:, :, at])[0]
        raise gf.GlueframeError(
            f"stiffness must be symmetric, but stiffness[{i}][{j}] is {c[i, j, at]:.12g} and "
            f"stiffness[{j}][{i}] is {c[j, i, at]:.12g}{_solid.where(points, bad)}"
        )


def _require_definite(c: gf.Array, points: Any) -> None:
    """Every pivot of an elimination must be positive."""
    least, rest = _solid.SINGULAR * np.abs(c).max(axis=(0, 1)), c
    while len(rest):
        if (bad := rest[0, 0] <= least).any():
            eigenvalues = np.linalg.eigvalsh(c[:, :, bad.argmax()])
            fluid = np.abs(eigenvalues[:-1]).max() <= 10 * least[bad.argmax()]
            check = f"check its entries, in the order {', '.join(_solid.VOIGT[2 + len(c) // 6])}"
            fault = "nearly singular" if eigenvalues[0] > 0 else "not positive definite"
            raise gf.GlueframeError(
                f"stiffness is {fault}{_solid.where(points, bad)}: its eigenvalues are "
                + ", ".join(f"{each:.3g}" for each in eigenvalues)
                + f"; {_solid.FLUID if fluid else check}"
            )
        rest = rest[1:, 1:] - rest[1:, :1] / rest[0, 0] * rest[:1, 1:]
