"""What a user gives, checked once."""

import math
from numbers import Real
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal

#: Below the least, the geometry is not followed closely enough.
LEAST_ERROR, GREATEST_ERROR = 1e-6, 0.5


def interval(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = given
        if _is_number(low) and _is_number(high) and low < high:
            return float(low), float(high)
    except (TypeError, ValueError):
        pass
    raise gf.GeometryError(
        f"{name} must be two finite numbers, the lesser first, not {given!r:.60}"
    )


def goal(frequency: Any, error: Any, distance: Any, side: float, averaged: Any) -> Goal:
    distance = side if distance is None else distance
    for name, value in (("frequency", frequency), ("distance", distance)):
        if not _is_number(value) or value <= 0:
            raise gf.GlueframeError(f"{name} must be a finite number above 0, not {value!r}")
    if not _is_number(error) or not LEAST_ERROR <= error <= GREATEST_ERROR:
        raise gf.GlueframeError(
            f"error must be a number from {LEAST_ERROR:g} to {GREATEST_ERROR:g}, such as 0.01 for "
            f"1%, not {error!r}"
        )
    if averaged is not None and not isinstance(averaged, bool | np.bool_):
        raise gf.GlueframeError(f"averaged must be True, False or None, not {averaged!r:.60}")
    return Goal(
        float(frequency),
        float(error),
        float(distance),
        None if averaged is None else bool(averaged),
    )


def tolerance(given: Any) -> float | None:
    if given is not None and not (_is_number(given) and given >= 0):
        raise gf.GlueframeError(f"tolerance must be a length of 0 or more, not {given!r:.60}")
    return None if given is None else float(given)


def rounding(z: Any) -> float:
    """The distance within which two points of a model that holds the points z are one."""
    return float(1e-8 * np.abs(z - z[0]).max() + 1e-13 * np.abs(z).max())


def leeway(wavelength: float, goal: Goal) -> float:
    """How far a smooth curve may stray from points that sample it. The mean is zero."""
    return wavelength * goal.error / 10


def negligible_area(wavelength: float, goal: Goal) -> float:
    """What may be moved from one material to another: it scatters less than the error."""
    return goal.error * wavelength**2 / 2


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
