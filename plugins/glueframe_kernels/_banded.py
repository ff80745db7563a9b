"""A banded matrix applied along one axis of an array, with many sums kept in registers."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._table import Table
from glueframe_kernels._values import Value


@attrs.frozen
class Banded:
    """A kernel's argument that is a matrix, cut into dense pieces of a few rows.

    Attributes:
        name: from which its arrays take theirs.
        lanewise: whether it acts along the last axis, so that a piece has a row for each lane.
            Along any other axis a piece has `ROWS`.
    """

    ROWS: ClassVar[int] = 4

    name: str
    lanewise: bool

    def arguments(self, matrix: gf.Sparse, dtype: DTypeLike) -> dict[str, Any]:
        """What a task gives for it."""
        height = native_lanes(dtype) if self.lanewise else self.ROWS
        entries, count = sparse.coo_array(matrix), -(-matrix.shape[0] // height)
        piece, row = np.divmod(entries.row, height)
        low, high = np.full(count, matrix.shape[1]), np.zeros(count, np.int64)
        np.minimum.at(low, piece, entries.col)
        np.maximum.at(high, piece, entries.col + 1)
        low = np.minimum(low, high)
        starts = np.append(0, np.cumsum(high - low))
        weights = aligned((starts[-1], height), dtype)
        weights[starts[piece] + entries.col - low[piece], row] = entries.data
        pieces = np.column_stack([low, high, starts[:-1] - low]).astype(np.int64)
        return {f"{self.name}_pieces": pieces, f"{self.name}_weights": weights}

    def columns(self, code: Code, piece: Any) -> tuple[Value, Value]:
        """Those that a piece reads: from, and up to."""
        return self._pieces(code)[piece, 0], self._pieces(code)[piece, 1]

    def along(
        self, code: Code, rows: Sequence[Table], give: Callable[[Value, list[Value]], None]
    ) -> None:
        """Apply it to some rows. give(i, vectors) gets each row's results from entry i on."""
        weights = code.array(f"{self.name}_weights", None, code.lanes).vectors()
        for piece in code.range(0, self._pieces(code).shape[0]):
            low, high, start = self._pieces(code).at(piece)
            sums = code.registers([0.0] * len(rows))
            for n in code.range(low, high):
                weight = weights[start + n]
                for k, row in enumerate(rows):
                    sums[k] += weight * row[n]
            give(piece * code.lanes, list(sums))

    def across(
        self, code: Code, piece: Any, load: Callable[[Value], Sequence[Value]], count: int
    ) -> list[list[Value]]:
        """The rows of one piece, each for so many vectors. load(n) gives those of its column n."""
        weights = code.array(f"{self.name}_weights", None, self.ROWS)
        low, high, start = self._pieces(code).at(piece)
        sums = code.registers([0.0] * (self.ROWS * count)).reshape(self.ROWS, count)
        for n in code.range(low, high):
            vectors = load(n)
            for k, weight in enumerate(weights.at(start + n)):
                for v, vector in enumerate(vectors):
                    sums[k, v] += weight * vector
        return [list(sums.at(k)) for k in range(self.ROWS)]

    def _pieces(self, code: Code) -> Table:
        return code.array(f"{self.name}_pieces", None, 3, dtype=np.int64)
