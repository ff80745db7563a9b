"""Places where a mesh touches or covers itself, but its triangles share no edge."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import CORNERS, TANGENTS
from glueframe_dg._mesh.locator import Locator
from glueframe_dg._mesh.topology import side_ends

#: A gap narrower than this part of a triangle counts as none.
GAP = 1e-3
#: The fractions of a side at which we look beyond it.
_PROBES = np.array([0.11, 0.47, 0.89])

#: What lies beyond a side: nothing unforeseen, a triangle that touches it, or one that covers it.
CLEAR, TOUCHED, COVERED = range(3)


def contacts(
    geometry: Geometry, neighbours: gf.Indices, groups: Mapping[str, gf.Indices]
) -> gf.Indices:
    """(m, 3): what lies beyond each side.

    A seam counts as foreseen if a group holds one of its lips or both, and nothing else.
    """
    sides, found = np.flatnonzero(neighbours.ravel() < 0), np.zeros(neighbours.shape, np.intp)
    # Straight triangles are far quicker to search, and where curved ones meet, their chords do.
    if (_beyond(Geometry(geometry.points, geometry.triangles), sides) < 0).all():
        return found
    others = _beyond(geometry, sides)
    touching = others.max(axis=1) >= 0
    found.flat[sides[touching]] = TOUCHED
    for members in groups.values():
        mine = np.isin(sides, members)
        if touching[mine].all():
            found.flat[sides[mine]] = CLEAR
    found.flat[sides[others[:, -1] >= 0]] = COVERED
    return found


def caution(geometry: Geometry, found: gf.Indices, walls: gf.Indices) -> str | None:
    """What to tell of the worst of the `contacts` of some sides, which waves cannot cross."""
    kinds = found.ravel()[walls]
    if not kinds.any():
        return None
    worst = walls[kinds.argmax()]
    where = gf.place(geometry.points[side_ends(geometry.triangles)[worst]].mean(axis=0))
    if kinds.max() == COVERED:
        return (
            f"parts of the mesh lie on top of each other at {where}, and no wave passes between "
            "them; in Gmsh, join the surfaces with BooleanFragments, and mesh again"
        )
    return (
        f"parts of the mesh touch but share no nodes, as at {where}, so the seam is a wall. Join "
        "them with mesh.weld() if their vertices match, or call connect_touching() before bound(). "
        "If they overlap, join the surfaces in Gmsh with BooleanFragments. If a slit is meant, "
        "give its edges a group of their own"
    )


def welded(geometry: Geometry, neighbours: gf.Indices) -> gf.Indices:
    """For each point, the first of those on the outline that coincide with it, or itself."""
    points, ends = geometry.points, side_ends(geometry.triangles)
    size = np.full(len(points), np.inf)
    np.minimum.at(size, ends.ravel(), np.repeat(np.hypot(*np.diff(points[ends], axis=1).T), 2))
    outline = np.unique(ends[neighbours.ravel() < 0])
    near = gf.point_tree(points[outline]).query_ball_point(points[outline], GAP * size[outline])
    a, b = np.repeat(outline, list(map(len, near))), outline[np.concatenate(near)]
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(points), len(points)))
    _, first, label = np.unique(
        connected_components(links, directed=False)[1], return_index=True, return_inverse=True
    )
    return first[label]


def _beyond(geometry: Geometry, sides: gf.Indices) -> gf.Indices:
    """(sides, probes + 1): other triangles, or −1, just outside each side and at its own centre."""
    rs = CORNERS.T[:, sides % 3, None] + TANGENTS.T[:, sides % 3, None] * _PROBES
    rs = np.concatenate([rs + 3 * GAP * (rs - 1 / 3), np.full((2, len(sides), 1), 1 / 3)], axis=2)
    xy = geometry.map(sides // 3, *rs)
    own = np.repeat(sides // 3, rs.shape[2])
    return Locator.of(geometry).locate(xy.reshape(2, -1), own)[0].reshape(len(sides), -1)
