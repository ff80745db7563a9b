"""Trees for finding near points and boxes, which are safe in any floating-point mode."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from glueframe._core.contract.arrays import Array, Indices


def point_tree(points: ArrayLike) -> KDTree:
    """scipy's `KDTree` of points shaped (count, dimension). Use this in its place.

    scipy may split a tree at the next float after 0, which is a denormal. Once a library has
    switched those off, as Devito does, that split parts nothing, and the endless recursion crashes
    Python. So zeros are moved by 1e-100.
    """
    points = np.asarray(points, float)
    return KDTree(np.where(np.abs(points) < 1e-100, 1e-100, points))


def overlapping(first: Array, second: Array) -> tuple[Indices, Indices]:
    """The pairs of boxes that overlap, in order. Each lot is shaped (boxes, corners, dimension).

    The second lot is gathered two by two into ever larger boxes, and the first descends through
    those. So the work goes with the pairs that there are, even for a stack of thin layers.
    """
    if not len(second):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    order = point_tree(second.mean(axis=1)).indices
    levels = [(second[order, 0], second[order, 1])]
    while len(levels[-1][0]) > 1:
        lows, highs = levels[-1]
        twos = np.arange(0, len(lows), 2)
        levels.append((np.minimum.reduceat(lows, twos), np.maximum.reduceat(highs, twos)))
    i: Indices = np.arange(len(first))
    j: Indices = np.zeros_like(i)
    for lows, highs in reversed(levels):
        i, j = i.repeat(2), np.column_stack([2 * j, 2 * j + 1]).ravel()
        i, j = i[j < len(lows)], j[j < len(lows)]
        meet = ((first[i, 0] <= highs[j]) & (lows[j] <= first[i, 1])).all(axis=1)
        i, j = i[meet], j[meet]
    pairs = np.lexsort((order[j], i))
    return i[pairs], order[j[pairs]]
