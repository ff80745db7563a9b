"""`System.survey_gradient`: the misfits and the gradients of many shots, summed in their order."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array, require_function
from glueframe._core.contract.arrays import Array
from glueframe._physics.gridded import GriddedModel
from glueframe._run.gradient.reverse import as_models, evaluated, gradient
from glueframe._run.output.fingerprint import projected
from glueframe._run.output.run import Run
from glueframe._run.survey.folder import Outcome
from glueframe._run.survey.shots import Shot, Survey, experiment_of

#: A shot's number and its run ↦ a number, and its derivative by each gather that it depends on.
ShotMisfit: TypeAlias = Callable[[int, Run], tuple[float, Mapping[str, ArrayLike]]]


def survey_gradient(
    system: Any, shots: Any, misfit: ShotMisfit, wrt: Any, shared: Shot, **sharing: Any
) -> tuple[float, list[Array]]:
    """As `System.survey_gradient`."""
    require_function("the misfit of a survey", "(k, run)", misfit)
    models = as_models(wrt)
    marks = [f"{each.values.shape} {projected(each.values)[0]:.8e}" for each in models]
    plan = Survey(system, shots, shared, ["memory"], {"wrt": marks}, **sharing)
    for k in plan.finished:
        run, arrays = plan.read(k)
        if not _agree(_marks(*evaluated(partial(misfit, k), run)), arrays["misfit"]):
            plan.refuse(k, "misfit")

    value, sums = 0.0, [np.zeros_like(each.values) for each in models]
    work = partial(_differentiated, system, misfit, models, plan.keeps)
    with closing(plan.taken(work)) as taken:
        early: dict[int, Outcome] = {}
        for k in range(plan.count):  # In one order, so that the sum is the same in every bit.
            while k in plan.waiting and k not in early:
                early.update([next(taken)])
            arrays = (early.pop(k) if k in early else plan.read(k)).arrays
            value += float(arrays["misfit"][0])
            for j, total in enumerate(sums):
                total += arrays[f"gradient{j}"]
        next(taken, None)
    return value, sums


def _differentiated(
    system: Any, misfit: ShotMisfit, models: list[GriddedModel], keep: bool, k: int, shot: Shot
) -> Outcome:
    """With its run, if that is to be kept."""
    runs, arrays = list[Run](), {}

    def of_shot(run: Run) -> tuple[float, Mapping[str, Any]]:
        runs.append(attrs.evolve(run, state=np.empty(0)))
        value, by_gathers = evaluated(partial(misfit, k), runs[0])
        arrays["misfit"] = _marks(value, by_gathers if keep else {})
        return value, by_gathers

    found = gradient(experiment_of(system, shot), of_shot, models, shot.get("memory"), False)[1]
    arrays |= {f"gradient{j}": each for j, each in enumerate(found)}
    return Outcome(runs[0] if keep else None, arrays)


def _marks(value: float, by_gathers: Mapping[str, Any]) -> Array:
    """By which a stored shot knows its misfit: pairs of a number and its scale."""
    parts = [as_array(f"the misfit's derivative by {f!r}", each) for f, each in by_gathers.items()]
    return np.ravel([(value, abs(value)), *map(projected, parts)])


def _agree(ours: Array, theirs: Array) -> bool:
    return ours.shape == theirs.shape and all(abs(ours - theirs)[::2] <= 1e-9 * ours[1::2])
