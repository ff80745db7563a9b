"""An integrator with what it writes down, from which a `Run` can be had at any step."""

from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Point
from glueframe._run.output.archive import Progress
from glueframe._run.output.run import Run
from glueframe._run.receivers import Receivers
from glueframe._steppers.integrator import Integrator
from glueframe._steppers.sparing import Spilled


class Recording:
    """Each rank keeps the values that it reads, until a `Run` is wanted.

    What goes in and out is in the user's units, and not in the problem's `scale`.
    """

    def __init__(
        self,
        integrator: Integrator,
        receivers: Receivers,
        sources: tuple[Point, ...],
        energy: bool,
    ) -> None:
        self.integrator, self._receivers, self._sources = integrator, receivers, sources
        self._scale = integrator.problem.scale
        self.energies = np.empty(len(integrator.problem.times)) if energy else None
        self._finished: Array | None = None

    def start(self, earlier: Progress | None) -> int:
        """Go to t = 0, or to where an earlier run with the same receivers got. Gives the step."""
        if earlier is None or not earlier.step:
            self.integrator.begin()
            self.take(0)
            return 0
        record = earlier.run._table.T if earlier.record is None else earlier.record
        state = earlier.run.state if earlier.held is None else earlier.held
        record = self._scale * record[:, self._receivers.reader.own]
        self.integrator.resume(
            state if self._scale == 1 else self._scale * state.astype(float), record
        )
        if earlier.planned and earlier.planned != self.integrator.problem.steps:
            self.integrator.amend(earlier.step, earlier.planned)
        elif earlier.step == self.integrator.problem.steps:
            # A run that is whole keeps its state, though an earlier release's rule has made it.
            self._finished = earlier.run.state
        if self.energies is not None:
            self.energies[: earlier.step + 1] = earlier.energies
        return earlier.step

    def take(self, step: int) -> None:
        if self.energies is not None:
            self.energies[step] = self.integrator.energy(step) / self._scale**2

    def state(self, step: int) -> Array:
        """At the integrator's step. It is in float64 if a PML's unknowns need that range.

        A large one may be `Spilled`.
        """
        if self._finished is not None:
            return self._finished
        state = self._unscaled(self.integrator.state(step))
        if isinstance(state, Spilled) or self.integrator.problem.operator.layers:
            return state
        return np.asarray(state, self.integrator.u.dtype)

    def last(self, run: Run) -> Run:
        """With its state in memory. A large one takes the integrator's place, which ends that."""
        state: Any = run.state
        if isinstance(state, Spilled):
            return attrs.evolve(run, state=state.read(self.integrator.u))
        return run

    def outline(self) -> Run:
        """A run with no times, which shows what is recorded."""
        return self._run(self.integrator.record[:0], self.integrator.u[:0], 0)

    def run(self, step: int) -> Run:
        """Up to the step where the integrator is."""
        return self._run(self._unscaled(self.integrator.traces(step)), self.state(step), step)

    def progress(self, step: int) -> Progress:
        integrator, record = self.integrator, None
        if integrator.staggered or self._receivers.derived:
            record = self._receivers.reader.merge(
                self._unscaled(integrator.record[: integrator.rows(step)])
            )
        energies = None if self.energies is None else self.energies[: step + 1]
        held = self._unscaled(integrator.u) if integrator.staggered or self._scale != 1 else None
        planned = integrator.problem.steps if integrator.staggered else None
        return Progress(self.run(step), step, held, record, energies, planned)

    def _unscaled(self, values: Array) -> Array:
        return values if self._scale == 1 else np.divide(values, self._scale, dtype=float)

    def _run(self, values: Array, state: Array, step: int) -> Run:
        problem, energy = self.integrator.problem, self.energies
        times = problem.samples[: len(values)]
        if energy is not None:
            energy = np.interp(times, problem.times[: step + 1], energy[: step + 1])
        traces, places = self._receivers.traces(values, times), self._receivers.places
        return Run(
            times=times,
            traces=traces,
            state=state,
            receivers=places,
            energy=energy,
            sources=self._sources,
        )
