"""The states of the laws on one subdomain's faces, as a subdomain with no volume."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, FieldFunction, Mask, Sparse
from glueframe._core.contract.capabilities import Slot
from glueframe._core.contract.compiled import Engine, Task
from glueframe._core.contract.physics import Ports
from glueframe._core.contract.projection import MatrixProjection
from glueframe._core.contract.subdomain import Face
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.plain import span

#: Its one field, which is hidden, and its one face.
FIELD, FACE = "_law", "states"


@attrs.frozen(eq=False)
class Summing:
    """The `CompiledStage` of some stores, which only sums their penalties, on any engine."""

    slots: Sequence[Slot]
    upwind: float
    engine: Engine = attrs.field(factory=Interpreter)
    live_weight = True

    def on(self, engine: Engine) -> "Summing":
        return attrs.evolve(self, engine=engine)

    def tracing(self, u: Array, traces: Array) -> list[Task]:
        return [
            self.engine.product(
                _store(slot).trace_matrix(FACE), u[span(slot)], _own(slot, traces), False
            )
            for slot in self.slots
        ]

    def advancing(
        self,
        u: Array,
        carry: Array,
        traces: Array,
        penalties: Array,
        dt: float,
        weight: float | Array,
        keep: float,
    ) -> list[Task]:
        product, tasks = self.engine.product, []
        for slot in self.slots:
            k, same = carry[span(slot)], sparse.eye_array(slot.subdomain.size, format="csr")
            tasks += [
                product(dt * _store(slot).lift_matrix(FACE), _own(slot, penalties), k, True),
                partial(_add, weight, k, u[span(slot)])
                if isinstance(weight, np.ndarray)
                else product(weight * same, k, u[span(slot)], True),
                product((keep - 1) * same, k, k, True),
            ]
        return tasks + self.tracing(u, traces)

    def drifting(self, u: Array, odd: bool, dt: float, upwind: float = 0.0) -> list[Task]:
        return []


@attrs.frozen(eq=False, slots=False)
class LawStates:
    """Each state is a node of its face, which reads an odd one as a flow, and others as efforts.

    Attributes:
        points: (dimension, states), where they lie.
    """

    points: Array
    _odd: Mask
    fields = (FIELD,)
    fuse = staticmethod(Summing)

    @property
    def size(self) -> int:
        return len(self._odd)

    @cached_property
    def faces(self) -> Mapping[str, Face]:
        """It has no curve, since it is never matched."""
        ones, none = np.ones(self.size), sparse.csr_array((0, self.size))
        ports = Ports((ones * ~self._odd)[None, None], (ones * self._odd)[None, None], ones[None])
        face = Face(
            curve=np.zeros_like,
            breakpoints=np.arange(2.0),
            parameters=ones / 2,
            nodes=self.points,
            normals=0 * self.points,
            weights=ones,
            jacobian=ones,
            ports=ports,
            projection=MatrixProjection(0, 0, none, none.T),
        )
        return {FACE: face}

    def odd(self) -> Mask:
        return self._odd

    def volume(self, u: Array, upwind: float) -> Array:
        return np.zeros(self.size)

    def trace(self, face: str, u: Array) -> tuple[Array, Array]:
        return (u * ~self._odd)[None], (u * self._odd)[None]

    def lift(self, face: str, effort: Array, flow: Array) -> Array:
        return -np.where(self._odd, effort[0], flow[0])

    def inner(self, u: Array, v: Array) -> float:
        return float(np.asarray(u, float) @ np.asarray(v, float))

    def sample(self, fn: FieldFunction) -> Array:
        return np.full(self.size, fn(*self.points).get(FIELD, 0.0), float)

    def volume_matrix(self, upwind: float) -> Sparse:
        return sparse.csr_array((self.size, self.size))

    def trace_matrix(self, face: str) -> Sparse:
        return self._placing(self._odd)

    def lift_matrix(self, face: str) -> Sparse:
        return -self._placing(~self._odd).T.tocsr()

    def mass_matrix(self) -> Sparse:
        return sparse.eye_array(self.size, format="csr")

    def multiplication(self, fn: Callable[..., Array]) -> Sparse:
        return sparse.csr_array(sparse.diags_array(fn(*self.points)))

    def _placing(self, second: Mask) -> Sparse:
        """From the states to the first half of the face's values, or to the `second`."""
        each = np.arange(self.size)
        places = each + self.size * second, each
        return sparse.csr_array((np.ones(self.size), places), (2 * self.size, self.size))


def _add(weight: Array, k: Array, u: Array, step: int) -> None:
    u += weight * k


def _store(slot: Slot) -> LawStates:
    assert isinstance(slot.subdomain, LawStates)
    return slot.subdomain


def _own(slot: Slot, face_values: Array) -> Array:
    return face_values[slot.traces : slot.traces + 2 * slot.subdomain.size]
