"""A user's mapping of the square [−1, 1]² or of the cube, called safely."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import glueframe as gf

#: (a, b) ↦ (x, y), on flat arrays. Each of x and y may be a number, a list or an array.
Chart: TypeAlias = Callable[..., Any]

EPS = float(np.finfo(float).eps)


def named(dimension: int) -> tuple[str, str]:
    """A mapping's arguments and its results, for a message."""
    return ("(a, b)", "(x, y)") if dimension == 2 else ("(a, b, c)", "(x, y, z)")


def image(mapping: Chart, reference: gf.Array) -> gf.Array:
    """The mapping at points shaped (dimension, ...), in the same shape. Refuses what is none."""
    flat = reference.reshape(len(reference), -1)
    (given, found), count = named(len(flat)), "two" if len(flat) == 2 else "three"
    try:
        points = call(mapping, flat)
    except (TypeError, ValueError) as error:
        raise gf.GeometryError(
            f"a block's mapping must take {count} flat arrays {given} and give {count} real arrays "
            f"{found} like them; write it with numpy's functions, or use numpy.vectorize ({error})"
        ) from error
    if not np.isfinite(points).all():
        bad = np.argmin(np.isfinite(points).all(axis=0))
        raise gf.GeometryError(
            f"a block's mapping gives {gf.place(points[:, bad])} at {given} = "
            f"{gf.place(flat[:, bad])}; it must be finite from -1 to 1 each way"
        )
    return points.reshape(reference.shape)


def call(mapping: Chart, reference: np.ndarray) -> np.ndarray:
    """The mapping at real or complex points shaped (dimension, points), in that shape and type."""
    points = np.empty_like(reference)
    with np.errstate(all="ignore"):
        # A copy, because a mapping may well work in place.
        found = mapping(*reference.copy())
    for row, values in zip(points, found, strict=True):
        np.copyto(row, values)
    return points
