"""`System.gradient`: a run forwards, its misfit, and the adjoint run backwards."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import require_memory
from glueframe._physics.gridded import GriddedModel
from glueframe._run.experiment import Experiment
from glueframe._run.finite import require_finite
from glueframe._run.footprint import run_size
from glueframe._run.gradient.schedule import ReplaySchedule
from glueframe._run.gradient.sensitivity import Sensitivity
from glueframe._run.gradient.steppers import sweep_of
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import spare_tape
from glueframe._run.gradient.traces import by_values
from glueframe._run.gradient.transpose import receiver_loads
from glueframe._run.output.progress import progress_bar
from glueframe._run.output.run import Run
from glueframe._run.receivers import Receivers
from glueframe._run.recording import Recording
from glueframe._steppers.scaling import in_range

#: A run ↦ a number, and its derivative by each gather that it depends on.
Misfit: TypeAlias = Callable[[Run], tuple[float, Mapping[str, ArrayLike]]]


def gradient(
    experiment: Experiment, misfit: Misfit, wrt: Any, memory: Any, progress: bool | None
) -> tuple[float, list[Array]]:
    """As `System.gradient`."""
    models, problem = as_models(wrt), in_range(experiment.problem)
    if not callable(misfit):
        raise GlueframeError(f"misfit must be a function of a run, not {misfit!r}")
    sweep = sweep_of(experiment.stepper, problem)
    sensitivity = Sensitivity(sweep, experiment.excitation, list(dict.fromkeys(models)))
    schedule = _schedule(sweep, sensitivity, experiment.receivers, memory)
    loads = receiver_loads(problem.operator, experiment.receivers.reader)
    sweep.prepare(sensitivity.ahead, sensitivity.back, loads)

    value = scale = math.nan
    with progress_bar(progress, 0, sweep.steps) as tick:
        for first, last, run in _taped(sweep, schedule, experiment):
            if last == sweep.steps:
                value, by_gathers = evaluated(misfit, run)
                scale = listen(sweep, by_values(experiment.receivers, problem.samples, by_gathers))
                sensitivity.begin(sweep.integrator.stages)
            _reverse(sweep, sensitivity, first, last, schedule.window, tick)
    spare_tape(problem.operator).append(sensitivity.ahead[0].table)
    found = dict(zip(dict.fromkeys(models), sensitivity.gradients(), strict=True))
    if not all(np.isfinite(each).all() for each in found.values()):
        raise GlueframeError("the gradient has overflowed; scale the sources down, or use float64")
    return value, [scale / problem.scale * found[model] for model in models]


def listen(sweep: TapedSweep, by_traces: Array) -> float:
    """Start the adjoint run at a size near 1, which float32 can hold. Gives the factor left out."""
    size = np.abs(by_traces).max(initial=0) * np.abs(sweep.loads.data).max(initial=0)
    scale = math.ldexp(1.0, math.frexp(size)[1])
    sweep.listen(by_traces / scale)
    return scale


def _schedule(
    sweep: TapedSweep, sensitivity: Sensitivity, receivers: Receivers, memory: Any
) -> ReplaySchedule:
    """Plan the run, and give the tapes their tables."""
    problem, groups = sweep.problem, (sensitivity.ahead, sensitivity.back)
    budget = None if memory is None else as_number("memory", memory, above=0)
    rows = [problem.dtype.itemsize * sum(tape.width for tape in tapes) for tapes in groups]
    rows[1] += problem.dtype.itemsize * sensitivity.workspace
    state = problem.dtype.itemsize * problem.operator.size
    plan = ReplaySchedule.within(budget, sweep.steps, sweep.stages, state, *rows)
    lengths = sweep.stages * plan.segment + 1, sweep.stages * plan.window
    longest, spare = sensitivity.ahead[0], spare_tape(problem.operator)
    spare[:] = [
        t for t in spare if (t.shape, t.dtype) == ((lengths[0], longest.width), problem.dtype)
    ]
    tapes = np.dot(rows, lengths) + state * min(plan.states, sweep.steps // plan.segment)
    # The misfit and its derivative copy the traces, and leapfrog's adjoint copies its record.
    runs = run_size(problem, receivers, sweep.staggered, 4) + 2 * state
    runs += 16 * sweep.steps * problem.readout.shape[0] * sweep.staggered
    require_memory(
        "a gradient",
        tapes + runs - sum(each.nbytes for each in spare),
        f"give it a smaller memory= than {tapes:.2g}, fewer receivers, or fewer fields=",
    )
    for own, length in zip(groups, lengths, strict=True):
        for tape in own:
            reused = tape is longest and spare
            tape.table = spare.pop() if reused else np.empty((length, tape.width), problem.dtype)
    return plan


def _taped(
    sweep: TapedSweep, schedule: ReplaySchedule, experiment: Experiment
) -> Iterator[tuple[int, int, Run | None]]:
    """Put each segment on the tapes, from the last. Gives its two ends, and the whole run."""
    integrator, end, kept, run = sweep.integrator, sweep.problem.steps, list[Array](), None
    integrator.begin()
    for action, first, last in schedule.actions():
        if action == "keep":
            kept.append(integrator.u.copy())
        elif action == "drop":
            kept.pop()
        elif action == "restore":
            integrator.resume(kept[-1], integrator.record[:0])
        else:
            origin, reached = first if action == "reverse" else None, first
            if run is None and end <= last:  # Leapfrog goes on a little beyond the run's end.
                sweep.forward(first, reached := end, origin)
                run = _run_of(experiment, sweep)
            sweep.forward(reached, last, origin)
            if action == "reverse":
                yield first, last, run


def _reverse(
    sweep: TapedSweep,
    sensitivity: Sensitivity,
    first: int,
    last: int,
    window: int,
    tick: Callable[[int], object],
) -> None:
    """Go back through the steps that are on the tapes."""
    for stop in range(last, first, -window):
        start = max(stop - window, first)
        sweep.backward(start, stop)
        sensitivity.add(start, stop, first)
        tick(stop - start)
    if first == 0 > sweep.first:
        for tape in sensitivity.ahead:
            tape.table[1], tape.table[0] = tape.table[0], 0
        sweep.backward(-1, 0)
        sensitivity.add(-1, 0, -1)


def _run_of(experiment: Experiment, sweep: TapedSweep) -> Run:
    problem = experiment.problem
    require_finite(problem.operator, sweep.integrator.u, problem.times[-1])
    recording = Recording(
        sweep.integrator, experiment.receivers, experiment.excitation.places, False
    )
    run = recording.run(problem.steps)
    return attrs.evolve(run, state=run.state.copy())


def evaluated(misfit: Misfit, run: Any) -> tuple[float, Mapping[str, Any]]:
    found = misfit(run)
    if not (isinstance(found, tuple | list) and len(found) == 2 and isinstance(found[1], Mapping)):
        raise GlueframeError(
            "misfit must return its value and its derivatives by field, as in "
            '`return 0.5 * np.sum(residual**2), {"p": residual}`'
        )
    return as_number("the misfit's value", found[0]), found[1]


def as_models(wrt: Any) -> list[GriddedModel]:
    models = list(wrt) if isinstance(wrt, Iterable) else [wrt]
    if not models or not all(isinstance(each, GriddedModel) for each in models):
        raise GlueframeError(
            "wrt must list the gf.GriddedModel objects to differentiate by, such as [speed]; a "
            "number or a function has no values to vary"
        )
    return models
