"""Work that is prepared once and then done at every step, so that many steps pass in one call."""

from collections.abc import Callable, Sequence
from typing import Literal, Protocol, TypeAlias

import attrs

from glueframe._core.contract.arrays import Array, Indices, Sparse

#: A piece of a step, bound to its arrays. It is called with the number of the step in its batch.
#: Any function will do; an `Engine` runs those that it has made itself without Python.
Task: TypeAlias = Callable[[int], None]
#: For each port, some boxes of fields, each with its shares, which broadcast to it.
Channels: TypeAlias = Sequence[Sequence[tuple[Array, Array]]]


@attrs.frozen(eq=False)
class Products:
    """What `Engine.correlation` sums at the nodes of some cells, which have one side or two.

    In a row of a table, field f of a side is basis @ row[columns[cell, :, f]]. The channels are the
    fields, or with `mixings`, the sum over the sides of mixing[cell, node] @ fields.

    Attributes:
        bases: for each side, (nodes, modes).
        columns: for each side, (cells, modes, fields).
        terms: rows of (k, i, j, before, after). With channel i of the left table and j of the
            right, a term adds Σ_t left[t]·(before·right[t] + after·right[t + 1]) to sums[k].
        sums: (outputs, cells, nodes), of the tables' dtype.
        mixings: for each side, (cells, nodes, channels, fields).
    """

    bases: Sequence[Array]
    columns: Sequence[Indices]
    terms: Sequence[tuple[int, int, int, float, float]]
    sums: Array
    mixings: Sequence[Array] = ()

    @property
    def plain(self) -> bool:
        """Whether the channels are the columns themselves."""
        return not self.mixings and self.bases[0].tolist() == [[1]]


class Engine(Protocol):
    """Makes tasks of linear algebra, and runs lists of tasks.

    The arrays of a task are contiguous, and all float64 or all float32. One with two axes is a
    table, of which step n uses row n.
    """

    def product(self, matrix: Sparse, source: Array, target: Array, add: bool) -> Task:
        """target = matrix·source, or with `add`, target += matrix·source.

        A row with no entries leaves its place in the target as it is. All of the source is read
        before the target is written, so they may be one array.
        """

    def solution(self, matrix: Sparse, vector: Array) -> Task:
        """vector = matrix⁻¹·vector, for a matrix that is the identity but for some narrow bands."""

    def low_rank(
        self, factors: Sequence[tuple[Array, Array]], source: Array, target: Array
    ) -> Task:
        """target = diag(leftᵀ·right, …)·source, for pairs (left, right) of dense arrays."""

    def record(
        self, source: Array, spans: Indices, table: Array, rows: Indices, factor: float
    ) -> Task:
        """At step n, table[rows[n]] = factor·source on the `spans`; nothing if that is negative.

        `spans` holds a start and a stop in each row. `rows` is int64, and may change between runs.
        """

    def correlation(
        self, left: Array, right: Array, rows: Indices, sets: Sequence[Products]
    ) -> Task:
        """Add to the sums, from `count` rows of the left table, and of the right from `first` on.

        `rows` holds (first, count) as int64, and may change between runs.
        """

    def program(self, tasks: Sequence[Task], threads: int) -> Callable[[int], None]:
        """The function that does all tasks in order, for each of so many steps from 0.

        It may use up to `threads` threads, and no bit of the result depends on their number.
        """


class Tensorial(Protocol):
    """An `Engine` that applies matrices along the lines of a grid."""

    def kronecker(self, slow: Sparse, fast: Sparse, source: Array, target: Array) -> Task:
        """target[k] = slow·source[k]·fastᵀ, for a stack of dense matrices."""

    def mortar(
        self, panels: tuple[Array, Indices, Indices], weights: Array, source: Array, target: Array
    ) -> Task:
        """target[k] = Σ G_sᵀ·weights[k, s, t, n]·G_t·source[k], over the sides s, t of each pair n.

        The panels G are their values, columns and starts. Panel 2n + s has the columns from its
        start to the next one, a multiple of 16. Its values follow those before it, row after row.
        """

    def roughening(
        self, reads: Channels, diagonals: Array, axis: int, lifts: Channels
    ) -> tuple[Task, Task, Task]:
        """Three tasks on the sums Σ field·share, of which each port has one at each node of a box.

        The first sets them from the `reads`, and the second adds to them. The third applies seven
        diagonals to them along an axis, and each field of the `lifts` gains its share of that.
        """


class CompiledStage(Protocol):
    """A `Stage` that also gives its work as tasks, in float64 or float32 as the arrays are."""

    @property
    def engine(self) -> Engine:
        """What runs them."""

    def tracing(self, u: Array, traces: Array) -> Sequence[Task]:
        """As `Stage.trace`."""

    def advancing(
        self,
        u: Array,
        carry: Array,
        traces: Array,
        penalties: Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> Sequence[Task]:
        """As `Stage.advance`. They may follow any others of `tracing` or `advancing` on this u."""

    def drifting(self, u: Array, odd: bool, dt: float, upwind: float = 0.0) -> Sequence[Task]:
        """Advance one kind of unknown (see `Reversible`) by dt·volume(u, upwind), in place.

        The faces play no part, and u may have changed in any way since the last task. A `Local`
        term acts on the mean of the old and the new values, and inner upwinding on the old.
        """


class LiveWeighted(Protocol):
    """A `CompiledStage` that need not be bound again for another length of step."""

    @property
    def live_weight(self) -> Literal[True]:
        """`advancing` takes a weight that is an array with no axes, and reads it at every run."""


class Retracing(Protocol):
    """A `CompiledStage` whose `tracing` costs much more than its faces do."""

    def retracing(self, u: Array, traces: Array, changed: Indices) -> Sequence[Task]:
        """As `tracing`, where only these sorted places of u have changed since the last task."""
