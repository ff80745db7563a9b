"""A Runge-Kutta stage that solves with the mass matrix once, and not once more for each face."""

from collections.abc import Sequence

import attrs

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.capabilities import Slot
from glueframe._matrices.norm import Norm


@attrs.frozen(eq=False)
class SlotMatrices:
    """H du/dt = volume·u + loads·penalties for one slot, whose face values are trace·u."""

    slot: Slot
    norm: Norm
    volume: Sparse
    loads: Sparse
    trace: Sparse

    @property
    def places(self) -> tuple[slice, slice]:
        """In a state, and in the face values."""
        (values, size), state, first = self.trace.shape, self.slot.state, self.slot.traces
        return slice(state, state + size), slice(first, first + values)


@attrs.frozen(eq=False)
class MatrixStage:
    """The `Stage` of some `MatrixSubdomain`s."""

    parts: Sequence[SlotMatrices]

    def trace(self, u: Array, traces: Array) -> None:
        for part in self.parts:
            own, faces = part.places
            traces[faces] = part.trace @ u[own]

    def advance(
        self,
        u: Array,
        carry: Array,
        traces: Array,
        penalties: Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        for part in self.parts:
            own, faces = part.places
            rate = part.norm.solve(part.volume @ u[own] + part.loads @ penalties[faces])
            k = carry[own] + dt * rate
            u[own] += weight * k
            carry[own] = keep * k
        self.trace(u, traces)
