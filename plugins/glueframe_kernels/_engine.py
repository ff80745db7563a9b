"""The `gf.Engine` of compiled tasks."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

import glueframe as gf
from glueframe_kernels import (
    _algebra,
    _correlation,
    _kronecker,
    _low_rank,
    _mortar,
    _record,
    _roughening,
)
from glueframe_kernels._task import Task, program


@attrs.frozen
class Engine:
    """Makes compiled tasks of linear algebra, and runs lists of tasks. All engines are equal."""

    def product(self, matrix: gf.Sparse, source: gf.Array, target: gf.Array, add: bool) -> Task:
        return _algebra.product(matrix, source, target, add)

    def solution(self, matrix: gf.Sparse, vector: gf.Array) -> Task:
        return _algebra.solution(matrix, vector)

    def low_rank(
        self, factors: Sequence[tuple[gf.Array, gf.Array]], source: gf.Array, target: gf.Array
    ) -> Task:
        return _low_rank.low_rank(factors, source, target)

    def kronecker(
        self, slow: gf.Sparse, fast: gf.Sparse, source: gf.Array, target: gf.Array
    ) -> Task:
        """target[k] = slow·source[k]·fastᵀ, for banded matrices and a stack of dense ones."""
        return _kronecker.kronecker(slow, fast, source, target)

    def mortar(
        self,
        panels: tuple[gf.Array, gf.Indices, gf.Indices],
        weights: gf.Array,
        source: gf.Array,
        target: gf.Array,
    ) -> Task:
        """target[k] = Σ G_sᵀ·weights[k, s, t]·G_t·source[k], over pairs of dense panels G."""
        return _mortar.mortar(panels, weights, source, target)

    def roughening(
        self, reads: Any, diagonals: gf.Array, axis: int, lifts: Any
    ) -> tuple[Task, Task, Task]:
        """The tasks that read a box's ports, add to them, and lift a banded matrix times them."""
        return _roughening.roughening(reads, diagonals, axis, lifts)

    def record(
        self, source: gf.Array, spans: gf.Indices, table: gf.Array, rows: gf.Indices, factor: float
    ) -> gf.Task:
        return _record.record(source, spans, table, rows, factor)

    def correlation(
        self, left: gf.Array, right: gf.Array, rows: gf.Indices, sets: Sequence[gf.Products]
    ) -> gf.Task:
        return _correlation.correlation(left, right, rows, sets)

    def program(self, tasks: Sequence[gf.Task], threads: int) -> Callable[[int], None]:
        return program(tasks, threads)
