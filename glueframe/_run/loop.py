"""A run: equal steps from a first state or a checkpoint, and all that happens between them."""

import math
import multiprocessing
import platform
import signal
import tempfile
import time
import uuid
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from glueframe._core.errors import GlueframeError
from glueframe._run.finite import peak, require_finite
from glueframe._run.growth import Watch
from glueframe._run.interrupts import Interrupted, deferred_signals
from glueframe._run.output.archive import Progress
from glueframe._run.output.callbacks import Callback, Observer, due, observer
from glueframe._run.output.checkpoint import Checkpoint, Keeper
from glueframe._run.output.files import WriteError, require_writable, writing_together
from glueframe._run.output.progress import progress_bar
from glueframe._run.output.run import Run
from glueframe._run.recording import Recording

#: The steps after which several ranks meet, to agree whether to save or to stop.
_MEETINGS = 32
#: The seconds for which compiled steps may run without a look at the state, the clock and Ctrl-C.
_BATCH = 0.05
#: A run that overflows within so many seconds is taken again, step by step, to find where.
_REPLAY = 30.0


@attrs.define(eq=False, kw_only=True)
class Loop:
    """Takes a recording to its end, in batches of steps.

    Attributes:
        largest: the largest entry that the state has had, at the end of a batch.
        growth: what the watch on the layers has had to say at the end.
    """

    recording: Recording
    keeper: Keeper
    callbacks: Sequence[Callback]
    checkpoint: Checkpoint | None
    save: Path | None
    progress: bool | None
    largest: float = 0.0
    growth: Sequence[str] = ()

    def __attrs_post_init__(self) -> None:
        if self.save and self.checkpoint and self.save.resolve() == self.checkpoint.path.resolve():
            raise GlueframeError(f"{self.save} is the checkpoint; save the traces elsewhere")

    def run(self) -> Run:
        problem, recording = self.keeper.problem, self.recording
        operator, ranks, times = problem.operator, problem.operator.ranks, problem.times
        with ranks.together("the first state"):
            require_finite(operator, problem.u0, 0.0)
            if self.save and ranks.rank == 0:
                require_writable(self.save)
        earlier = None
        if self.checkpoint:
            earlier = self.keeper.restore(self.checkpoint.path, recording.outline())
        first = recording.start(earlier)
        with ranks.together("the callbacks"):
            observers = [observer(each, operator, times, first) for each in self.callbacks]

        with deferred_signals() as signals:
            with ranks.fatal():
                last, stopped, failure = self._march(earlier, first, observers, signals)
            kept = self.checkpoint is not None and failure is None
            run = recording.run(last)
            try:
                with writing_together(ranks, "saving the traces"):
                    if self.save and ranks.rank == 0:
                        run.save(self.save)
            except WriteError as error:
                failure = failure or error
            rescue = self._rescue(last, kept) if stopped or failure else "the run is whole"
            run = recording.last(run)
        if failure:
            held = f"the run up to t = {times[last]:g} is in this error's `run`"
            raise WriteError(f"{failure}; {held}; {rescue}", run) from failure
        if signal.SIGTERM in signals and (multiprocessing.parent_process() or not stopped):
            # A pool that ends its workers waits until they are dead.
            signal.raise_signal(signal.SIGTERM)
        if stopped or signals:
            raise Interrupted(f"stopped at t = {times[last]:g}; {rescue}", run)
        ranks.warn(self.growth)
        return run

    def _march(
        self, earlier: Progress | None, step: int, observers: Sequence[Observer], signals: list[int]
    ) -> tuple[int, bool, WriteError | None]:
        """Gives the step reached, whether a signal has stopped the run, and whether a file has."""
        integrator, checkpoint = self.recording.integrator, self.checkpoint
        problem = integrator.problem
        ranks, times, end = problem.operator.ranks, problem.times, problem.steps
        saves = due(times, (checkpoint and checkpoint.every) or math.inf)
        saves[step] = step == end
        watch = Watch(integrator, step)
        looks = watch.steps
        pauses = np.flatnonzero(np.any([saves, looks, *(each.steps for each in observers)], axis=0))
        single = ranks.count > 1 or self.recording.energies is not None
        began = saved = time.monotonic()
        batch = 1

        with progress_bar(self.progress if ranks.rank == 0 else False, step, end) as tick:
            while True:
                if looks[step]:
                    watch(step)
                    self.growth = [*watch.warnings(step)] if step == end else ()
                try:
                    self._show(step, observers, signals)
                    if ranks.count == 1 or saves[step] or step % _MEETINGS == 0:
                        late = checkpoint and time.monotonic() > saved + 60 * checkpoint.minutes
                        votes = ranks.gather("a pause between steps", (bool(signals), late))
                        stop, late = map(any, zip(*votes, strict=True))
                        if checkpoint and (saves[step] or stop or late):
                            self.keeper.save(checkpoint.path, self.recording.progress(step))
                            saved = time.monotonic()
                        if stop or step == end:
                            return step, any(ranks.gather("the end of a run", bool(signals))), None
                except WriteError as failure:
                    return step, False, failure

                pause = int(pauses[np.searchsorted(pauses, step, "right")])
                before, step, start = step, min(step + batch, pause), time.monotonic()
                integrator.advance(before, step)
                top = peak(integrator.u) / problem.scale
                self.largest = max(top, self.largest)
                if not math.isfinite(top) or step == end:
                    if not math.isfinite(top) and step > before + 1 and start < began + _REPLAY:
                        self._replay(earlier, before, step)
                    require_finite(problem.operator, integrator.u, times[step])
                self.recording.take(step)
                tick(step - before)
                pace = (step - before) / max(time.monotonic() - start, 1e-6)
                batch = 1 if single else max(1, min(int(_BATCH * pace), integrator.batch))

    def _show(self, step: int, observers: Sequence[Observer], signals: list[int]) -> None:
        if not (seeing := [each.see for each in observers if each.steps[step]]):
            return
        view = np.asarray(self.recording.state(step)).view()
        view.flags.writeable = False
        try:
            for see in seeing:
                see(step, view)
        except KeyboardInterrupt:
            if self.keeper.problem.operator.ranks.count > 1:
                raise
            signals.append(signal.SIGINT)

    def _replay(self, earlier: Progress | None, good: int, bad: int) -> None:
        """Take the steps again, and stop at the first that leaves the state not finite."""
        integrator, step = self.recording.integrator, self.recording.start(earlier)
        problem = integrator.problem
        while step < bad:
            before, step = step, max(min(step + integrator.batch, good), step + 1)
            integrator.advance(before, step)
            require_finite(problem.operator, integrator.u, problem.times[step])

    def _rescue(self, step: int, kept: bool) -> str:
        """Keep a run, unless its own checkpoint has. Gives what to tell the user."""
        if kept and self.checkpoint:
            return f"run it again to resume from {self.checkpoint.path}"
        name, ranks = f"glueframe-{uuid.uuid4().hex[:12]}.npz", self.keeper.problem.operator.ranks
        # Machines seldom share their temporary folders.
        apart = len(set(ranks.gather("the ranks' machines", platform.node()))) > 1
        folder = Path.cwd() if apart else Path(tempfile.gettempdir())
        path = ranks.gather("a rescue", folder / name)[0]
        try:
            self.keeper.save(path, self.recording.progress(step))
        except WriteError as error:
            return f"it is kept only in the attribute `run`, as glueframe {error}"
        return f"to resume, give solve checkpoint=gf.Checkpoint({str(path)!r})"
