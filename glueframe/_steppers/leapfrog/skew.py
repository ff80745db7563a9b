"""S, the part of the operator that takes each kind of unknown to the other and keeps the energy.

With x the even unknowns at a step, and y the odd ones half a step before, leapfrog never raises

    E = ½ (⟨x, x⟩ + ⟨y, y⟩ + dt·⟨y, S x⟩).

That is a norm if dt·‖S‖ < 2, which is therefore the limit of the step.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.coupling.conditions import Free, Rigid
from glueframe._operator.clusters import within
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.protocol import noise, normalise

#: A drift this short leaves out the local terms, and one kind this large hides the other's norm.
_TINY, _HUGE = 2.0**-200, 2.0**100
#: √(1 − w) = Σ_k _ROOT[k]·wᵏ + …
_ROOT = (1, -1 / 2, -1 / 8, -1 / 16, -5 / 128, -7 / 256)


class Skew:
    """Applies S to a vector of its own, `v`, in float64.

    If `smooth`, only free and rigid walls have penalties. Then S v is du/dt for any smooth wave,
    even one that is passing through a wall.
    """

    def __init__(self, operator: Operator, threads: int = 1, *, smooth: bool = False) -> None:
        kinds, stages = kinds_of(operator), Stages(operator, float, threads)
        self._operator, self.v = operator, stages.vector()
        flows, values = kinds.flows, stages.face_values
        rows = ~_on_open_walls(operator) if smooth else np.ones(operator.halo.own, bool)
        physical = _physical(operator, kinds.local)
        self._kinds, self._programs = [~kinds.odd & physical, kinds.odd & physical], []
        for odd in (False, True):
            other = flows != odd
            own = other[: operator.halo.own]
            central = within(operator.penalties, own & rows, other)
            lift = _TINY * within(kinds.lift.T, own).T
            send, wait = operator.halo.swap.exchanging(values)
            tasks = [*stages.product(within(kinds.trace, other), self.v, values, False), *send]
            tasks += [*stages.drifting(self.v, kinds.odd == odd, odd, _TINY), *wait]
            tasks += stages.product(central, values, stages.penalties, add=False)
            tasks += stages.product(lift, stages.penalties, self.v)
            for each in operator.slowings or ():
                tasks = each.around(stages.product, self.v, tasks) if each.odd == odd else tasks
            self._programs.append(stages.program(tasks))

    def norm(self) -> tuple[float, Array]:
        """‖S‖ by Lanczos' method, and a vector that shows where the fastest modes lie."""
        operator, sizes, found = self._operator, [0.0], [0.0]
        self.v[:] = noise(operator)
        self.v *= self._kinds[False]
        for _, subdomain, part in operator.parts():
            self.v[part] /= math.sqrt(subdomain.inner(self.v[part], self.v[part])) or 1.0
        normalise(operator, self.v)

        # It goes on until two rounds agree, but never stops before a faint mode could show.
        while len(found) < 5 or (found[-1] > 1.0005 * found[-2] and len(found) < 24):
            for odd in (True, False) * 8:
                self._apply(odd, keep=sizes[-1], scale=_HUGE)
                sizes.append(math.sqrt(operator.inner(self.v, self.v)) / _HUGE)
                self._scale(odd, 1 / (_HUGE * sizes[-1]))
            found.append(eigvalsh_tridiagonal(np.zeros(len(sizes)), sizes[1:])[-1])
        for odd in (True, False) * 4:
            self._apply(odd, scale=1 / found[-1])
        return float(found[-1]), self.v

    def energy(self, u: Array, dt: float) -> float:
        self.v[:] = u
        self._apply(True, keep=1 / dt, scale=dt)
        return self._operator.inner(u, self.v) / 2

    def shrunk(self, u: Array, dt: float) -> Array:
        """u, with √(1 + (dt·S/2)²) applied to its odd unknowns.

        Leapfrog gives a mode of frequency ω that starts from its odd unknowns too much amplitude,
        by 1/√(1 − (ω·dt/2)²). This takes that away in advance.
        """
        self.v[:], odd = u, self._kinds[True]
        result = self.v.copy()
        for coefficient in _ROOT[1:]:
            self._apply(False, scale=dt / 2)
            self._apply(True, scale=-dt / 2)
            np.add(result, coefficient * self.v, out=result, where=odd)
        return result

    def _apply(self, odd: bool, keep: float = 0.0, scale: float = 1.0) -> None:
        """One kind of v becomes scale·(S v + keep·v)."""
        self._scale(odd, keep * _TINY)
        self._programs[odd](1)
        self._scale(odd, scale / _TINY)

    def _scale(self, odd: bool, factor: float) -> None:
        np.multiply(self.v, factor, out=self.v, where=self._kinds[odd])


def _on_open_walls(operator: Operator) -> Mask:
    """The penalties of the faces through which energy may pass."""
    chosen = np.zeros(operator.halo.own, bool)
    for wall in operator.coupling.walls:
        if type(wall.condition) not in (Free, Rigid):
            size = 2 * len(wall.side.impedance) * wall.side.matrix.shape[1]
            chosen[operator.halo.offsets[wall.side.face] :][:size] = True
    return chosen


def _physical(operator: Operator, local: sparse.coo_array) -> Mask:
    """The unknowns that stand for fields. A layer's own, which S feeds but never reads, do not."""
    physical, rng = np.ones(operator.size, bool), np.random.default_rng(0)
    for _, subdomain, part in operator.parts():
        if ((part.start <= local.row) & (local.row < part.stop)).any():
            fields = subdomain.fields
            ones = subdomain.sample(lambda x, y: dict.fromkeys(fields, 1 + rng.random(x.shape)))  # noqa: B023
            physical[part] = ones != 0
    return physical
