"""The matrices G of a mortar, as one dense panel for each cell and side."""

from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse

#: Panels are padded to a multiple of this many columns, which any vector divides.
_WIDTH = 16


class PanelColumns(NamedTuple):
    """One side's, in the order of their panels and then of their nodes.

    Attributes:
        panels, nodes: (columns,).
        values: (columns, modes).
    """

    panels: Indices
    nodes: Indices
    values: Array

    def matrix(self, panels: int, nodes: int) -> Sparse:
        """G, whose rows are the modes of the first panel, then of the second, and so on."""
        starts = np.searchsorted(self.panels, np.arange(panels + 1))
        blocks = self.values[..., None], self.nodes, starts
        return sparse.bsr_array(blocks, (panels * self.values.shape[1], nodes)).tocsr()


@attrs.frozen(eq=False)
class Panels:
    """They act on one vector, which holds the first side's `nodes` and then the second's."""

    count: int
    sides: tuple[PanelColumns, PanelColumns]
    _packed: dict[np.dtype, tuple[Array, Indices, Indices]] = attrs.field(factory=dict, init=False)

    @cached_property
    def nodes(self) -> list[Indices]:
        return [np.unique(side.nodes) for side in self.sides]

    @cached_property
    def matrices(self) -> list[Sparse]:
        return [side.matrix(self.count, sum(map(len, self.nodes))) for side in self._renumbered]

    @cached_property
    def absolute(self) -> Self:
        first, second = (side._replace(values=np.abs(side.values)) for side in self.sides)
        return type(self)(self.count, (first, second))

    def packed(self, dtype: DTypeLike) -> tuple[Array, Indices, Indices]:
        """The values, columns and starts of `Tensorial.mortar`. All products share them."""
        if (dtype := np.dtype(dtype)) not in self._packed:
            counts = np.array([np.bincount(s.panels, minlength=self.count) for s in self.sides])
            widths, modes = -(-counts // _WIDTH) * _WIDTH, self.sides[0].values.shape[1]
            starts = np.append(0, widths.T.cumsum())
            # The padding's columns differ, so that its sums need not wait for each other.
            columns = np.arange(starts[-1], dtype=np.int32) % min(_WIDTH, len(self.nodes[0]))
            values = np.zeros(modes * starts[-1], dtype)
            for k, (panels, nodes, own) in enumerate(self._renumbered):
                slots = np.arange(len(panels)) - np.searchsorted(panels, panels)
                first, rows = starts[2 * panels + k], np.outer(widths[k, panels], range(modes))
                columns[first + slots], values[(modes * first + slots)[:, None] + rows] = nodes, own
            self._packed[dtype] = values, columns, starts
        return self._packed[dtype]

    @property
    def _renumbered(self) -> list[PanelColumns]:
        both = zip(self.sides, self.nodes, (0, len(self.nodes[0])), strict=True)
        return [s._replace(nodes=start + np.searchsorted(own, s.nodes)) for s, own, start in both]


@attrs.frozen(eq=False)
class MortarProduct:
    """Σ G_sᵀ·weights[s, t]·G_t over both sides s and t. The weights are shaped (2, 2, panels)."""

    panels: Panels
    weights: Array

    @property
    def T(self) -> Self:
        return type(self)(self.panels, self.weights.swapaxes(0, 1))

    def tocsr(self) -> Sparse:
        matrices, weights = self.panels.matrices, self._by_mode
        terms = (
            matrices[s].T @ sparse.diags_array(weights[s, t]) @ matrices[t]
            for s, t in np.ndindex(2, 2)
        )
        return sparse.csr_array(sum(terms))

    def __abs__(self) -> Self:
        return type(self)(self.panels.absolute, np.abs(self.weights))

    def __matmul__(self, vector: Array) -> Array:
        first, second = self.panels.matrices
        fluxes = (self._by_mode * [first @ vector, second @ vector]).sum(axis=1)
        return first.T @ fluxes[0] + second.T @ fluxes[1]

    @property
    def _by_mode(self) -> Array:
        return self.weights.repeat(self.panels.sides[0].values.shape[1], axis=2)
