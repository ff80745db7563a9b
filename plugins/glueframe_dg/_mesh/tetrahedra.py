"""A mesh of tetrahedra with named surfaces and regions."""

from collections.abc import Mapping
from math import comb
from types import MappingProxyType

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.lattice import (
    MAP_DEGREE,
    blend,
    corner_nodes,
    elevation,
    lattice,
    nodes_on,
    side_blend,
    side_nodes,
    simplex,
)
from glueframe_dg._mesh.refusals import as_reals, checked_indices
from glueframe_dg._mesh.simplices import SimplexMesh
from glueframe_dg._mesh.topology import SideIndex, side_ends

#: How far a cell's nodes may miss its vertices, as a part of its size.
_MISFIT = 1e-6


class TetrahedralMesh(SimplexMesh):
    """Tetrahedra that meet face to face. A mesh never changes; its methods return new ones.

    Args:
        points: (n, 3) coordinates.
        tetrahedra: (m, 4) indices of points, in any order.
        surfaces: by name, (k, 3) points that are faces of tetrahedra, inside or on the outline.
        regions: by name, indices of tetrahedra.
        nodes: (m, count, 3), to curve them to a degree p up to 10. These are the images of the
            points (i, j, k) / p with i + j + k ≤ p, with i running fastest and k slowest. The
            vertices, as listed, are at the origin and on the three axes.
    """

    __slots__ = ()
    _simplex = simplex(3)

    def __init__(
        self,
        points: ArrayLike,
        tetrahedra: ArrayLike,
        surfaces: Mapping[str, ArrayLike] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
        *,
        nodes: ArrayLike | None = None,
    ) -> None:
        super().__init__(points, tetrahedra, surfaces, regions)
        if nodes is not None:
            listed = np.asarray(tetrahedra).astype(np.intp)
            degree, offsets = _offsets("tetrahedra", nodes, self.points[listed])
            geometry = self._geometry.bent(degree, np.arange(len(self)), offsets, listed)
            self._take(*attrs.astuple(self._shaped(geometry), recurse=False))

    @property
    def tetrahedra(self) -> gf.Indices:
        """(m, 4), the vertices of each tetrahedron, in an order that gives a positive volume."""
        return self._cells

    @property
    def surfaces(self) -> Mapping[str, gf.Indices]:
        """(k, 3) vertices of faces, by the name of their group."""
        return MappingProxyType(self._groups)

    @property
    def volume(self) -> float:
        """The volume within the curved faces, exact to rounding."""
        return self._geometry.content()

    def bend(self, faces: ArrayLike, nodes: ArrayLike) -> "TetrahedralMesh":
        """The mesh with some faces made the polynomials through given points. No vertex moves.

        Args:
            faces: (k, 3), the vertices of each.
            nodes: (k, count, 3), as those of tetrahedra are given, for the points (i, j) / p.
        """
        old, count = self._geometry, len(self.points)
        ends = checked_indices("faces", faces, (3,), count)
        sides = SideIndex.of(self._cells, count).find("a face", ends, self.points)
        given, shapes = _offsets("faces", nodes, self.points[ends])
        degree = max(given, self._degree)
        shapes = shapes @ elevation(given, degree)

        def along(pairs: gf.Indices) -> gf.Indices:
            return pairs[..., 0] * count + pairs[..., 1]

        # Each edge that is given, both ways, and then where the tetrahedra have it.
        pairs, curves = side_ends(ends), shapes[..., side_nodes(degree)[:, 1:-1]]
        curves = curves.reshape(3, len(pairs), degree - 1)
        _, first = np.unique(along(np.sort(pairs)), return_index=True)
        keys = along(np.r_[pairs[first], pairs[first, ::-1]])
        curves, order = np.hstack([curves[:, first], curves[:, first, ::-1]]), np.argsort(keys)
        own = along(self._cells[:, self._simplex.edges])
        cells = np.union1d(old.curved, np.flatnonzero(np.isin(own, keys).any(axis=1)))
        row, edge = np.nonzero(np.isin(own[cells], keys))
        offsets = old.offsets_of(cells, degree)
        change = -offsets[..., nodes_on(degree, self._simplex.edges, 3)[:, 1:-1]]
        change[:, row, edge] += curves[
            :, order[np.searchsorted(keys[order], own[cells[row], edge])]
        ]
        offsets += np.tensordot(change * np.isin(own[cells], keys)[..., None], blend(degree, 3))

        both = np.r_[sides, self._neighbours.ravel()[sides]]
        face, (cell, side) = np.flatnonzero(both >= 0) % len(sides), np.divmod(both[both >= 0], 4)
        local = (self._cells[cell, None] == ends[face, :, None]).argmax(axis=2)
        at = np.searchsorted(cells, cell)
        wanted = np.zeros((3, len(face), offsets.shape[2]))
        np.put_along_axis(wanted, nodes_on(degree, local, 3)[None], shapes[:, face], axis=2)
        change = np.zeros((3, len(cells), *(on := side_nodes(degree, 3)).shape))
        change[:, at, side] = np.take_along_axis(wanted - offsets[:, at], on[side][None], axis=2)
        return self._shaped(
            old.bent(degree, cells, offsets + np.tensordot(change, side_blend(degree)))
        )


def _offsets(what: str, given: ArrayLike, corners: gf.Array) -> tuple[int, gf.Array]:
    """The degree, and the offsets of nodes from straight cells or faces: (3, k, nodes)."""
    nodes = as_reals(f"the nodes of curved {what}", given)
    count, dimension = len(corners), corners.shape[1] - 1
    degrees = {comb(degree + dimension, dimension): degree for degree in range(1, MAP_DEGREE + 1)}
    fits = nodes.ndim == 3 and nodes.shape[::2] == (count, 3) and nodes.shape[1] in degrees
    if not fits or not np.isfinite(nodes).all():
        raise gf.GeometryError(
            f"to curve {count} {what}, give finite nodes shaped ({count}, n, 3) with n one of "
            f"{list(degrees)}; these are shaped {nodes.shape}"
        )
    degree, axes = degrees[nodes.shape[1]], corners - corners[:, :1]
    offsets = nodes - corners[:, :1] - (lattice(degree, dimension).T / degree) @ axes
    miss = np.abs(offsets[:, corner_nodes(degree, dimension)]).max(axis=2)
    for k, vertex in np.argwhere(miss > _MISFIT * np.abs(axes).max(axis=(1, 2))[:, None]):
        raise gf.GeometryError(
            f"the nodes of number {k} of the {what} miss its vertex at "
            f"{gf.place(corners[k, vertex])}; they must start on its first vertex, and run "
            "towards its second"
        )
    return degree, offsets.transpose(2, 0, 1)
