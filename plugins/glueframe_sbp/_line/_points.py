"""Weights that read a grid function between its nodes, for any operator. Transposed, they load it.

They are exact on polynomials of the operator's degree, and otherwise fitted to the waves of its
band. They also annul the sawtooth wave of a central operator, which a source would otherwise emit.
"""

from functools import cached_property
from math import comb

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

import glueframe as gf
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._waves import constrained_fit, emphasis, symbol

# The price of large weights, against an error of 1 on a wave at the edge of the band.
SIZE = 1e-2


@attrs.frozen(eq=False, slots=False, kw_only=True)
class LineWeights:
    """The weights on one line, which also stands for any longer one with the same ends.

    Attributes:
        width: the nodes that each point takes.
        band: the highest wavenumber that matters. Within it, errors may grow as k^rise.
        central: the derivative whose sawtooth is to be annulled, if there is one.
    """

    nodes: gf.Array
    norm: gf.Array
    width: int
    degree: int
    band: float
    rise: float
    central: Difference | None
    _fits: dict[int, gf.Array] = attrs.field(factory=dict, init=False)

    def __call__(self, nodes: gf.Array, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        own, width = len(self.nodes), self.width
        cell = np.searchsorted(nodes, positions, side="right") - 1
        shift = np.clip(cell - (own - 1) // 2, 0, len(nodes) - own)
        first = np.clip(cell - shift + 1 - width // 2, 0, own - width)
        weights = np.empty((len(positions), width))
        for start in np.unique(first).tolist():
            x = (positions - shift)[first == start]
            waves = np.exp(1j * np.outer(x, self._wavenumbers))
            targets = np.hstack([self._polynomials(start, x), waves.real, waves.imag])
            weights[first == start] = targets @ self._fit(start).T
        return first + shift, weights

    @cached_property
    def _wavenumbers(self) -> gf.Array:
        return self.band * np.arange(2, 24) / 16

    def _polynomials(self, first: int, x: gf.Array) -> gf.Array:
        nodes = self.nodes[first : first + self.width]
        return legvander(2 * (x - nodes[0]) / np.ptp(nodes) - 1, self.degree)

    def _fit(self, first: int) -> gf.Array:
        """The weights, as a linear map of the polynomials' and the waves' values at the point."""
        if first not in self._fits:
            stencil, exact = slice(first, first + self.width), self.degree + 1
            waves, values = self._aims
            wished = np.block([[values, 0 * values], [0 * values, values]])
            size = np.diag(SIZE / np.sqrt(self.norm[stencil]))
            self._fits[first] = constrained_fit(
                conditions=self._polynomials(first, self.nodes[stencil]).T,
                required=np.eye(exact, exact + wished.shape[1]),
                aims=np.vstack([waves[:, stencil].real, waves[:, stencil].imag, size]),
                wished=np.pad(wished, [(0, self.width), (exact, 0)]),
            )
        return self._fits[first]

    @cached_property
    def _aims(self) -> tuple[np.ndarray, gf.Array]:
        """Weighted grid functions, and the multiple of each true wave that they should read as."""
        k = self._wavenumbers
        weight = np.diag(emphasis(k / self.band, self.rise, decay=8))
        waves = weight @ np.exp(1j * np.outer(k, self.nodes))
        if self.central is None:
            return waves, weight
        sawteeth = [_sawtooth(self.central, len(self.nodes), each) for each in k[k <= self.band]]
        count = len(sawteeth)
        annulled = weight[:count, :count] @ np.array(sawteeth)
        return np.vstack([waves, annulled]), np.vstack([weight, 0 * weight[:count]])


def _sawtooth(derivative: Difference, n: int, k: float) -> np.ndarray:
    """On n nodes, the u with D·u = iω·u, but for the penalised end rows, and no smooth part."""
    shifted = derivative(n - 1).toarray() - symbol(derivative.interior, k) * np.eye(n)
    solutions = np.linalg.svd(shifted[1:-1])[2][-2:].conj()
    count = min(12, n - 2)
    binomial = [comb(count, i) for i in range(count + 1)]
    one, other = (np.convolve(each, binomial, "valid")[(n - count) // 2] for each in solutions)
    rough = other * solutions[0] - one * solutions[1]
    return rough / abs(rough).mean()
