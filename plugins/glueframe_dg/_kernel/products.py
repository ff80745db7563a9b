"""The reference cell's matrices, which all cells share, times some columns of a chunk's table.

They are sparse, and are held as blocks of a few rows with nearly the same entries. The sums of a
block fill the processor's registers, and none waits for another. In space, most are the product of
two factors that have far fewer entries.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache
from itertools import groupby

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._scheme import reference

#: The rows of a block.
_HEIGHT = 2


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
    blocks: (blocks, 2 + height): the first entry of each, its stop, and its rows.
    columns, values: (entries,) and (entries, height).
    """
    factors = np.zeros((len(Reference), 2, 2), np.int64)
    blocks: list[list[int]] = []
    columns: list[int] = []
    values: list[gf.Array] = []
    for which, matrices in enumerate(_factors(dimension, degree, count)):
        for k, matrix in enumerate(matrices):
            first = len(blocks)
            for rows in _alike(matrix != 0):
                used = np.flatnonzero(matrix[rows].any(axis=0))
                blocks.append([len(columns), len(columns) + len(used), *rows])
                columns += used.tolist()
                values.append(matrix[rows][:, used].T)
            factors[which, k] = first, len(blocks)
    return {
        "reference_factors": factors,
        "reference_blocks": np.array(blocks, np.int64),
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


def _alike(pattern: gf.Mask) -> Iterator[gf.Indices]:
    """The rows in blocks: the fullest that is left, with those that differ least from it."""
    left = np.argsort(-pattern.sum(axis=1), kind="stable")
    while len(left):
        more, fewer = pattern[left] > pattern[left[0]], pattern[left] < pattern[left[0]]
        near = np.argsort(_HEIGHT * more.sum(axis=1) + fewer.sum(axis=1), kind="stable")[:_HEIGHT]
        yield np.resize(left[near], _HEIGHT)
        left = np.delete(left, near)


class Multiplier:
    """Writes the code of those products."""

    def __init__(self, code: gk.Code, form: Form) -> None:
        self.code, self.form = code, form
        self.factors = code.array("reference_factors", len(Reference), 2, 2, dtype=np.int64)
        self.blocks = code.array("reference_blocks", None, 2 + _HEIGHT, dtype=np.int64)
        self.columns = code.array("reference_columns", dtype=np.int64)
        self.values = code.array("reference_values", None, _HEIGHT)
        #: So many columns of a table go through a block together.
        self.width = 12 * 4 // code.dtype.itemsize // _HEIGHT
        self.between = code.scratch(form.dimension * form.most_modes, self.width)

    def __call__(
        self, which: Reference, source: gk.Table, target: gk.Table, columns: Sequence[int]
    ) -> None:
        """target = matrix·source, in these columns."""
        factors = self.factors.at(int(which))
        for start, stop, width in self._groups(columns):
            for column in self.code.range(start, stop, width):
                if self.form.dimension == 2 or which == Reference.SLOPES:
                    self._factor(factors.at(0), source, column, target, column, width)
                else:
                    between = self.between.reshape(None, width)
                    self._factor(factors.at(0), source, column, between, 0, width)
                    self._factor(factors.at(1), between, 0, target, column, width)

    def _groups(self, columns: Sequence[int]) -> Iterator[tuple[int, int, int]]:
        """The start and the stop of each run of columns, and how many of them go together."""
        for _, pairs in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]):
            run = [column for _, column in pairs]
            width = -(-len(run) // -(-len(run) // self.width))
            end = run[-1] + 1 - len(run) % width
            yield run[0], end, width
            if len(run) % width:
                yield end, run[-1] + 1, len(run) % width

    def _factor(
        self,
        span: gk.Table,
        source: gk.Table,
        first: gk.Value | int,
        target: gk.Table,
        place: gk.Value | int,
        width: int,
    ) -> None:
        """From `width` columns of the source that start at `first`, to those at `place`."""
        code = self.code
        for block in code.range(span[0], span[1]):
            totals = {pair: code.variable() for pair in np.ndindex(_HEIGHT, width)}
            for entry in code.range(self.blocks[block, 0], self.blocks[block, 1]):
                row = source.at(self.columns[entry], first)
                for (i, j), total in totals.items():
                    total.add(self.values[entry, i] * row[j])
            rows = [target.at(self.blocks[block, 2 + i], place) for i in range(_HEIGHT)]
            for (i, j), total in totals.items():
                rows[i][j] = total.get()
