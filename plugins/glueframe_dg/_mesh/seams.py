"""Places where a mesh touches or covers itself, but its triangles share no edge."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import CORNERS, TANGENTS
from glueframe_dg._mesh.locator import Locator
from glueframe_dg._mesh.topology import side_ends

#: A gap narrower than this part of a triangle counts as none.
GAP = 1e-3
#: The fractions of a side at which we look beyond it.
_PROBES = np.array([0.11, 0.47, 0.89])


def unjoined(geometry: Geometry, neighbours: gf.Indices, groups: Mapping[str, gf.Indices]) -> str:
    """A warning about parts that overlap, or that touch along edges which no group singles out.

    A group that holds the two lips of a slit and nothing else, or one lip without the other, shows
    that the user knows of the seam. Empty if there is nothing to tell.
    """
    sides = np.flatnonzero(neighbours.ravel() < 0)
    # Straight triangles are far quicker to search, and where curved ones meet, their chords do.
    straight = Geometry(geometry.points, geometry.triangles)
    if (_beyond(straight, sides)[0] < 0).all():
        return ""
    others, xy = _beyond(geometry, sides)
    covered = others[:, -1] >= 0
    if covered.any():
        return (
            f"parts of the mesh lie on top of each other at {gf.place(xy[:, covered.argmax(), -1])}"
            ", and no wave passes between them; in Gmsh, join the surfaces with BooleanFragments, "
            "or cut one out of the other, and mesh again"
        )
    touching = (others >= 0).any(axis=1)
    known = np.zeros(len(sides), bool)
    for members in groups.values():
        mine = np.isin(sides, members)
        both_lips = np.isin(others[mine], sides[mine] // 3).any()
        known |= mine & (touching[mine].all() or not both_lips)
    stray = touching & ~known
    if not stray.any():
        return ""
    k = stray.argmax()
    return (
        f"parts of the mesh touch along {stray.sum()} edges but share no nodes there, as at "
        f"{gf.place(xy[:, k, others[k].argmax()])}, so no wave passes between them. Join them with "
        "mesh.weld() if their vertices match, or else with BooleanFragments in Gmsh. If a slit is "
        "meant, give its edges a group of their own"
    )


def welded(geometry: Geometry, neighbours: gf.Indices) -> gf.Indices:
    """For each point, the first of those on the outline that coincide with it, or itself."""
    points, ends = geometry.points, side_ends(geometry.triangles)
    size = np.full(len(points), np.inf)
    np.minimum.at(size, ends.ravel(), np.repeat(np.hypot(*np.diff(points[ends], axis=1).T), 2))
    outline = np.unique(ends[neighbours.ravel() < 0])
    near = KDTree(points[outline]).query_ball_point(points[outline], GAP * size[outline])
    a, b = np.repeat(outline, list(map(len, near))), outline[np.concatenate(near)]
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(points), len(points)))
    _, first, label = np.unique(
        connected_components(links, directed=False)[1], return_index=True, return_inverse=True
    )
    return first[label]


def _beyond(geometry: Geometry, sides: gf.Indices) -> tuple[gf.Indices, gf.Array]:
    """Other triangles, or −1, at points just outside each side and last at its own centre.

    They are shaped (sides, probes + 1), and come with those points.
    """
    rs = CORNERS.T[:, sides % 3, None] + TANGENTS.T[:, sides % 3, None] * _PROBES
    rs = np.concatenate([rs + 3 * GAP * (rs - 1 / 3), np.full((2, len(sides), 1), 1 / 3)], axis=2)
    xy = geometry.map(sides // 3, *rs)
    own = np.repeat(sides // 3, rs.shape[2])
    return Locator.of(geometry).locate(xy.reshape(2, -1), own)[0].reshape(len(sides), -1), xy
