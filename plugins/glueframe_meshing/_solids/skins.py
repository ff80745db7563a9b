"""Curved triangles that part the materials, the holes and the outside from each other."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.topology import edges_of, twins

#: The labels of the space beyond the box, and of the open space. The bodies count from 1.
OUTSIDE, OPEN = -1, 0
CORNERS = np.eye(3)[:, 1:]


@cache
def lattice(order: int) -> gf.Indices:
    """(nodes, 3): each node's shares of the three vertices, times the order."""
    return np.array([(order - i - j, i, j) for j in range(order + 1) for i in range(order + 1 - j)])


def weights(order: int, rs: gf.Array, slope: Sequence[int] = (0, 0)) -> gf.Array:
    """(..., nodes): of a patch's nodes at points (..., 2), or in a first derivative there."""
    powers = lattice(order)[:, 1:]
    factors = np.prod(powers ** np.array(slope), axis=1)
    monomials = np.prod((rs[..., None, :] - 1 / 3) ** np.maximum(powers - slope, 0), axis=-1)
    return factors * monomials @ _inverse_vandermonde(order)


@cache
def _inverse_vandermonde(order: int) -> gf.Array:
    steps = lattice(order)[:, 1:]
    return np.linalg.inv(np.prod((steps[:, None] / order - 1 / 3) ** steps, axis=-1))


def unit(vectors: gf.Array) -> gf.Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def spans(corners: gf.Array) -> gf.Array:
    """The normals of flat triangles (..., 3, 3), which are twice as long as their areas."""
    return np.cross(
        corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]
    )


def lengths(corners: gf.Array) -> gf.Array:
    """Of the edges of flat triangles. Edge k runs from corner k to the next."""
    return np.linalg.norm(np.roll(corners, -1, axis=-2) - corners, axis=-1)


def enclosed(facets: gf.Array) -> float:
    """The volume behind flat triangles."""
    return float(np.linalg.det(facets - facets[:1, :1]).sum() / 6)


def within(facets: gf.Array, points: gf.Array) -> gf.Mask:
    """Whether closed facets surround some points: by the solid angle that they fill."""
    angles = []
    for point in points:
        a, b, c = unit(facets - point).swapaxes(0, 1)
        cosines = 1 + (a * b + b * c + c * a).sum(axis=1)
        angles.append(np.arctan2((np.cross(a, b) * c).sum(axis=1), cosines).sum())
    return np.abs(angles) > np.pi


@attrs.frozen(eq=False)
class Skin:
    """Patches that meet edge to edge.

    Attributes:
        triangles: (k, 3) indices of `points`.
        sides: (k, 2), the labels of what lies behind each and of what lies ahead, along its normal.
        nodes: (k, nodes, 3), on the `lattice`.
    """

    points: gf.Array
    triangles: gf.Indices
    sides: gf.Indices
    nodes: gf.Array

    @classmethod
    def joined(cls, skins: Sequence[Self]) -> Self:
        starts = np.cumsum([0, *(len(each.points) for each in skins)])
        parts = [
            (s.points, s.triangles + n, s.sides, s.nodes)
            for s, n in zip(skins, starts, strict=False)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def order(self) -> int:
        return round((np.sqrt(8 * self.nodes.shape[1] + 1) - 3) / 2)

    @property
    def corners(self) -> gf.Array:
        return self.points[self.triangles]

    @property
    def offsets(self) -> gf.Array:
        """Of the nodes from the flat triangles."""
        return self.nodes - lattice(self.order) / self.order @ self.corners

    @property
    def hull(self) -> gf.Array:
        """(3, 2): the least and the greatest coordinates."""
        return np.c_[self.nodes.min(axis=(0, 1)), self.nodes.max(axis=(0, 1))]

    def only(self, kept: Any) -> Self:
        vertices, triangles = np.unique(self.triangles[kept], return_inverse=True)
        parts = triangles.reshape(-1, 3), self.sides[kept], self.nodes[kept]
        return type(self)(self.points[vertices], *parts)

    def tangents(self, rs: gf.Array) -> gf.Array:
        """(2, k, points, 3): ∂/∂r and ∂/∂s at points (n, 2) of each patch."""
        local = self.nodes - self.nodes[:, :1]
        return np.array([weights(self.order, rs, slope) @ local for slope in ((1, 0), (0, 1))])

    def normals(self, rs: gf.Array) -> gf.Array:
        return unit(np.cross(*self.tangents(rs)))

    def facets(self) -> gf.Array:
        """(n, 3, 3): small flat triangles between the nodes."""
        number = {(i, j): k for k, (_, i, j) in enumerate(lattice(self.order).tolist())}
        cells = [
            [number[i + a, j + b] for a, b in steps]
            for i, j in number
            for steps in ([(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)])
            if all((i + a, j + b) in number for a, b in steps)
        ]
        return self.nodes[:, cells].reshape(-1, 3, 3)

    def distances(self, points: gf.Array) -> gf.Array:
        """About how far some points are from it, or less."""
        facets = self.facets()
        distances, k = gf.point_tree(facets.mean(axis=1)).query(points)
        heights = np.abs(((points - facets[k, 0]) * unit(spans(facets[k]))).sum(axis=1))
        return np.maximum(heights, distances - lengths(facets[k]).max(axis=1))

    def round(self, label: int) -> tuple[gf.Indices, gf.Indices]:
        """The triangles that bound a label, and their vertices, anticlockwise from outside it."""
        own, side = np.nonzero(self.sides == label)
        return own, np.where(side[:, None], self.triangles[own, ::-1], self.triangles[own])

    def gap(self) -> gf.Array | None:
        """A place where what bounds some label is not closed."""
        for label in np.unique(self.sides):
            pairs = edges_of(self.round(label)[1])
            keys, kind = np.unique(np.sort(pairs), axis=0, return_inverse=True)
            balance = np.bincount(kind.ravel(), np.sign(pairs[:, 1] - pairs[:, 0]))
            for ends in keys[balance != 0]:
                return self.points[ends].mean(axis=0)
        return None

    def creases(self) -> tuple[gf.Array, gf.Array]:
        """Of one closed body: its edges (n, 2, 3), and by what angle the surface turns at each.

        That is positive where the body is convex.
        """
        pairs, middles = edges_of(self.triangles), (CORNERS + np.roll(CORNERS, -1, axis=0)) / 2
        (one, other), normals = twins(pairs).T, self.normals(middles).reshape(-1, 3)
        a, b, ends = normals[one], normals[other], self.points[pairs[one]]
        sines = (np.cross(a, b) * unit(ends[:, 1] - ends[:, 0])).sum(axis=1)
        return ends, np.arctan2(sines, (a * b).sum(axis=1))

    def bends(self) -> tuple[gf.Indices, gf.Array]:
        """Pairs of vertices, and what a curved edge adds to its chord's slope at the first."""
        dr, ds = attrs.evolve(self, nodes=self.offsets).tangents(CORNERS)
        steps = CORNERS - CORNERS[:, None]
        first, second = np.nonzero(1 - np.eye(3))
        step = steps[first, second]
        added = dr[:, first] * step[:, :1] + ds[:, first] * step[:, 1:]
        pairs = np.stack([self.triangles[:, first], self.triangles[:, second]], axis=2)
        return pairs.reshape(-1, 2), added.reshape(-1, 3)

    def radii(self) -> gf.Array:
        """The least radius of curvature of each patch, from how far its normal turns."""
        normals = self.normals((1 + 3 * CORNERS) / 6)
        return 1 / np.maximum((2 * lengths(normals) / lengths(self.corners)).max(axis=1), 1e-300)

    def shared(self) -> gf.Indices:
        """(k, nodes): numbers that are the same where patches share a node."""
        shares = lattice(self.order)
        keys = np.sort(np.where(shares, self.triangles[:, None] * (self.order + 1) + shares, -1))
        found = np.unique(keys.reshape(-1, 3), axis=0, return_inverse=True)[1]
        return found.reshape(len(self.nodes), -1)

    def welded(self, box: gf.Array) -> Self:
        """With shared nodes at their mean, and what bounds a box exactly on its sides."""
        numbers, nodes = self.shared(), self.nodes
        places = np.zeros((numbers.max() + 1, 3))
        np.add.at(places, numbers, nodes - box[:, 0])
        places = box[:, 0] + places / np.bincount(numbers.ravel())[:, None]
        walls = self.walls(box)
        for axis, end in np.ndindex(3, 2):
            places[numbers[walls == 2 * axis + end], axis] = box[axis, end]
        points = self.points.copy()
        points[self.triangles] = places[numbers[:, [0, self.order, -1]]]
        return type(self)(points, self.triangles, self.sides, places[numbers])

    def walls(self, box: gf.Array) -> gf.Indices:
        """The side of a box that each triangle lies on, from 0 for the least x, or −1."""
        distances = np.abs(self.corners[..., None] - box).max(axis=1).reshape(-1, 6)
        return np.where((self.sides == OUTSIDE).any(axis=1), distances.argmin(axis=1), -1)
