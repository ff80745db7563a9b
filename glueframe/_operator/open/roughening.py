"""Σ_m Δ_mᵀ·diag(w_m)·Δ_m along the lines of a grid, for the differences of order 2 and 3."""

from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse

#: Of the entries from the one before on. Lines have this many zeros before and after them all.
_TAPS, MARGIN = (np.array([1, -2, 1]) / 4, np.array([1, -3, 3, -1]) / 8), 3


@attrs.frozen(eq=False)
class Roughening:
    """On a vector in which the neighbours along a line are a `stride` apart.

    Attributes:
        weights: (2, entries). They are zero where a difference would leave its line.
        signed: False for the matrix of the sizes of its entries.
    """

    stride: int
    weights: Array
    signed: bool = True

    @property
    def T(self) -> Self:
        return self

    def tocsr(self) -> Sparse:
        terms = (d.T @ sparse.diags_array(w) @ d for d, w in self._differences())
        return sparse.csr_array(sum(terms))

    def __abs__(self) -> Self:
        return attrs.evolve(self, signed=False)

    def __matmul__(self, vector: Array) -> Array:
        found, size = np.zeros(len(vector)), len(vector) - MARGIN * self.stride
        for taps, weights in zip(self._taps, self.weights, strict=True):
            parts = [slice(k * self.stride, k * self.stride + size) for k in range(len(taps))]
            terms = list(zip(taps, parts, strict=True))
            weighted = weights[parts[1]] * sum(tap * vector[part] for tap, part in terms)
            for tap, part in terms:
                found[part] += tap * weighted
        return found

    @property
    def _taps(self) -> list[Array]:
        return [taps if self.signed else abs(taps) for taps in _TAPS]

    def _differences(self) -> list[tuple[Sparse, Array]]:
        shape, offsets = 2 * self.weights.shape[1:], self.stride * np.arange(-1, 3)
        return [
            (sparse.diags_array(list(taps), offsets=offsets[: len(taps)], shape=shape), weights)
            for taps, weights in zip(self._taps, self.weights, strict=True)
        ]
