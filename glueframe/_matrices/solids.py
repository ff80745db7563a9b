"""Which points lie in a subdomain in space that is known only by its surfaces."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.surface import AnySurface, Surface
from glueframe._core.coupling.outline import unshared
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling
from glueframe._core.matching.tree import point_tree
from glueframe._surfaces.cells import sampled
from glueframe._surfaces.locating import closest, dot


@attrs.frozen(eq=False)
class EnclosedSolid:
    """What lies within some cells."""

    tilings: Sequence[Tiling]

    @classmethod
    def within(cls, faces: Sequence[AnySurface]) -> Self:
        tilings = []
        for face, counted in zip(faces, unshared(faces), strict=True):
            if isinstance(face, Surface):
                count = (len(face.breakpoints[0]) - 1) * (len(face.breakpoints[1]) - 1)
                tilings.append(sampled(Sheet(face), np.arange(count)))
            elif counted.any():
                tilings.append(Tiling.of(face)[counted[:: face._shape[1]]])
        return cls(tilings)

    def contains(self, points: Array) -> Mask:
        """By the side of the nearest cell if that is close and square on, or by the solid angle."""
        least, settled = np.full(points.shape[1], np.inf), np.zeros((2, points.shape[1]), bool)
        for tiling in self.tilings:
            gaps = point_tree(tiling.centres.points[:, 0]).query(points.T)[0]
            near = np.flatnonzero(gaps < 1.5 * tiling.radii.max())
            cells, parameters = closest(tiling, points[:, near])
            found, radii = tiling.at(cells, parameters), tiling.radii[cells]
            offsets = points[:, near].T - found.points[:, 0]
            distances, outwards = np.linalg.norm(offsets, axis=1), dot(offsets, found.normals[:, 0])
            on = distances <= 1e-8 * radii + 1e3 * tiling.rounding
            square = (np.abs(outwards) > 0.999 * distances) & (distances < radii / 4)
            closer = distances < least[near]
            least[near[closer]] = distances[closer]
            settled[:, near[closer]] = np.array([on | square, on | (outwards < 0)])[:, closer]
        sure, inside = settled
        left = np.flatnonzero(~sure)
        for part in np.array_split(left, 1 + len(left) * self._triangles.size // 10**7):
            inside[part] = self._solid_angles(points[:, part]) > 2 * np.pi
        return inside

    def corners(self) -> tuple[Array, float]:
        """Those of its cells, as rows; and the distance within which points are drawn as one."""
        return self._triangles.reshape(-1, 3), 1e-3 * min(each.radii.min() for each in self.tilings)

    def _solid_angles(self, points: Array) -> Array:
        """By the formula of Van Oosterom and Strackee."""
        a, b, c = rays = self._triangles[:, None] - points.T[:, None]
        rays /= np.linalg.norm(rays, axis=3, keepdims=True).clip(1e-300)
        return 2 * np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a)).sum(1)

    @cached_property
    def _triangles(self) -> Array:
        """(corners, triangles, 3), flat ones between the cells' corners, which face outwards."""
        found = []
        for tiling in self.tilings:
            corners = tiling.at(slice(None), tiling.corners).points
            corners[tiling.turns < 0] = corners[tiling.turns < 0, ::-1]
            found += [corners[:, [0, k, k + 1]] for k in range(1, corners.shape[1] - 1)]
        return np.concatenate(found).swapaxes(0, 1)
