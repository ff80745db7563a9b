"""The checkpoint file: a zip archive of one JSON header and of arrays, each with its checksum."""

import io
import json
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.sided import Sided, side_of
from glueframe._run.output.files import PathLike, as_path
from glueframe._run.output.fingerprint import Fingerprint
from glueframe._run.output.members import read_joined, write_members
from glueframe._run.output.run import Run

_FORMAT, _VERSION = "glueframe checkpoint", 2
_SETTINGS = "until", "steps", "stepper", "dtype", "interval"


@attrs.frozen
class Identity:
    """The run that a checkpoint is of: how it is stepped, how far, and its subdomains by name."""

    until: float
    steps: int
    stepper: str
    dtype: str
    interval: float | None
    sizes: Mapping[str, int]
    fingerprints: Mapping[str, Fingerprint]


@attrs.frozen(eq=False)
class Progress:
    """A run so far, as users see it, and whatever else it takes to go on.

    Attributes:
        step: the number of steps taken.
        held: the state as the stepper holds it, if that is not the run's.
        record: what was read, shaped (rows, values), if that is not the run's traces.
        energies: at every step, if they are recorded.
        planned: the step after which the stepper may have predicted the wavelets, if there is one.
    """

    run: Run
    step: int
    held: Array | None
    record: Array | None
    energies: Array | None
    planned: int | None = None


def read_checkpoint(path: PathLike) -> Run:
    """The run so far, with no need of its system. The state is that of a run on one rank."""
    with _opened(as_path(path)) as (archive, header):
        return _read(archive, header | {"held": False}, None)[1].run


def write_archive(path: Path, identity: Identity, progress: Progress, operator: Operator) -> None:
    """Each rank writes the states of its own subdomains, and rank 0 all else."""
    own: dict[str, Any] = _shared(identity, progress) if operator.ranks.rank == 0 else {}
    numbers = {name: k for k, name in enumerate(identity.sizes)}
    for prefix, u in {"state": progress.run.state, "held": progress.held}.items():
        if u is not None:
            own |= {f"{prefix}{numbers[name]}.npy": u[part] for name, _, part in operator.parts()}
    write_members(operator.ranks, path, own)


def _shared(identity: Identity, progress: Progress) -> dict[str, Any]:
    run = progress.run
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        **{key: getattr(identity, key) for key in _SETTINGS},
        "subdomains": [
            {"name": name, "size": size, "fingerprint": identity.fingerprints[name]}
            for name, size in identity.sizes.items()
        ],
        "receivers": receivers_of(run),
        "sources": run.sources,
        "step": progress.step,
        "planned": progress.planned,
        "energy": run.energy is not None,
        "held": progress.held is not None,
        "record": progress.record is not None,
    }
    arrays = {
        "times": run.times,
        "traces": run._table,
        "energy": run.energy,
        "record": progress.record,
        "energies": None if identity.interval is None else progress.energies,
    }
    members = {f"{name}.npy": array for name, array in arrays.items() if array is not None}
    return {"header.json": json.dumps(header).encode(), **members}


def read_archive(path: Path, wanted: Collection[str]) -> tuple[Identity, Progress]:
    """With the states of the wanted subdomains."""
    with _opened(path) as (archive, header):
        return _read(archive, header, wanted)


def read_identity(path: Path) -> Identity | None:
    """That of the checkpoint there, if there is one that can be read."""
    with suppress(GlueframeError), _opened(path) as (_, header):
        return _identity(header)
    return None


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != _FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["version"] not in (1, _VERSION):
                raise GlueframeError(
                    f"{path} is a checkpoint of format {header['version']!r}, and this release "
                    f"reads formats up to {_VERSION}; upgrade glueframe"
                )
            yield archive, _FROM_FORMAT_1 | header if header["version"] == 1 else header
    except GlueframeError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise GlueframeError(f"cannot read {path}: {error.strerror}") from error
    except Exception as error:  # zipfile, json and numpy each have several ways to say "damaged"
        raise GlueframeError(
            f"{path} is damaged, or is not a checkpoint ({error}); move it away to start afresh"
        ) from error


def receivers_of(run: Run) -> list[dict[str, Any]]:
    return [
        {"name": str(name), "xy": list(xy), "fields": list(run.traces[name])}
        | ({"side": side} if (side := side_of(xy)) else {})
        for name, xy in run.receivers.items()
    ]


#: What format 1 left unsaid, as it had no choice. Its `step` is that of its last time.
_FROM_FORMAT_1: dict[str, object] = {
    "stepper": "RungeKutta(order=4)",
    "dtype": "float64",
    "interval": None,
    "sources": [],
    "step": None,
    "held": False,
    "record": False,
}


def _identity(header: Any) -> Identity:
    subdomains = header["subdomains"]
    return Identity(
        float(header["until"]),
        int(header["steps"]),
        *(header[key] for key in ("stepper", "dtype", "interval")),
        {each["name"]: each["size"] for each in subdomains},  # type: ignore[call-arg]
        {each["name"]: each["fingerprint"] for each in subdomains},
    )


def _read(
    archive: zipfile.ZipFile, header: Any, wanted: Collection[str] | None
) -> tuple[Identity, Progress]:
    def get(name: str, *shape: int | None) -> Array:
        array = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        fits = [n in (None, found) for n, found in zip(shape, array.shape, strict=True)]
        if array.dtype.name != "float64" or not all(fits):
            raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")
        return array

    def state(prefix: str) -> Array:
        sizes = {
            f"{prefix}{k}.npy": size
            for k, (name, size) in enumerate(identity.sizes.items())
            if wanted is None or name in wanted
        }
        return read_joined(archive, sizes, identity.dtype)

    identity, receivers, times = _identity(header), header["receivers"], get("times", None)
    rows = iter(get("traces", sum(len(each["fields"]) for each in receivers), len(times)))
    run = Run(
        times=times,
        traces={each["name"]: {f: next(rows) for f in each["fields"]} for each in receivers},
        state=state("state"),
        receivers={
            each["name"]: Sided.of(tuple(each["xy"]), each.get("side")) for each in receivers
        },
        energy=get("energy", len(times)) if header["energy"] else None,
        sources=tuple(map(tuple, header["sources"])),
    )
    step = len(times) - 1 if header["step"] is None else int(header["step"])
    apart = header["energy"] and identity.interval
    return identity, Progress(
        run,
        step,
        held=state("held") if header["held"] else None,
        record=get("record", None, None) if header["record"] else None,
        energies=get("energies", step + 1) if apart else run.energy,
        planned=header.get("planned") and int(header["planned"]),
    )
