"""The result of a run, and its traces as files."""

import csv
import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Point
from glueframe._core.errors import GlueframeError
from glueframe._run.output.derived import gathered, recipe_for
from glueframe._run.output.files import PathLike, as_path, replacing

#: Where a spreadsheet that assumes another separator would start a cell, and find a formula in it.
_FORMULA = re.compile(r"""([;,:|\t\r\n])(?=[\s"]*[-=+@＝＋－＠])""")


class _ByField(dict[str, Array]):
    """One receiver's traces."""

    def __missing__(self, field: str) -> NoReturn:
        cure = f"; run.gather({field!r}) derives it" if recipe_for(field, self, 2) else ""
        raise KeyError(f"{field!r} was not recorded here, but only {', '.join(self)}{cure}")


class _ByReceiver(dict[Any, Mapping[str, Array]]):
    """The traces of all receivers."""

    def __missing__(self, name: Any) -> NoReturn:
        known = ", ".join(map(repr, islice(self, 8))) + ", …" * (len(self) > 8)
        raise KeyError(
            f"{name!r} is no receiver; the receivers are: {known or 'none'}. Write "
            "run.traces[receiver][field], or run.gather(field) for a field at all receivers"
        )


def _traces(traces: Mapping[Any, Mapping[str, Array]]) -> Mapping[Any, Mapping[str, Array]]:
    return _ByReceiver({name: _ByField(fields) for name, fields in traces.items()})


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Run:
    """The result of `System.solve`.

    Attributes:
        times: of the traces, from 0: those of the steps, or the multiples of `interval`.
        traces: `traces[receiver][field]` holds the values at those times.
        state: at the end of the run.
        receivers: their places, by name. Those that were given as an array have their numbers.
        sources: the places of the point sources.
        energy: at every time, if it was asked for.
    """

    times: Array
    traces: Mapping[Any, Mapping[str, Array]] = attrs.field(converter=_traces)
    state: Array
    receivers: Mapping[Any, Point]
    energy: Array | None = None
    sources: Sequence[Point] = ()

    def __repr__(self) -> str:
        count, end = len(self.times), self.times[-1]
        return f"<Run of {count} times up to t = {end:g}, with {len(self.traces)} receivers>"

    def gather(self, field: str) -> Array:
        """One field at all receivers, in their order, shaped (receivers, times).

        Besides the fields that were recorded, it may be a displacement, `ux`, `uy` or `uz`, which
        is counted from t = 0, or in a solid the pressure `p`, the mean of −sxx, −syy and any −szz.
        """
        if not self.traces:
            raise GlueframeError("this run has no receivers; give solve some, as receivers=")
        if not isinstance(field, str):
            raise GlueframeError(f'gather takes the name of one field, such as "p", not {field!r}')
        dimension = max(map(len, self.receivers.values()), default=2)
        return gathered(field, self.traces, self.times, dimension)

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
        places = [self.receivers[name] for name, _ in self._columns]
        arrays = {
            "times": self.times,
            "traces": self._table,
            "receiver": np.array([str(name) for name, _ in self._columns], str),
            "field": np.array([field for _, field in self._columns], str),
            "xy": np.reshape(places, (len(places), -1) if places else (0, 2)),
        }
        np.savez(file, **arrays, **({} if self.energy is None else {"energy": self.energy}))  # type: ignore[arg-type]

    def _write_csv(self, file: BinaryIO) -> None:
        # No heading starts with a user's text, so a spreadsheet takes none for a formula.
        headings = [_FORMULA.sub(r"\1'", f"{field} at {name}") for name, field in self._columns]
        headings = ["t", *headings]
        columns = [self.times, *(self.traces[name][field] for name, field in self._columns)]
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
