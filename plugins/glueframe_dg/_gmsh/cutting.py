"""Solid elements as tetrahedra that conform.

Each quadrilateral is cut through its lowest node, so alike from both its sides. An element is then
a fan of tetrahedra from its lowest node, or from its centre if that makes better ones.
"""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Listing, Shape
from glueframe_dg._gmsh.solids import POLYHEDRA, shape_functions
from glueframe_dg._mesh.lattice import corner_nodes, lattice

#: A centre doubles the tetrahedra, so it must make the worst so many times thicker.
_GAIN = 1.5


def halves(corners: gf.Indices) -> gf.Indices:
    """(n, triangles, 3): which of the corners of n triangles or quadrilaterals make triangles."""
    if corners.shape[1] == 3:
        return np.tile(np.arange(3), (len(corners), 1, 1))
    return (corners.argmin(axis=1)[:, None, None] + [[0, 1, 2], [0, 2, 3]]) % 4


def triangles_of(block: Listing) -> gf.Indices:
    """(k, 3) nodes, of a block of surface elements."""
    corners = block.nodes[:, : block.shape.corners]
    found = corners[np.arange(len(corners))[:, None, None], halves(corners)].reshape(-1, 3)
    return found[_whole(found)]


@attrs.frozen(eq=False)
class Fans:
    """The tetrahedra of some elements of one shape.

    Attributes:
        nodes: (elements, nodes).
        element: (tetrahedra,), from which each comes.
        local: (tetrahedra, 4), its corners among the element's. One more stands for the centre.
        centres: (elements, 3).
    """

    shape: Shape
    nodes: gf.Indices
    element: gf.Indices
    local: gf.Indices
    centres: gf.Array

    @classmethod
    def of(cls, shape: Shape, nodes: gf.Indices, xyz: gf.Array) -> "Fans":
        count, solid, each = shape.corners, POLYHEDRA[shape.corners], np.arange(len(nodes))
        if count == 4:
            return cls(shape, nodes, each, np.tile(np.arange(4), (len(nodes), 1)), xyz[nodes[:, 0]])
        centres = shape_functions(shape, _places(count)[-1:].T)[:, 0] @ xyz[nodes]
        places = np.hstack([xyz[nodes[:, :count]], centres[:, None]])
        names = np.c_[nodes[:, :count], np.full(len(nodes), -1)]
        skin = np.hstack([np.take(face, halves(nodes[:, face])) for face in solid.faces])
        apexes = np.array([names[:, :-1].argmin(axis=1), np.full(len(nodes), count)])
        fans = np.array(
            [np.dstack([np.broadcast_to(a[:, None], skin.shape[:2]), skin]) for a in apexes]
        )
        # Some generators write a prism, say, as a hexahedron with corners twice.
        real = _whole(names[each[:, None, None], fans])
        worst = np.array(
            [_thinnest(places[each[:, None, None], f], r) for f, r in zip(fans, real, strict=True)]
        )
        for k in np.flatnonzero(~(worst.max(axis=0) > 0)):
            raise gf.GeometryError(
                f"the {solid.name} with a corner at {gf.place(places[k, 0])} is inverted in part, "
                "or has no volume; list its corners in Gmsh's order, or mesh again"
            )
        way = (worst[1] > _GAIN * worst[0]).astype(int)
        kept = real[way, each]
        return cls(shape, nodes, np.nonzero(kept)[0], fans[way, each][kept], centres)

    def corners(self, first: int) -> gf.Indices:
        """(tetrahedra, 4) nodes, if the centres are numbered from `first` on."""
        own = self.nodes[self.element[:, None], np.minimum(self.local, self.shape.corners - 1)]
        return np.where(self.local < self.shape.corners, own, first + self.element[:, None])

    def offsets(self, xyz: gf.Array, degree: int) -> gf.Array:
        """(3, tetrahedra, nodes): from the straight tetrahedra, under their elements' own maps."""
        λ, base = lattice(degree, 3) / degree, self.shape.corners + 1
        found, kinds = np.empty((3, len(self.local), λ.shape[1])), self.local @ base ** np.arange(4)
        for kind in np.unique(kinds):
            mine = np.flatnonzero(kinds == kind)
            weights = shape_functions(self.shape, _places(base - 1)[self.local[mine[0]]].T @ λ)
            nodes = xyz.T[:, self.nodes[self.element[mine]]]
            found[:, mine] = (nodes - nodes[..., :1]) @ weights
        return found - found[..., corner_nodes(degree, 3)] @ λ


def _places(corners: int) -> gf.Array:
    """Of the corners in the unit cube, and of the centre."""
    at = np.array(POLYHEDRA[corners].corners, float)
    return np.vstack([at, at.mean(axis=0)])


def _whole(nodes: gf.Indices) -> gf.Mask:
    """Which have no corner twice."""
    return np.asarray(np.diff(np.sort(nodes)).all(axis=-1))


def _thinnest(corners: gf.Array, real: gf.Mask) -> gf.Array:
    """The least volume over area in each fan, (fans, tetrahedra, 4, 3). Below 0 if it folds."""
    a, b, c = np.moveaxis(corners[:, :, 1:] - corners[:, :, :1], 2, 0)
    normals = np.array([np.cross(a, b), np.cross(b, c), np.cross(c, a), np.cross(b - a, c - a)])
    volumes = (normals[0] * c).sum(axis=2) * real
    volumes *= np.sign(volumes.sum(axis=1, keepdims=True))
    areas = np.maximum(np.linalg.norm(normals, axis=3).sum(axis=0), 1e-300)
    return np.where(real, volumes / areas, np.inf).min(axis=1) if real.any() else 0 * areas[:, 0]
