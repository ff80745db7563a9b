"""Tasks for the subdomains that give none: from a plain `Stage`, or from the required members."""

from collections.abc import Sequence

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.capabilities import Slot, Stage
from glueframe._core.contract.compiled import Task


@attrs.frozen
class Called:
    """The `tracing` and `advancing` of a `CompiledStage`, as calls of a `Stage`."""

    stage: Stage
    threads: int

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


@attrs.frozen
class Unfused:
    """A `Stage` from the required members alone. They are given float64, whatever the run has."""

    slots: Sequence[Slot]
    upwind: float

    def trace(self, u: Array, face_values: Array) -> None:
        for slot in self.slots:
            own = np.asarray(u[span(slot)], float)
            for key, view in by_face(slot, face_values).items():
                view[:] = slot.subdomain.trace(key, own)

    def advance(
        self,
        u: Array,
        carry: Array,
        face_values: Array,
        penalties: Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        for slot in self.slots:
            own = span(slot)
            k = carry[own] + dt * slot.subdomain.volume(np.asarray(u[own], float), self.upwind)
            for key, penalty in by_face(slot, penalties).items():
                k += dt * slot.subdomain.lift(key, *np.asarray(penalty, float))
            u[own] += weight * k
            carry[own] = keep * k
        self.trace(u, face_values)


def drift(slots: Sequence[Slot], u: Array, kind: Mask, dt: float, upwind: float, step: int) -> None:
    """Add dt times the volume term, without its local part, to the unknowns of one kind."""
    for slot in slots:
        own, volume = span(slot), slot.subdomain.volume
        old = u[own].astype(float)
        rate: Array
        if upwind:
            rate = volume(old, upwind) - volume(np.where(kind[own], old, 0.0), 0.0)
        else:
            rate = volume(np.where(kind[own], 0.0, old), 0.0)
        u[own] += dt * rate * kind[own]


def span(slot: Slot) -> slice:
    """A subdomain's place in a state."""
    return slice(slot.state, slot.state + slot.subdomain.size)


def by_face(slot: Slot, face_values: Array) -> dict[str, Array]:
    """Views shaped (effort and flow, ports, nodes)."""
    views, start = {}, slot.traces
    for key, face in slot.subdomain.faces.items():
        shape, count = face.ports.impedance.shape, 2 * face.ports.impedance.size
        views[key] = face_values[start : start + count].reshape(2, *shape)
        start += count
    return views
