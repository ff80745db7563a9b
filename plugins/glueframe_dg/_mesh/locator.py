"""Which cell holds a point, and where in it."""

import attrs
import numpy as np
from scipy.spatial import KDTree

import glueframe as gf
from glueframe_dg._mesh.determinants import cofactors, determinant
from glueframe_dg._mesh.geometry import Geometry, batches
from glueframe_dg._mesh.lattice import lattice, side_points

#: How far outside, in a cell's reference coordinates, a point still counts as on its outline.
TOLERANCE = 1e-9
NEWTON_STEPS = 30


@attrs.frozen(eq=False)
class Locator:
    """Balls round the cells, in one tree for each size so that a graded mesh stays quick.

    Attributes:
        geometry: the cells.
        sizes: for each size, its cells, the tree of their centres and their largest radius.
    """

    geometry: Geometry
    sizes: list[tuple[gf.Indices, KDTree, float]]

    @classmethod
    def of(cls, geometry: Geometry) -> "Locator":
        corners = geometry.points[geometry.cells]
        centres = corners.mean(axis=1)
        radii = 1.001 * np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        steps = 16 if geometry.dimension == 2 else 6
        tau = lattice(steps, geometry.dimension - 1)[1:] / steps
        rs = side_points(*tau).reshape(geometry.dimension, -1)
        for batch in batches(geometry.curved):
            outline = geometry.map(batch, *rs) - centres[batch].T[..., None]
            radii[batch] = 1.1 * np.linalg.norm(outline, axis=0).max(axis=1)
        octave = np.frexp(radii)[1]
        sizes = (np.flatnonzero(octave == each) for each in np.unique(octave))
        return cls(geometry, [(k, gf.point_tree(centres[k]), radii[k].max()) for k in sizes])

    def locate(
        self, points: gf.Array, but: gf.Indices | None = None
    ) -> tuple[gf.Indices, gf.Array]:
        """For points (dimension, n): the cell that holds each best, or −1, and where in it.

        `but` gives for each point a cell to pass over.
        """
        cells, where = np.full(points.shape[1], -1), np.zeros(points.shape)
        # Comparisons with NaN are false, and the trees cannot square a huge distance.
        for batch in batches(np.flatnonzero((np.abs(points) < 1e150).all(axis=0)), self._batch):
            point, cell = self._candidates(points[:, batch])
            if but is not None:
                point, cell = np.array([point, cell])[:, cell != but[batch[point]]]
            rs, outside = self._invert(cell, points[:, batch[point]])
            ranked = np.lexsort((cell, outside, point))
            best = ranked[np.diff(point[ranked], prepend=-1) > 0]
            best = best[outside[best] <= 0]
            found = batch[point[best]]
            cells[found], where[:, found] = cell[best], rs[:, best]
        return cells, where

    @property
    def _batch(self) -> int:
        return 20_000 if self.geometry.dimension == 2 else 1000

    def _candidates(self, points: gf.Array) -> tuple[gf.Indices, gf.Indices]:
        """Pairs of a point and a cell whose ball may hold it."""
        tree, point, cell = gf.point_tree(points.T), [], []
        for members, centres, radius in self.sizes:
            pairs = tree.sparse_distance_matrix(centres, radius, output_type="ndarray")
            point.append(pairs["i"])
            cell.append(members[pairs["j"]])
        return np.concatenate(point), np.concatenate(cell)

    def _invert(self, cells: gf.Indices, xy: gf.Array) -> tuple[gf.Array, gf.Array]:
        """(r, s, t) of each point in its cell, and how far past the tolerance it lies outside."""
        geometry = self.geometry
        corners = geometry.points[geometry.cells[cells]].T
        chords = corners[:, 1:] - corners[:, :1]
        rs = _solve(chords, xy - corners[:, 0])
        height = np.abs(determinant(chords)) / np.abs(chords).max(axis=(0, 1)) ** (len(xy) - 1)
        slack = TOLERANCE + 16 * np.finfo(float).eps * np.abs(xy).max(axis=0) / height
        moving = np.flatnonzero(np.isin(cells, geometry.curved))
        if len(xy) == 3 and len(moving):
            # Many balls hold each point. A cell's offsets bound how far it reaches past its chords.
            offsets = geometry.offsets_of(cells[moving], geometry.degree)
            inverse = cofactors(chords[..., moving]) / determinant(chords[..., moving])
            shifts = np.einsum("irk,ikn->rkn", inverse, offsets)
            reach = 2 * np.abs([*shifts, shifts.sum(axis=0)]).max(axis=(0, 2)) + slack[moving]
            moving = moving[_beyond(rs[:, moving]) <= reach]
        for _ in range(NEWTON_STEPS):
            if not len(moving):
                break
            # A curved map is only known to be regular on its cell, so start each step there.
            start = _clamp(rs[:, moving])
            at = start[..., None]
            miss = xy[:, moving] - geometry.map(cells[moving], *at)[..., 0]
            rs[:, moving] = start + _solve(geometry.jacobian(cells[moving], *at)[..., 0], miss)
            moving = moving[np.abs(_clamp(rs[:, moving]) - start).max(axis=0) > slack[moving]]
        outside = _beyond(rs) - slack
        outside[moving] = np.inf
        return rs, outside


def _solve(jacobian: gf.Array, offset: gf.Array) -> gf.Array:
    return np.einsum("irn,in->rn", cofactors(jacobian), offset) / determinant(jacobian)


def _beyond(rs: gf.Array) -> gf.Array:
    return np.max([*-rs, rs.sum(axis=0) - 1], axis=0)


def _clamp(rs: gf.Array) -> gf.Array:
    """A nearby point of the reference cell."""
    positive = np.maximum(rs, 0)
    return positive / np.maximum(positive.sum(axis=0), 1)
