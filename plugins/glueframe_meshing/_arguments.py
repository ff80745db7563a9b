"""What a user gives, checked once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._geometry.tracing import real_array
from glueframe_meshing._sides import side_names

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


def physics(what: str, given: Any, dimension: int, cure: str) -> gf.Physics:
    """`cure` names the argument that makes the model one of three dimensions."""
    found = gf.as_physics(given, name=what)
    if len(found.coupling) != dimension:
        raise gf.GlueframeError(
            f"{what} has dimension {len(found.coupling)}: give {cure} and each physics "
            "dimension=3, or neither"
        )
    return found


def sides(given: Any, dimension: int) -> tuple[str, ...]:
    known = side_names(dimension)
    names = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(names, Iterable):
        raise gf.GlueframeError(
            f"open_sides must list some of {', '.join(known)}, and not be {given!r:.60}"
        )
    for name in (names := list(names)):
        if not isinstance(name, str) or name not in known:
            raise gf.GlueframeError.unknown("side", name, known)
    return tuple(name for name in known if name in names)


def points(name: str, given: Any, box: gf.Array, open_sides: Sequence[str]) -> gf.Array:
    """Rows of coordinates, also from what `solve` takes: point sources, or receivers by name."""
    items = given.values() if isinstance(given, Mapping) else given
    rows = items if np.iterable(items) and not hasattr(items, "xy") else [items]
    points = np.atleast_2d(real_array([getattr(each, "xy", each) for each in rows]))
    if points.ndim != 2 or points.shape[1] != len(box) or not np.isfinite(points).all():
        raise gf.GlueframeError(
            f"{name} must be one or more finite points, shaped (points, {len(box)}), not "
            f"{given!r:.60}"
        )
    # A run refuses what is only just outside, and warns of what lies in an open layer.
    closed = ~np.isin(side_names(len(box)), open_sides).reshape(-1, 2)
    beyond = ((points[:, :, None] - box) * [-1, 1] > np.diff(box) / 20) & closed
    if beyond.any():
        raise gf.GeometryError(
            f"one of the {name}, at {gf.place(points[beyond.any(axis=(1, 2)).argmax()])}, lies "
            f"outside the model, which reaches from {gf.place(box[:, 0])} to {gf.place(box[:, 1])}"
        )
    return points


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
