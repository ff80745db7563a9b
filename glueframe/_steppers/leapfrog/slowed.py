"""Half a step of leapfrog under multirate.

A `Half` finds the change c° from K·c° = r, where K = I − ½dt·D. With the added mass, the change c
obeys (K + V·E·V*)·c = r, where E = 1/φ − 1. By Woodbury's identity,

    c = c° − K⁻¹V·(E⁻¹ + V*K⁻¹V)⁻¹·V*c°.

So D still acts on the mean, and leapfrog's energy, in the new norm, never rises.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved, within
from glueframe._operator.kinds import kinds_of
from glueframe._operator.multirate.slowing import Slowing
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.halves import Half, at_once


@attrs.frozen(eq=False)
class SlowedHalf:
    """A `Half`, and its correction.

    Attributes:
        spread: from the amounts of the modes to K⁻¹V without the faces' terms, on the rows reached.
        scatter: from those rows to a state.
        reading: from those rows to the face values.
        upwind: from face values to the right side of the half's system, or None if the faces take
            no energy from any mode.
        changed: the rows of the half's trace that the correction changes.
        mixing: −(E⁻¹ + V*K⁻¹V)⁻¹.
    """

    half: Half
    slowing: Slowing
    spread: Sparse
    scatter: Sparse
    reading: Sparse
    upwind: Sparse | None
    changed: Sparse
    mixing: Sparse

    @classmethod
    def of(cls, operator: Operator, half: Half, slowing: Slowing) -> Self:
        whole = sparse.coo_array(resolved(half.local, slowing.spread))
        rows, row = np.unique(whole.row, return_inverse=True)
        spread = sparse.csr_array((whole.data, (row, whole.col)), (len(rows), whole.shape[1]))
        places = rows, np.arange(len(rows))
        scatter = sparse.coo_array((np.ones(len(rows)), places), (operator.size, len(rows)))
        reading = sparse.csr_array(half.trace @ scatter)
        upwind = within(half.penalties, half.drives, kinds_of(operator).flows == half.odd)

        # The modes for which K⁻¹V is not V.
        felt = abs(reading).T @ abs(upwind).sum(axis=0) > 0
        lossy = np.isin(rows, sparse.coo_array(half.local).row)
        shares = [abs(spread).T @ each > 0 for each in (felt, lossy)]
        on_faces, inside = np.any(operator.ranks.gather("the damped modes", shares), axis=0)
        trace = half.trace if on_faces.any() else within(half.trace, np.diff(reading.indptr) > 0)
        parts = half, slowing, spread, scatter, reading, upwind if on_faces.any() else None, trace
        response = cls(*parts, sparse.csr_array((0, 0)))._response(operator, on_faces | inside)
        excess = sparse.diags_array(1 / slowing.factors - 1, format="coo")
        return cls(*parts, slowing.summing(-resolved(-excess @ response, excess)))

    @property
    def trace(self) -> Sparse:
        return self.half.trace

    def tasks(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> list[Task]:
        """As `Half.tasks`."""
        plain = self.half.tasks(stages, u, forcing, amplitudes)
        tasks, change = self.slowing.watching(stages.product, u, plain)
        mixing, amounts = self.slowing.mixing(stages.product, change, self.mixing)
        tracing = stages.product(self.changed, u, stages.face_values, add=False)
        return [*tasks, *mixing, *self._adding(stages, amounts, u), *tracing]

    def _adding(self, stages: Stages, amounts: Array, u: Array) -> Sequence[Task]:
        """u += K⁻¹V·amounts."""
        half, product, change = self.half, stages.product, np.zeros(self.spread.shape[0], u.dtype)
        tasks = product(self.spread, amounts, change, add=False) + product(self.scatter, change, u)
        if self.upwind is None:
            return tasks
        values, shared = np.zeros_like(stages.face_values), np.zeros(half.system.shape[0], u.dtype)
        delta = shared[: len(half.drives)]
        return [
            *tasks,
            *product(self.reading, change, values, add=False),
            *at_once(stages.operator.halo.swap, values),
            *product(self.upwind, values, delta, add=False),
            *at_once(half.swap, shared),
            *([stages.engine.solution(half.system, shared)] if len(shared) else []),
            *product(half.lift, delta, u),
        ]

    def _response(self, operator: Operator, damped: np.ndarray) -> Sparse:
        """V*K⁻¹V, by the very tasks that a step uses."""
        stages, slowing, count = Stages(operator), self.slowing, len(damped)
        amounts, u = np.zeros(count), stages.vector()
        y, identity = u[slowing.zone], slowing.summing(sparse.eye_array(count))
        mixing, column = slowing.mixing(stages.product, y, identity)
        adding, reading = stages.program(self._adding(stages, amounts, u)), stages.program(mixing)
        found = [(np.ones(count)[~damped], *2 * [np.flatnonzero(~damped)])]
        for k in np.flatnonzero(damped):
            amounts[:], u[:] = np.arange(count) == k, 0
            adding(1)
            y[:] = u[slowing.zone]
            reading(1)
            rows = np.flatnonzero(np.abs(column) > 1e-15)
            found.append((column[rows], rows, np.full(len(rows), k)))
        values, *places = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((values, tuple(places)), (count, count))


def halves_of(stages: Stages, dt: float) -> list[Half | SlowedHalf]:
    """The odd half of a step, and the even one."""
    operator = stages.operator
    slowings = {each.odd: each for each in operator.slowings or ()}
    return [
        SlowedHalf.of(operator, half, slowings[half.odd]) if half.odd in slowings else half
        for half in (Half.of(stages, odd, dt) for odd in (True, False))
    ]
