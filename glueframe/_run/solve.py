"""A run: equal steps from a first state or a checkpoint, and all that happens between them."""

import math
import tempfile
import time
import uuid
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._run.finite import require_finite
from glueframe._run.forcing.sources import Forcing
from glueframe._run.interrupts import Interrupted, deferred_interrupts
from glueframe._run.output.callbacks import Callback, Observer, due, observer
from glueframe._run.output.checkpoint import Checkpoint, Keeper
from glueframe._run.output.files import require_writable
from glueframe._run.output.progress import progress_bar
from glueframe._run.output.recording import Recording
from glueframe._run.output.run import Run
from glueframe._run.threads import Governor
from glueframe._steppers.runge_kutta import LowStorage

#: The steps after which several ranks meet, to agree whether to save or to stop.
_MEETINGS = 32


@attrs.frozen(eq=False, kw_only=True)
class Job:
    """One call of `System.solve`, with its arguments checked."""

    operator: Operator
    forcings: Sequence[Forcing]
    method: LowStorage
    governor: Governor
    recording: Recording
    callbacks: Sequence[Callback]
    checkpoint: Checkpoint | None
    save: Path | None
    progress: bool | None

    def __attrs_post_init__(self) -> None:
        if self.save and self.checkpoint and self.save.resolve() == self.checkpoint.path.resolve():
            raise GlueframeError(f"{self.save} is the checkpoint; save the traces elsewhere")

    def solve(self, u0: Array) -> Run:
        ranks, times = self.operator.ranks, self.recording.times
        keeper = Keeper(self.operator, self.forcings, u0, times)
        with ranks.together("the first state"):
            require_finite(self.operator, u0, 0.0, stepped=False)
            if self.save and ranks.rank == 0:
                require_writable(self.save)
        first, u = self._starting_point(keeper, u0)
        u = _placed(u, 0)
        with ranks.together("the callbacks"):
            observers = [observer(each, self.operator, times, first) for each in self.callbacks]

        with ranks.fatal():
            last, stopped = self._march(keeper, observers, first, u)
        run = self.recording.run(last + 1, u)
        if self.save:
            with ranks.together("saving the traces"):
                if ranks.rank == 0:
                    run.save(self.save)
        if stopped:
            raise Interrupted(f"stopped at t = {times[last]:g}; {self._rescue(keeper, run)}", run)
        return run

    def _starting_point(self, keeper: Keeper, u0: Array) -> tuple[int, Array]:
        earlier = self.checkpoint and keeper.restore(
            self.checkpoint.path, self.recording.run(0, u0)
        )
        if earlier:
            self.recording.restore(earlier)
            return len(earlier.times) - 1, earlier.state
        self.recording.take(0, u0)
        return 0, u0

    def _march(
        self, keeper: Keeper, observers: Sequence[Observer], first: int, u: Array
    ) -> tuple[int, bool]:
        """Step u in place. Gives the step reached, and whether Ctrl-C was pressed."""
        ranks, times, checkpoint = self.operator.ranks, self.recording.times, self.checkpoint
        stages, view = Stages(self.operator, self.forcings), u.view()
        carry = _placed(np.broadcast_to(0.0, u.shape), 440)
        view.flags.writeable = False
        saves = due(times, (checkpoint and checkpoint.every) or math.inf)
        saves[first], saved = first == len(times) - 1, time.monotonic()
        shown = progress_bar(self.progress if ranks.rank == 0 else False, first, len(times) - 1)

        stages.start(u)
        with deferred_interrupts() as pressed, shown as tick:
            for step in range(first, len(times)):
                if step > first:
                    stages.threads = self.governor.begin()
                    self.method.step(stages, float(times[step - 1]), u, carry, float(times[1]))
                    self.governor.end()
                    require_finite(self.operator, u, times[step], stepped=step < len(times) - 1)
                    self.recording.take(step, u)
                    tick()
                try:
                    for observe in observers:
                        observe(step, view)
                except KeyboardInterrupt:
                    if ranks.count > 1:
                        raise
                    pressed.set()

                if ranks.count == 1 or saves[step] or step % _MEETINGS == 0:
                    late = bool(checkpoint and time.monotonic() > saved + 60 * checkpoint.minutes)
                    votes = ranks.gather("a pause between steps", (pressed.is_set(), late))
                    stop, late = map(any, zip(*votes, strict=True))
                    if checkpoint and (saves[step] or stop or late):
                        keeper.save(checkpoint.path, self.recording.run(step + 1, u))
                        saved = time.monotonic()
                    if stop:
                        break
        return step, stop or any(ranks.gather("the end of a run", pressed.is_set()))

    def _rescue(self, keeper: Keeper, run: Run) -> str:
        """Keep a run that has no checkpoint of its own. Gives what to tell the user."""
        if self.checkpoint:
            return f"run it again to resume from {self.checkpoint.path}"
        name = f"glueframe-{uuid.uuid4().hex[:12]}.npz"
        path = self.operator.ranks.gather("a rescue", Path(tempfile.gettempdir()) / name)[0]
        try:
            keeper.save(path, run)
        except GlueframeError as error:
            return f"the run is only in this exception's attribute `run`, as glueframe {error}"
        return f"to resume, give solve checkpoint=gf.Checkpoint({str(path)!r})"


def _placed(values: Array, offset: int) -> Array:
    """A copy that starts so many numbers into a page of memory.

    Kernels are faster if their vectors start a cache line, and do not all start the same one.
    """
    memory = np.empty(len(values) + 512)
    copy = memory[(offset - memory.ctypes.data // 8) % 512 :][: len(values)]
    copy[:] = values
    return copy
