"""The shots of a survey: checked before the first is taken, and kept as each is finished."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any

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
from glueframe._run.survey.folder import Folder
from glueframe._run.survey.workers import crew_of, in_turn, on_executor

Shot = dict[str, Any]
#: The arguments of `solve` that only one shot can have.
_OWN = ("callbacks", "save", "checkpoint")


def survey(
    system: Any,
    shots: Iterable[Any],
    shared: Shot,
    executor: Executor | None,
    comm: Any,
    folder: PathLike | None,
    progress: bool | None,
) -> list[Run]:
    """As `System.survey`."""
    listed, own = _as_shots(shots, shared), system._operator.ranks
    crew = crew_of(own, executor, comm)
    ranks = crew if crew.count > 1 else own
    files = None if folder is None else Folder(as_path(folder), ranks)
    waiting, work = _checked(system, listed, files), partial(_solved, system)
    runs = {k: files.read(k) for k in range(len(listed)) if files and k not in waiting}
    taken = on_executor(work, waiting, executor) if executor else in_turn(work, waiting, crew)
    shown = progress if ranks.rank == 0 else False
    try:
        with progress_bar(shown, len(runs), len(listed), "shot") as tick, closing(taken):
            for k, runs[k] in taken:
                if files:
                    files.save(k, runs[k])
                tick(1)
    except BaseException as error:
        vars(error)["runs"] = runs
        error.add_note(f"Its attribute `runs` holds the {len(runs)} finished shots, by number.")
        raise
    return [runs[k] for k in range(len(listed))]


def _checked(system: Any, shots: list[Shot], files: Folder | None) -> dict[int, Shot]:
    """Those that are still to be taken, once all are known to be sound and to fit."""
    waiting, size = {}, 0
    for k, shot in enumerate(shots):
        experiment = _experiment(system, k, shot)
        size += traces_size(experiment.problem, experiment.receivers)
        if not (files and files.enter(k, experiment, bool(shot.get("energy")))):
            waiting[k] = shot
    require_memory(
        f"a survey of {len(shots):,} shots",
        size,
        "give it a longer interval=, only the fields= that you need, or fewer shots at a time",
    )
    for k, shot in waiting.items():
        if files and (step := files.step_for(k)):
            experiment = _experiment(system, k, shot).resuming(step)
            shot["dt"] = experiment.dt
            files.enter(k, experiment, bool(shot.get("energy")))
    return waiting


def _as_shots(shots: Any, shared: Shot) -> list[Shot]:
    if isinstance(shots, Source | Mapping | str) or not isinstance(shots, Iterable):
        raise GlueframeError(
            "shots must be a list, each a source, a list of them, or a dict of arguments of solve"
        )
    if clash := [name for name in (*_OWN, "sources") if name in shared]:
        raise GlueframeError(
            f"all shots cannot share {clash[0]}=; make each shot a dict with its own"
            + ", or give the survey a folder=" * (clash[0] in _OWN[1:])
        )
    listed = [{**shared, **(s if isinstance(s, Mapping) else {"sources": s})} for s in shots]
    known = (*DECIDING, *_OWN, "energy")
    for shot in listed:
        if strange := [name for name in shot if name not in known]:
            raise unknown("argument of a shot", strange[0], known)
        if isinstance(shot.get("sources"), Iterator):
            shot["sources"] = list(shot["sources"])
    return listed


def _experiment(system: Any, number: int, shot: Shot) -> Experiment:
    try:
        experiment = system._experiment(**{name: shot[name] for name in DECIDING if name in shot})
    except GlueframeError as error:
        raise type(error)(f"shot {number}: {error}") from error
    if not experiment.receivers.places:
        raise GlueframeError(f"shot {number} has no receivers, and a survey keeps only traces")
    return experiment


def _solved(system: Any, number: int, shot: Shot) -> Run:
    run = system.solve(**{"u0": system.state(), **shot}, progress=False)
    return attrs.evolve(run, state=np.empty(0))
