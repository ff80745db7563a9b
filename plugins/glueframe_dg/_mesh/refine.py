"""One triangle into four, on the same curved geometry."""

import numpy as np

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import basis, lattice
from glueframe_dg._mesh.topology import side_ends

#: (r, s) of the vertices, and then of the middles of sides 0, 1 and 2.
_NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5, 0.5], [0, 0.5]])
_CHILDREN = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [4, 5, 3]])


def children(triangles: gf.Indices) -> gf.Indices:
    """Triangle t becomes 4·t to 4·t + 3."""
    return (4 * triangles[:, None] + np.arange(4)).ravel()


def quartered(geometry: Geometry, neighbours: gf.Indices) -> tuple[Geometry, gf.Indices]:
    """The finer geometry, and the new vertex in the middle of each old side."""
    points, triangles, degree = geometry.points, geometry.cells, geometry.degree
    across = neighbours.ravel()
    first = across < np.arange(len(across))
    middles = len(points) - 1 + np.cumsum(first)
    middles = np.where(first, middles, middles[across])

    shifts = np.zeros((2, *triangles.shape))
    shifts[:, geometry.curved] = geometry.offsets @ basis(degree, *_NODES[3:].T)
    new = points[side_ends(triangles)[first]].mean(axis=1) + shifts.reshape(2, -1).T[first]
    six = np.hstack([triangles, middles.reshape(-1, 3)])
    fine = Geometry(np.vstack([points, new]), six[:, _CHILDREN].reshape(-1, 3))

    offsets = geometry.offsets @ np.hstack([_restriction(degree, _NODES[c]) for c in _CHILDREN])
    offsets = offsets.reshape(2, -1, geometry.offsets.shape[2])
    return fine.bent(degree, children(geometry.curved), offsets), middles


def _restriction(degree: int, corners: gf.Array) -> gf.Array:
    """(nodes, nodes): a triangle's offset ↦ a child's, whose affine part takes up the rest."""
    λ = lattice(degree) / degree
    return basis(degree, *(corners.T @ λ)) - basis(degree, *corners.T) @ λ
