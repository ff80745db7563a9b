"""One end of a dual pair, as the vector of unknowns that a fit moves."""

import attrs
import numpy as np
from scipy.linalg import toeplitz

import glueframe as gf

#: Some errors, and their derivatives by the unknowns.
Linearised = tuple[np.ndarray, np.ndarray]


@attrs.frozen
class End:
    """The first r weights of H, the r × r corner of H·D⁺, and the first r − w spacings."""

    stencil: gf.Array
    rows: int
    vector: gf.Array

    @property
    def weights(self) -> gf.Array:
        return self.vector[: self.rows]

    @property
    def spacings(self) -> gf.Array:
        return self.vector[self.rows * (self.rows + 1) :]

    def nodes(self, count: int) -> tuple[gf.Array, gf.Array]:
        """The first nodes, and their derivatives by the spacings."""
        slopes = np.tri(count, len(self.spacings), -1)
        return np.arange(count) + slopes @ (self.spacings - 1), slopes

    def matrices(self, count: int) -> tuple[gf.Array, gf.Array, gf.Array]:
        """H, H·D⁺ and H·D⁻ on the first nodes of the half line."""
        r, plus = self.rows, banded(self.stencil, count)
        plus[:r, :r] = self.vector[r : r * (r + 1)].reshape(r, r)
        minus = -plus.T
        minus[0, 0] -= 1
        return np.concatenate([self.weights, np.ones(count - r)]), plus, minus

    def moved(self, step: gf.Array) -> "End":
        return attrs.evolve(self, vector=self.vector + step)


def banded(stencil: gf.Array, count: int) -> gf.Array:
    """The stencil in every row of a square matrix."""
    w, padded = len(stencil) // 2, np.pad(stencil, count)
    return toeplitz(padded[count + w :: -1][:count], padded[count + w :][:count])


def corner_slopes(r: int, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of H·D⁺·a and H·D⁻·b by the corner, shaped (…, r, r²)."""
    shape, eye = (*a.shape[:-1], r, r * r), np.eye(r)
    plus = eye[:, :, None] * a[..., None, None, :r]
    minus = -eye[:, None, :] * b[..., None, :r, None]
    return plus.reshape(shape), minus.reshape(shape)
