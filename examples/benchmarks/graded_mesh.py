"""Triangles of unit size that shrink towards the origin."""

import numpy as np
from scipy.spatial import Delaunay

from glueframe_dg import Mesh


def graded_mesh(half: int, ratio: float, slope: float, notch: bool = False) -> Mesh:
    """The square of side 2·half, in which the size is 1/ratio + slope·r up to 1.

    With a `notch`, the quarter where x > 0 > y is left out.
    """
    radius, size, rings = 1 / ratio, 1 / ratio, [np.zeros(1)]
    while size < 1:
        count = (
            4 * max(1, round(np.pi / 2 * radius / size)) if notch else round(6.3 * radius / size)
        )
        turns = (np.arange(count) + (0 if notch else 0.37 * len(rings))) / count
        rings.append(radius * np.exp(2j * np.pi * turns))
        size = 1 / ratio + slope * radius
        inner, radius = radius, radius + 0.9 * size
    line = np.arange(-half, half + 1)
    grid = np.add.outer(line, 1j * line).ravel()
    z = np.concatenate([*rings, grid[abs(grid) > inner + 0.6]])
    points = np.column_stack([z.real, z.imag]).round(12)
    triangles = Delaunay(points).simplices
    x, y = points[triangles].mean(axis=1).T
    return Mesh(points, triangles[~(notch & (x > 0) & (y < 0))])
