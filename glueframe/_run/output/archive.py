"""The checkpoint file: a zip archive of one JSON header and of arrays, each with its checksum."""

import io
import json
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._run.output.files import PathLike, as_path, replacing
from glueframe._run.output.fingerprint import Fingerprint
from glueframe._run.output.run import Run

_FORMAT, _VERSION = "glueframe checkpoint", 1


@attrs.frozen
class Identity:
    """The run that a checkpoint is of: its whole length, and its subdomains by name."""

    until: float
    steps: int
    sizes: Mapping[str, int]
    fingerprints: Mapping[str, Fingerprint]


def read_checkpoint(path: PathLike) -> Run:
    """The run so far, with no need of its system. The state is that of a run on one rank."""
    return read_archive(as_path(path))[1]


def write_archive(path: Path, identity: Identity, run: Run, states: Iterable[Array]) -> None:
    """The subdomains' states come one by one, so that no rank need hold them all."""
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "until": identity.until,
        "steps": identity.steps,
        "subdomains": [
            {"name": name, "size": size, "fingerprint": identity.fingerprints[name]}
            for name, size in identity.sizes.items()
        ],
        "receivers": receivers_of(run),
        "energy": run.energy is not None,
    }
    with replacing(path, durable=True) as file, zipfile.ZipFile(file, "w") as archive:

        def put(name: str, array: Array) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        archive.writestr("header.json", json.dumps(header))
        put("times", run.times)
        put("traces", run._table)
        if run.energy is not None:
            put("energy", run.energy)
        for k, state in enumerate(states):
            put(f"state{k}", state)


def read_archive(path: Path, wanted: Collection[str] | None = None) -> tuple[Identity, Run]:
    """With the states of the wanted subdomains, or of all."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != _FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["version"] != _VERSION:
                raise GlueframeError(
                    f"{path} is a checkpoint of format {header['version']!r}, and this release "
                    f"reads format {_VERSION}; upgrade glueframe"
                )
            return _version_1(archive, header, wanted)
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
        for name, xy in run.receivers.items()
    ]


def _version_1(
    archive: zipfile.ZipFile, header: Any, wanted: Collection[str] | None
) -> tuple[Identity, Run]:
    def get(name: str, *shape: int) -> Array:
        array = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        if array.dtype != float or array.shape != (shape or (array.size,)):
            raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")
        return array

    subdomains, receivers, times = header["subdomains"], header["receivers"], get("times")
    identity = Identity(
        float(header["until"]),
        int(header["steps"]),
        {each["name"]: each["size"] for each in subdomains},
        {each["name"]: each["fingerprint"] for each in subdomains},
    )
    rows = iter(get("traces", sum(len(each["fields"]) for each in receivers), len(times)))
    states = [
        get(f"state{k}", size)
        for k, (name, size) in enumerate(identity.sizes.items())
        if wanted is None or name in wanted
    ]
    return identity, Run(
        times=times,
        traces={
            each["name"]: {field: next(rows) for field in each["fields"]} for each in receivers
        },
        state=np.concatenate([[], *states]),
        receivers={each["name"]: (each["xy"][0], each["xy"][1]) for each in receivers},
        energy=get("energy", len(times)) if header["energy"] else None,
    )
