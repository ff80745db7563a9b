"""Half a step of leapfrog under multirate.

A `Half` finds the change c° from K·c° = r, where K = I − ½dt·D. With the added mass, the change c
obeys (K + V·E·V*)·c = r, where E = 1/φ − 1. By Woodbury's identity,

    c = c° − K⁻¹·V·(E⁻¹ + V*K⁻¹V)⁻¹·V*c°.

So D still acts on the mean, and leapfrog's energy, in the new norm, never rises.
"""

from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.clusters import resolved, within
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.slowing import Removal, Slowing
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.halves import Half, at_once


@attrs.frozen(eq=False)
class _Implicit:
    """K⁻¹, for a vector that is zero outside the zone.

    Attributes:
        local: from this rank's part of the zone to a state: K⁻¹ without the faces' terms.
        reading: from that part to the face values of the result.
        upwind: from those to the right side of the half's system, or None if it would be zero.
    """

    half: Half
    local: Sparse
    reading: Sparse
    upwind: Sparse | None

    @classmethod
    def of(cls, operator: Operator, half: Half, slowing: Slowing) -> Self:
        local = resolved(half.local, slowing.back)
        reading = sparse.csr_array(half.trace @ local)
        upwind = within(half.penalties, half.drives, kinds_of(operator).flows == half.odd)
        damped = any(operator.ranks.gather("the damped modes", (upwind @ reading).count_nonzero()))
        return cls(half, local, reading, upwind if damped else None)

    def tasks(self, stages: Stages, y: Array, u: Array) -> list[Task]:
        """u += K⁻¹y."""
        half, product = self.half, stages.product
        if self.upwind is None:
            return product(self.local, y, u)
        values, shared = np.zeros_like(stages.face_values), np.zeros(half.system.shape[0], u.dtype)
        delta = shared[: len(half.drives)]
        return [
            *product(self.local, y, u),
            *product(self.reading, y, values, add=False),
            *at_once(stages.operator.halo.swap, values),
            *product(self.upwind, values, delta, add=False),
            *at_once(half.swap, shared),
            *([stages.engine.solution(half.system, shared)] if len(shared) else []),
            *product(half.lift, delta, u),
        ]

    def response(self, operator: Operator, slowing: Slowing) -> Sparse:
        """V*K⁻¹V, by the very tasks that a step uses."""
        stages, modes = Stages(operator), slowing.modes[: len(slowing.own)].tocsc()
        changed = np.diff(sparse.csc_array(self.local - slowing.back).indptr) > 0
        if self.upwind is not None:
            changed |= np.diff(self.reading.tocsc().indptr) > 0
        damped = np.any(operator.ranks.gather("the damped modes", abs(modes).T @ changed > 0), 0)

        y, u = np.zeros(len(slowing.own)), stages.vector()
        solve, none = stages.program(self.tasks(stages, y, u)), sparse.csc_array((len(y), 1))
        columns = [none] * len(damped)
        for k in np.flatnonzero(damped):
            y[:], u[slowing.own] = modes[:, [k]].toarray().ravel(), 0
            solve(1)
            columns[k] = sparse.csc_array((u[slowing.own] - y)[:, None])
        shares = operator.ranks.gather("their response", slowing.amounts(sparse.hstack(columns)))
        response = sparse.csr_array(sum(shares, sparse.eye_array(len(damped))))
        # What one cluster feels of another dies away along the faces between them.
        response.data[np.abs(response.data) < 1e-15] = 0
        response.eliminate_zeros()
        return response


@attrs.frozen(eq=False)
class SlowedHalf:
    """A `Half`, and its correction.

    Attributes:
        changed: the rows of the half's trace that the correction may change.
    """

    half: Half
    slowing: Slowing
    removal: Removal
    implicit: _Implicit
    changed: Sparse

    @classmethod
    def of(cls, operator: Operator, half: Half, slowing: Slowing) -> Self:
        implicit, changed = _Implicit.of(operator, half, slowing), half.trace
        if implicit.upwind is None:
            changed = within(half.trace, np.diff(implicit.reading.indptr) > 0)
        excess = sparse.diags_array(1 / slowing.factors - 1, format="coo")
        mixing = resolved(-excess @ implicit.response(operator, slowing), excess)
        return cls(half, slowing, Removal.of(slowing, mixing), implicit, changed)

    @property
    def trace(self) -> Sparse:
        return self.half.trace

    def tasks(self, stages: Stages, u: Array, forcing: Forcing, amplitudes: Array) -> list[Task]:
        """As `Half.tasks`."""
        plain = self.half.tasks(stages, u, forcing, amplitudes)
        tasks, change = self.slowing.watching(stages, u, plain)
        return [
            *tasks,
            *self.removal.tasks(stages, change),
            *self.implicit.tasks(stages, change, u),
            *stages.product(self.changed, u, stages.face_values, add=False),
        ]


def halves_of(stages: Stages, dt: float) -> list[Half | SlowedHalf]:
    """The odd half of a step, and the even one."""
    operator = stages.operator
    slowings = {each.odd: each for each in operator.slowings or ()}
    return [
        SlowedHalf.of(operator, half, slowings[half.odd]) if half.odd in slowings else half
        for half in (Half.of(stages, odd, dt) for odd in (True, False))
    ]
