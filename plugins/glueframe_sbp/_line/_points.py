"""Weights that read a grid function between its nodes, for any operator. Transposed, they load it.

They are exact on polynomials of the operator's degree, and otherwise fitted to the waves of its
band. They also annul the sawtooth wave of a central operator, which a source would otherwise emit.
"""

from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

import glueframe as gf
from glueframe_sbp._line._waves import constrained_fit, emphasis, symbol

if TYPE_CHECKING:
    from glueframe_sbp._line._operator import DifferenceOperator

# The price of large weights, against an error of 1 on a wave at the edge of the band.
SIZE = 1e-2


@attrs.frozen(eq=False, slots=False)
class Reader:
    """The weights on a line of so many cells. A long one stands for all longer ones."""

    operator: "DifferenceOperator"
    cells: int
    _fits: dict[int, gf.Array] = attrs.field(factory=dict, init=False)

    @staticmethod
    def width_of(operator: "DifferenceOperator") -> int:
        return max(2 * operator._reach + 2, 4 * operator.degree + 2 if operator.central else 0)

    @classmethod
    def longest(cls, operator: "DifferenceOperator") -> int:
        return 2 * (operator._rows + cls.width_of(operator))

    def __call__(self, cells: int, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        nodes, width = self.operator.nodes(cells), self._width
        cell = np.searchsorted(nodes, positions, side="right") - 1
        shift = np.clip(cell - self.cells // 2, 0, cells - self.cells)
        first = np.clip(cell - shift + 1 - width // 2, 0, self.cells + 1 - width)
        weights = np.empty((len(positions), width))
        for start in np.unique(first).tolist():
            x = (positions - shift)[first == start]
            waves = np.exp(1j * np.outer(x, self._wavenumbers))
            targets = np.hstack([self._polynomials(start, x), waves.real, waves.imag])
            weights[first == start] = targets @ self._fit(start).T
        return first + shift, weights

    @property
    def _width(self) -> int:
        return min(self.width_of(self.operator), self.cells + 1)

    @property
    def _band(self) -> float:
        """On shorter waves, annulling the sawtooth would take very large weights."""
        return 0.5 if self.operator.central else self.operator._band

    @cached_property
    def _nodes(self) -> gf.Array:
        return self.operator.nodes(self.cells)

    @cached_property
    def _wavenumbers(self) -> gf.Array:
        return self._band * np.arange(2, 24) / 16

    def _polynomials(self, first: int, x: gf.Array) -> gf.Array:
        nodes = self._nodes[first : first + self._width]
        return legvander(2 * (x - nodes[0]) / np.ptp(nodes) - 1, self.operator.degree)

    def _fit(self, first: int) -> gf.Array:
        """The weights, as a linear map of the polynomials' and the waves' values at the point."""
        if first not in self._fits:
            stencil, exact = slice(first, first + self._width), self.operator.degree + 1
            waves, values = self._aims
            wished = np.block([[values, 0 * values], [0 * values, values]])
            size = np.diag(SIZE / np.sqrt(self.operator.norm(self.cells)[stencil]))
            self._fits[first] = constrained_fit(
                conditions=self._polynomials(first, self._nodes[stencil]).T,
                required=np.eye(exact, exact + wished.shape[1]),
                aims=np.vstack([waves[:, stencil].real, waves[:, stencil].imag, size]),
                wished=np.pad(wished, [(0, self._width), (exact, 0)]),
            )
        return self._fits[first]

    @cached_property
    def _aims(self) -> tuple[np.ndarray, gf.Array]:
        """Weighted grid functions, and the multiple of each true wave that they should read as."""
        operator, k = self.operator, self._wavenumbers
        weight = np.diag(
            emphasis(k / self._band, operator.degree if operator.central else 2, decay=8)
        )
        aims = [(weight @ np.exp(1j * np.outer(k, self._nodes)), weight)]
        if operator.central and operator._most_cells is None:
            sawteeth = [self._sawtooth(each) for each in k[k <= self._band]]
            count = len(sawteeth)
            aims.append((weight[:count, :count] @ np.array(sawteeth), 0 * weight[:count]))
        waves, values = map(np.vstack, zip(*aims, strict=True))
        return waves, values

    def _sawtooth(self, k: float) -> np.ndarray:
        """The solution of D·u = iω·u, but for the penalised end rows, that has no smooth part."""
        derivative, n = self.operator.plus(self.cells).toarray(), self.cells + 1
        shifted = derivative - symbol(self.operator.plus.interior, k) * np.eye(n)
        solutions = np.linalg.svd(shifted[1:-1])[2][-2:].conj()
        count = min(12, n - 2)
        smoothed = [
            np.convolve(each, [comb(count, i) for i in range(count + 1)], "valid")
            for each in solutions
        ]
        one, other = np.array(smoothed)[:, (n - count) // 2]
        rough = other * solutions[0] - one * solutions[1]
        return rough / abs(rough).mean()
