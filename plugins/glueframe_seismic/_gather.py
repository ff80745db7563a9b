"""The traces of one shot, with the places and times at which they were recorded."""

from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf


def finite(name: str, value: Any) -> gf.Array:
    """A user's numbers, as a new float array."""
    try:
        array = np.array(value)
    except ValueError:  # rows of unequal lengths
        array = np.array(None)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise gf.GlueframeError(f"{name} must be finite real numbers")
    return array.astype(float, copy=False)


def number(name: str, value: Any, *, positive: bool = False) -> float:
    array = finite(name, value)
    if array.ndim or (positive and array <= 0):
        raise gf.GlueframeError(f"{name} must be one {'positive ' * positive}number, not {value!r}")
    return float(array)


def _values(value: Any) -> gf.Array:
    return finite("a gather's values", value)


def _interval(value: Any) -> float:
    return _meant(number("interval", value, positive=True))


def _receivers(value: Any) -> gf.Array:
    return finite("a gather's receivers", value)


def _start(value: Any) -> float:
    return _meant(number("start", value))


def _meant(seconds: float) -> float:
    """The round time, or the inverse of the round rate, that is within float32's rounding."""
    rounded = [round(seconds, 6 if abs(seconds) < 0.04 else 4), float(f"{seconds:.3g}")]
    rounded += [1 / float(f"{1 / seconds:.3g}")] if seconds else []
    return next((each for each in rounded if abs(each - seconds) <= 3e-7 * abs(seconds)), seconds)


def _source(xy: Any) -> tuple[float, ...] | None:
    if xy is None:
        return None
    point = finite("a gather's source", xy)
    if point.shape not in ((2,), (3,)):
        raise gf.GlueframeError(
            f"a gather's source must be a point (x, y) or (x, y, z), not {xy!r}"
        )
    return tuple(point.tolist())


@attrs.frozen(eq=False, repr=False)
class Gather:
    """One field of one shot at many receivers. Lengths are in metres. The last axis points up.

    Attributes:
        values: (receivers, samples).
        interval: the seconds between samples.
        receivers: (receivers, 2), their x and y; or in space (receivers, 3).
        source: its place, if there is a single one.
        field: such as "p" or "vy"; empty if a file does not tell.
        start: the time of the first sample, in seconds after the shot.
    """

    values: gf.Array = attrs.field(converter=_values)
    interval: float = attrs.field(converter=_interval)
    receivers: gf.Array = attrs.field(converter=_receivers)
    source: tuple[float, ...] | None = attrs.field(default=None, converter=_source)
    field: str = ""
    start: float = attrs.field(default=0.0, converter=_start)

    def __attrs_post_init__(self) -> None:
        shape = self.values.shape
        n = len(self.source) if self.source else 3 if self.receivers.shape[-1:] == (3,) else 2
        if len(shape) != 2 or not self.values.size or self.receivers.shape != (shape[0], n):
            raise gf.GlueframeError(
                "a gather needs values shaped (receivers, samples) and receivers shaped "
                f"(receivers, {n}), not {shape} and {self.receivers.shape}"
            )

    def __repr__(self) -> str:
        return "<Gather of {} traces, each of {} samples>".format(*self.values.shape)

    @classmethod
    def of(cls, run: gf.Run, field: str) -> Self:
        """From a run of `System.solve`. Give that an `interval` if the gather is for SEG-Y."""
        if not isinstance(run, gf.Run):
            raise gf.GlueframeError(f"Gather.of takes a run of solve, not {type(run).__name__}")
        if len(run.times) < 2:
            raise gf.GlueframeError("this run has a single sample: solve for a longer time")
        places = list(dict.fromkeys(map(tuple, run.sources)))
        return cls(
            run.gather(field),
            run.times[-1] / (len(run.times) - 1),
            np.array(list(run.receivers.values())),
            places[0] if len(places) == 1 else None,
            field,
        )

    @property
    def times(self) -> gf.Array:
        """Of the samples."""
        return self.start + self.interval * np.arange(self.values.shape[1])

    @property
    def offsets(self) -> gf.Array:
        """Each receiver's x less the source's, or in space their distance on the map."""
        if self.receivers.shape[1] == 3:
            return np.hypot(*(self.receivers - (self.source or 0.0)).T[:2])
        return self.receivers[:, 0] - (self.source[0] if self.source else 0.0)
