"""A gather's geometry as the trace headers of SEG-Y, revision 1 (SEG, 2002)."""

from enum import IntEnum
from importlib import import_module
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_seismic._gather import Gather

#: Revision 1 reads every field as signed.
SHORT, LONG = 2**15 - 1, 2**31 - 1
#: By dimension, the codes of a pressure sensor, and of vertical, cross-line and in-line components.
CODES = {2: {"p": 11, "vy": 12, "vx": 14}, 3: {"p": 11, "vz": 12, "vy": 13, "vx": 14}}


class Byte(IntEnum):
    """Where each field of a trace header starts, counted from 1 as in the standard."""

    IN_LINE = 1
    IN_FILE = 5
    RECORD = 9
    IN_RECORD = 13
    CODE = 29
    OFFSET = 37
    RECEIVER_ELEVATION = 41
    SOURCE_ELEVATION = 45
    SOURCE_DEPTH = 49
    ELEVATION_SCALAR = 69
    COORDINATE_SCALAR = 71
    SOURCE_X = 73
    SOURCE_Y = 77
    RECEIVER_X = 81
    RECEIVER_Y = 85
    COORDINATE_UNITS = 89
    DELAY = 109
    SAMPLES = 115
    INTERVAL = 117
    MIDPOINT_X = 181
    MIDPOINT_Y = 185
    TIME_SCALAR = 215


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise gf.GlueframeError(f"this needs {name}: install the extra 'seismic'") from error


def scaled(integers: gf.Array, scalars: gf.Array | float) -> gf.Array:
    """A positive scalar multiplies, a negative one divides, and zero counts as 1."""
    return integers * np.where(scalars > 0, scalars, 1) / np.where(scalars < 0, -scalars, 1)


def geometry(gather: Gather) -> dict[Byte, Any]:
    """Each field's integer, or one for each trace. In the plane y is the elevation, and Y is 0."""
    count, dimension = gather.receivers.shape
    places = np.vstack([gather.receivers, gather.source or np.zeros(dimension)]).T
    plan = places[:2] if dimension == 3 else np.stack([places[0], 0 * places[0]])
    (along, across), coordinate_scalar = _integers(("an x", "an x or y")[dimension - 2], plan, LONG)
    up, elevation_scalar = _integers(f"a {'xyz'[dimension - 1]}", places[-1], LONG)
    [delay], time_scalar = _integers("the start in ms", np.array([1e3 * gather.start]), SHORT)
    return {
        Byte.IN_RECORD: 1 + np.arange(count),
        Byte.CODE: CODES[dimension].get(gather.field, 1),
        Byte.OFFSET: np.rint(gather.offsets).clip(-LONG, LONG).astype(np.int64),
        Byte.RECEIVER_ELEVATION: up[:-1],
        Byte.SOURCE_ELEVATION: up[-1],
        Byte.ELEVATION_SCALAR: elevation_scalar,
        Byte.COORDINATE_SCALAR: coordinate_scalar,
        Byte.SOURCE_X: along[-1],
        Byte.SOURCE_Y: across[-1],
        Byte.RECEIVER_X: along[:-1],
        Byte.RECEIVER_Y: across[:-1],
        Byte.MIDPOINT_X: (along[:-1] + along[-1]) // 2,
        Byte.MIDPOINT_Y: (across[:-1] + across[-1]) // 2,
        Byte.COORDINATE_UNITS: 1,
        Byte.DELAY: delay,
        Byte.TIME_SCALAR: time_scalar,
    }


def by_trace(fields: dict[Byte, Any], count: int) -> list[dict[int, int]]:
    columns = [np.broadcast_to(each, count).tolist() for each in fields.values()]
    return [dict(zip(map(int, fields), row, strict=True)) for row in zip(*columns, strict=True)]


def _integers(name: str, values: gf.Array, most: int) -> tuple[gf.Indices, int]:
    """With the fewest decimals that hold the values, or else the most that fit; and the scalar."""
    fitting = [10**k for k in range(5) if np.rint(np.abs(values).max() * 10**k) <= most]
    if not fitting:
        raise gf.GlueframeError(
            f"{name} of {np.abs(values).max():g} is beyond the {most} that SEG-Y's headers hold"
        )
    exact = [n for n in fitting if np.abs(values * n - np.rint(values * n)).max() < 1e-6]
    divisor = exact[0] if exact else fitting[-1]
    return np.rint(values * divisor).astype(np.int64), -divisor if divisor > 1 else 1
