"""The `Stage` of subdomains that give none."""

from collections.abc import Sequence

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Slot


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
