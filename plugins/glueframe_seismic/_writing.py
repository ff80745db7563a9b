"""Gathers to SEG-Y, revision 1."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

import glueframe as gf
from glueframe_seismic._gather import Gather
from glueframe_seismic._headers import SHORT, Byte, by_trace, geometry, library

_FORMATS = {"ibm": 1, "ieee": 5}
_TEXT = {
    1: "SYNTHETIC SHOT GATHERS, WRITTEN BY GLUEFRAME. ONE FIELD RECORD EACH (BYTE 9)",
    2: "X, Y: BYTES 73, 77 (SOURCE) AND 81, 85 (RECEIVER), IN METRES. SCALAR AT 71",
    3: "ELEVATION: BYTES 45 (SOURCE) AND 41 (RECEIVER), WITH THE SCALAR AT 69",
    4: "VERTICAL COMPONENTS ARE POSITIVE UPWARDS, AND PRESSURE IN COMPRESSION",
    39: "SEG Y REV1",
    40: "END TEXTUAL HEADER",
}


def write_segy(
    path: str | os.PathLike[str],
    gathers: Gather | Iterable[Gather],
    *,
    floats: Literal["ieee", "ibm"] = "ieee",
) -> None:
    """Write gathers as field records 1, 2, …. An older file stays until the new one is whole.

    They must share their interval and their number of samples. Samples are stored in 32 bits.

    Args:
        floats: "ibm" is for old programs, and keeps up to three bits fewer.
    """
    if not isinstance(path, str | os.PathLike):
        raise gf.GlueframeError(f"write_segy takes the path first, not {type(path).__name__}")
    listed = list(gathers) if isinstance(gathers, Iterable) else [gathers]
    if not listed or not all(isinstance(each, Gather) for each in listed):
        raise gf.GlueframeError("write_segy takes gathers; Gather.of(run, field) makes one")
    if not (code := _FORMATS.get(str(floats).lower())):
        raise gf.GlueframeError.unknown("kind of floats", floats, _FORMATS)
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise gf.GlueframeError(f"cannot write {path}: it is there, and is not a plain file")
    draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _write(draft, listed, code)
        draft.replace(target)
    except OSError as error:
        raise gf.GlueframeError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _write(path: Path, gathers: Sequence[Gather], code: int) -> None:
    segyio, (samples, interval) = library("segyio"), _sampling(gathers)
    counts, binary, spec = [len(each.values) for each in gathers], segyio.BinField, segyio.spec()
    spec.format, spec.samples, spec.tracecount = code, np.arange(samples), sum(counts)
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.tools.create_text_header(_TEXT)
        file.bin.update(
            {
                binary.Traces: min(max(counts), SHORT),
                binary.AuxTraces: 0,
                binary.Interval: interval,
                binary.IntervalOriginal: interval,
                binary.SortingCode: 1,
                binary.MeasurementSystem: 1,
                binary.SEGYRevision: 1,
                binary.TraceFlag: 1,
            }
        )
        first = 0
        for record, gather in enumerate(gathers, 1):
            numbers = first + 1 + np.arange(len(gather.values))
            fields = geometry(gather) | {Byte.IN_LINE: numbers, Byte.IN_FILE: numbers}
            fields |= {Byte.RECORD: record, Byte.SAMPLES: samples, Byte.INTERVAL: interval}
            for header, trace in zip(by_trace(fields, len(numbers)), _single(gather), strict=True):
                file.header[first], file.trace[first] = header, trace
                first += 1
    if path.stat().st_size != 3600 + sum(counts) * (240 + 4 * samples):
        raise OSError("the disk took only a part of it")


def _sampling(gathers: Sequence[Gather]) -> tuple[int, int]:
    """The number of samples, and the interval in microseconds."""
    samples, interval = gathers[0].values.shape[1], 1e6 * gathers[0].interval
    for k, each in enumerate(gathers):
        if each.values.shape[1] != samples or abs(1e6 * each.interval / interval - 1) > 1e-9:
            raise gf.GlueframeError(
                f"gather {k} has {each.values.shape[1]} samples {each.interval:g} s apart, unlike "
                f"the first, with {samples} and {interval / 1e6:g} s; write it to another file"
            )
    if abs(round(interval) / interval - 1) > 1e-9 or round(interval) > SHORT:
        raise gf.GlueframeError(
            f"SEG-Y holds an interval as a whole number of microseconds from 1 to {SHORT}, but "
            f"this one is {interval:.8g}; give solve such an interval, or use to_stream"
        )
    if samples > SHORT:
        raise gf.GlueframeError(
            f"SEG-Y holds at most {SHORT} samples a trace, and these have {samples}; give solve a "
            "longer interval, or use to_stream"
        )
    return samples, round(interval)


def _single(gather: Gather) -> gf.Array:
    peak, limits = float(np.abs(gather.values).max()), np.finfo(np.float32)
    if peak > float(limits.max) or 0 < peak < float(limits.tiny / limits.eps):
        raise gf.GlueframeError(
            f"a gather that peaks at {peak:.3g} does not fit SEG-Y's 32-bit samples; scale its "
            "source or its values"
        )
    # segyio's conversion to IBM floats is right for normal numbers only.
    values = np.where(np.abs(gather.values) < float(limits.tiny), 0.0, gather.values)
    return np.ascontiguousarray(values, np.float32)
