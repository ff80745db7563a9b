"""S, the part of A that takes each kind of unknown to the other and keeps the energy."""

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._core.coupling.conditions import Free, Rigid
from glueframe._core.coupling.glue import Wall
from glueframe._core.memory import chunks
from glueframe._operator.factored import within
from glueframe._operator.kinds import kinds_of, odd_of
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import by_pieces, in_phases, of_penalties, release
from glueframe._operator.remembered import remembered
from glueframe._operator.stages import Stages
from glueframe._steppers.leapfrog.on_mean import OnMean

#: The unknowns that are worked on at a time, so that no further state is needed.
CHUNK = 1 << 15
#: √(1 − w) = Σ_k _ROOT[k]·wᵏ + …
_ROOT = (1, -1 / 2, -1 / 8, -1 / 16, -5 / 128, -7 / 256)


class Skew:
    """Half steps of a vector of its own, `v`, with no terms that take energy but those of U.

    Args:
        upwind: that of U, the upwind terms inside the subdomains.
        smooth: whether only free and rigid walls have penalties. Then S v is du/dt for any smooth
            wave, even one that is passing through a wall.
    """

    def __init__(
        self, stages: Stages, dt: float, upwind: float = 0.0, *, smooth: bool = False
    ) -> None:
        operator, self.v = stages.operator, stages.vector()
        self._operator = operator
        closed = smooth and bool(_on_open_walls(operator).any())

        def of_piece(piece: Operator) -> list[tuple[list[Task], list[Task]]]:
            own = stages.of_piece(piece)
            return [_half(own, self.v, odd, dt, upwind, closed) for odd in (False, True)]

        self._programs = []
        for odd, *halves in zip((False, True), *by_pieces(operator, of_piece), strict=True):
            tasks = operator.inertia.of_kind(odd).around(stages, self.v, in_phases(halves))
            self._programs.append(stages.program(tasks))

    def drift(self, odd: bool) -> None:
        """One kind of v gains dt·(S + U) v."""
        self._programs[odd](1)
        self._operator.clear_auxiliary(self.v)  # S feeds a PML's unknowns, but never reads them.


def shrunk(operator: Operator, u: Array, dt: float, dtype: DTypeLike, threads: int) -> Array:
    """u, with √(1 + (dt·S/2)²) applied to its odd unknowns.

    Leapfrog gives a mode of frequency ω that starts from its odd unknowns too much amplitude, by
    1/√(1 − (ω·dt/2)²). This takes that away in advance, by Horner's rule.
    """
    skew, odd = Skew(Stages(operator, dtype, threads), dt / 2, smooth=True), odd_of(operator)
    v = skew.v
    for coefficient in _ROOT[::-1]:
        skew.drift(False)
        np.copyto(v, 0, where=odd)
        skew.drift(True)
        for part in chunks(len(v), CHUNK):
            v[part] = (coefficient * u[part] - v[part]) * odd[part]
    np.copyto(v, u, where=~odd)
    return v


def _half(
    stages: Stages, v: Array, odd: bool, dt: float, upwind: float, closed: bool
) -> tuple[list[Task], list[Task]]:
    """The tasks that take the other kind's face values, and those that then advance this kind."""
    operator, product, values = stages.operator, stages.product, stages.face_values
    kinds = kinds_of(operator)
    release(operator)
    # A drift includes the local terms that have a matrix, which are taken out again.
    local = OnMean.of(-dt / 2 * kinds.rows(kinds.local, odd))
    drift = stages.conserving if kinds.nodal else stages.drifting
    drifting = local.around(stages, v, drift(v, odd, dt, upwind))
    trace, central = _central(operator, odd, closed)
    release(operator, _central)
    send, wait = operator.halo.swap.exchanging(values)
    return [*product(trace, v, values, add=False), *send], [
        *drifting,
        *wait,
        *product(central, values, stages.penalties, add=False),
        *product(dt * within(kinds.lift.T, kinds.drives(odd)).T, stages.penalties, v),
    ]


@remembered
def _central(operator: Operator, odd: bool, closed: bool) -> tuple[Sparse, Sparse]:
    """The other kind's face values, and their penalties: if `closed`, none on an open wall."""
    other = kinds_of(operator).flows != odd
    rows = other[: operator.halo.own] & ~(closed & _on_open_walls(operator))
    penalties = of_penalties(operator, lambda matrix: within(matrix, rows, other))
    return within(kinds_of(operator).trace, other), penalties


def _on_open_walls(operator: Operator) -> Mask:
    """The penalties of the faces through which energy may pass."""
    chosen = np.zeros(operator.halo.own, bool)
    lined = [each.closure for each in operator.coupling.bonds if isinstance(each.closure, Wall)]
    for wall in (*operator.coupling.walls, *lined):
        if type(wall.condition) not in (Free, Rigid):
            size = 2 * len(wall.side.impedance) * wall.side.matrix.shape[1]
            chosen[operator.halo.offsets[wall.side.face] :][:size] = True
    return chosen
