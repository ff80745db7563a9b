"""A motion with what it writes down, from which a `Run` can be had at any step."""

import numpy as np

from glueframe._core.contract.arrays import Array, Point
from glueframe._run.output.archive import Progress
from glueframe._run.output.run import Run
from glueframe._run.receivers import Receivers
from glueframe._steppers.motion import Motion


class Recording:
    """Each rank keeps the values that it reads, until a `Run` is wanted.

    What goes in and out is in the user's units, and not in the `scale` of the motion's course.
    """

    def __init__(
        self,
        motion: Motion,
        receivers: Receivers,
        sources: tuple[Point, ...],
        energy: bool,
    ) -> None:
        self.motion, self._receivers, self._sources = motion, receivers, sources
        self._scale = motion.course.scale
        self.energies = np.empty(len(motion.course.times)) if energy else None
        self._finished: Array | None = None

    def start(self, earlier: Progress | None) -> int:
        """Go to t = 0, or to where an earlier run with the same receivers got. Gives the step."""
        if earlier is None or not earlier.step:
            self.motion.begin()
            self.take(0)
            return 0
        record = earlier.run._table.T if earlier.record is None else earlier.record
        state = earlier.run.state if earlier.held is None else earlier.held
        record = self._scale * record[:, self._receivers.reader.own]
        self.motion.resume(state if self._scale == 1 else self._scale * state.astype(float), record)
        if earlier.planned and earlier.planned != self.motion.course.steps:
            self.motion.amend(earlier.step, earlier.planned)
        elif earlier.step == self.motion.course.steps:
            # A run that is whole keeps its state, though an earlier release's rule has made it.
            self._finished = earlier.run.state
        if self.energies is not None:
            self.energies[: earlier.step + 1] = earlier.energies
        return earlier.step

    def take(self, step: int) -> None:
        if self.energies is not None:
            self.energies[step] = self.motion.energy(step) / self._scale**2

    def state(self, step: int) -> Array:
        """At the step where the motion is. It is in float64 if a PML's unknowns need that range."""
        if self._finished is not None:
            return self._finished
        state = self._unscaled(self.motion.state(step))
        return (
            state if self.motion.course.operator.layers else np.asarray(state, self.motion.u.dtype)
        )

    def outline(self) -> Run:
        """A run with no times, which shows what is recorded."""
        return self._run(self.motion.record[:0], self.motion.u[:0], 0)

    def run(self, step: int) -> Run:
        """Up to the step where the motion is."""
        return self._run(self._unscaled(self.motion.traces(step)), self.state(step), step)

    def progress(self, step: int) -> Progress:
        motion, record = self.motion, None
        if motion.staggered or self._receivers.derived:
            record = self._receivers.reader.merge(
                self._unscaled(motion.record[: motion.rows(step)])
            )
        energies = None if self.energies is None else self.energies[: step + 1]
        held = self._unscaled(motion.u) if motion.staggered or self._scale != 1 else None
        planned = motion.course.steps if motion.staggered else None
        return Progress(self.run(step), step, held, record, energies, planned)

    def _unscaled(self, values: Array) -> Array:
        return values if self._scale == 1 else np.divide(values, self._scale, dtype=float)

    def _run(self, values: Array, state: Array, step: int) -> Run:
        course, energy = self.motion.course, self.energies
        times = course.samples[: len(values)]
        if energy is not None:
            energy = np.interp(times, course.times[: step + 1], energy[: step + 1])
        traces, places = self._receivers.traces(values, times), self._receivers.places
        return Run(
            times=times,
            traces=traces,
            state=state,
            receivers=places,
            energy=energy,
            sources=self._sources,
        )
