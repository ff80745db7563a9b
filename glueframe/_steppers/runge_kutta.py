"""Runge-Kutta steppers of order 4, 6 and 8."""

import attrs
import numpy as np

from glueframe._core.arguments import as_count
from glueframe._core.contract.arrays import Array
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._steppers.integrator import Integrator, Problem, batch_size
from glueframe._steppers.limit import StepLimit, step_limit
from glueframe._steppers.low_storage import METHODS, LowStorage
from glueframe._steppers.protocol import Dynamics


def _order(value: int) -> int:
    return as_count("the order of RungeKutta", value, METHODS)


@attrs.frozen
class RungeKutta:
    """An explicit Runge-Kutta method that keeps two vectors. It serves every system.

    Attributes:
        order: 4, 6 or 8, with sources and boundary data too. For the same simulated time, the
            higher orders cost little more than order 4, and are far more accurate.
    """

    order: int = attrs.field(default=4, converter=_order)

    def limit(self, dynamics: Dynamics) -> float:
        """The longest step that is safely stable."""
        return self._limit(dynamics._operator).safe

    def step(self, dynamics: Dynamics, t: float, u: Array, dt: float) -> None:
        """Advance u from t to t + dt, in place."""
        method = self._method(dynamics._operator)
        amplitudes = method.sampling @ dynamics._forcing.amplitudes(t + dt * method.nodes)
        for state in method.states(u, lambda s, u: dt * dynamics._driven(u, amplitudes[s])):  # noqa: B007
            pass
        u[:] = state

    def _method(self, operator: Operator) -> LowStorage:
        return METHODS[self.order][operator.coupling.upwind > 0.5]

    def _limit(self, operator: Operator, threads: int = 1) -> StepLimit:
        return _limit(operator, self, threads=threads)

    def _longest_accurate(self, operator: Operator, frequency: float, error: float) -> float:
        """The longest step at which a wave of this frequency errs by no more in each period."""
        angles = np.geomspace(1e-3, np.pi, 2000)
        misses = np.abs(self._method(operator).amplification(1j * angles) - np.exp(1j * angles))
        good = angles[2 * np.pi * misses / angles <= error]
        return float(f"{good.max(initial=angles[0]) / (2 * np.pi * frequency):.2e}")

    def _integrator(self, problem: Problem) -> Integrator:
        return _RungeKuttaIntegrator(problem, self._method(problem.operator))


@remembered
def _limit(operator: Operator, stepper: RungeKutta, *, threads: int) -> StepLimit:
    return step_limit(operator, stepper._method(operator), threads)


class _RungeKuttaIntegrator(Integrator):
    """All stages as one program, which reads the sources from a table and writes to another."""

    def __init__(self, problem: Problem, method: LowStorage) -> None:
        super().__init__(problem)
        stages, forcing, count = self.stages, problem.forcing, len(method.weights)
        # A sample within a step is a blend of the states after each stage.
        heard = range(count) if problem.interval else [count - 1]
        self._method, width = method, problem.readout.shape[0]
        self.batch = batch_size(count * len(forcing) + len(heard) * width)
        self._amplitudes = np.zeros((count, self.batch, len(forcing)), problem.dtype)
        self._heard = np.zeros((len(heard), self.batch + 1, width), problem.dtype)

        self._carry, tasks = stages.vector(1), []
        for s, amplitudes in enumerate(self._amplitudes):
            driving = stages.product(forcing.rates, amplitudes, self._carry)
            driving += stages.product(forcing.penalties, amplitudes, stages.penalties)
            weight, keep = problem.dt * method.weights[s], method.keeps[s]
            tasks += stages.advancing(self.u, self._carry, weight, keep, driving)
            tasks += problem.watching(stages, self.u, s)
            if s in heard:
                tasks += stages.product(problem.readout, self.u, self._heard[s - count, 1:], False)
        self._steps = stages.program(tasks)

    def resume(self, u: Array, record: Array) -> None:
        super().resume(u, record)
        self._carry[:] = 0
        listening = self.stages.product(self.problem.readout, self.u, self._heard[-1], False)
        self.stages.program(self.stages.tracing(self.u) + listening)(1)

    def advance(self, first: int, last: int) -> None:
        problem, method, count = self.problem, self._method, last - first
        if len(problem.forcing):
            values = problem.forcing.amplitudes(
                np.add.outer(problem.dt * method.nodes, problem.times[first:last])
            )
            if not method.classical:
                values = sum(map(np.multiply.outer, method.sampling.T, values))
            self._amplitudes[:, :count] = values
        self._steps(count)

        if problem.interval is None:
            self.record[first + 1 : last + 1] = self._heard[-1, 1 : count + 1]
        elif self._heard.size:
            rows, before, shares = problem.between(first, last)
            states = [self._heard[-1, before - first], *self._heard[:, before - first + 1]]
            self.record[rows] = sum(map(np.multiply, method.blend(shares).T[..., None], states))
        self._heard[-1, 0] = self._heard[-1, count]
