"""A tree for finding near points, which is safe in any floating-point mode."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree


def point_tree(points: ArrayLike) -> KDTree:
    """scipy's `KDTree` of points shaped (count, 2). Use this in its place.

    scipy may split a tree at the next float after 0, which is a denormal. Once a library has
    switched those off, as Devito does, that split parts nothing, and the endless recursion crashes
    Python. So zeros are moved by 1e-100.
    """
    points = np.asarray(points, float)
    return KDTree(np.where(np.abs(points) < 1e-100, 1e-100, points))
