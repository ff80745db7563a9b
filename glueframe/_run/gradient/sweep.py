"""A stepper's run forwards and its transpose backwards, each writing on its tapes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.stages import Stages
from glueframe._run.gradient.corrections import Corrections
from glueframe._run.gradient.tape import BEFORE, Blends, Tape
from glueframe._run.gradient.transpose import transposed
from glueframe._steppers.integrator import Integrator, Problem, batch_size


class TapedSweep(ABC):
    """A tape has a row for each stage, counted from the first step that is on it.

    Attributes:
        stages: in a step.
        steps: all that the traces depend on. They start at `first`, which is 0 or −1.
        staggered: whether the two kinds of unknown are stepped in turn, the odd first.
        corrections: what follows the explicit terms of leapfrog, if it has any.
    """

    first, staggered, blends = 0, False, Blends(BEFORE, BEFORE)
    corrections: Corrections | None = None

    def __init__(self, problem: Problem, stages: int, steps: int) -> None:
        self.problem, self.stages, self.steps = problem, stages, steps

    @property
    def inner_upwind(self) -> float:
        """Of the fluxes inside subdomains."""
        return self.problem.operator.coupling.upwind

    def prepare(self, ahead: Sequence[Tape], back: Sequence[Tape], loads: Sparse) -> None:
        """Bind the tapes of both runs, and the loads of the values that the receivers read."""
        problem, self._back, self.loads = self.problem, back, loads
        self._rows = rows = np.full((2, self.stages, batch_size(0)), -1, np.int64)

        def watching(stages: Stages, u: Array, stage: int) -> list[Task]:
            return [task for tape in ahead for task in tape.tasks(stages, u, rows[0, stage])]

        self.integrator = self._integrator(attrs.evolve(problem, watching=watching))
        self._start = self.integrator.stages.program(
            watching(self.integrator.stages, self.integrator.u, self.stages - 1)
        )
        self._adjoint = Stages(transposed(problem.operator), problem.dtype, problem.threads)
        self._y, self.batch = self._adjoint.vector(), batch_size(self.stages * loads.shape[1])
        self._heard = np.zeros((self.stages, self.batch, loads.shape[1]), problem.dtype)
        self._steps_back = self._adjoint.program(self._backward_tasks())

    def forward(self, first: int, last: int, origin: int | None = None) -> None:
        """From one step to a later one; and on tape, if told the step at which that begins."""
        if origin == first:
            self._rows[0, :, 0] = 0
            self._start(1)
        for start in range(first, last, self.integrator.batch):
            steps = np.arange(start, min(start + self.integrator.batch, last))
            if origin is not None:
                self._rows[0, :, : len(steps)] = 1 + self._stages_of(steps - origin)
            self._advance(start, start + len(steps))
            self._rows[0] = -1

    def backward(self, first: int, last: int) -> None:
        """From the later step to the earlier one."""
        for stop in range(last, first, -self.batch):
            steps = np.arange(stop - 1, max(stop - self.batch, first) - 1, -1)
            self._rows[1, :, : len(steps)] = self._stages_of(steps - first)
            self._heard[:, : len(steps)] = self._hearing(steps[-1], stop)[:, ::-1]
            self._steps_back(len(steps))

    def _stages_of(self, steps: Indices) -> Indices:
        return np.add.outer(np.arange(self.stages), self.stages * steps)

    @abstractmethod
    def listen(self, by_traces: Array) -> None:
        """Start the adjoint run, from the derivative by the integrator's traces."""

    @abstractmethod
    def amplitudes(self, first: int, last: int) -> Array:
        """The forcing's, shaped (on odd and on even unknowns, stages, amplitudes)."""

    @abstractmethod
    def by_wavelets(self, by_amplitudes: Array) -> tuple[Array, Array]:
        """The transpose of `amplitudes` for all steps: times, and weights of the wavelets there."""

    @abstractmethod
    def _integrator(self, problem: Problem) -> Integrator: ...

    @abstractmethod
    def _advance(self, first: int, last: int) -> None: ...

    @abstractmethod
    def _backward_tasks(self) -> list[Task]: ...

    @abstractmethod
    def _hearing(self, first: int, last: int) -> Array:
        """What the receivers give to the adjoint stages, shaped (stages, steps, values)."""
