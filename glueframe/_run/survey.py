"""Many shots on one system: in a loop, on an executor, or shared among MPI ranks."""

import pickle
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import closing
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import attrs
import numpy as np

from glueframe._core.errors import GlueframeError, unknown
from glueframe._operator.parallel.launcher import ranks_of
from glueframe._operator.parallel.ranks import Ranks
from glueframe._run.experiment import Experiment
from glueframe._run.forcing.sources import Source
from glueframe._run.output.files import PathLike, as_path
from glueframe._run.output.progress import progress_bar
from glueframe._run.output.run import Run
from glueframe._run.survey_files import Folder

Shot = Mapping[str, Any]
#: The arguments of `solve` that decide a shot's traces, and those that only one shot can have.
_DECIDING = ("u0", "until", "dt", "receivers", "sources", "fields", "interval", "stepper", "dtype")
_OWN = ("callbacks", "save", "checkpoint")
_thread = threading.local()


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
    crew = _crew(own, executor, comm)
    ranks = crew if crew.count > 1 else own
    files = None if folder is None else Folder(as_path(folder), ranks)
    runs: dict[int, Run] = {}
    # Every shot is checked before the first is taken.
    for k, shot in enumerate(listed):
        experiment = _experiment(system, k, shot)
        if files and (finished := files.enter(k, experiment, bool(shot.get("energy")))):
            runs[k] = finished

    waiting = {k: shot for k, shot in enumerate(listed) if k not in runs}
    work = _on_executor(system, waiting, executor) if executor else _in_turn(system, waiting, crew)
    shown = progress if ranks.rank == 0 else False
    with progress_bar(shown, len(runs), len(listed), "shot") as tick, closing(work):  # type: ignore[type-var]
        for k, runs[k] in work:
            if files:
                files.save(k, runs[k])
            tick(1)
    return [runs[k] for k in range(len(listed))]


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
    known = (*_DECIDING, *_OWN, "energy", "threads")
    for shot in listed:
        if strange := [name for name in shot if name not in known]:
            raise unknown("argument of a shot", strange[0], known)
        if isinstance(shot.get("sources"), Iterator):
            shot["sources"] = list(shot["sources"])
    return listed  # type: ignore[return-value]


def _crew(own: Ranks, executor: Any, comm: Any) -> Ranks:
    """The ranks that take shots side by side."""
    if executor is not None and (comm is not None or not isinstance(executor, Executor)):
        raise GlueframeError(
            "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor() or a "
            "Dask client's get_executor(), and it cannot go together with comm"
        )
    if own.count > 1 and (executor is not None or comm is not None):
        raise GlueframeError(
            f"{own.count} ranks share this system, so they take each shot together; to take shots "
            "side by side, build it with gf.Coupler(comm=MPI.COMM_SELF)"
        )
    return Ranks() if comm is None else ranks_of(comm)


def _experiment(system: Any, number: int, shot: Shot) -> Experiment:
    options = {"u0": system.state(), "dt": None, "receivers": None, "sources": None}
    options |= {name: shot[name] for name in (*_DECIDING, "threads") if name in shot}
    try:
        experiment = system._experiment(**options)
    except GlueframeError as error:
        raise type(error)(f"shot {number}: {error}") from error
    if not experiment.receivers.places:
        raise GlueframeError(f"shot {number} has no receivers, and a survey keeps only traces")
    return experiment


def _solved(system: Any, shot: Shot) -> Run:
    run = system.solve(**{"u0": system.state(), **shot}, progress=False)
    return attrs.evolve(run, state=np.empty(0))


def _in_turn(system: Any, shots: Mapping[int, Shot], crew: Ranks) -> Iterator[tuple[int, Run]]:
    """In rounds of one shot for each rank."""
    numbers = list(shots)
    for start in range(0, len(numbers), crew.count):
        with crew.together("a round of shots"):
            mine = numbers[start + crew.rank :][:1]
            own = [(k, _solved(system, shots[k])) for k in mine]
        for found in crew.gather("the traces of a round", own):
            yield from found


def _on_executor(
    system: Any, shots: Mapping[int, Shot], executor: Executor
) -> Iterator[tuple[int, Run]]:
    """After a failure, the shots that are under way are still waited for and kept."""
    parcel = _Parcel(system)
    futures = {executor.submit(_remote, parcel, _Parcel(shot)): k for k, shot in shots.items()}
    try:
        for future in as_completed(futures):
            k = futures.pop(future)
            if (error := future.exception()) is not None:
                for other in [each for each in futures if not each.cancel()]:
                    if other.exception() is None:
                        yield futures[other], other.result()
                error.add_note(f"This was in shot {k} of a survey.")
                raise error
            yield k, future.result()
    finally:
        for future in futures:
            future.cancel()


class _Parcel:
    """Something for a worker. It is pickled once, and opened only by a thread that lacks it."""

    def __init__(self, contents: Any) -> None:
        self.token, self._contents, self._bytes = uuid.uuid4(), contents, b""

    def __getstate__(self) -> dict[str, Any]:
        self._bytes = self._bytes or _pickled(self._contents)
        return vars(self) | {"_contents": None}

    def open(self) -> Any:
        return pickle.loads(self._bytes) if self._contents is None else self._contents


def _pickled(contents: Any) -> bytes:
    """cloudpickle also takes lambdas, and the functions of a notebook."""
    try:
        return import_module("cloudpickle" if find_spec("cloudpickle") else "pickle").dumps(
            contents
        )
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise GlueframeError(
            f"the system or a shot cannot be sent to another process ({error}); install "
            "cloudpickle, or define its functions at the top level of a module"
        ) from error


def _remote(system: _Parcel, shot: _Parcel) -> Run:
    """A system remembers its last run's set-up, so each thread keeps a copy of its own."""
    if getattr(_thread, "token", None) != system.token:
        _thread.system, _thread.token = system.open()._twin(), system.token
    return _solved(_thread.system, shot.open())
