"""Velocity models from SEG-Y."""

import os

import attrs
import numpy as np

import glueframe as gf
from glueframe_seismic._file import File
from glueframe_seismic._gather import number


def read_model(
    path: str | os.PathLike[str],
    dy: float,
    dx: float | None = None,
    *,
    left: float = 0.0,
    top: float = 0.0,
    scale: float = 1.0,
    method: str = "linear",
    revision: float | None = None,
    units: str | None = None,
    coordinate_scalar: float | None = None,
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
        revision: as for `read_segy`, like `units` and `coordinate_scalar`.
    """
    file = File.read(path, revision, units, coordinate_scalar=coordinate_scalar)
    if np.ptp(lengths := file.traces.samples):
        raise gf.GlueframeError(
            f"the traces of {file} have from {lengths.min()} to {lengths.max()} samples, and a "
            "model needs one length; read_segy reads them as they are"
        )
    values = file.values(np.arange(len(lengths)))
    columns, rows = values.shape
    y = number("top", top) - number("dy", dy, positive=True) * np.arange(rows)
    if dx is None and left:
        raise gf.GlueframeError("left goes with dx; without dx, x comes from the trace headers")
    if dx is None:
        x = _positions(file)
    else:
        x = number("left", left) + number("dx", dx, positive=True) * np.arange(columns)
    return gf.GriddedModel(x, y, number("scale", scale) * values, method)


def _positions(file: File) -> gf.Array:
    """The first X that orders the traces: that of the midpoint, the receiver or the source."""
    for name in "cdp", "rec", "sht":
        if (x := _ordered(file, name)) is not None:
            return x
    if not file.layout.revision:
        later = attrs.evolve(file, layout=attrs.evolve(file.layout, revision=1))
        if (x := _ordered(later, "cdp")) is not None:
            doubt = "is of revision 0, but its X is read from byte 181 as in revision 1"
            file.warn(doubt, "give dx")
            return x
    raise gf.GlueframeError(
        f"the trace headers of {file} do not place its traces in order along X; give the distance "
        "between them as dx"
    )


def _ordered(file: File, name: str) -> gf.Array | None:
    x, y = file.position(name)
    return x if ((np.diff(x) > 0).all() or (np.diff(x) < 0).all()) and not np.ptp(y) else None
