"""Places where a mesh touches or covers itself, but its cells share no side."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import side_points
from glueframe_dg._mesh.locator import Locator
from glueframe_dg._mesh.topology import side_ends

#: A gap narrower than this part of a cell counts as none.
GAP = 1e-3
#: The points of a side at which we look beyond it, by the dimension.
_PROBES = {2: np.array([[0.11, 0.47, 0.89]]), 3: np.array([[0.13, 0.71, 0.17], [0.16, 0.12, 0.69]])}

#: What lies beyond a side: nothing unforeseen, a cell that touches it, or one that covers it.
CLEAR, TOUCHED, COVERED = range(3)


def contacts(
    geometry: Geometry, neighbours: gf.Indices, groups: Mapping[str, gf.Indices]
) -> gf.Indices:
    """Like `neighbours`: what lies beyond each side.

    A seam counts as foreseen if a group holds one of its lips or both, and nothing else.
    """
    sides, found = np.flatnonzero(neighbours.ravel() < 0), np.zeros(neighbours.shape, np.intp)
    # Straight cells are far quicker to search, and where curved ones meet, their chords do.
    if (_beyond(Geometry(geometry.points, geometry.cells), sides) < 0).all():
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
    where = gf.place(geometry.points[side_ends(geometry.cells)[worst]].mean(axis=0))
    parts, sides = ("surfaces", "edges") if geometry.dimension == 2 else ("volumes", "faces")
    if kinds.max() == COVERED:
        return (
            f"parts of the mesh lie on top of each other at {where}, and no wave passes between "
            f"them; in Gmsh, join the {parts} with BooleanFragments, and mesh again"
        )
    return (
        f"parts of the mesh touch but share no nodes, as at {where}, so the seam is a wall. Join "
        "them with mesh.weld() if their vertices match, or call connect_touching() before bound(). "
        f"If they overlap, join the {parts} in Gmsh with BooleanFragments. If a slit is meant, "
        f"give its {sides} a group of their own"
    )


def welded(geometry: Geometry, neighbours: gf.Indices) -> gf.Indices:
    """For each point, the first of those on the outline that coincide with it, or itself."""
    points, ends = geometry.points, side_ends(geometry.cells)
    size = np.full(len(points), np.inf)
    edges = geometry.cells[:, geometry.simplex.edges].reshape(-1, 2)
    np.minimum.at(size, edges, np.linalg.norm(np.diff(points[edges], axis=1), axis=2))
    outline = np.unique(ends[neighbours.ravel() < 0])
    near = gf.point_tree(points[outline]).query_ball_point(points[outline], GAP * size[outline])
    a, b = np.repeat(outline, list(map(len, near))), outline[np.concatenate(near)]
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(points), len(points)))
    _, first, label = np.unique(
        connected_components(links, directed=False)[1], return_index=True, return_inverse=True
    )
    return first[label]


def _beyond(geometry: Geometry, sides: gf.Indices) -> gf.Indices:
    """(sides, probes + 1): other cells, or −1, just outside each side and at its own centre."""
    dimension = geometry.dimension
    (cells, side), centre = np.divmod(sides, dimension + 1), 1 / (dimension + 1)
    rs = side_points(*_PROBES[dimension])[:, side]
    rs = np.concatenate([rs + 3 * GAP * (rs - centre), np.full_like(rs[..., :1], centre)], axis=2)
    points, own = geometry.map(cells, *rs).reshape(dimension, -1), np.repeat(cells, rs.shape[2])
    return Locator.of(geometry).locate(points, own)[0].reshape(len(sides), -1)
