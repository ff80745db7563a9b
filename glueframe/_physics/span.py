"""From a material's coefficients to its matrix M, and from a mean of M back to coefficients.

The inverse of a mean M̄ need not be a combination of the patterns P_k, as where Q varies. So we take
the combination W whose inverse has the moments of the mean, tr(P_k W⁻¹) = tr(P_k M̄). It minimises
the convex function tr(M̄ W) − log det W, so it exists, is definite, and is M̄⁻¹ wherever it can be.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._physics.definite import combined, inverted, moments, product

#: Newton's method stops after a step of less than this, or after so many steps.
_CLOSE, _STEPS = 1e-7, 200


@attrs.frozen(eq=False)
class Span:
    """The patterns of a material. M falls into blocks, one for each set of fields that it couples.

    Attributes:
        blocks: the patterns on each block. Of equal blocks, as for a velocity, there is only one.
        own: terms that are independent, and span the rest.
        start: their coefficients in some definite material.
    """

    blocks: Sequence[Array]
    own: Indices
    start: Array

    @classmethod
    def of(cls, patterns: Array, coefficients: Array) -> Self:
        """`coefficients`, shaped (terms,), are those of any definite material."""
        count, labels = connected_components(patterns.any(axis=0), directed=False)
        blocks = [patterns[:, labels == k][:, :, labels == k] for k in range(count)]
        flat = patterns.reshape(len(patterns), -1)
        ranks = [np.linalg.matrix_rank(flat[: k + 1]) for k in range(len(flat))]
        own = np.flatnonzero(np.diff(ranks, prepend=0))
        start = np.linalg.lstsq(flat[own].T, flat.T)[0].round(13) @ coefficients
        return cls(list({each.tobytes(): each for each in blocks}.values()), own, start)

    @property
    def families(self) -> Indices:
        """A label for each term. The mean of one depends only on those with the same label."""
        acts = np.array([each.any(axis=(1, 2)) for each in self.blocks])
        return connected_components(acts.T @ acts, directed=False)[1]

    def masses(self, coefficients: Array) -> tuple[list[Array], Mask]:
        """The blocks of M, and at which points it is definite."""
        found = [inverted(combined(each, coefficients)) for each in self.blocks]
        return [mass for mass, _ in found], np.all([good for _, good in found], axis=0)

    def masses_pulled_back(self, coefficients: Array, by_masses: Sequence[Array]) -> Array:
        """From a derivative by the blocks of M to that by the coefficients."""
        parts = zip(self.blocks, self.masses(coefficients)[0], by_masses, strict=True)
        return -np.sum([moments(p, product(m, by, m)) for p, m, by in parts], axis=0)

    def nearest(self, masses: Sequence[Array]) -> Array:
        """The coefficients for these blocks of M, by Newton's method with Nesterov's damping."""
        wanted = self._moments(masses)
        found = self._solved(masses, wanted)
        found[:, ~self.masses(found)[1]] = self._padded(self.start[:, None])
        left = np.arange(found.shape[1])
        for _ in range(_STEPS):
            masses = self.masses(found[:, left])[0]
            miss = self._moments(masses) - wanted[:, left]
            step = self._solved(masses, miss)
            length = np.sqrt(np.abs((step * miss).sum(axis=0)))
            found[:, left] += step / (1 + length) * (length > _CLOSE**2)
            if not len(left := left[length > _CLOSE]):
                break
        return found

    def nearest_pulled_back(self, coefficients: Array, by_coefficients: Array) -> list[Array]:
        """From a derivative by what `nearest` gave to that by its blocks of M."""
        by_moments = -self._solved(self.masses(coefficients)[0], by_coefficients)
        return [combined(each, by_moments) for each in self.blocks]

    def _moments(self, masses: Sequence[Array]) -> Array:
        return np.sum([*map(moments, self.blocks, masses)], axis=0)

    def _solved(self, masses: Sequence[Array], right: Array) -> Array:
        """H⁻¹·right, with the Hessian H_kl = tr(P_k M P_l M)."""
        hessian = np.zeros((len(self.own), len(self.own), right.shape[1]))
        for block, mass in zip(self.blocks, masses, strict=True):
            acting = np.flatnonzero(block[self.own].any(axis=(1, 2)))
            halves = np.tensordot(block[self.own[acting]], mass, 1)
            hessian[np.ix_(acting, acting)] += np.einsum("kfgn,lgfn->kln", halves, halves)
        return self._padded(np.einsum("kln,ln->kn", inverted(hessian)[0], right[self.own]))

    def _padded(self, own: Array) -> Array:
        coefficients = np.zeros((len(self.blocks[0]), own.shape[1]))
        coefficients[self.own] = own
        return coefficients
