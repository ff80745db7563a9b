"""A tree for finding near points, which is safe in any floating-point mode."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from glueframe._core.contract.arrays import Array, Indices


def point_tree(points: ArrayLike) -> KDTree:
    """scipy's `KDTree` of points shaped (count, 2). Use this in its place.

    scipy may split a tree at the next float after 0, which is a denormal. Once a library has
    switched those off, as Devito does, that split parts nothing, and the endless recursion crashes
    Python. So zeros are moved by 1e-100.
    """
    points = np.asarray(points, float)
    return KDTree(np.where(np.abs(points) < 1e-100, 1e-100, points))


def overlapping(first: Array, second: Array) -> tuple[Indices, Indices]:
    """The pairs of boxes that overlap, in order. Each lot is shaped (boxes, corners, dimension)."""
    found = [np.empty((2, 0), np.intp)]
    for way in (1, -1) if len(first) and len(second) else ():
        # The middle of the smaller box lies within the larger one's width of that one's middle.
        own, other = (first, second)[::way]
        widths = 1.01 * np.ptp(own, axis=1).max(axis=1)
        near = point_tree(other.mean(axis=1)).query_ball_point(own.mean(axis=1), widths, np.inf)
        pairs = np.repeat(np.arange(len(own)), [*map(len, near)]), np.concatenate(near)
        found.append(np.array(pairs[::way], np.intp))
    i, j = np.unique(np.hstack(found), axis=1)
    meet = ((first[i, 0] <= second[j, 1]) & (second[j, 0] <= first[i, 1])).all(axis=1)
    return i[meet], j[meet]
