"""Gathers as ObsPy streams."""

from typing import Any

import glueframe as gf
from glueframe_seismic._gather import Gather
from glueframe_seismic._headers import by_trace, geometry, library

#: SEED's instrument and orientation codes, by dimension. In space x points east, and y north.
_CHANNELS = {
    2: {"p": "DH", "vx": "X1", "vy": "XZ"},
    3: {"p": "DH", "vx": "XE", "vy": "XN", "vz": "XZ"},
}


def to_stream(gather: Gather, origin: Any = 0) -> Any:
    """An `obspy.Stream`, with one trace for each receiver.

    A trace's `stats` hold the sampling, the offset as `distance`, the places of `receiver` and
    `source`, and the geometry again in `segy.trace_header`. Stations are numbered from 0, so the
    streams of vx, vy and vz add up to one of three components.

    Args:
        origin: when the shot was fired: anything that `obspy.UTCDateTime` takes.
    """
    if not isinstance(gather, Gather):
        raise gf.GlueframeError("to_stream takes a gather; Gather.of(run, field) makes one")
    obspy, layout = library("obspy"), library("obspy.io.segy.header").TRACE_HEADER_FORMAT
    names = {start + 1: name for _, name, _, start in layout}
    try:
        fired = obspy.UTCDateTime(origin)
    except (TypeError, ValueError):
        raise gf.GlueframeError(
            f"origin must be a time, such as '2020-01-02T03:04:05', not {origin!r}"
        ) from None
    channels = _CHANNELS[gather.receivers.shape[1]]
    shared = {
        "network": "SY",
        "channel": _band(1 / gather.interval) + channels.get(gather.field, "X"),
        "delta": gather.interval,
        "starttime": fired + gather.start,
        "source": gather.source,
        "field": gather.field,
    }
    traces, offsets = [], gather.offsets
    for k, header in enumerate(by_trace(geometry(gather), len(gather.values))):
        own = {
            "station": str(k),
            "distance": abs(float(offsets[k])),
            "receiver": tuple(gather.receivers[k].tolist()),
            "segy": {"trace_header": {names[byte]: value for byte, value in header.items()}},
        }
        traces.append(obspy.Trace(gather.values[k].copy(), shared | own))
    return obspy.Stream(traces)


def _band(rate: float) -> str:
    """SEED's code for a broad band at this many samples a second."""
    floors = {"F": 1000, "C": 250, "H": 80, "B": 10, "M": 1.5}
    return next((code for code, floor in floors.items() if rate >= floor), "L")
