"""Tables of states, with a row for each stage and a column for each unknown that matters."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.compiled import Products, Task
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered_by_thread
from glueframe._operator.stages import Stages

#: A gap shorter than this is cheaper to copy than to skip.
_GAP = 16


@attrs.frozen(eq=False)
class Columns:
    """Pieces of a state, laid side by side.

    Attributes:
        spans: (pieces, 2), where each starts and stops in a state.
    """

    spans: Indices

    @classmethod
    def of(cls, wanted: Mask) -> Self:
        edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
        apart = np.repeat(edges[2::2] - edges[1:-1:2] > _GAP, 2)
        kept = np.concatenate([edges[:1], edges[1:-1][apart], edges[-1:]])
        return cls(kept.astype(np.int64).reshape(-1, 2))

    @property
    def width(self) -> int:
        return int(np.diff(self.spans).sum())

    @property
    def unknowns(self) -> Indices:
        """The one in each column."""
        return np.concatenate([np.empty(0, np.intp), *(np.arange(*span) for span in self.spans)])

    def holding(self, unknowns: Indices) -> Indices:
        """The columns of some wanted unknowns."""
        skipped = self.spans[:, 1] - np.diff(self.spans)[:, 0].cumsum()
        return unknowns - skipped[np.searchsorted(self.spans[:, 1], unknowns, "right")]


class Tape:
    """What a run writes down at each stage: some columns of a vector, or a matrix times it.

    Args:
        source: a vector to read in place of the state.

    Attributes:
        reads: the state, its face values, or the adjoint of its change (see `Blends`).
        table: (stages, width). Whoever runs the stages gives it its length.
    """

    def __init__(
        self,
        reads: Literal["state", "faces", "change"],
        pick: Columns | Sparse,
        source: Array | None = None,
    ) -> None:
        self.reads, self._pick, self._source = reads, pick, source
        self.width = pick.width if isinstance(pick, Columns) else pick.shape[0]
        self.table = np.empty((0, self.width))

    def tasks(self, stages: Stages, vector: Array, rows: Indices, factor: float = 1) -> list[Task]:
        """Step n of a program writes factor times its values to the row rows[n]."""
        vector, pick, tasks = vector if self._source is None else self._source, self._pick, []
        vector = stages.face_values if self.reads == "faces" else vector
        if not self.width:
            return []
        if not isinstance(pick, Columns):
            values = np.zeros(self.width, vector.dtype)
            tasks = stages.product(pick, vector, values, add=False)
            vector, pick = values, Columns.of(np.ones(self.width, bool))
        return [*tasks, stages.engine.record(vector, pick.spans, self.table, rows, factor)]


class Blends(NamedTuple):
    """The shares of u₀ and of u₁, the states before and after a stage, in the u that a term takes.

    With N the matrix of the energy norm, the stages solve N·du/dt = K·u + f. Each adds
    dt·b·(dK·u + df) − a·dN·(u₁ − u₀) to the gradient. The adjoint run gives a, the adjoint of the
    change, and b, that of the state. Both are stored with their odd unknowns negated.

    Attributes:
        within_kind: for the terms that keep to one kind of unknown.
        of_odd: for those by which the odd unknowns drive the even. The even drive by their u₀.
    """

    within_kind: tuple[float, float]
    of_odd: tuple[float, float]


CHANGE, BEFORE = (-1.0, 1.0), (1.0, 0.0)


def spare_tape(operator: Operator) -> list[Array]:
    """The last gradient's long table, for the next: fresh memory can cost as much as a run."""
    return _spare_tape(operator.built or operator)


@remembered_by_thread
def _spare_tape(operator: Operator) -> list[Array]:
    return []


def taped(size: int, *groups: Sequence[Products]) -> tuple[Columns, list[list[Products]]]:
    """The unknowns that some sums read, and the same sums by the columns of a tape of those."""
    wanted = np.zeros(size, bool)
    for unknowns in (own for group in groups for each in group for own in each.columns):
        wanted[unknowns] = True
    columns = Columns.of(wanted)
    return columns, [
        [attrs.evolve(each, columns=[*map(columns.holding, each.columns)]) for each in group]
        for group in groups
    ]
