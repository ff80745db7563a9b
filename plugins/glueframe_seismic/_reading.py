"""Gathers from SEG-Y."""

import os

import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_seismic._file import File
from glueframe_seismic._gather import Gather, finite
from glueframe_seismic._headers import CODES, Byte, scaled

#: Dead and dummy traces, time breaks, sweeps, and the signatures of guns and vibrators.
_AUXILIARY = (*range(2, 11), *range(18, 23))
_FIELDS = {code: field for field, code in CODES.items()}


def read_segy(path: str | os.PathLike[str], *, line: ArrayLike | None = None) -> list[Gather]:
    """One gather for each shot and component in a file, in the order in which they first appear.

    Dead and auxiliary traces are left out, and feet become metres. Samples stay as they are stored.

    Args:
        line: two points (X, Y) of the map, in metres. Then x is the distance from the first towards
            the second. It is needed only if Y varies; otherwise x is X.
    """
    file = File.read(path)
    live = np.flatnonzero(~np.isin(file.headers[Byte.CODE], _AUXILIARY))
    source_x, receiver_x = _along(file, live, line)
    source_y = file.height(Byte.SOURCE_ELEVATION) - file.height(Byte.SOURCE_DEPTH)
    receivers = np.column_stack([receiver_x, file.height(Byte.RECEIVER_ELEVATION)])
    start = scaled(file.headers[Byte.DELAY], file.headers[Byte.TIME_SCALAR] * (file.revision > 0))

    shots: dict[tuple[float, ...], list[int]] = {}
    keys = [file.headers[Byte.RECORD], file.headers[Byte.CODE], source_x, source_y]
    table = np.column_stack([*keys, start, _microseconds(file)])
    for trace in live.tolist():
        if not np.isfinite(file.values[trace]).all():
            raise gf.GlueframeError(f"trace {trace + 1} of {file.path} holds NaN or infinity")
        if not table[trace, -1] > 0:
            raise gf.GlueframeError(f"{file.path} states no sample interval")
        shots.setdefault(tuple(table[trace]), []).append(trace)
    return [
        Gather(file.values[k], us / 1e6, receivers[k], (x, y), _FIELDS.get(int(code), ""), ms / 1e3)
        for (_, code, x, y, ms, us), k in shots.items()
    ]


def _microseconds(file: File) -> gf.Array:
    """A trace's own interval, unless it has none or the file has one that 16 bits cannot hold."""
    own = file.headers[Byte.INTERVAL] & 0xFFFF
    extended = file.microseconds % 1 or file.microseconds > 0xFFFF
    return np.where((own > 0) & (not extended), own, file.microseconds)


def _along(file: File, live: gf.Indices, line: ArrayLike | None) -> gf.Array:
    """The x of the source and of the receiver, shaped (2, traces)."""
    x = np.array([file.coordinate(Byte.SOURCE_X), file.coordinate(Byte.RECEIVER_X)])
    y = np.array([file.coordinate(Byte.SOURCE_Y), file.coordinate(Byte.RECEIVER_Y)])
    if not x.any() and not y.any():
        return np.array([x[0], file.unit * file.headers[Byte.OFFSET]])
    if line is None:
        if len(np.unique(y[:, live])) > 1:
            ends = " to ".join(gf.place((x[1, k], y[1, k])) for k in live[[0, -1]])
            raise gf.GlueframeError(
                f"the stations of {file.path} vary in the map's Y, with receivers from {ends}; "
                "say where the section lies with line=((X0, Y0), (X1, Y1))"
            )
        return x
    points = finite("line", line)
    if points.shape != (2, 2) or (points[0] == points[1]).all():
        raise gf.GlueframeError(f"line must be two different points (X, Y), not {line!r}")
    dx, dy = points[1] - points[0]
    return ((x - points[0, 0]) * dx + (y - points[0, 1]) * dy) / np.hypot(dx, dy)
