"""Which triangle holds a point, and where in it."""

import attrs
import numpy as np
from scipy.spatial import KDTree

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry, batches, cofactors, determinant
from glueframe_dg._mesh.lattice import side_points

#: How far outside, in a triangle's reference coordinates, a point still counts as on its outline.
TOLERANCE = 1e-9
NEWTON_STEPS = 30


@attrs.frozen(eq=False)
class Locator:
    """Discs round the triangles, in one tree for each size so that a graded mesh stays quick.

    Attributes:
        geometry: the triangles.
        sizes: for each size, its triangles, the tree of their centres and their largest radius.
    """

    geometry: Geometry
    sizes: list[tuple[gf.Indices, KDTree, float]]

    @classmethod
    def of(cls, geometry: Geometry) -> "Locator":
        corners = geometry.points[geometry.triangles]
        centres = corners.mean(axis=1)
        radii = 1.001 * np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        r, s = side_points(np.linspace(0, 1, 17)).reshape(2, -1)
        for batch in batches(geometry.curved):
            outline = geometry.map(batch, r, s) - centres[batch].T[..., None]
            radii[batch] = 1.1 * np.hypot(*outline).max(axis=1)
        octave = np.frexp(radii)[1]
        sizes = (np.flatnonzero(octave == each) for each in np.unique(octave))
        return cls(geometry, [(k, gf.point_tree(centres[k]), radii[k].max()) for k in sizes])

    def locate(
        self, points: gf.Array, but: gf.Indices | None = None
    ) -> tuple[gf.Indices, gf.Array]:
        """For points (2, n): the triangle that holds each best, or −1, and (r, s) in it.

        `but` gives for each point a triangle to pass over.
        """
        triangles, where = np.full(points.shape[1], -1), np.zeros(points.shape)
        # Comparisons with NaN are false, and the trees cannot square a huge distance.
        for batch in batches(np.flatnonzero((np.abs(points) < 1e150).all(axis=0)), 20_000):
            point, triangle = self._candidates(points[:, batch])
            if but is not None:
                point, triangle = np.array([point, triangle])[:, triangle != but[batch[point]]]
            rs, outside = self._invert(triangle, points[:, batch[point]])
            ranked = np.lexsort((triangle, outside, point))
            best = ranked[np.diff(point[ranked], prepend=-1) > 0]
            best = best[outside[best] <= 0]
            triangles[batch[point[best]]], where[:, batch[point[best]]] = (
                triangle[best],
                rs[:, best],
            )
        return triangles, where

    def _candidates(self, points: gf.Array) -> tuple[gf.Indices, gf.Indices]:
        """Pairs of a point and a triangle whose disc may hold it."""
        tree, point, triangle = gf.point_tree(points.T), [], []
        for members, centres, radius in self.sizes:
            pairs = tree.sparse_distance_matrix(centres, radius, output_type="ndarray")
            point.append(pairs["i"])
            triangle.append(members[pairs["j"]])
        return np.concatenate(point), np.concatenate(triangle)

    def _invert(self, triangles: gf.Indices, xy: gf.Array) -> tuple[gf.Array, gf.Array]:
        """(r, s) of each point in its triangle, and how far past the tolerance it lies outside."""
        geometry = self.geometry
        a, b, c = geometry.points[geometry.triangles[triangles]].transpose(1, 2, 0)
        chords = np.stack([b - a, c - a], axis=1)
        rs = _solve(chords, xy - a)
        height = np.abs(determinant(chords)) / np.abs(chords).max(axis=(0, 1))
        slack = TOLERANCE + 16 * np.finfo(float).eps * np.abs(xy).max(axis=0) / height
        moving = np.flatnonzero(np.isin(triangles, geometry.curved))
        for _ in range(NEWTON_STEPS):
            if not len(moving):
                break
            # A curved map is only known to be regular on its triangle, so start each step there.
            start = _clamp(rs[:, moving])
            at = triangles[moving], start[0, :, None], start[1, :, None]
            miss = xy[:, moving] - geometry.map(*at)[..., 0]
            rs[:, moving] = start + _solve(geometry.jacobian(*at)[..., 0], miss)
            moving = moving[np.abs(_clamp(rs[:, moving]) - start).max(axis=0) > slack[moving]]
        outside = np.max([-rs[0], -rs[1], rs[0] + rs[1] - 1], axis=0) - slack
        outside[moving] = np.inf
        return rs, outside


def _solve(jacobian: gf.Array, offset: gf.Array) -> gf.Array:
    return np.einsum("irn,in->rn", cofactors(jacobian), offset) / determinant(jacobian)


def _clamp(rs: gf.Array) -> gf.Array:
    """A nearby point of the reference triangle."""
    positive = np.maximum(rs, 0)
    return positive / np.maximum(positive.sum(axis=0), 1)
