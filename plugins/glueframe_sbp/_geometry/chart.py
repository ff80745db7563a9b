"""A user's mapping of the square [−1, 1]², called safely."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import glueframe as gf

#: (a, b) ↦ (x, y), on flat arrays. Each of x and y may be a number, a list or an array.
Chart: TypeAlias = Callable[[Any, Any], Any]

EPS = float(np.finfo(float).eps)


def image(mapping: Chart, reference: gf.Array) -> gf.Array:
    """The mapping at points (a, b) shaped (2, ...), in the same shape. Refuses what is no point."""
    flat = reference.reshape(2, -1)
    try:
        points = call(mapping, flat)
    except (TypeError, ValueError) as error:
        raise gf.GeometryError(
            "a block's mapping must take two flat arrays (a, b) and give two real arrays (x, y) "
            f"like them; write it with numpy's functions, or use numpy.vectorize ({error})"
        ) from error
    if not np.isfinite(points).all():
        bad = np.argmin(np.isfinite(points).all(axis=0))
        raise gf.GeometryError(
            f"a block's mapping gives {gf.place(points[:, bad])} at (a, b) = "
            f"{gf.place(flat[:, bad])}; it must be finite on all of [-1, 1]²"
        )
    return points.reshape(reference.shape)


def call(mapping: Chart, reference: np.ndarray) -> np.ndarray:
    """The mapping at real or complex points shaped (2, points), in the same shape and type."""
    points = np.empty_like(reference)
    with np.errstate(all="ignore"):
        # A copy, because a mapping may well work in place.
        x, y = mapping(*reference.copy())
    np.copyto(points[0], x)
    np.copyto(points[1], y)
    return points
