"""A first derivative as an interior stencil and the rows at each end."""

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
