"""How deep points lie in a layer that lines some walls."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy.spatial import KDTree

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.coupling.glue import Wall
from glueframe._core.matching.tree import point_tree


@attrs.frozen(eq=False)
class Rim:
    """Points of walls, each of which stands for a small flat piece.

    Attributes:
        normals: (dimension, points), outward.
        sizes: how far across each piece is.
    """

    tree: KDTree
    normals: Array
    sizes: Array

    @classmethod
    def at(cls, points: Array, normals: Array, sizes: Array) -> Self:
        return cls(point_tree(points.T), normals, sizes)

    @classmethod
    def of(cls, walls: Sequence[Wall]) -> Self:
        parts = zip(*((wall.points, wall.normals, wall.lengths) for wall in walls), strict=True)
        return cls.at(*map(np.hstack, parts))

    @property
    def points(self) -> Array:
        return self.tree.data.T

    def depths(self, points: Array, width: float, spread: bool) -> tuple[Array, Indices]:
        """From 0 where the layer starts to 1 at the wall; and the number of the nearest piece.

        A layer may `spread` at 45° past a wall's end, to fill a corner under a rising surface.
        """
        depths, nearest = np.zeros(points.shape[1]), np.zeros(points.shape[1], np.intp)
        largest = self.sizes.max()
        reach = 1.5 * width + 3 * largest if spread else width + largest
        low, high = self.tree.mins[:, None] - reach, self.tree.maxes[:, None] + reach
        near = np.flatnonzero(((low <= points) & (points <= high)).all(axis=0))
        far, k = self.tree.query(points[:, near].T, distance_upper_bound=reach)
        near, k = near[np.isfinite(far)], k[np.isfinite(far)]
        offsets, normals = points[:, near] - self.points[:, k], self.normals[:, k]
        across = (offsets * normals).sum(axis=0)
        along = np.linalg.norm(offsets - across * normals, axis=0)
        beyond = np.maximum(along - 2 * self.sizes[k] - spread * abs(across), 0)
        depths[near], nearest[near] = np.maximum(1 - np.hypot(across, beyond) / width, 0), k
        return depths, nearest
