"""The finished shots of a survey, a file each, with the numbers by which a shot knows its own."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.stages import Stages
from glueframe._run.experiment import Experiment
from glueframe._run.output.files import replacing, require_writable
from glueframe._run.output.fingerprint import _scrambled, difference, fingerprints
from glueframe._run.output.run import Run
from glueframe._steppers.choice import name_of
from glueframe._steppers.motion import Course, batch_size
from glueframe._steppers.protocol import Dynamics

_FORMAT = "glueframe shot 1"


class Folder:
    """Rank 0 reads and writes for all."""

    def __init__(self, path: Path, ranks: Ranks) -> None:
        self._path, self._ranks = path, ranks
        self._identities: dict[int, dict[str, Any]] = {}

    def enter(self, number: int, experiment: Experiment, energy: bool) -> Run | None:
        """The shot's run, if it is finished. Refuses a file of anything else."""
        path, found = self._file(number), None
        identity = self._identities[number] = _identity(experiment, energy)
        with self._ranks.together("the files of a survey"):
            if self._ranks.rank == 0 and path.exists():
                found = _read(path, identity, experiment)
            elif self._ranks.rank == 0:
                require_writable(path)
        return self._ranks.gather("a finished shot", found)[0]

    def save(self, number: int, run: Run) -> None:
        header = self._identities.pop(number) | {"recorded": [*map(list, run.traces.values())]}
        with self._ranks.together("saving a shot"):
            if self._ranks.rank == 0:
                arrays = {"header": np.array(json.dumps(header)), "times": run.times}
                arrays |= {} if run.energy is None else {"energy": run.energy}
                with replacing(self._file(number), durable=True) as file:
                    np.savez(file, traces=run._table, **arrays)  # type: ignore[arg-type]

    def _file(self, number: int) -> Path:
        return self._path / f"shot{number:05}.npz"


def _identity(experiment: Experiment, energy: bool) -> dict[str, Any]:
    course, receivers = experiment.course, experiment.receivers
    until = float(course.times[-1])
    settings = {
        "length or step": [until, course.steps],
        "interval": course.interval,
        "stepper": name_of(experiment.stepper),
        "dtype": course.dtype.name,
        "fields": [*receivers.fields, *["energy"] * energy],
        "receivers": [[str(name), *xy] for name, xy in receivers.places.items()],
    }
    return {
        "format": _FORMAT,
        "settings": settings,
        "subdomains": fingerprints(course.operator, course.forcing, course.u0, until, course.steps),
        "sources": _driving(course),
    }


def _driving(course: Course) -> list[float]:
    """A number that depends on the sources at every half step, and its scale."""
    operator, forcing = course.operator, course.forcing
    times = np.linspace(0, course.times[-1], 2 * course.steps + 1)
    weights, step = _scrambled(len(times), 3), batch_size(len(forcing))
    amplitudes = sum(
        weights[k : k + step] @ forcing.amplitudes(times[k : k + step])
        for k in range(0, len(times), step)
    )
    probe = np.zeros(operator.size)
    driven = Dynamics(Stages(operator), forcing)._driven(probe, np.asarray(amplitudes))
    for _, subdomain, part in operator.parts():
        probe[part] = _scrambled(subdomain.size, 4)
    size = sum(each.size for each in operator.subdomains.values())
    square = operator.inner(driven, driven) * operator.inner(probe, probe) / size
    return [operator.inner(driven, probe), square**0.5]


def _difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    if list(ours["subdomains"]) != list(theirs["subdomains"]):
        return "subdomains"
    for name, own in ours["subdomains"].items():
        if ours["settings"]["length or step"] != theirs["settings"]["length or step"]:
            return "length or step, which also depends on the grids and the materials"
        if words := difference(own, theirs["subdomains"][name]):
            return words
    if not np.allclose(ours["sources"], theirs["sources"], 0, 1e-9 * ours["sources"][1]):
        return "sources"
    return next((k for k, v in ours["settings"].items() if v != theirs["settings"][k]), None)


def _read(path: Path, identity: dict[str, Any], experiment: Experiment) -> Run:
    places = experiment.receivers.places
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header, arrays = json.loads(archive["header"].item()), dict(archive)
        if header["format"] != _FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if not (words := _difference(identity, header)):
            rows, recorded = iter(arrays["traces"]), zip(places, header["recorded"], strict=True)
            return Run(
                times=arrays["times"],
                traces={name: {f: next(rows) for f in fields} for name, fields in recorded},
                state=np.empty(0),
                receivers=places,
                energy=arrays.get("energy"),
                sources=experiment.drive.places,
            )
    except Exception as error:  # zipfile, json and numpy each have several ways to say "damaged"
        raise GlueframeError(
            f"{path} is damaged, or is not a shot of a survey ({error}); move it away, and that "
            "shot is taken again"
        ) from error
    raise GlueframeError(
        f"{path} is a shot of another survey, which differs in its {words}; give this one a folder "
        "of its own"
    )
