"""Tasks that call Python, so that the steppers need know only one kind of stage."""

from collections.abc import Sequence

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Slot, Stage
from glueframe._core.contract.compiled import Task
from glueframe._operator.adapter import Adapter
from glueframe._operator.clusters import resolved
from glueframe._operator.factored import within
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.plain import span


@attrs.frozen
class Called:
    """The `CompiledStage` of a plain `Stage`.

    Attributes:
        members: the subdomains that `drifting` steps, with their slots.
    """

    stage: Stage
    threads: int
    members: Sequence[tuple[Adapter, Slot]] = ()
    engine, live_weight = Interpreter(), True

    def tracing(self, u: Array, face_values: Array) -> list[Task]:
        return [lambda step: self.stage.trace(u, face_values)]

    def advancing(
        self,
        u: Array,
        carry: Array,
        face_values: Array,
        penalties: Array,
        dt: float,
        weight: float | Array,
        keep: float,
    ) -> list[Task]:
        arrays, threads = (u, carry, face_values, penalties), self.threads
        return [lambda step: self.stage.advance(*arrays, dt, float(weight), keep, threads)]

    def drifting(self, u: Array, odd: bool, dt: float, upwind: float = 0.0) -> list[Task]:
        return [_drift(each, u[span(slot)], odd, dt, upwind) for each, slot in self.members]


def _drift(adapter: Adapter, u: Array, odd: bool, dt: float, upwind: float) -> Task:
    kind = adapter.odd() == odd
    local = dt / 2 * within(adapter.local_matrix(), kind)
    # With it, the local term acts on the mean of the old and the new values.
    more = resolved(local, local).tocsr()

    def drift(step: int) -> None:
        change = dt * kind * adapter.subdomain.volume(u.astype(float), upwind)
        np.add(u, change + more @ change, out=u)

    return drift
