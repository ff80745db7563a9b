"""Velocity models from SEG-Y."""

import os

import numpy as np

import glueframe as gf
from glueframe_seismic._file import File
from glueframe_seismic._gather import number
from glueframe_seismic._headers import Byte


def read_model(
    path: str | os.PathLike[str],
    dy: float,
    dx: float | None = None,
    *,
    left: float = 0.0,
    top: float = 0.0,
    scale: float = 1.0,
    method: str = "linear",
) -> gf.GriddedModel:
    """A material parameter from a file in which each trace runs down from the surface.

    Args:
        dy: the depth between samples. SEG-Y has no field for it, and files put it in the time
            interval's place in millimetres or metres, or not at all.
        dx: the distance between traces. Without it, x comes from the trace headers.
        left: the x of the first trace, if `dx` is given.
        top: the y of the first sample. Deeper samples have a lower y.
        scale: multiplies the values: 1000 for a speed in km/s, or a density in g/cm³.
        method: as for `gf.GriddedModel`.
    """
    file = File.read(path)
    columns, rows = file.values.shape
    y = number("top", top) - number("dy", dy, positive=True) * np.arange(rows)
    if dx is None and left:
        raise gf.GlueframeError("left goes with dx; without dx, x comes from the trace headers")
    if dx is None:
        x = _positions(file)
    else:
        x = number("left", left) + number("dx", dx, positive=True) * np.arange(columns)
    return gf.GriddedModel(x, y, number("scale", scale) * file.values.astype(float), method)


def _positions(file: File) -> gf.Array:
    """The first X that orders the traces: that of the midpoint, the receiver or the source."""
    for along, across in (
        (Byte.MIDPOINT_X, Byte.MIDPOINT_Y),
        (Byte.RECEIVER_X, Byte.RECEIVER_Y),
        (Byte.SOURCE_X, Byte.SOURCE_Y),
    ):
        x = file.coordinate(along)
        ordered = (np.diff(x) > 0).all() or (np.diff(x) < 0).all()
        if ordered and not np.ptp(file.headers[across]):
            return x
    raise gf.GlueframeError(
        f"the trace headers of {file.path} do not place its traces in order along X; give the "
        "distance between them as dx"
    )
