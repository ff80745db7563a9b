"""Low-storage Runge-Kutta methods: two vectors, however many stages."""

from functools import cached_property

import attrs

from glueframe._core.contract.arrays import Array
from glueframe._operator.stages import Stages


@attrs.frozen
class LowStorage:
    """Stage s takes k = a[s]·k + dt·rhs(u), and then u += b[s]·k."""

    a: tuple[float, ...]
    b: tuple[float, ...]

    def step(self, stages: Stages, t: float, u: Array, carry: Array, dt: float) -> None:
        """Advance u by dt, in place. The carry is zero before and after."""
        for time, weight, keep in self._table:
            stages.advance(t + time * dt, u, carry, dt, weight, keep)

    @cached_property
    def _table(self) -> list[tuple[float, float, float]]:
        """A stage's time is what the stages before it make of du/dt = 1."""
        table, time, k = [], 0.0, 0.0
        for a, b, keep in zip(self.a, self.b, (*self.a[1:], 0.0), strict=True):
            table.append((time, b, keep))
            k = a * k + 1
            time += b * k
        return table


#: Five stages and fourth order: Carpenter and Kennedy (1994), NASA TM-109112.
CARPENTER_KENNEDY = LowStorage(
    a=(
        0.0,
        -567301805773 / 1357537059087,
        -2404267990393 / 2016746695238,
        -3550918686646 / 2091501179385,
        -1275806237668 / 842570457699,
    ),
    b=(
        1432997174477 / 9575080441755,
        5161836677717 / 13612068292357,
        1720146321549 / 2090206949498,
        3134564353537 / 4481467310338,
        2277821191437 / 14882151754819,
    ),
)
