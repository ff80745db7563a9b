"""Where a node on a face reads its material, which may jump there."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics
from glueframe._core.matching.tree import point_tree
from glueframe._physics.medium import Medium

#: How far inside a jump is looked for, in node spacings along the face. The first that serves wins.
_DEPTHS = 1e-6, 1e-3, 1 / 32


@attrs.frozen(eq=False)
class OwnSide:
    """Moves the points that lie on a jump at the outline just inside it. All others stay put.

    Attributes:
        nodes: (dimension, nodes), those of all faces.
        steps: (dimension, nodes), from each one inwards, by its spacing.
    """

    medium: Medium
    nodes: Array
    steps: Array

    @classmethod
    def of(cls, physics: Physics, faces: Iterable[Any]) -> Self:
        pairs = [(face.nodes, -face.normals * spacings(face)) for face in faces]
        nodes, steps = np.concatenate(pairs, axis=2)
        return cls(Medium(physics, nodes[:, 0]), nodes, steps)

    def __call__(self, *coordinates: Array) -> Array:
        """Shaped (dimension, points)."""
        points = np.array(coordinates, float)
        if self.medium.coefficients(points).shape[1] < points.shape[1]:  # a uniform material
            return points
        ranks = range(1, min(4, self.nodes.shape[1]) + 1)
        gaps, nearest = point_tree(self.nodes.T).query(points.T, list(ranks))
        sizes = np.hypot.reduce(self.steps)[nearest]
        left = np.flatnonzero(gaps[:, 0] < sizes.max(axis=1))
        # In a corner, two faces are equally near, and the step leads away from both.
        shares = 1 / (gaps + 1e-6 * sizes)
        steps = (self.steps[:, nearest] * shares).sum(axis=2) / shares.sum(axis=1)
        for depth in _DEPTHS:
            if len(left):
                own, step = points[:, left], depth * steps[:, left]
                jumps = (self.medium.inside(own, step) != own).any(axis=0)
                points[:, left[jumps]], left = (own + step)[:, jumps], left[~jumps]
        return points

    def face(self, face: Any) -> Any:
        """With the impedances of this side."""
        sites = self(*face.nodes)
        if np.array_equal(sites, face.nodes):
            return face
        return attrs.evolve(face, ports=self.medium.ports(sites, face.normals))


def spacings(face: Any) -> Array:
    """Of its nodes."""
    return face.weights if len(face.nodes) == 2 else face._spacings.min(axis=0)
