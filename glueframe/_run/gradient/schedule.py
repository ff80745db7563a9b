"""Which states of a run to keep, so that it can be gone through backwards within a budget.

The run is cut into segments, and the tape holds one at a time. A segment is taken again from a
state that was kept. If there is no room for one state a segment, they are placed by the binomial
rule of Griewank (1992), which repeats the fewest steps.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

import numpy as np

from glueframe._core.errors import GlueframeError

#: Keep the state, go back to the last one kept or drop it, take steps, or tape and reverse them.
Action = tuple[Literal["keep", "restore", "drop", "advance", "reverse"], int, int]
#: The adjoint is correlated in windows of about so many bytes, and of so many stages at least.
_WINDOW, _LEAST = 4e6, 30


class ReplaySchedule(NamedTuple):
    """So many steps in all, in a segment and in a window, with room for so many states."""

    steps: int
    segment: int
    window: int
    states: int

    @classmethod
    def within(
        cls, budget: float | None, steps: int, stages: int, state: int, forward: int, adjoint: int
    ) -> Self:
        """From the bytes of a state, and of one stage on the forward and the adjoint tapes."""
        tape, back = max(stages * forward, 1), max(stages * adjoint, 1)
        least = forward + tape + back + state
        if budget is None:
            budget = max(1e9, 10 * least)
        if budget < least:
            raise GlueframeError(
                f"memory={budget:.3g} bytes is too little: this gradient needs at least "
                f"{least + 0.005 * least:.3g}, and is far quicker with {10 * least:.2g}"
            )
        wanted = np.clip(_WINDOW / back, math.ceil(_LEAST / stages), 512 / stages)
        window = int(min(wanted, 1 + (budget - least) / 4 // back, steps))
        budget -= forward + window * back
        lengths = np.arange(1, steps + 1)
        fitting = lengths[lengths * tape + (-(-steps // lengths) - 1) * state <= budget]
        segment = int(fitting[-1] if len(fitting) else max(1, (budget - state) / 2 // tape))
        return cls(steps, segment, min(window, segment), int((budget - segment * tape) // state))

    def actions(self) -> Iterator[Action]:
        """Each with its first and its last step. The last segment is the first to be reversed."""
        marks = [0, *range(self.steps, 0, -self.segment)[::-1]]
        kept: list[int] = []
        here = 0
        for end in range(len(marks) - 1, 0, -1):
            if kept and kept[-1] == end:
                yield "drop", marks[kept.pop()], 0
            if kept:
                yield "restore", marks[here := kept[-1]], 0
            while end - here > 1:
                if kept[-1:] != [here]:
                    kept.append(here)
                    yield "keep", marks[here], 0
                there = here + _stride(end - here, self.states - len(kept) + 1)
                yield "advance", marks[here], marks[here := there]
            yield "reverse", marks[here], marks[end]


def _stride(segments: int, states: int) -> int:
    """How far to go before keeping the next state, with room for so many from here on."""
    repeats = 1
    while math.comb(states + repeats, states) < segments:
        repeats += 1
    ahead = math.comb(states + repeats - 2, states - 1)
    return min(math.comb(states + repeats - 1, states), segments - ahead)
