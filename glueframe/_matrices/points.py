"""Points in a subdomain that is known only by its outline and its nodes."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.capabilities import Cells
from glueframe._core.contract.subdomain import Face
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.tree import point_tree

_TAU = np.linspace(0, 1, 9)[:, None]
#: A bump covers so many nodes for each moment that it must have.
_NEAR = 6


@attrs.frozen(eq=False)
class Region:
    """What lies within an outline."""

    arcs: Arcs

    @classmethod
    def within(cls, faces: Iterable[Face]) -> "Region":
        return cls(Arcs.join([Arcs.of(face) for face in faces]))

    def contains(self, points: Array) -> Mask:
        """By the side of the nearest arc; and where that is in doubt, by the winding number."""
        z, path = points[0] + 1j * points[1], self._path
        nearest = point_tree(plane(path.T.ravel())).query(points.T, k=4)[1] // len(_TAU)
        tau = self.arcs.closest(nearest, z[:, None])
        offsets = z[:, None] - self.arcs.position(nearest, tau)
        pick = np.arange(len(z)), np.abs(offsets).argmin(axis=1)
        arc, tau, offset = nearest[pick], tau[pick], offsets[pick]
        on = np.abs(offset) <= 1e-8 * self.arcs.lengths[arc] + self.arcs.rounding[arc]
        outwards = (offset * self.arcs.normal(arc, tau).conj()).real
        inside = outwards < 0
        doubtful = np.flatnonzero((np.abs(outwards) < 0.999 * np.abs(offset)) & ~on)
        for part in np.array_split(doubtful, 1 + len(doubtful) * path.size // 10**6):
            rays = path[..., None] - z[part]
            inside[part] = np.angle(rays[1:] * rays[:-1].conj()).sum(axis=(0, 1)) > np.pi
        return on | inside

    def triangles(self, nodes: Array) -> Cells:
        """For drawing: those between some nodes and the ends of the arcs."""
        origin, cell = nodes.mean(axis=1), self.arcs.lengths.min()
        points = np.vstack([nodes.T, plane(self._path[0])])
        distinct = np.unique(np.round((points - origin) / cell, 4), axis=0, return_index=True)[1]
        points = points[distinct]
        corners = Delaunay((points - origin) / cell).simplices
        (ax, ay), (bx, by) = (
            np.transpose(points[corners[:, k]] - points[corners[:, 0]]) for k in (1, 2)
        )
        solid = ax * by - ay * bx > 1e-6 * np.hypot(ax, ay) * np.hypot(bx, by)
        kept = corners[solid & self.contains(points[corners].mean(axis=1).T)]
        return Cells(points.T, kept.astype(np.intp), "triangle", 1)

    @cached_property
    def _path(self) -> np.ndarray:
        """(points, arcs), with the region on the left."""
        tau = 0.5 + (_TAU - 0.5) * self.arcs.turn
        return self.arcs.position(np.arange(len(self.arcs)), tau)


def values_at(points: Array, nodes: Array, mass: Sparse, degree: int) -> Sparse:
    """(points, nodes): the mean of a field against a smooth bump, exact to a degree.

    The adjoint, a point source, is then that bump. One that is as sharp as the grid would feed the
    saw-tooth waves that most central schemes have.
    """
    if not points.size:
        return sparse.csr_array((0, nodes.shape[1]))
    tree, batches = point_tree(nodes.T), np.array_split(points, 1 + points.size // 1000, axis=1)
    return sparse.vstack([_bumps(each, nodes, tree, mass, degree) for each in batches], "csr")


def _bumps(points: Array, nodes: Array, tree: Any, mass: Sparse, degree: int) -> Sparse:
    i, j = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]).T
    count, terms = points.shape[1], len(i)
    distances, near = tree.query(points.T, k=np.arange(1, min(_NEAR * terms, tree.n) + 1))
    reach = 1.1 * distances[:, -1].clip(1e-300)

    def monomials(point: Indices, node: Indices) -> Array:
        x, y = ((nodes[:, node] - points[:, point]) / reach[point])[..., None]
        return x**i * y**j

    # A bump is a window times the polynomial that gives it the moments of a delta.
    point, node = np.repeat(np.arange(count), near.shape[1]), near.ravel()
    shapes = (1 - (distances.ravel() / reach[point])[:, None] ** 2) ** 3 * monomials(point, node)
    rows = point[:, None] * terms + np.arange(terms)
    entries = shapes.ravel(), (rows.ravel(), np.repeat(node, terms))
    means = sparse.coo_array(sparse.csr_array(entries, shape=(count * terms, tree.n)) @ mass)
    moments = np.zeros((count * terms, terms))
    np.add.at(moments, means.row, means.data[:, None] * monomials(means.row // terms, means.col))
    mix = np.linalg.pinv(moments.reshape(count, terms, terms), rcond=1e-11)[:, 0].ravel()
    entries = means.data * mix[means.row], (means.row // terms, means.col)
    matrix = sparse.csr_array(entries, shape=(count, tree.n))
    return sparse.csr_array(sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix)


def drawn_values(points: Array, nodes: Array, mass: Sparse, degree: int) -> Sparse:
    """As `values_at`, but a node keeps its own value."""
    distances, nearest = point_tree(nodes.T).query(points.T)
    between = distances > 1e-9 * np.sqrt(mass.diagonal()[nearest])
    own = sparse.eye_array(nodes.shape[1], format="csr")[nearest[~between]]
    both = sparse.vstack([own, values_at(points[:, between], nodes, mass, degree)], "csr")
    return both[np.argsort(np.argsort(between, kind="stable"))]
