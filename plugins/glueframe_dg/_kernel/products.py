"""The reference cell's matrices, which all cells share, times some columns of a chunk's table.

A triangle's are small, so each row is used as soon as it is summed. A tetrahedron's are each
two factors with far fewer entries, in which rows of nearly the same entries are summed together.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cache
from itertools import groupby, pairwise
from math import ceil

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._scheme import reference

#: By dimension, the rows of a block.
_HEIGHTS = {2: 1, 3: 4}
#: The processor's registers that may hold sums.
_REGISTERS = 12

#: Vectors by their column in a table.
Row = Mapping[int, gk.Value]


class Reference(IntEnum):
    """A side's `modes` are as many as its nodes, and the first of them are its `polynomials`."""

    SLOPES = 0
    RESTRICTION = 1
    LIFTING = 2
    MODES_TO_NODES = 3
    NODES_TO_MODES = 4
    POLYNOMIALS_TO_NODES = 5
    NODES_TO_POLYNOMIALS = 6


@cache
def reference_tables(dimension: int, degree: int, count: int) -> dict[str, np.ndarray]:
    """For sides with `count` nodes each way.

    factors: (matrices, 2, 2), the first block of each factor, and its stop.
    blocks, starts: (blocks, height), their rows; and (blocks + 1,), their first entries.
    columns, values: (entries,) and (entries, height).
    """
    factors = np.zeros((len(Reference), 2, 2), np.int64)
    blocks: list[gf.Indices] = []
    columns: list[int] = []
    values: list[gf.Array] = []
    for which, matrices in enumerate(_factors(dimension, degree, count)):
        for k, matrix in enumerate(matrices):
            first = len(blocks)
            pattern = (matrix != 0) | _is_dense(dimension, which)
            for rows in _alike(pattern) if dimension == 3 else np.arange(len(matrix))[:, None]:
                used = np.flatnonzero(pattern[rows].any(axis=0))
                blocks.append(rows)
                columns += used.tolist()
                values.append(matrix[rows][:, used].T)
            factors[which, k] = first, len(blocks)
    return {
        "reference_factors": factors,
        "reference_blocks": np.array(blocks, np.int64),
        "reference_starts": np.cumsum([0, *map(len, values)], dtype=np.int64),
        "reference_columns": np.array(columns, np.int64),
        "reference_values": np.ascontiguousarray(np.vstack(values)),
    }


def _factors(dimension: int, degree: int, count: int) -> Iterator[Sequence[gf.Array]]:
    """Of each `Reference`, in the order in which they act."""
    yield [np.concatenate(reference.differentiation(dimension, degree))]
    restriction = reference.restriction(dimension, degree)
    yield restriction
    yield [each.T for each in restriction[::-1]]
    weights = reference.side_rule(dimension, count)[1]
    for kept in (None, reference.mode_count(dimension - 1, degree)):
        first, *others = reference.side_evaluation(dimension, count)
        forth = [first[:, :kept], *others]
        yield forth
        yield [forth[-1].T * weights, *(each.T for each in forth[-2::-1])]


def _is_dense(dimension: int, which: int) -> bool:
    return dimension == 2 and which > Reference.LIFTING


def _alike(pattern: gf.Mask) -> Iterator[gf.Indices]:
    """The rows in blocks: the fullest that is left, with those that differ least from it."""
    height, left = _HEIGHTS[3], np.argsort(-pattern.sum(axis=1), kind="stable")
    while len(left):
        more, fewer = pattern[left] > pattern[left[0]], pattern[left] < pattern[left[0]]
        near = np.argsort(height * more.sum(axis=1) + fewer.sum(axis=1), kind="stable")[:height]
        yield np.resize(left[near], height)
        left = np.delete(left, near)


class Multiplier:
    """Writes the code of those products."""

    def __init__(self, code: gk.Code, form: Form) -> None:
        self.code, self.form, self.height = code, form, _HEIGHTS[form.dimension]
        self.factors = code.array("reference_factors", len(Reference), 2, 2, dtype=np.int64)
        self.blocks = code.array("reference_blocks", None, self.height, dtype=np.int64)
        self.starts = code.array("reference_starts", dtype=np.int64)
        self.columns = code.array("reference_columns", dtype=np.int64)
        self.values = code.array("reference_values", None, self.height)
        self.width = max(
            1, _REGISTERS // ceil(code.lanes / gk.native_lanes(code.dtype)) // self.height
        )
        self.between = code.scratch(form.dimension * form.most_modes, self.width)
        self.results = code.scratch(form.dimension * form.most_modes, form.fields + 2 * form.ports)

    def __call__(
        self, which: Reference, source: gk.Table, target: gk.Table, columns: Sequence[int]
    ) -> None:
        """target = matrix·source, in these columns."""
        if self.form.dimension == 2:
            first, stop = self.factors.at(int(which), 0)
            for row, sums in self.rows(which, stop - first, source, columns):
                assign(target, row, sums)
            return
        for start, stop, width in self._groups(columns):
            for column in self.code.range(start, stop, width):
                given, wanted = (_from(each, column) for each in (source, target))
                steps = [given, self.between.reshape(None, width), wanted]
                for k, ends in enumerate(pairwise(steps[:: 1 + (which == Reference.SLOPES)])):
                    self._factor(self.factors.at(int(which), k), *ends, range(width))

    def rows(
        self, which: Reference, count: gk.Value, source: gk.Table, columns: Sequence[int]
    ) -> Iterator[tuple[gk.Value, Row]]:
        """A loop over the `count` rows of matrix·source."""
        found = self._by_rows(which, source, columns)
        for row in self.code.range(0, count):
            yield row, found(row)

    def slopes(
        self, modes: gk.Value, source: gk.Table, columns: Sequence[int]
    ) -> Iterator[tuple[gk.Value, list[Row]]]:
        """A loop over the modes, with the slopes along each median."""
        found = self._by_rows(Reference.SLOPES, source, columns)
        for mode in self.code.range(0, modes):
            yield mode, [found(r * modes + mode) for r in range(self.form.dimension)]

    def _by_rows(
        self, which: Reference, source: gk.Table, columns: Sequence[int]
    ) -> Callable[[gk.Value], Row]:
        """The function that gives a row of matrix·source."""
        if self.form.dimension == 3:
            self(which, source, results := self.results.reshape(None, source.shape[1]), columns)
            return lambda row: {k: results[row, k] for k in columns}
        starts = self.starts.after(self.factors[int(which), 0, 0])
        if not _is_dense(2, which):
            return lambda row: self._sums((starts[row], starts[row + 1]), source, columns)[0]
        start, width = starts[0], starts[1] - starts[0]
        return lambda row: self._sums((0, width), source, columns, start + row * width)[0]

    def _groups(self, columns: Sequence[int]) -> Iterator[tuple[int, int, int]]:
        """The start and the stop of some runs of columns, and how many of each go together."""
        for _, pairs in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]):
            run = [column for _, column in pairs]
            width = ceil(len(run) / ceil(len(run) / self.width))
            stop, rest = run[-1] + 1, len(run) % width
            yield run[0], stop - rest, width
            if rest:
                yield stop - rest, stop, rest

    def _factor(self, span: gk.Table, source: gk.Table, target: gk.Table, columns: range) -> None:
        for block in self.code.range(*span):
            start, stop, rows = self.starts[block], self.starts[block + 1], [*self.blocks.at(block)]
            for row, sums in zip(rows, self._sums((start, stop), source, columns), strict=True):
                assign(target, row, sums)

    def _sums(
        self,
        span: Sequence[gk.Value | int],
        source: gk.Table,
        columns: Sequence[int],
        dense: gk.Value | None = None,
    ) -> list[Row]:
        """Over a span of entries; or of rows, for a block that is `dense` from that entry on."""
        totals = [{k: self.code.variable() for k in columns} for _ in range(self.height)]
        values = self.values if dense is None else self.values.after(dense)
        for entry in self.code.range(*span):
            row = source.at(self.columns[entry] if dense is None else entry)
            for value, own in zip(values.at(entry), totals, strict=True):
                for k, total in own.items():
                    total.add(value * row[k])
        return [{k: total.get() for k, total in own.items()} for own in totals]


def _from(table: gk.Table, column: gk.Value) -> gk.Table:
    """The same rows, from a column on."""
    return table.at(0, column).reshape(*table.shape)


def assign(table: gk.Table, row: gk.Value, values: Row) -> None:
    for column, value in values.items():
        table[row, column] = value
