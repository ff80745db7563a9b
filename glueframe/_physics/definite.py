"""Many small definite matrices, shaped (fields, fields, points), and how to keep them definite."""

from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask

#: A `Limiter` lets a relative change through whole up to the first, and never beyond the second.
_FREE, _MOST = 0.3, 0.5
#: What stands for rounding in a matrix whose diagonal is 1.
_TINY = 1e-12


def inverted(matrices: Array) -> tuple[Array, Mask]:
    """The inverses of symmetric matrices, by Gauss and Jordan, and which of them are definite."""
    found, definite = matrices.astype(float), np.ones(matrices.shape[2], bool)
    for k in range(len(found)):
        definite &= found[k, k] > 0
        pivot = 1 / np.where(definite, found[k, k], 1)
        row, column = found[k] * pivot, found[:, k].copy()
        if len(found) > 1:
            found -= column[:, None] * row
            found[k], found[:, k] = row, -column * pivot
        found[k, k] = pivot
    return found, definite


def product(*factors: Array) -> Array:
    first, *rest = factors
    for each in rest:
        first = np.einsum("fgn,ghn->fhn", first, each)
    return first


def combined(patterns: Array, coefficients: Array) -> Array:
    """Σ_k coefficients[k]·patterns[k]."""
    return np.einsum("kfg,kn->fgn", patterns, coefficients)


def moments(patterns: Array, matrices: Array) -> Array:
    """Each pattern's product with the matrices, entry by entry: the transpose of `combined`."""
    return np.einsum("kfg,fgn->kn", patterns, matrices)


@attrs.frozen(eq=False)
class Limiter:
    """The shares θ of a `gap` for which safe + θ·gap stays within a fixed factor of `safe`.

    With λ the largest eigenvalue of safe⁻¹·gap in size, θ is 1 for a small λ. Beyond that θ·|λ|
    levels off smoothly below 1, so the sum is definite, or semi-definite, if `safe` is.

    Attributes:
        limited: the points at which θ < 1.
        by_gap: the derivative of θ by `gap` at those.
        by_safe: likewise.
    """

    shares: Array
    limited: Indices
    by_gap: Array
    by_safe: Array

    @classmethod
    def of(cls, safe: Array, gap: Array) -> Self:
        sizes = np.sqrt(np.einsum("ffn->fn", np.abs(safe) + np.abs(gap)))
        scale = 1 / np.where(sizes > 0, sizes, 1)
        scale = scale[:, None] * scale
        safe, gap = safe * scale + _TINY * np.eye(len(safe))[..., None], gap * scale
        ratio = product(inverted(safe)[0], gap)
        limited = np.flatnonzero(np.einsum("fgn,gfn->n", ratio, ratio) > _FREE**2)

        values, vectors = np.linalg.eigh(safe[..., limited].T)
        root = vectors / np.sqrt(np.maximum(values, _TINY))[:, None]
        values, vectors = np.linalg.eigh(root.mT @ gap[..., limited].T @ root)
        worst = np.arange(len(limited)), np.abs(values).argmax(axis=1)
        value, vector = values[worst], (root @ vectors).mT[worst].T
        size = np.maximum(np.abs(value), _FREE)
        rise = np.tanh((size - _FREE) / (_MOST - _FREE))
        # A gap where `safe` is singular cannot be let through at all.
        own = (_FREE + (_MOST - _FREE) * rise) / size * (size < 1e-3 / _TINY)
        by_value = np.sign(value) * (1 - rise**2 - own) / size
        by_gap = by_value * vector[:, None] * vector * scale[..., limited]
        shares = np.ones(safe.shape[2])
        shares[limited] = own
        return cls(shares, limited, by_gap, -value * by_gap)

    def pulled_back(self, by_shares: Array) -> tuple[Array, Array]:
        """From a derivative by the shares to those by `safe` and by `gap`."""
        found = np.zeros((2, *self.by_gap.shape[:2], len(self.shares)))
        found[..., self.limited] = by_shares[self.limited] * np.array([self.by_safe, self.by_gap])
        return found[0], found[1]
