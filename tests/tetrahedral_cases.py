"""Boxes of tetrahedra, for several tests."""

from itertools import permutations

import numpy as np

from glueframe_dg import TetrahedralMesh
from glueframe_dg._mesh.lattice import lattice


def box_mesh(cells, warp=None, order=1, low=(0, 0, 0), high=(1, 1, 1), seed=0):
    """The image of a box, with six tetrahedra in each cell, numbered and listed at random.

    Its side at the lowest z is the surface "floor", and its halves are "low" and "high".
    """
    cells, rng = np.broadcast_to(cells, 3), np.random.default_rng(seed)
    paths = np.cumsum([np.eye(4, 3, -1, int)[:, way] for way in permutations(range(3))], axis=1)
    corners = (np.indices(cells).reshape(3, -1).T[:, None, None] + paths).reshape(-1, 4, 3)
    number = rng.permutation(np.prod(cells + 1)).reshape(cells + 1)
    tetrahedra = rng.permuted(number[*corners.T].T, axis=1)
    shares = np.empty((number.size, 3))
    shares[number.ravel()] = np.indices(cells + 1).reshape(3, -1).T / cells
    heights, points = shares[tetrahedra, 2], low + shares * np.subtract(high, low)
    floor = [each[z == 0] for each, z in zip(tetrahedra, heights, strict=True) if sum(z == 0) == 3]
    lower, warp = heights.mean(axis=1) < 0.5, warp or (lambda *xyz: xyz)
    nodes = (lattice(order, 3).T / order) @ points[tetrahedra]
    return TetrahedralMesh(
        np.transpose(warp(*points.T)),
        tetrahedra,
        {"floor": floor},
        {"low": np.flatnonzero(lower), "high": np.flatnonzero(~lower)},
        nodes=np.transpose(warp(*nodes.T)) if order > 1 else None,
    )


def bent(x, y, z):
    """Leaves the lower two thirds of the unit cube straight."""
    above = np.maximum(z - 2 / 3, 0)
    return x + above**2 * np.sin(2 * y + 1), y - above**2 * x, z + 0.3 * above * np.cos(3 * x - y)
