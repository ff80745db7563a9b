"""The matrix H of an energy norm, and its inverse."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.errors import CompatibilityError


class Norm:
    """H, with H⁻¹ as a matrix where that is sparse, and else as factors."""

    def __init__(self, matrix: Sparse, inverse: Sparse | None) -> None:
        self.matrix, self.inverse = sparse.csr_array((matrix + matrix.T) / 2), inverse
        if inverse is None and (self._factors is None or (self._factors.U.diagonal() <= 0).any()):
            raise CompatibilityError(
                "mass must be positive definite, and is not; assemble it with a quadrature that "
                "is exact for products of two basis functions"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """The factors cannot be pickled, and are made again."""
        return Norm, (self.matrix, self.inverse)

    def solve(self, load: Array) -> Array:
        """H⁻¹·load."""
        return self._factors.solve(load) if self.inverse is None else self.inverse @ load

    def solve_columns(self, loads: Sparse) -> Sparse:
        """H⁻¹·loads. A column dies away from its load, and is cut off at rounding."""
        if self.inverse is not None:
            return sparse.csr_array(self.inverse @ loads)
        loads, parts = sparse.csc_array(loads), []
        units = np.sqrt(self.matrix.diagonal())[:, None]
        for start in range(0, loads.shape[1], 64):
            columns = self.solve(loads[:, start : start + 64].toarray())
            sizes = np.abs(columns) * units
            parts.append(sparse.csc_array(columns * (sizes > 1e-16 * sizes.max(axis=0))))
        return sparse.csr_array(sparse.hstack(parts))

    @cached_property
    def _factors(self) -> Any:
        """Without pivoting, so that the pivots have the signs of the eigenvalues."""
        try:
            return splu(self.matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
