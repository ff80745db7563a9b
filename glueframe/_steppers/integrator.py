"""A state on its way through the steps of a run, and what is read from it as it goes."""

from collections.abc import Callable, Iterator
from functools import cached_property

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._core.memory import chunks, require_memory
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.protocol import Dynamics, Stepper
from glueframe._steppers.rounding import quotient


@attrs.frozen(eq=False, kw_only=True)
class Problem:
    """An initial value problem, with its steps and what is to be read from it.

    Attributes:
        u0: the state at t = 0.
        times: of the steps, from 0 and evenly spaced.
        readout: from this rank's state to the values that it reads.
        listening: whether any rank reads anything.
        interval: between the times at which they are wanted, if not at every step.
        linear: whether the traces must be linear in the wavelets to rounding, however rough.
        scale: the factor by which u0 and the forcing exceed the user's; see `scaling`.
        watching: gives further tasks that see u after each stage of a compiled stepper.
    """

    operator: Operator
    forcing: Forcing
    u0: Array
    times: Array
    readout: Sparse
    listening: bool
    interval: float | None = None
    dtype: np.dtype = attrs.field(default=float, converter=np.dtype)
    threads: int = 1
    linear: bool = False
    scale: float = 1.0
    watching: Callable[[Stages, Array, int], list[Task]] = lambda stages, u, stage: []

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def dt(self) -> float:
        return float(self.times[1]) if self.steps else 1.0

    @cached_property
    def samples(self) -> Array:
        """The times at which values are wanted."""
        if self.interval is None:
            return self.times
        count = quotient(float(self.times[-1]), self.interval) + 1
        require_record(count, self.readout.shape[0])
        return self.interval * np.arange(int(count))

    @cached_property
    def _ends(self) -> Indices:
        """For each sample, the first step that is not before it."""
        return np.ceil(self.samples / self.dt * (1 - 1e-12)).astype(np.intp).clip(0, self.steps)

    def amplitudes(self, first: int, last: int) -> Iterator[Array]:
        """The forcing's at these steps and all between, a few steps at a time."""
        times = self.times[first : last + 1]
        for some in chunks(len(times), batch_size(len(self.forcing))):
            yield self.forcing.amplitudes(times[some])

    def reached(self, step: int) -> int:
        """How many samples lie at or before a step."""
        if self.interval is None:
            return step + 1
        return int(np.searchsorted(self._ends, step, "right"))

    def between(self, first: int, last: int) -> tuple[slice, Indices, Array]:
        """The samples after step `first` up to `last`, the step before each, and how far on."""
        rows = slice(self.reached(first), self.reached(last))
        before = self._ends[rows] - 1
        return rows, before, (self.samples[rows] - self.times[before]) / self.dt


class Integrator:
    """Solves a problem with any `Stepper`, one call of `step` at a time. Ours have faster ones.

    Attributes:
        u: the state as the stepper holds it.
        record: what has been read so far, by rows. With u, it is all that a resumed run needs.
        batch: the most steps that `advance` takes at once.
        staggered: whether u and the record differ from the state and the traces that users see.
    """

    batch, staggered = 1, False

    def __init__(self, problem: Problem, stepper: Stepper | None = None) -> None:
        self.problem, self._stepper = problem, stepper
        self.stages = Stages(problem.operator, problem.dtype, problem.threads)
        self.u = self.stages.vector()
        require_record(self.rows(problem.steps), problem.readout.shape[0])
        self.record = np.empty((self.rows(problem.steps), problem.readout.shape[0]))

    def begin(self) -> None:
        """Go to step 0."""
        self.resume(self.problem.u0, self.record[:0])
        self.record[0] = self.problem.readout @ self.u

    def resume(self, u: Array, record: Array) -> None:
        self.u[:], self.record[: len(record)] = u, record

    def amend(self, step: int, planned: int) -> None:
        """Once resumed at a step of a run that was to have another number of them."""

    def advance(self, first: int, last: int) -> None:
        """From step `first`, where it is, to step `last`."""
        assert self._stepper is not None
        problem, t = self.problem, float(self.problem.times[first])
        if problem.interval is not None:
            # A sample within a step gets a shorter step of its own.
            rows, _, shares = problem.between(first, last)
            for row, share in zip(self.record[rows], shares, strict=True):
                self._stepper.step(self._dynamics, t, aside := self.u.copy(), share * problem.dt)
                row[:] = problem.readout @ aside
        self._stepper.step(self._dynamics, t, self.u, problem.dt)
        if problem.interval is None:
            self.record[last] = problem.readout @ self.u

    def driven(self, first: int, last: int) -> Array:
        """The sum of each amplitude's size over some steps, as the stepper applies it."""
        return np.sum([abs(each).sum(axis=0) for each in self.problem.amplitudes(first, last)], 0)

    def rows(self, step: int) -> int:
        """How many rows the record has at a step."""
        return self.problem.reached(step)

    def state(self, step: int) -> Array:
        """At the step where it is. The next step may change the array."""
        return self.u

    def energy(self, step: int) -> float:
        """At the step where it is."""
        return self.problem.operator.inner(self.u, self.u) / 2

    def traces(self, step: int) -> Array:
        """The samples up to the step where it is, shaped (samples, values)."""
        return self.record[: self.rows(step)]

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.stages, self.problem.forcing)


def batch_size(numbers: int) -> int:
    """The steps whose tables, of so many numbers a step, fit in a few megabytes."""
    return int(np.clip(500_000 // max(numbers, 1), 1, 512))


def require_record(rows: float, values: int) -> None:
    require_memory(
        f"a record of {values:,} values at {rows:.3g} times",
        8 * rows * (values + 2),
        "give solve a longer interval=, fewer receivers, or only the fields= that you need",
    )
