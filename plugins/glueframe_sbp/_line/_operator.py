"""The one-dimensional operator of a block: a norm and two derivatives that sum by parts."""

from functools import cached_property
from hashlib import sha256
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf


def read_only(values: Any) -> gf.Array:
    array = np.array(values, dtype=float) + 0.0  # The sum turns −0 into 0, which hashes otherwise.
    array.flags.writeable = False
    return array


@attrs.frozen(eq=False)
class Difference:
    """A first derivative on a line of any length. Call it with the cells to get its matrix.

    Attributes:
        interior: (2w + 1,), the weights of the nodes i − w … i + w in an interior row i.
        near: (r, c), the top left corner of the matrix. The rest of these rows is zero.
        far: (r, c), the bottom right corner.
    """

    interior: gf.Array = attrs.field(converter=read_only)
    near: gf.Array = attrs.field(converter=read_only)
    far: gf.Array = attrs.field(converter=read_only)

    @property
    def fewest_cells(self) -> int:
        rows, columns = self.near.shape
        return max(2 * rows, columns) - 1

    def __call__(self, cells: int) -> gf.Sparse:
        if cells < self.fewest_cells:
            raise gf.GlueframeError(
                f"this derivative needs {self.fewest_cells} cells or more, not {cells}"
            )
        (r, c), w, n = self.near.shape, len(self.interior) // 2, cells + 1
        inner = np.arange(r, n - r)
        rows = [np.arange(r).repeat(c), inner.repeat(2 * w + 1), np.arange(n - r, n).repeat(c)]
        columns = [
            np.tile(np.arange(c), r),
            np.add.outer(inner, np.arange(-w, w + 1)).ravel(),
            np.tile(np.arange(n - c, n), r),
        ]
        values = [self.near.ravel(), np.tile(self.interior, len(inner)), self.far.ravel()]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = sparse.csr_array(entries, shape=(n, n))
        matrix.eliminate_zeros()
        return matrix


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Operator:
    """A diagonal norm H and two derivatives with H·D⁺ + (H·D⁻)ᵀ = diag(−1, 0, …, 0, 1).

    A block differentiates one group of fields with D⁺ and the other with D⁻. In a central operator
    they are the same. Lengths are in units of the interior spacing. Operators with the same
    coefficients are equal.

    Attributes:
        plus: D⁺. `plus(cells)` is its matrix.
        minus: D⁻.
        weights: (2, r), the first and the last entries of H. Those between are 1.
        spacings: (2, m), the first and the last distances between nodes. Those between are 1.
        order: of the interior stencil.
        degree: both derivatives are exact, at every node, on polynomials of this degree.
        most_cells: None, unless the operator exists on one number of cells only.
    """

    plus: Difference
    minus: Difference
    weights: gf.Array = attrs.field(converter=read_only)
    spacings: gf.Array = attrs.field(converter=read_only, default=((), ()))
    order: int
    degree: int
    most_cells: int | None = None

    @property
    def reach(self) -> int:
        """How many nodes the interior stencil takes on each side."""
        return len(self.plus.interior) // 2

    @property
    def rows(self) -> int:
        """How many nodes at each end have stencils of their own."""
        return len(self.plus.near)

    @property
    def central(self) -> bool:
        pairs = zip(attrs.astuple(self.plus), attrs.astuple(self.minus), strict=True)
        return all(np.array_equal(plus, minus) for plus, minus in pairs)

    @property
    def needs_upwind(self) -> bool:
        """Whether a wall without upwinding carries a spurious wave, as with any dual pair."""
        return not self.central

    @property
    def fewest_cells(self) -> int:
        return self.most_cells or max(self.plus.fewest_cells, self.spacings.size)

    def require(self, cells: int) -> None:
        """Refuse a number of cells on which the operator does not exist."""
        if self.most_cells not in (None, cells):
            raise gf.GlueframeError(f"{self} exists on {self.most_cells} cells only, not {cells}")
        if cells < self.fewest_cells:
            raise gf.GlueframeError(f"{self} needs {self.fewest_cells} cells or more, not {cells}")

    def nodes(self, cells: int) -> gf.Array:
        """The positions, from 0 on, shaped (cells + 1,)."""
        self.require(cells)
        return np.concatenate([[0], _with_ends(self.spacings, cells).cumsum()])

    def norm(self, cells: int) -> gf.Array:
        """The diagonal of H, shaped (cells + 1,)."""
        self.require(cells)
        return _with_ends(self.weights, cells + 1)

    def projection(self, cells: int) -> gf.Projection:
        """To and from the piecewise polynomials between the nodes, compatible with H."""
        raise NotImplementedError

    def point_weights(self, cells: int, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        """(first, weights) with u(positions[n]) ≈ Σ_j weights[n, j]·u[first[n] + j]."""
        raise NotImplementedError

    @cached_property
    def _digest(self) -> str:
        arrays = [*attrs.astuple(self.plus), *attrs.astuple(self.minus)]
        content = [array.tolist() for array in (*arrays, self.weights, self.spacings)]
        return sha256(repr((type(self).__name__, content, self.most_cells)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operator) and self._digest == other._digest

    def __hash__(self) -> int:
        return int(self._digest[:15], 16)

    def __repr__(self) -> str:
        return f"Operator(order={self.order}, degree={self.degree}, id={self._digest[:12]})"


def _with_ends(ends: gf.Array, length: int) -> gf.Array:
    return np.concatenate([ends[0], np.ones(length - ends.size), ends[1]])
