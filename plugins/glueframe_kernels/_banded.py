"""A banded matrix applied along one axis of an array, with many sums kept in registers."""

from collections.abc import Callable, Iterator, Sequence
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

#: The cost of a vector that is loaded from any place, beside that of a number that is broadcast.
_UNALIGNED = 1.35


@attrs.frozen
class Banded:
    """A kernel's argument that is a matrix, cut into dense pieces of a few rows.

    A piece whose rows slant as a stencil's do skips the zeros in its corners. The last piece
    ends with the last row, and so may overlap the one before it.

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
        height, (size, width) = native_lanes(dtype) if self.lanewise else self.ROWS, matrix.shape
        firsts = np.arange(0, size, height).clip(max=max(size - height, 0))
        rows = np.add.outer(firsts, np.arange(height))
        entries = sparse.csr_array(matrix)[rows[rows < size]].tocoo()
        (piece, row), column = np.divmod(entries.row, height), entries.col

        def span(places: gf.Indices) -> gf.Indices:
            low, high = np.full(len(rows), width), np.full(len(rows), -height)
            np.minimum.at(low, piece, places)
            np.maximum.at(high, piece, places + 1)
            return np.array([low, high]) * (low < high)

        (low, high), (first, last) = span(column), span(column - row)
        slanting = (first >= 0) & (last + height - 1 <= width)
        if self.lanewise:
            slanting &= _UNALIGNED * (last - first) < high - low
            column = column - row * slanting[piece]
        else:
            slanting &= (last - first >= height - 1) & (last - first < high - low)
            last = last + height - 1
        low, high = np.where(slanting, [first, last], [low, high])
        starts = np.append(0, np.cumsum(high - low))
        weights = aligned((starts[-1], height), dtype)
        weights[starts[piece] + column - low[piece], row] = entries.data
        pieces = np.column_stack([low, high, starts[:-1] - low, slanting, firsts]).astype(np.int64)
        return {f"{self.name}_pieces": pieces, f"{self.name}_weights": weights}

    def piece(self, code: Code, number: Any) -> list[Value]:
        """One for `across`. It opens with the range of its columns, and ends with its first row."""
        return list(self._pieces(code).at(number))

    def along(
        self, code: Code, rows: Sequence[Table]
    ) -> Iterator[tuple[Value, Value, list[Value]]]:
        """A loop that applies it to some rows: a piece, its first entry, and each row's results."""
        weights = code.array(f"{self.name}_weights", None, code.lanes).vectors()
        for piece in code.range(0, self._pieces(code).shape[0]):
            low, high, start, slanting, first = self._pieces(code).at(piece)
            sums = [code.variable() for _ in rows]
            with code.either(slanting > 0) as branches:
                for branch, read in zip(branches, (Table.load, Table.__getitem__), strict=True):
                    with branch:
                        for n in code.range(low, high):
                            weight = weights[start + n]
                            for total, row in zip(sums, rows, strict=True):
                                total.add(weight * read(row, n))
            yield piece, first, [total.get() for total in sums]

    def across(
        self,
        code: Code,
        piece: Sequence[Value],
        load: Callable[[Value], Sequence[Value]],
        count: int,
    ) -> list[list[Value]]:
        """The rows of one piece, each for so many vectors. load(n) gives those of its column n."""
        weights = code.array(f"{self.name}_weights", None, self.ROWS)
        low, high, start, slanting, _ = piece
        sums = [[code.variable() for _ in range(count)] for _ in range(self.ROWS)]

        def add(n: Value, rows: range) -> None:
            vectors, own = load(n), weights.at(start + n)
            for k in rows:
                weight = code.vector(own[k])
                for total, vector in zip(sums[k], vectors, strict=True):
                    total.add(weight * vector)

        corner = (self.ROWS - 1) * slanting
        with code.when(slanting > 0):
            for k in range(1, self.ROWS):
                add(low + (k - 1), range(k))
        for n in code.range(low + corner, high - corner):
            add(n, range(self.ROWS))
        with code.when(slanting > 0):
            for k in range(1, self.ROWS):
                add(high + (k - self.ROWS), range(k, self.ROWS))
        return [[total.get() for total in row] for row in sums]

    def _pieces(self, code: Code) -> Table:
        return code.array(f"{self.name}_pieces", None, 5, dtype=np.int64)
