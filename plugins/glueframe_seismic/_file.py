"""What a SEG-Y file holds, with its scalars and units applied, or those that the caller gives."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_seismic._gather import number
from glueframe_seismic._headers import scaled
from glueframe_seismic._layout import REVISIONS, FileLayout, Traces

_UNITS = {"m": 1.0, "ft": 0.3048}
_SPELLINGS = {"metres": "m", "meters": "m", "feet": "ft"}
#: The argument that stands in for each scalar.
_SCALARS = {"co_scal": "coordinate_scalar", "ed_scal": "elevation_scalar", "tm_scal": "time_scalar"}


@attrs.frozen(eq=False)
class File:
    """The traces of one file, or some of them.

    Attributes:
        unit: of lengths, in metres, if the caller gave one.
        scalars: those that the caller gave, by their arguments' names.
    """

    layout: FileLayout
    traces: Traces
    unit: float | None
    scalars: Mapping[str, float]

    @classmethod
    def read(cls, name: str | os.PathLike[str], revision: Any, units: Any, **scalars: Any) -> Self:
        if not isinstance(name, str | os.PathLike):
            raise gf.GlueframeError(f"a SEG-Y file is given by its path, not {type(name).__name__}")
        revisions = {form % each: each for each in REVISIONS for form in ("%g", "%.1f")}
        if revision is not None and str(revision) not in revisions:
            raise gf.GlueframeError.unknown("revision", revision, map(str, REVISIONS))
        unit = _UNITS.get(_SPELLINGS.get(str(units).lower(), str(units).lower()))
        if units is not None and not unit:
            raise gf.GlueframeError.unknown("units", units, _UNITS)
        given = {key: number(key, value) for key, value in scalars.items() if value is not None}
        path = Path(name).expanduser()
        try:
            gf.require_memory(str(path), path.stat().st_size, "split the file by shots")
            layout = FileLayout.of(path, np.fromfile(path, np.uint8), revisions.get(str(revision)))
        except OSError as error:
            raise gf.GlueframeError(f"cannot read {path}: {error.strerror}") from error
        traces = layout.traces()
        size = len(layout.data) + 20 * int(traces.samples.sum())
        gf.require_memory(str(path), size, "split the file by shots")
        return cls(layout, traces, unit, given)

    def __str__(self) -> str:
        return str(self.layout.path)

    def only(self, which: gf.Mask) -> Self:
        return attrs.evolve(self, traces=Traces(*(each[which] for each in self.traces)))

    def values(self, which: gf.Indices) -> gf.Array:
        """(which, samples), of traces of one length."""
        values = self.layout.values(self.traces, which)
        if not (finite := np.isfinite(values).all(axis=1)).all():
            start = self.traces.starts[which[finite.argmin()]]
            trace = 1 + np.searchsorted(self.layout.traces().starts, start)
            raise gf.GlueframeError(f"trace {trace} of {self} holds NaN or infinity")
        return values

    def header(self, name: str) -> gf.Array:
        """A field of each trace, with its scalar applied."""
        standard, extended = self.layout.headers(name, self.traces)
        if not (np.abs([standard, extended]) < 1e30).all():
            raise gf.GlueframeError(f"{self} is damaged: a trace's {name} is no finite number")
        *_, scalar = self.layout.fields[0].get(name, ("",))
        if scalar and standard.any():
            standard = scaled(standard, self._scalars(str(scalar), standard != 0))
        return np.where(extended != 0, extended, standard)

    def length(self, name: str) -> gf.Array:
        """An offset, an elevation or a depth, in metres."""
        stated = _UNITS["ft" if self.layout.binary(3255, "i2") == 2 else "m"]
        return (self.unit or stated) * self.header(name)

    def position(self, name: str) -> gf.Array:
        """The map's X and Y in metres, shaped (2, traces)."""
        xy = np.array([self.length(f"{name}_x"), self.length(f"{name}_y")])
        if not self.unit and xy[:, np.isin(self.header("coorunit"), (2, 3, 4))].any():
            raise gf.GlueframeError(
                f"{self} gives its coordinates as longitude and latitude; project them to metres "
                "first, or give units='m' or 'ft' if they are lengths after all"
            )
        return xy

    def _scalars(self, name: str, used: gf.Mask) -> gf.Array | float:
        if (argument := _SCALARS[name]) in self.scalars:
            return self.scalars[argument]
        scalars = self.header(name)
        if len(odd := np.setdiff1d(np.abs(scalars[used]), [0, 1, 10, 100, 1000, 10_000])):
            self.warn(f"scales by {odd[0]:g}, which SEG-Y does not allow", f"give {argument}=")
        return scalars

    def warn(self, doubt: str, cure: str) -> None:
        warnings.warn(
            f"{self} {doubt}; if that is wrong, {cure}", gf.GlueframeWarning, stacklevel=2
        )
