"""The shots of a survey: checked before the first is taken, and kept as each is finished."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any, NoReturn, cast

import attrs
import numpy as np

from glueframe._core.errors import GlueframeError, unknown
from glueframe._core.memory import require_memory
from glueframe._run.experiment import DECIDING, Experiment
from glueframe._run.footprint import traces_size
from glueframe._run.forcing.sources import Source
from glueframe._run.output.files import PathLike, as_path
from glueframe._run.output.progress import progress_bar
from glueframe._run.output.run import Run
from glueframe._run.survey.folder import Folder, Outcome
from glueframe._run.survey.workers import Results, Work, crew_of, in_turn, on_executor

Shot = dict[str, Any]
#: The arguments of `solve` that only one shot can have.
_OWN = ("callbacks", "save", "checkpoint")


class Survey:
    """Shots that have all been checked, who takes them, and where they are kept.

    Args:
        more: the arguments that a shot may have beside those of an `Experiment`.
        settings: as for a `Folder`.

    Attributes:
        waiting: by number, the shots that are still to be taken, each with its step's `limit`.
        size: the bytes of all their traces.
    """

    def __init__(
        self,
        system: Any,
        shots: Any,
        shared: Shot,
        more: Sequence[str],
        settings: Mapping[str, Any],
        *,
        executor: Executor | None,
        comm: Any,
        folder: PathLike | None,
        progress: bool | None,
    ) -> None:
        listed, own = _as_shots(shots, shared, (*DECIDING, *more)), system._operator.ranks
        self._executor, self._crew = executor, crew_of(own, executor, comm)
        ranks = self._crew if self._crew.count > 1 else own
        self._files = files = None if folder is None else Folder(as_path(folder), ranks, settings)
        self._progress = progress if ranks.rank == 0 else False
        self.count, self.keeps, self.waiting, self.size = len(listed), bool(files), {}, 0
        told: set[str] = set()
        for k, shot in enumerate(listed):
            experiment = _checked(system, k, shot)
            placing = () if shot.get("sources") is None else experiment.excitation.warnings
            for words in (*placing, *experiment.warnings()):
                # Shots mostly have the same flaws, in words that differ only in their numbers.
                if (kind := re.sub(r"[-+.\d]+", "", words)) not in told:
                    own.warn([words])
                    told.add(kind)
            self.size += traces_size(experiment.problem, experiment.receivers)
            if not (files and files.enter(k, experiment, bool(shot.get("energy")))):
                self.waiting[k] = shot | {"limit": experiment.limit}
        for k, shot in self.waiting.items():
            if files and (step := files.step_for(k)):
                experiment = experiment_of(system, shot).resuming(step)
                shot["dt"] = experiment.dt
                files.enter(k, experiment, bool(shot.get("energy")))
        self.finished = [k for k in range(self.count) if k not in self.waiting]

    def read(self, number: int) -> Outcome:
        """One of the `finished` shots."""
        return cast(Folder, self._files).read(number)

    def refuse(self, number: int, words: str) -> NoReturn:
        """One of the `finished` shots, for what it differs in."""
        raise GlueframeError(cast(Folder, self._files).refusal(number, words))

    def taken(self, work: Work[Outcome]) -> Results[Outcome]:
        """The `waiting` shots as they come. Each is saved when the next is asked for."""
        if self._executor:
            results = on_executor(work, self.waiting, self._executor)
        else:
            results = in_turn(work, self.waiting, self._crew)
        bar = progress_bar(self._progress, len(self.finished), self.count, "shot")
        with bar as tick, closing(results):
            for k, outcome in results:
                yield k, outcome
                if self._files:
                    self._files.save(k, outcome)
                tick(1)


def survey(system: Any, shots: Any, shared: Shot, **sharing: Any) -> list[Run]:
    """As `System.survey`."""
    plan = Survey(system, shots, shared, (*_OWN, "energy"), {}, **sharing)
    require_memory(
        f"a survey of {plan.count:,} shots",
        plan.size,
        "give it a longer interval=, only the fields= that you need, or fewer shots at a time",
    )
    runs = {k: plan.read(k).run for k in plan.finished}
    try:
        for k, outcome in plan.taken(partial(_solved, system)):
            runs[k] = outcome.run
    except BaseException as error:
        vars(error)["runs"] = runs
        error.add_note(f"Its attribute `runs` holds the {len(runs)} finished shots, by number.")
        raise
    return [runs[k] for k in range(plan.count)]


def experiment_of(system: Any, shot: Shot) -> Experiment:
    """With no warnings. A shot that is `waiting` knows its limit, which no worker need measure."""
    options = {name: shot[name] for name in (*DECIDING, "limit") if name in shot}
    return Experiment.of(system._operator, system._excitation, system._demand, **options)


def _as_shots(shots: Any, shared: Shot, known: Sequence[str]) -> list[Shot]:
    if isinstance(shots, Source | Mapping | str) or not isinstance(shots, Iterable):
        raise GlueframeError(
            "shots must be a list, each a source, a list of them, or a dict of arguments of solve"
        )
    if clash := [name for name in (*_OWN, "sources") if name in shared and name in known]:
        raise GlueframeError(
            f"all shots cannot share {clash[0]}=; make each shot a dict with its own"
            + ", or give the survey a folder=" * (clash[0] in _OWN[1:])
        )
    listed = [{**shared, **(s if isinstance(s, Mapping) else {"sources": s})} for s in shots]
    for shot in listed:
        if strange := [name for name in shot if name not in known]:
            raise unknown("argument of a shot", strange[0], known)
        if isinstance(shot.get("sources"), Iterator):
            shot["sources"] = list(shot["sources"])
    return listed


def _checked(system: Any, number: int, shot: Shot) -> Experiment:
    try:
        experiment = experiment_of(system, shot)
    except GlueframeError as error:
        raise type(error)(f"shot {number}: {error}") from error
    if not experiment.receivers.places:
        raise GlueframeError(f"shot {number} has no receivers, and a survey keeps only traces")
    return experiment


def _solved(system: Any, number: int, shot: Shot) -> Outcome:
    own = {name: shot[name] for name in (*_OWN, "energy") if name in shot}
    run = experiment_of(system, shot).solve(**own, progress=False)
    return Outcome(attrs.evolve(run, state=np.empty(0)), {})
