"""S, the part of A that takes each kind of unknown to the other and keeps the energy."""

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.coupling.conditions import Free, Rigid
from glueframe._core.memory import chunks
from glueframe._operator.clusters import within
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages

#: A drift this short leaves out the local terms.
_TINY = 2.0**-200
#: The unknowns that are scaled at a time.
_PIECE = 1 << 16
#: √(1 − w) = Σ_k _ROOT[k]·wᵏ + …
_ROOT = (1, -1 / 2, -1 / 8, -1 / 16, -5 / 128, -7 / 256)


class Skew:
    """Applies S to a vector of its own, `v`, in float64.

    If `smooth`, only free and rigid walls have penalties. Then S v is du/dt for any smooth wave,
    even one that is passing through a wall.

    Attributes:
        kinds: the masks of the even unknowns and of the odd ones, which stand for fields.
    """

    def __init__(self, operator: Operator, threads: int = 1, *, smooth: bool = False) -> None:
        kinds, stages = kinds_of(operator), Stages(operator, float, threads)
        self.stages, self.v = stages, stages.vector()
        flows, values = kinds.flows, stages.face_values
        rows = ~_on_open_walls(operator) if smooth else np.ones(operator.halo.own, bool)
        physical = _physical(operator, kinds.local)
        self.kinds, self._programs = [~kinds.odd & physical, kinds.odd & physical], []
        self._pieces = [_pieces(kind) for kind in self.kinds]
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
            tasks = operator.inertia.of_kind(odd).around(stages, self.v, tasks)
            self._programs.append(stages.program(tasks))

    def shrunk(self, u: Array, dt: float) -> Array:
        """u, with √(1 + (dt·S/2)²) applied to its odd unknowns.

        Leapfrog gives a mode of frequency ω that starts from its odd unknowns too much amplitude,
        by 1/√(1 − (ω·dt/2)²). This takes that away in advance.
        """
        self.v[:], odd = u, self.kinds[True]
        result = self.v.copy()
        for coefficient in _ROOT[1:]:
            self.apply(False, scale=dt / 2)
            self.apply(True, scale=-dt / 2)
            np.add(result, coefficient * self.v, out=result, where=odd)
        return result

    def apply(self, odd: bool, keep: float = 0.0, scale: float = 1.0) -> None:
        """One kind of v becomes scale·(S v + keep·v)."""
        self.scale(odd, keep * _TINY)
        self._programs[odd](1)
        self.scale(odd, scale / _TINY)

    def scale(self, odd: bool, factor: float) -> None:
        for part, chosen in self._pieces[odd]:
            np.multiply(self.v[part], factor, out=self.v[part], where=chosen)


def _pieces(mask: Mask) -> list[tuple[slice, Mask | bool]]:
    """The parts of a mask that choose anything. numpy is far quicker on those that choose all."""
    parts = chunks(len(mask), _PIECE)
    return [(part, bool(mask[part].all()) or mask[part]) for part in parts if mask[part].any()]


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
