"""A run of leapfrog. At step n it holds the even unknowns at n·dt, and the odd at (n − ½)·dt."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.compiled import Task
from glueframe._core.memory import chunks
from glueframe._operator.kinds import odd_of
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import by_pieces, in_phases, release
from glueframe._operator.stages import Stages
from glueframe._steppers.integrator import Integrator, Problem, batch_size
from glueframe._steppers.leapfrog.energy import Energy
from glueframe._steppers.leapfrog.explicit import explicit_terms
from glueframe._steppers.leapfrog.halves import Half, Update, halves_of, in_turn
from glueframe._steppers.leapfrog.skew import CHUNK, shrunk
from glueframe._steppers.leapfrog.warp import FADE, Warp, fade
from glueframe._steppers.leapfrog.wavelets import amplitudes, overrun
from glueframe._steppers.sparing import set_aside

#: So many traces are transformed at a time.
_TRACES = 32
#: A resumed run makes up for a change in a wavelet of more than this part of its peak.
_AMENDED = 1e-6


class LeapfrogIntegrator(Integrator):
    """The record holds the readout at every step, as it is. `traces` transforms it.

    Args:
        join: lists the tasks of each half, as `in_turn` does, and may add some that watch them.
    """

    staggered = True

    def __init__(self, problem: Problem, join: Callable[..., list[Task]] = in_turn) -> None:
        super().__init__(problem)
        operator, stages, dt = problem.operator, self.stages, problem.dt
        self._large, width = operator.large, problem.readout.shape[0]
        self.batch = batch_size(2 * len(problem.forcing) + width)
        self._table = amplitudes(problem, problem.steps)
        self._amplitudes = np.zeros((2, self.batch, len(problem.forcing)), problem.dtype)
        self._heard = np.zeros((self.batch, width), problem.dtype)

        release(operator)
        entries, odd = problem.readout.tocoo(), odd_of(operator)
        self._reads_odd = np.bincount(entries.row, odd[entries.col] * abs(entries.data), width) > 0
        del odd

        explicit, tracing = explicit_terms(operator, dt), list[Task]()
        release(operator, explicit_terms)

        def of_half(own: Stages, half: Half, table: Array) -> Update:
            release(operator)
            update = half.update(own, self.u, problem.forcing, table)
            tracing.extend(half.tracing(own, self.u))
            release(operator)
            return update if join is in_turn else Update(join(own, self.u, half, update), [])

        def of_piece(piece: Operator) -> list[Update]:
            """A large run holds the matrices of only one half of one piece at a time."""
            unkept = (Half.of(piece, odd, explicit) for odd in (True, False))
            halves = unkept if self._large else halves_of(piece, explicit)
            return [*map(partial(of_half, stages.of_piece(piece)), halves, self._amplitudes)]

        first, second = map(in_phases, zip(*by_pieces(operator, of_piece), strict=True))
        listening = stages.product(problem.readout, self.u, self._heard, add=False)
        listening += problem.watching(stages, self.u, 0)
        self._steps, self._kick = stages.program(first + second + listening), stages.program(first)
        self._trace = stages.program(tracing)

    def begin(self) -> None:
        release(self.problem.operator)
        u0 = self._first_state()
        if self.problem.listening:  # Now it needs no copy of a state to come back to.
            self._history = self._earlier(u0)
        self._start(u0, self._table[:, :1])
        self.record[0] = self.problem.readout.astype(self.u.dtype) @ self.u

    def resume(self, u: Array, record: Array) -> None:
        super().resume(u, record)
        self._trace(1)

    def amend(self, step: int, planned: int) -> None:
        """The last steps before an end depend on how the wavelets were continued beyond it."""
        missed = self._table[:, :step] - amplitudes(self.problem, planned)[:, :step]
        wrong = np.abs(missed) > _AMENDED * np.abs(self._table).max(axis=(0, 1))
        own = np.flatnonzero(wrong.any(axis=(0, 2))).min(initial=step)
        if (first := min(self.problem.operator.ranks.gather("a new end", int(own)))) < step:
            held, heard = self.u.copy(), np.empty((step - first, self.record.shape[1]))
            self.resume(np.zeros(()), heard[:0])
            self._run(missed[:, first:], heard)
            self.record[first + 1 : step + 1] += heard
            self.resume(np.add(held, self.u, out=held), heard[:0])

    def advance(self, first: int, last: int) -> None:
        self._run(self._table[:, first:last], self.record[first + 1 : last + 1])

    def driven(self, first: int, last: int) -> Array:
        return abs(self._table[:, first:last]).max(axis=0).sum(axis=0)

    def rows(self, step: int) -> int:
        return step + 1

    def state(self, step: int) -> Array:
        """The odd unknowns are the mean of those half a step before and after."""
        if not step:
            return self.problem.u0.astype(self.u.dtype)
        state = set_aside(self.u, self._large)
        self._amplitudes[:, :1] = self._table[:, step : step + 1]
        self._kick(1)
        for part in chunks(len(state), CHUNK):
            before = np.array(state[part])
            state[part], self.u[part] = (before + self.u[part]) / 2, before
        self._trace(1)
        return state

    def energy(self, step: int) -> float:
        """The one that leapfrog never raises."""
        return self._energy(self.u)

    def traces(self, step: int) -> Array:
        problem = self.problem
        traces = np.zeros((problem.reached(step), self.record.shape[1]))
        if not problem.listening:
            return traces
        ahead = np.empty((overrun(step), self.record.shape[1]))
        with self._aside():
            self._run(self._table[:, step : step + len(ahead)], ahead)
            parts = self._history, self.record[: step + 1], ahead
        fading = fade(sum(map(len, parts)))
        for values, warp in self.warps(len(fading), len(traces)):
            columns = np.flatnonzero(values)
            for some in (columns[each] for each in chunks(len(columns), _TRACES)):
                traces[:, some] = warp(np.vstack([part[:, some] for part in parts]) * fading)
        return traces

    def warps(self, length: int, count: int) -> Iterator[tuple[Mask, Warp]]:
        """For the values of each kind, from so many steps since −FADE to `count` samples."""
        spacing = (self.problem.interval or self.problem.dt) / self.problem.dt
        for odd, values in enumerate((~self._reads_odd, self._reads_odd)):
            if values.any():
                yield values, Warp.of_traces(-FADE - odd / 2, length, spacing, count)

    def _start(self, u0: Array, amplitudes: Array, sign: int = 1) -> None:
        """From the first state, with this sign on its odd unknowns.

        Those are taken back by half of what a step would add to them.
        """

        odd = odd_of(self.problem.operator) if sign < 0 else None

        def first(part: slice) -> Array:
            return u0[part] if odd is None else np.where(odd[part], -u0[part], u0[part])

        for part in chunks(len(self.u), CHUNK):
            self.u[part] = first(part)
        self._amplitudes[:, :1] = amplitudes
        self._trace(1)
        self._kick(1)
        for part in chunks(len(self.u), CHUNK):
            given = first(part)
            self.u[part] = given - (self.u[part] - given) / 2
        self._trace(1)

    def _run(self, amplitudes: Array, record: Array) -> None:
        for k in range(0, len(record), self.batch):
            count = min(self.batch, len(record) - k)
            self._amplitudes[:, :count] = amplitudes[:, k : k + count]
            self._steps(count)
            record[k : k + count] = self._heard[:count]

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """For steps that are not part of the run."""
        kept = set_aside(self.u, self._large)
        yield
        for part in chunks(len(kept), CHUNK):
            self.u[part] = kept[part]
        self._trace(1)

    @cached_property
    def _history(self) -> Array:
        return self._earlier(self._first_state())

    def _earlier(self, u0: Array) -> Array:
        """The record of the steps before t = 0, without which a trace would seem to jump there.

        Time runs backwards if the odd unknowns change sign.
        """
        mirror = np.zeros((FADE + 1, self.record.shape[1]))
        if self._anywhere(self.problem.u0.any()):
            silence = np.zeros((2, len(mirror), len(self.problem.forcing)))
            self._start(u0, silence[:, :1], sign=-1)
            self._run(silence, mirror)
        return np.where(self._reads_odd, -mirror[1:], mirror[:-1])[::-1]

    def _first_state(self) -> Array:
        problem = self.problem
        moved = self._anywhere(problem.u0.any())
        if not (moved and self._anywhere(np.any(problem.u0, where=odd_of(problem.operator)))):
            return problem.u0
        return shrunk(problem.operator, problem.u0, problem.dt, problem.dtype, problem.threads)

    @cached_property
    def _energy(self) -> Energy:
        return Energy(Stages(self.problem.operator, float, self.problem.threads), self.problem.dt)

    def _anywhere(self, here: object) -> bool:
        return any(self.problem.operator.ranks.gather("a first state", bool(here)))
