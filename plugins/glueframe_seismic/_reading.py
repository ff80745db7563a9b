"""Gathers from SEG-Y."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_seismic._file import File
from glueframe_seismic._gather import Gather, finite, number
from glueframe_seismic._headers import CODES

#: By revision, the codes of what is no seismogram: dead and dummy traces, time breaks and sweeps;
#: then the signatures of guns and vibrators; then tables, and data in depth.
_AUXILIARY = {
    0: range(2, 9),
    1: (*range(2, 11), *range(18, 23)),
    2: (*range(2, 11), *range(18, 26)),
}
_REPLACE = "give each gather its places with attrs.evolve"


def read_segy(
    path: str | os.PathLike[str],
    *,
    line: ArrayLike | None = None,
    dimension: int = 2,
    revision: float | None = None,
    units: str | None = None,
    coordinate_scalar: float | None = None,
    elevation_scalar: float | None = None,
    time_scalar: float | None = None,
    interval: float | None = None,
    codes: Mapping[int, str | None] | None = None,
) -> list[Gather]:
    """One gather for each shot and component in a file, in the order in which they first appear.

    Dead and auxiliary traces are left out, and feet become metres. Samples stay as they are stored.
    The arguments from `revision` on stand in place of what the file says.

    Args:
        line: two points (X, Y) of the map, in metres. Then x is the distance from the first towards
            the second. It is needed only if Y varies; otherwise x is X.
        dimension: 3 keeps the map, so that places are (X, Y, elevation).
        revision: 0, 1, 2 or 2.1.
        units: of lengths, "m" or "ft".
        coordinate_scalar: as in SEG-Y, 10 multiplies by ten and −10 divides. So do the other two.
        interval: the seconds between samples.
        codes: for a trace identification code, its field, such as "vy"; "" to keep its traces
            with no field, or None to leave them out.
    """
    if dimension not in (2, 3) or (dimension == 3 and line is not None):
        raise gf.GlueframeError(f"dimension must be 2, or without a line 3, not {dimension!r}")
    scalars = {"coordinate_scalar": coordinate_scalar, "elevation_scalar": elevation_scalar}
    file = File.read(path, revision, units, time_scalar=time_scalar, **scalars)
    fields = _fields(file, codes, dimension)
    file = file.only(np.isin(file.header("trctype"), list(fields)))
    source, receiver = _along(file, line) if dimension == 2 else _on_the_map(file)
    receivers = np.column_stack([receiver, file.length("relev") - file.length("rdepth")])
    if interval is None:
        intervals = _microseconds(file) / 1e6
    else:
        intervals = np.full(len(receivers), number("interval", interval, positive=True))

    keys = [file.header("ffid"), file.traces.samples, file.header("trctype"), file.header("delay")]
    keys += [intervals, source, file.length("selev") - file.length("sdepth")]
    shots: dict[tuple[float, ...], list[int]] = {}
    for trace, key in enumerate(np.column_stack(keys).tolist()):
        shots.setdefault(tuple(key), []).append(trace)
    return [
        Gather(file.values(np.array(k)), dt, receivers[k], place, fields[int(code)], ms / 1e3)
        for (_, _, code, ms, dt, *place), k in shots.items()
    ]


def _fields(file: File, codes: Any, dimension: int) -> dict[int, str]:
    """The field of each code that is kept. Revision 0 leaves those above 8 to the writer."""
    if codes is not None and not (
        isinstance(codes, Mapping)
        and all(isinstance(code, int | np.integer) for code in codes)
        and all(isinstance(field, str | None) for field in codes.values())
    ):
        raise gf.GlueframeError(f"codes must be a dict such as {{2: '', 12: 'vy'}}, not {codes!r}")
    major, present = int(file.layout.revision), np.unique(file.header("trctype")).astype(int)
    meanings: dict[int, str | None] = dict.fromkeys(_AUXILIARY[major])
    meanings |= {code: field for field, code in CODES[dimension].items() if major}
    meanings |= dict(codes or {})
    fields = {code: meanings.get(code, "") for code in present.tolist()}
    if not (kept := {code: field for code, field in fields.items() if field is not None}):
        raise gf.GlueframeError(
            f"{file} holds only dead or auxiliary traces, by their codes {list(fields)}; to read "
            f"them all the same, give codes={dict.fromkeys(fields, '')}"
        )
    return kept


def _microseconds(file: File) -> gf.Array:
    """Each trace's interval: the file's if its traces are said to be alike, and else its own."""
    layout = file.layout
    short, extended = layout.headers("dt", file.traces)
    shared = layout.binary(3273, "f8", since=2) or layout.binary(3217, "u2")
    if layout.revision < 2:
        # These are signed, so one past 32,767 is believed only if the other has nothing against it.
        believed = ((short == shared) | (short == 0)).all()
        short = np.where((short < 2**15) | (short == shared) | (shared == 0), short, 0)
        shared *= shared < 2**15 or believed
    rounded = (np.abs(short - shared) < 1) | (shared >= 2**16)
    own = np.where(extended > 0, extended, np.where(rounded, 0, short))
    chosen = np.where((layout.fixed and shared > 0) | (own <= 0), shared, own)
    if not (np.isfinite(chosen) & (chosen > 1e-9)).all():
        raise gf.GlueframeError(f"{file} states no sample interval; give interval=, in seconds")
    if not layout.revision and shared and not np.ptp(chosen) and chosen[0] != shared:
        doubt = f"has an interval of {shared:g} µs, but is read at its traces' {chosen[0]:g} µs"
        file.warn(doubt, "give interval=")
    return chosen


def _on_the_map(file: File) -> tuple[gf.Array, gf.Array]:
    """The X and Y of each trace's source and receiver, shaped (traces, 2)."""
    source, receiver = file.position("sht"), file.position("rec")
    if not receiver.any():
        file.warn("puts every receiver at X = Y = 0", _REPLACE)
    return source.T, receiver.T


def _along(file: File, line: ArrayLike | None) -> tuple[gf.Array, gf.Array]:
    """The x of each trace's source and receiver. One that the file lacks comes from the offset."""
    source, receiver, offset = file.position("sht"), file.position("rec"), file.length("offset")
    # Zeros stand for no position at all, unless the offsets bear them out. Those are rounded.
    missing = offset.any() and np.abs(np.hypot(*(receiver - source)) - np.abs(offset)).max() > 1
    if not source.any() and not receiver.any():
        return source[0], offset
    if missing and not receiver.any():
        [x] = _projected(file, line, source)
        return x, x + offset
    if missing and not source.any():
        [x] = _projected(file, line, receiver)
        _, shot = np.unique(file.header("ffid"), return_inverse=True)
        mean = (np.bincount(shot, x - offset) / np.bincount(shot))[shot]
        if np.abs(x - offset - mean).max() <= 1:
            return mean, x
        file.warn("puts every source at X = 0, against its offsets", _REPLACE)
    if not receiver.any() and not offset.any() and not np.ptp(file.header("relev")):
        file.warn("puts every receiver at X = 0", _REPLACE)
    source_x, receiver_x = _projected(file, line, source, receiver)
    return source_x, receiver_x


def _projected(file: File, line: ArrayLike | None, *stations: gf.Array) -> gf.Array:
    """The x of points of the map, shaped (stations, traces)."""
    x, y = np.stack(stations, axis=1)
    if line is None:
        if np.ptp(y):
            ends = " to ".join(gf.place((x.flat[k], y.flat[k])) for k in (y.argmin(), y.argmax()))
            raise gf.GlueframeError(
                f"the stations of {file} vary in the map's Y, from {ends}; say where the section "
                "lies with line=((X0, Y0), (X1, Y1)), or give dimension=3"
            )
        return x
    points = finite("line", line)
    if points.shape != (2, 2) or (points[0] == points[1]).all():
        raise gf.GlueframeError(f"line must be two different points (X, Y), not {line!r}")
    dx, dy = points[1] - points[0]
    return ((x - points[0, 0]) * dx + (y - points[0, 1]) * dy) / np.hypot(dx, dy)
