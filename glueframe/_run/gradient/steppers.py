"""The transposes of the Runge-Kutta methods and of leapfrog."""

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.compiled import Task
from glueframe._core.errors import GlueframeError
from glueframe._run.gradient.corrections import Corrections
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import Blends, Columns
from glueframe._run.gradient.transpose import odd_of
from glueframe._steppers.choice import AnyStepper, name_of
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.integrator import Integrator, Problem
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.leapfrog.explicit import explicit_terms
from glueframe._steppers.leapfrog.halves import halves_of, in_turn
from glueframe._steppers.leapfrog.integrator import LeapfrogIntegrator
from glueframe._steppers.leapfrog.interior import inner_upwind
from glueframe._steppers.leapfrog.warp import FADE, fade
from glueframe._steppers.leapfrog.wavelets import by_wavelets, overrun
from glueframe._steppers.runge_kutta import RungeKutta


def sweep_of(stepper: AnyStepper, problem: Problem) -> TapedSweep:
    if not problem.steps or not problem.listening:
        raise GlueframeError("an adjoint run needs traces: give receivers=, and an until above 0")
    if type(stepper) is RungeKutta:
        return _RungeKutta(problem, stepper)
    if not isinstance(stepper, Leapfrog):
        raise GlueframeError(
            f"the transpose of the stepper {name_of(stepper)} is not known; an adjoint run needs "
            "gf.RungeKutta(order) or gf.Leapfrog()"
        )
    if problem.u0.any():
        raise GlueframeError(
            "Leapfrog can be differentiated only from rest; use stepper=gf.RungeKutta(6) with u0"
        )
    return _Leapfrog(problem)


class _RungeKutta(TapedSweep):
    """A stage takes k = carry + A u + f, u += w·k and carry = keep·k. Its transpose is

        k̄ = w·ū + keep·k̄,      ū += A* k̄.

    That is a forward stage again, with k̄/γ for the state and ū/γ for the carry, where γ is the
    product of the keeps so far. Where a keep is zero, k̄ starts afresh from ū.
    """

    def __init__(self, problem: Problem, stepper: RungeKutta) -> None:
        self._stepper, self._method = stepper, stepper._method(problem.operator)
        super().__init__(problem, len(self._method.weights), problem.steps)

    def listen(self, by_traces: Array) -> None:
        problem, count = self.problem, len(by_traces)
        if problem.interval is None:
            states, shares = self.stages * np.arange(count)[:, None], np.ones((count, 1))
        else:
            _, before, within = problem.between(0, problem.steps)
            states = self.stages * np.append(0, before)[:, None] + np.arange(self.stages + 1)
            shares = np.vstack([np.eye(1, self.stages + 1), self._method.blend(within)])
        places = states.ravel(), np.repeat(np.arange(count), states.shape[1])
        shape = self.stages * self.steps + 1, count
        self._blend, self._by_traces = sparse.csr_array((shares.ravel(), places), shape), by_traces

        self._carry[:] = self.loads @ (self._blend[-1:] @ by_traces)[0]
        self._y[:] = problem.dt * self._method.weights[-1] * self._carry
        self._adjoint.start(self._y)

    def amplitudes(self, first: int, last: int) -> Array:
        values = self.problem.forcing.amplitudes(self._times(first, last))
        values = self._method.sampling @ values
        return np.broadcast_to(flat := np.concatenate(values), (2, *flat.shape))

    def by_wavelets(self, by_amplitudes: Array) -> tuple[Array, Array]:
        by_stage = by_amplitudes.sum(axis=0).reshape(self.steps, self.stages, -1)
        return self._times(0, self.steps).ravel(), np.concatenate(
            self._method.sampling.T @ by_stage
        )

    def _times(self, first: int, last: int) -> Array:
        return np.add.outer(self.problem.times[first:last], self.problem.dt * self._method.nodes)

    def _integrator(self, problem: Problem) -> Integrator:
        return self._stepper._integrator(problem)

    def _advance(self, first: int, last: int) -> None:
        self.integrator.advance(first, last)

    def _backward_tasks(self) -> list[Task]:
        stages, y, dt, method = self._adjoint, self._y, self.problem.dt, self._method
        self._carry, self._scales = stages.vector(1), np.empty(self.stages)
        whole, zeros = Columns.of(np.ones(len(y), bool)).spans, np.zeros(self.batch, np.int64)
        tasks, scale = [], 1.0
        for s in reversed(range(self.stages)):
            self._scales[s] = scale
            for tape in self._back:
                vector, factor = (self._carry, scale) if tape.reads == "change" else (y, scale / dt)
                tasks += tape.tasks(stages, vector, self._rows[1, s], factor)
            heard = self.problem.interval is not None or s == 0
            driving = stages.product(self.loads, self._heard[s], self._carry) if heard else []
            weight, keep = dt * method.weights[s - 1], method.keeps[s - 1]
            if keep:
                tasks += stages.advancing(y, self._carry, weight / keep, 1 / keep, driving)
            else:
                tasks += stages.advancing(y, self._carry, 0.0, scale, driving)
                tasks += [stages.engine.record(self._carry, whole, y[None], zeros, weight)]
                tasks += stages.tracing(y)
            scale = scale * keep or 1.0
        return tasks

    def _hearing(self, first: int, last: int) -> Array:
        by_state = self._blend[self.stages * first : self.stages * last] @ self._by_traces
        by_state = by_state.reshape(last - first, self.stages, -1) / self._scales[:, None]
        return by_state.swapaxes(0, 1)


class _Leapfrog(TapedSweep):
    """Each half is its own transpose, so the adjoint run takes them in the other order.

    Step −1 is the odd half that takes the state at rest back to t = −dt/2.
    """

    first, staggered, blends = -1, True, Blends((0.5, 0.5), (0.0, 1.0))
    integrator: LeapfrogIntegrator

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, 1, problem.steps + overrun(problem.steps))
        self._explicit = explicit = explicit_terms(problem.operator, problem.dt)
        if explicit.joined or explicit.layered:
            self.corrections = Corrections(problem.operator, explicit, problem.dtype)

    @property
    def inner_upwind(self) -> float:
        return inner_upwind(self.problem.operator)

    def listen(self, by_traces: Array) -> None:
        problem, length = self.problem, FADE + self.steps + 1
        heard = np.empty((length, by_traces.shape[1]))
        for values, warp in self.integrator.warps(length, len(by_traces)):
            heard[:, values] = warp.transposed(by_traces[:, values])
        heard *= fade(length) / problem.dt
        self._by_record = heard[FADE:]
        self._y[:] = self._adjoint.face_values[:] = 0
        if self.corrections:
            self.corrections.back[:] = 0

    def forward(self, first: int, last: int, origin: int | None = None) -> None:
        if self.corrections and origin == first == 0:
            # Step −1 goes on the tapes too. It is −½ times the kick with which a run begins.
            self.corrections.ahead[:] = 0
            self.integrator.begin()
            self.corrections.ahead *= -0.5
        super().forward(first, last, origin)

    def backward(self, first: int, last: int) -> None:
        if first >= 0:
            return super().backward(first, last)
        self._y[~odd_of(self.problem.operator)] = 0
        self._rows[1, 0, 0], self._heard[0, 0] = 0, self._by_record[0]
        self._last_half(1)

    def amplitudes(self, first: int, last: int) -> Array:
        if first < 0:
            return self.integrator._table[:, :1] * np.array([-0.5, 0])[:, None, None]
        return self.integrator._table[:, first:last]

    def by_wavelets(self, by_amplitudes: Array) -> tuple[Array, Array]:
        by_table = by_amplitudes[:, 1:].copy()
        by_table[0, 0] -= by_amplitudes[0, 0] / 2
        return self.problem.times, by_wavelets(by_table, self.problem.steps)

    def _integrator(self, problem: Problem) -> Integrator:
        return LeapfrogIntegrator(
            problem, self.corrections.forward if self.corrections else in_turn
        )

    def _advance(self, first: int, last: int) -> None:
        heard = np.empty((last - first, self.integrator.record.shape[1]))
        self.integrator._run(self.integrator._table[:, first:last], heard)
        within = self.integrator.record[first + 1 : last + 1]
        within[:] = heard[: len(within)]

    def _backward_tasks(self) -> list[Task]:
        stages, y = self._adjoint, self._y
        halves = halves_of(stages.operator, self._explicit)
        forcing = Forcing.in_volume(stages.operator, self.loads, ())
        join = self.corrections.backward if self.corrections else in_turn
        odd, even = (
            join(stages, y, h, h.update(stages, y, forcing, self._heard[0])) for h in halves
        )
        taping = [task for tape in self._back for task in tape.tasks(stages, y, self._rows[1, 0])]
        self._last_half = stages.program(halves[1].tracing(stages, y) + odd + taping)
        return even + odd + taping

    def _hearing(self, first: int, last: int) -> Array:
        return self._by_record[None, first + 1 : last + 1]
