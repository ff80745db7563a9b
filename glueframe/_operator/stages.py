"""The right-hand side in the form that a low-storage stepper wants: one stage, in place."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Fused, Slot, Stage, offers
from glueframe._operator.operator import Operator
from glueframe._run.forcing.sources import Forcing


class Stages:
    """Every subdomain's stage, the penalties between them, and the work arrays of one run.

    The subdomains that meet another rank's go first, and their traces travel during the rest.
    """

    def __init__(self, operator: Operator, forcings: Sequence[Forcing] = ()) -> None:
        border = set()
        for joint in operator.coupling.joints:
            names = {side.subdomain for side in joint.sides}
            border |= names if names - operator.slots.keys() else set()
        upwind, slots = operator.coupling.upwind, operator.slots.items()
        self._border = _fused([slot for name, slot in slots if name in border], upwind)
        self._inner = _fused([slot for name, slot in slots if name not in border], upwind)
        self._operator, self._forcings = operator, forcings
        self.traces = np.zeros(operator.penalties.shape[1])
        self.threads = 1

    def start(self, u: Array) -> None:
        """Take the traces of u. Call it first, and whenever anything else has changed u."""
        for stage in self._border + self._inner:
            stage.trace(u, self.traces)
        self._operator.halo.exchange(self.traces)()

    def advance(
        self, t: float, u: Array, carry: Array, dt: float, weight: float, keep: float
    ) -> None:
        """With k = carry + dt·rhs(t, u): u += weight·k, and carry = keep·k."""
        penalties = self._operator.penalties @ self.traces
        self._operator.damping.add(-dt, u, carry)
        for force in self._forcings:
            force(t, dt, carry, penalties)
        self._sweep(u, carry, self.traces, penalties, dt, weight, keep, self.threads)

    def rate(self, t: float, u: Array) -> Array:
        """du/dt, for a u that may be written to."""
        rate = np.zeros_like(u)
        self.start(u)
        self.advance(t, u, rate, dt=1.0, weight=0.0, keep=1.0)
        return rate

    def lift(self, penalties: Array) -> Array:
        """What penalties on this rank's faces add to du/dt."""
        zero, rate = np.zeros((2, self._operator.size))
        self.start(zero)
        self._sweep(zero, rate, self.traces, penalties, 1.0, 0.0, 1.0, 1)
        return rate

    def _sweep(self, *arguments: Any) -> None:
        for stage in self._border:
            stage.advance(*arguments)
        wait = self._operator.halo.exchange(self.traces)
        for stage in self._inner:
            stage.advance(*arguments)
        wait()


def _fused(slots: Sequence[Slot], upwind: float) -> list[Stage]:
    """One stage for all the subdomains that share a `fuse`."""
    groups: dict[Callable[..., Stage], list[Slot]] = {}
    for slot in slots:
        fuse = cast(Fused, slot.subdomain).fuse if offers(slot.subdomain, Fused) else _Unfused
        groups.setdefault(fuse, []).append(slot)
    return [fuse(members, upwind) for fuse, members in groups.items()]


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
