"""Summation-by-parts first derivatives with a diagonal norm."""

from functools import cache

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._line._families import ORDERS, minimum_cells
from glueframe_sbp._line._table import stored


@attrs.frozen(eq=False, kw_only=True)
class Operator:
    """D = H⁻¹Q at unit spacing, with Q + Qᵀ = diag(−1, 0, …, 0, 1).

    The far end mirrors the near one: H[n − i] = H[i] and D[n − i, n − j] = −D[i, j].

    Attributes:
        order: 2q, the order of the interior. The closure has order q.
        interior: (q,), c_1 … c_q in (Du)_i = Σ_k c_k (u_{i+k} − u_{i−k}).
        closure: (r, r + q), the first rows of D.
        weights: (r,), the first entries of H. Those of the interior are 1.
    """

    order: int
    interior: gf.Array
    closure: gf.Array
    weights: gf.Array

    def norm(self, cells: int) -> gf.Array:
        """The diagonal of H, shaped (cells + 1,)."""
        return np.concatenate([self.weights, np.ones(self._inner_rows(cells)), self.weights[::-1]])

    def derivative(self, cells: int) -> gf.Sparse:
        """D, shaped (cells + 1, cells + 1)."""
        r, q, inner = len(self.weights), len(self.interior), self._inner_rows(cells)
        near, far = sparse.coo_array(self.closure), sparse.coo_array(-self.closure[::-1, ::-1])
        near.resize(r, cells + 1)
        far = sparse.hstack([sparse.coo_array((r, cells + 1 - r - q)), far])
        stencil = np.concatenate([-self.interior[::-1], [0], self.interior])
        middle = sparse.diags_array(
            list(stencil), offsets=range(-q, q + 1), shape=(cells + 1, cells + 1), format="csr"
        )[r : r + inner]
        return sparse.csr_array(sparse.vstack([near, middle, far]))

    def _inner_rows(self, cells: int) -> int:
        if cells < (fewest := minimum_cells(self.order)):
            raise gf.GlueframeError(f"order {self.order} needs {fewest} cells or more, not {cells}")
        return cells - fewest


@cache
def operator(order: int) -> Operator:
    """The operator with this interior order, one of `ORDERS`."""
    if order not in ORDERS:
        raise gf.GlueframeError(f"order must be one of {ORDERS}, not {order!r}")
    table = stored(order)
    return Operator(
        order=order,
        interior=table["derivative_interior"],
        closure=table["derivative_closure"],
        weights=table["weights"],
    )
