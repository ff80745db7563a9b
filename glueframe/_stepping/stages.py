"""The right-hand side in the form that a low-storage stepper wants: one stage, in place."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import attrs
import numpy as np

from glueframe._contract.arrays import Array
from glueframe._contract.capabilities import Fused, Slot, Stage, offers
from glueframe._scheme import Scheme
from glueframe._sources import Forcing


class Stages:
    """Every subdomain's stage, the penalties between them, and the work arrays of one run."""

    def __init__(self, scheme: Scheme, forcings: Sequence[Forcing] = ()) -> None:
        groups: dict[Callable[..., Any], list[Slot]] = {}
        for slot in scheme.slots.values():
            fused = offers(slot.subdomain, Fused)
            groups.setdefault(cast(Fused, slot.subdomain).fuse if fused else _Unfused, []).append(
                slot
            )
        upwind = scheme.coupling.upwind
        self._stages: list[Stage] = [fuse(slots, upwind) for fuse, slots in groups.items()]
        self._penalties = scheme.penalties
        self._forcings = forcings
        self.traces = np.zeros(scheme.penalties.shape[1])
        self.threads = 1

    def start(self, u: Array) -> None:
        """Take the traces of u. Call it first, and whenever anything else has changed u."""
        for stage in self._stages:
            stage.trace(u, self.traces)

    def advance(
        self, t: float, u: Array, carry: Array, dt: float, weight: float, keep: float
    ) -> None:
        """With k = carry + dt·rhs(t, u): u += weight·k, and carry = keep·k."""
        penalties = self._penalties @ self.traces
        for force in self._forcings:
            force(t, dt, carry)
        for stage in self._stages:
            stage.advance(u, carry, self.traces, penalties, dt, weight, keep, self.threads)

    def rate(self, t: float, u: Array) -> Array:
        """du/dt, for a u that may be written to."""
        rate = np.zeros_like(u)
        self.start(u)
        self.advance(t, u, rate, dt=1.0, weight=0.0, keep=1.0)
        return rate


@attrs.frozen
class _Unfused:
    """A `Stage` from the required members alone."""

    slots: Sequence[Slot]
    upwind: float

    def trace(self, u: Array, traces: Array) -> None:
        for slot in self.slots:
            own = u[slot.state : slot.state + slot.subdomain.size]
            for key, view in _by_face(slot, traces).items():
                view[:] = slot.subdomain.trace(key, own)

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
        for slot in self.slots:
            own = slice(slot.state, slot.state + slot.subdomain.size)
            k = carry[own] + dt * slot.subdomain.volume(u[own], self.upwind)
            for key, (effort, flow) in _by_face(slot, penalties).items():
                k += dt * slot.subdomain.lift(key, effort, flow)
            u[own] += weight * k
            carry[own] = keep * k
        self.trace(u, traces)


def _by_face(slot: Slot, traces: Array) -> dict[str, Array]:
    """Views shaped (effort and flow, ports, nodes)."""
    views, start = {}, slot.traces
    for key, face in slot.subdomain.faces.items():
        shape, count = face.ports.impedance.shape, 2 * face.ports.impedance.size
        views[key] = traces[start : start + count].reshape(2, *shape)
        start += count
    return views
