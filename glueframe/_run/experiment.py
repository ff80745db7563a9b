"""What one call of `System.solve` asks for, checked and placed on the operator."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._run.ancestry import limit_for
from glueframe._run.excitation import Excitation
from glueframe._run.footprint import require_run
from glueframe._run.loop import Loop
from glueframe._run.output.checkpoint import Checkpoint, Keeper, stored_step
from glueframe._run.output.run import Run, as_traces_path
from glueframe._run.receivers import Receivers
from glueframe._run.recording import Recording
from glueframe._run.resolution import near_traces
from glueframe._run.slips import damped_points
from glueframe._run.threads import as_threads
from glueframe._steppers.choice import (
    AnyStepper,
    as_dtype,
    as_stepper,
    integrator_of,
    name_of,
    step_times,
)
from glueframe._steppers.integrator import Problem
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.limit import StepLimit
from glueframe._steppers.runge_kutta import RungeKutta
from glueframe._steppers.scaling import in_range

#: The arguments of `solve` that make an experiment.
DECIDING = (
    *("u0", "until", "dt", "receivers", "sources"),
    *("fields", "interval", "stepper", "dtype", "threads"),
)
#: The first state of a run that is given none.
_REST = object()
#: float32 takes numbers below 1e-38 for zero, so a state that stays below this loses digits.
_FAINT = 1e-30


@attrs.frozen(eq=False)
class Experiment:
    """Sources, receivers and a stepper, and the problem that they make on an operator.

    Attributes:
        limit: of the step.
        dt: the longest step that was asked for, if any was.
    """

    excitation: Excitation
    receivers: Receivers
    stepper: AnyStepper
    problem: Problem
    limit: StepLimit
    dt: float | None

    @classmethod
    def of(
        cls,
        operator: Operator,
        excitation: Excitation,
        demand: tuple[float, float] | None,
        until: Any,
        dt: Any = None,
        receivers: Any = None,
        *,
        u0: Any = _REST,
        sources: Any = None,
        fields: Any = None,
        interval: Any = None,
        stepper: Any = None,
        dtype: Any = float,
        threads: Any = None,
        limit: StepLimit | None = None,
    ) -> Self:
        """From a system's own `excitation` and `demand`, and the arguments of `System.solve`."""
        if sources is not None:
            excitation = excitation.with_sources(operator, sources)
        u0 = np.zeros(operator.size) if u0 is _REST else u0
        if np.ndim(u0) == 0:
            raise GlueframeError("the first state comes first, as in solve(system.state(), until)")
        u0, until = operator.as_state(u0), as_number("until", until, least=0)
        stepper, dtype, threads = as_stepper(stepper), as_dtype(dtype), as_threads(threads)
        interval = None if interval is None else as_number("interval", interval, above=0)
        dt = None if dt is None else as_number("dt", dt, above=0)
        listeners = Receivers.of(operator, receivers, fields)
        limit = limit or limit_for(operator, stepper, threads, dtype, dt)
        default = limit.safe
        if dt is None and demand and isinstance(stepper, RungeKutta):
            default = min(default, stepper._longest_accurate(operator, *demand))
        problem = Problem(
            operator=operator,
            forcing=excitation.forcing,
            u0=u0,
            times=step_times(until, dt or default, limit),
            readout=listeners.reader.matrix,
            listening=bool(listeners.places),
            interval=interval,
            dtype=dtype,
            threads=threads,
        )
        return cls(excitation, listeners, stepper, problem, limit, dt)

    def resuming(self, step: float | None) -> Self:
        """With the step of a stored run, if that is stable and no other was asked for."""
        if self.dt or not step or step > self.limit.limit:
            return self
        times = step_times(float(self.problem.times[-1]), step, self.limit)
        return attrs.evolve(self, problem=attrs.evolve(self.problem, times=times), dt=step)

    def warnings(self) -> Iterator[str]:
        """What can be said before the run."""
        operator = self.problem.operator
        yield from self.receivers.warnings
        yield from damped_points(operator, "receiver", [*self.receivers.places.values()])
        yield from near_traces(operator, self.excitation.places, [*self.receivers.places.values()])
        resolution = self.excitation.resolution
        if not resolution.warning(operator, self.excitation.places):
            yield from filter(None, [resolution.warning(operator, self.receivers.places.values())])
        at_rest = not any(operator.ranks.gather("a first state", bool(self.problem.u0.any())))
        yield from self.excitation.mistimed(self.problem.times, at_rest)

    def solve(
        self,
        energy: bool = False,
        callbacks: Any = (),
        save: Any = None,
        checkpoint: Any = None,
        progress: bool | None = False,
    ) -> Run:
        """With the other arguments of `System.solve`."""
        if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
            checkpoint = Checkpoint(checkpoint)
        if not isinstance(callbacks, Iterable):
            callbacks = [] if callbacks is None else [callbacks]
        step = checkpoint and stored_step(checkpoint.path, self.problem.operator.ranks)
        problem, files = self.resuming(step).problem, save is not None or checkpoint is not None
        require_run(problem, self.receivers, isinstance(self.stepper, Leapfrog), copies=files)
        integrator = integrator_of(self.stepper, in_range(problem))
        loop = Loop(
            recording=Recording(integrator, self.receivers, self.excitation.places, energy),
            keeper=Keeper(problem, name_of(self.stepper), self.limit.limit),
            callbacks=[*callbacks],
            checkpoint=checkpoint,
            save=None if save is None else as_traces_path(save),
            progress=progress,
        )
        run = loop.run()
        problem.operator.ranks.warn(self._underflow(loop))
        return run

    def _underflow(self, loop: Loop) -> Iterator[str]:
        """What can be said after it."""
        problem = self.problem
        if problem.dtype == np.float32 and problem.steps:
            found = problem.operator.ranks.gather(
                "the state's size", (loop.largest, len(problem.forcing) or problem.u0.any())
            )
            if max(size for size, _ in found) < _FAINT and any(driven for _, driven in found):
                yield (
                    f"the state stayed below {_FAINT:g}, and float32 takes numbers below 1e-38 for "
                    "zero; the traces are right, but for states and snapshots scale the sources "
                    "up, or use float64"
                )
