"""A mesh of tetrahedra with named surfaces and regions."""

from collections.abc import Mapping
from math import comb
from types import MappingProxyType

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.lattice import corner_nodes, lattice, simplex
from glueframe_dg._mesh.simplices import SimplexMesh

#: The degree of a cell's map, by the count of its nodes.
_DEGREES = {comb(degree + 3, 3): degree for degree in range(1, 11)}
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
            degree, offsets = _offsets(np.asarray(nodes, float), self.points[listed])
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


def _offsets(nodes: gf.Array, corners: gf.Array) -> tuple[int, gf.Array]:
    """The degree, and how far the nodes are from those of straight cells: (3, cells, nodes)."""
    fits = nodes.ndim == 3 and nodes.shape[::2] == (len(corners), 3) and nodes.shape[1] in _DEGREES
    if not fits or not np.isfinite(nodes).all():
        raise gf.GeometryError(
            f"to curve {len(corners)} tetrahedra, give finite nodes shaped ({len(corners)}, n, 3) "
            f"with n one of {list(_DEGREES)}; these are shaped {nodes.shape}"
        )
    degree, axes = _DEGREES[nodes.shape[1]], corners - corners[:, :1]
    offsets = nodes - corners[:, :1] - (lattice(degree, 3).T / degree) @ axes
    miss = np.abs(offsets[:, corner_nodes(degree, 3)]).max(axis=2)
    for k, vertex in np.argwhere(miss > _MISFIT * np.abs(axes).max(axis=(1, 2))[:, None]):
        raise gf.GeometryError(
            f"the nodes of tetrahedron {k} miss its vertex at {gf.place(corners[k, vertex])}; they "
            "must start on its first vertex, and run towards its second"
        )
    return degree, offsets.transpose(2, 0, 1)
