"""The finished shots of a survey, a file each, with the numbers by which a shot knows its own."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.sided import side_of
from glueframe._run.experiment import Experiment
from glueframe._run.output.files import WriteError, creating, require_writable, writing_together
from glueframe._run.output.fingerprint import (
    changes_since,
    difference,
    fingerprints,
    same,
    sources_number,
)
from glueframe._run.output.run import Run
from glueframe._steppers.choice import name_of

_FORMAT = "glueframe shot 1"
#: The setting that holds a shot's end and its number of steps.
_SPAN = "length or step"


class Outcome(NamedTuple):
    """What a shot gives: its run, with no state, and any further arrays by name."""

    run: Any
    arrays: Mapping[str, Array]


class Folder:
    """Rank 0 reads and writes for all. A file of anything else is refused, and never replaced.

    Args:
        settings: by name, whatever else the outcomes of all shots depend on.
    """

    def __init__(self, path: Path, ranks: Ranks, settings: Mapping[str, Any]) -> None:
        self._path, self._ranks, self._settings = path, ranks, settings
        self._headers: dict[int, dict[str, Any]] = {}
        self._places: dict[int, dict[str, Any]] = {}
        #: By stepper, the step of the finished shots, where that is not the default any more.
        self._steps: dict[str, float] = {}
        with ranks.together("the folder of a survey"):
            if ranks.rank == 0:
                require_writable(path / "shots")

    def enter(self, number: int, experiment: Experiment, energy: bool) -> bool:
        """Whether the shot is finished. With no dt, that may have been with any step."""
        problem, theirs = experiment.problem, self._stored(number)
        until, steps = float(problem.times[-1]), problem.steps
        if theirs and same(until, (span := theirs["settings"][_SPAN])[0]):
            until = span[0]
            if experiment.dt is None and span[1] != steps:
                self._steps[name_of(experiment.stepper)], steps = until / span[1], span[1]
        ours = self._headers[number] = _header(experiment, energy, until, steps)
        ours["settings"] |= self._settings
        places = {"receivers": experiment.receivers.places, "sources": experiment.excitation.places}
        self._places[number] = places
        if theirs is None:
            return False
        words = _difference(ours, theirs)
        if not words and "sources" in theirs:
            value, scale = theirs["sources"]
            found = sources_number(problem.operator, problem.forcing, until, steps)
            words = None if abs(found - value) <= 1e-9 * scale else "sources"
        if words:
            since = changes_since(problem.operator, theirs["subdomains"])
            raise GlueframeError(self.refusal(number, words) + since)
        return True

    def step_for(self, number: int) -> float | None:
        """What a shot that has no dt should take, to be like those that are finished."""
        return self._steps.get(self._headers[number]["settings"]["stepper"])

    def read(self, number: int) -> Outcome:
        """A finished shot."""
        found = None
        with self._ranks.together("reading a shot"):
            if self._ranks.rank == 0:
                with _opened(self._file(number)) as (header, arrays):
                    run = _run(header["recorded"], arrays, **self._places[number])
                    found = Outcome(run, {name: arrays[name] for name in header.get("more", ())})
        return self._ranks.gather("a finished shot", found)[0]  # type: ignore[return-value, unused-ignore]

    def save(self, number: int, outcome: Outcome) -> None:
        """Another job may have saved that shot meanwhile. Then it must be the same one."""
        (run, more), header = outcome, self._headers.pop(number)
        header |= {"recorded": [*map(list, run.traces.values())], "more": [*more]}
        try:
            with writing_together(self._ranks, "saving a shot"):
                if self._ranks.rank == 0:
                    arrays = {"header": np.array(json.dumps(header)), "times": run.times, **more}
                    arrays |= {} if run.energy is None else {"energy": run.energy}
                    with creating(self._file(number)) as file:
                        np.savez(file, traces=run._table, **arrays)
        except WriteError as error:
            error.run = run
            raise
        if words := _difference(header, self._stored(number) or header):
            raise WriteError(self.refusal(number, words), run)

    def _stored(self, number: int) -> dict[str, Any] | None:
        """The header of a shot's file, if that is there."""
        found = None
        with self._ranks.together("the files of a survey"):
            if self._ranks.rank == 0 and self._file(number).exists():
                with _opened(self._file(number)) as (found, _):
                    pass
        return self._ranks.gather("a shot's header", found)[0]

    def refusal(self, number: int, words: str) -> str:
        return (
            f"{self._file(number)} is a shot of another survey, which differs in its {words}; give "
            "this one a folder of its own"
        )

    def _file(self, number: int) -> Path:
        return self._path / f"shot{number:05}.npz"


def _header(experiment: Experiment, energy: bool, until: float, steps: int) -> dict[str, Any]:
    problem, receivers = experiment.problem, experiment.receivers
    sides = [*map(side_of, receivers.places.values())]
    settings = {
        _SPAN: [until, steps],
        "interval": problem.interval,
        "stepper": name_of(experiment.stepper),
        "dtype": problem.dtype.name,
        "fields": [*receivers.fields, *["energy"] * energy],
        "receivers": [[str(name), *xy] for name, xy in receivers.places.items()],
        "receivers' sides": sides if any(sides) else None,
    }
    prints = fingerprints(problem.operator, problem.forcing, problem.u0, until, steps)
    return {"format": _FORMAT, "settings": settings, "subdomains": prints}


def _difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    if list(ours["subdomains"]) != list(theirs["subdomains"]):
        return "subdomains"
    if ours["settings"][_SPAN] != theirs["settings"][_SPAN]:
        return f"{_SPAN} (with no dt, a survey takes that of its finished shots)"
    for name, own in ours["subdomains"].items():
        if words := difference(own, theirs["subdomains"][name]):
            return words
    settings = theirs["settings"]
    return next((k for k, v in ours["settings"].items() if not same(v, settings.get(k))), None)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Mapping[str, Array]]]:
    """The header of a shot's file, and its arrays, which are read when they are asked for."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].item())
            if header["format"] != _FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            yield header, arrays
    except Exception as error:  # zipfile, json and numpy each have several ways to say "damaged"
        raise GlueframeError(
            f"{path} is damaged, or is not a shot of a survey ({error}); move it away, and that "
            "shot is taken again"
        ) from error


def _run(
    recorded: list[list[str]], arrays: Mapping[str, Array], receivers: Any, sources: Any
) -> Run:
    rows, fields = iter(arrays["traces"]), zip(receivers, recorded, strict=True)
    return Run(
        times=arrays["times"],
        traces={name: {field: next(rows) for field in own} for name, own in fields},
        state=np.empty(0),
        receivers=receivers,
        energy=arrays.get("energy"),
        sources=sources,
    )
