"""The memory that a run needs at its peak, which is after its last step."""

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.errors import GlueframeError
from glueframe._core.memory import require_memory
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import piece_values
from glueframe._run.receivers import Receivers
from glueframe._steppers.integrator import Problem

#: The bytes for each step that it takes to transform the traces of leapfrog.
_TRANSFORM = 800
#: The most bytes in the buffers through which a record passes.
_BUFFERS = 1 << 25
#: The bytes that a run keeps for each face value, and that it takes for a while to set those up.
_FACE, _SETTING_UP = 125, 330
#: The same in a large run of leapfrog, and what setting up adds for each value of one piece.
_LARGE_FACE, _LARGE_SETTING_UP, _PIECE = 55, 95, 175


def needed(operator: Operator, staggered: bool, dtype: DTypeLike) -> int:
    """About the most bytes that the system and a run of it take on any rank.

    It leaves out the traces, and the arrays of the methods that are `uncounted`.
    """
    itemsize, faces = np.dtype(dtype).itemsize, operator.halo.own
    kept = itemsize * sum(operator.adapters[name].coefficients() or 0 for name in operator.slots)
    kept += sum(each.reals() for each in operator.damping.lines) * itemsize
    running, setting_up = _FACE * faces, _SETTING_UP * faces
    if staggered and operator.large:
        running = _LARGE_FACE * faces
        setting_up = _LARGE_SETTING_UP * faces + _PIECE * piece_values(operator)
    running += _states(operator, staggered) * itemsize * operator.size
    own = kept + max(running, operator.size + setting_up)
    return max(operator.ranks.gather("the memory of a run", own))


def uncounted(operator: Operator) -> list[str]:
    """The methods that do not say how many numbers they keep."""
    own = [operator.adapters[name] for name in operator.slots if name in operator.regions]
    silent = {each.method for each in own if each.coefficients() is None}
    return sorted(set[str]().union(*operator.ranks.gather("the methods' memory", silent)))


def is_light(operator: Operator, staggered: bool) -> bool:
    """Whether the memory of a run fits on every rank, and is little enough to take unasked."""
    size = needed(operator, staggered, float)
    try:
        with operator.ranks.together("the room for a run"):
            require_memory("a run", size, "")
    except GlueframeError:
        return False
    return not operator.large


def _states(operator: Operator, staggered: bool) -> int:
    return 1 if staggered and operator.large else 2


def traces_size(problem: Problem, receivers: Receivers) -> int:
    """The bytes of the traces, as they are read on all ranks."""
    return 8 * len(problem.samples) * len(receivers.reader.points)


def run_size(problem: Problem, receivers: Receivers, staggered: bool, copies: int) -> int:
    """The bytes of its states, its record and its traces, with so many further copies of those.

    A `staggered` run records every step, and makes its traces from that.
    """
    rows = len(problem.times if staggered else problem.samples)
    record = rows * (8 * problem.readout.shape[0] + _TRANSFORM * (staggered and problem.listening))
    # Traces are copied to change their units, to derive others, and to bring the ranks' together.
    copies += staggered + (problem.dtype != np.float64) + receivers.derived
    copies += 3 * (problem.operator.ranks.count > 1)
    states = _states(problem.operator, staggered) * problem.dtype.itemsize * problem.operator.size
    return states + record + min(2 * record, _BUFFERS) + copies * traces_size(problem, receivers)


def require_run(problem: Problem, receivers: Receivers, staggered: bool, copies: int) -> None:
    """Refuse a run of that `run_size`, if it will not fit on some rank."""
    with problem.operator.ranks.together("the room for a run"):
        require_memory(
            f"a run of {problem.operator.size:,} unknowns, with a record of "
            f"{len(receivers.reader.points):,} values over {problem.steps:,} steps,",
            run_size(problem, receivers, staggered, copies),
            "give solve fewer receivers, only the fields= that you need, or a longer interval="
            + " and stepper=gf.RungeKutta(6), as Leapfrog records every step" * staggered,
        )
