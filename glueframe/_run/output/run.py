"""The result of a run, and its traces as files."""

import csv
import io
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._run.output.files import PathLike, as_path, replacing


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Run:
    """The result of `System.solve`.

    Attributes:
        times: of every step, from 0.
        traces: `traces[receiver][field]` holds the values at those times.
        state: at the last time.
        receivers: their places, by name.
        energy: at every time, if it was asked for.
    """

    times: Array
    traces: Mapping[str, Mapping[str, Array]]
    state: Array
    receivers: Mapping[str, tuple[float, float]]
    energy: Array | None = None

    def __repr__(self) -> str:
        steps, end = len(self.times) - 1, self.times[-1]
        return f"<Run of {steps} steps to t = {end:g}, with {len(self.traces)} receivers>"

    def save(self, path: PathLike) -> None:
        """Write the traces, and the energy if it is there, as ".npz" or ".csv"."""
        path = as_traces_path(path)
        with replacing(path) as file:
            (self._write_npz if path.suffix.lower() == ".npz" else self._write_csv)(file)

    @property
    def _columns(self) -> list[tuple[str, str]]:
        return [(name, field) for name, fields in self.traces.items() for field in fields]

    @property
    def _table(self) -> Array:
        """Shaped (columns, times)."""
        rows = [self.traces[name][field] for name, field in self._columns]
        return np.reshape(rows, (len(rows), len(self.times)))

    def _write_npz(self, file: BinaryIO) -> None:
        # Names are data here, and not keys, which would become paths inside the archive.
        arrays = {
            "times": self.times,
            "traces": self._table,
            "receiver": np.array([str(name) for name, _ in self._columns], str),
            "field": np.array([field for _, field in self._columns], str),
            "xy": np.reshape([self.receivers[name] for name, _ in self._columns], (-1, 2)),
        }
        np.savez(file, **arrays, **({} if self.energy is None else {"energy": self.energy}))  # type: ignore[arg-type]

    def _write_csv(self, file: BinaryIO) -> None:
        # No heading starts with a user's text, so a spreadsheet takes none for a formula.
        headings = ["t", *(f"{field} at {name}" for name, field in self._columns)]
        columns = [self.times, *self._table]
        if self.energy is not None:
            headings, columns = [*headings, "energy"], [*columns, self.energy]
        text = io.TextIOWrapper(file, "utf-8", errors="backslashreplace", newline="")
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(headings)
        writer.writerows(row.tolist() for row in np.transpose(columns))
        text.detach()


def as_traces_path(path: PathLike) -> Path:
    path = as_path(path)
    if path.suffix.lower() not in (".npz", ".csv"):
        raise GlueframeError(f"traces are saved as .npz or .csv, not as {path}")
    with suppress(OSError, zipfile.BadZipFile):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                if "header.json" in archive.namelist():
                    raise GlueframeError(f"{path} is a checkpoint; save the traces elsewhere")
    return path
