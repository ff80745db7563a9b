"""Edges along which a mesh is cut open, so that each has two lips."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.seams import GAP
from glueframe_dg._mesh.topology import side_ends


def opened(
    geometry: Geometry, neighbours: gf.Indices, sides: gf.Indices
) -> tuple[gf.Array, gf.Indices]:
    """Points and triangles that share nothing across some sides, of which both lips are given.

    A vertex gets one copy for each fan of triangles into which the cut divides those round it. So
    a tip stays single. The old points keep their numbers.
    """
    vertex, across = geometry.cells.ravel(), neighbours.ravel().copy()
    across[sides] = -1
    # Corner k of a triangle starts its side k, and the side across ends at the same vertex.
    own = np.flatnonzero(across >= 0)
    same = across[own] - across[own] % 3 + (across[own] + 1) % 3
    links = sparse.coo_array((np.ones(len(own)), (own, same)), shape=(len(vertex),) * 2)
    fan = connected_components(links, directed=False)[1]
    corners = np.flatnonzero(np.isin(vertex, side_ends(geometry.cells)[sides]))
    _, first, member = np.unique(fan[corners], return_index=True, return_inverse=True)
    number = vertex[corners[first]]
    copies = np.setdiff1d(np.arange(len(number)), np.unique(number, return_index=True)[1])
    points = np.vstack([geometry.points, geometry.points[number[copies]]])
    number[copies] = len(geometry.points) + np.arange(len(copies))
    triangles = vertex.copy()
    triangles[corners] = number[member]
    return points, triangles.reshape(-1, 3)


def facing(geometry: Geometry, neighbours: gf.Indices, sides: gf.Indices) -> gf.Indices:
    """For each side, the one that lies on it and runs the other way, attached or not; or −1."""
    found, ends = neighbours.ravel()[sides], geometry.points[side_ends(geometry.cells)]
    loose, exposed = sides[found < 0], np.flatnonzero(neighbours.ravel() < 0)
    if len(loose):
        gaps, nearest = gf.point_tree(ends[exposed, ::-1].reshape(-1, 4)).query(
            ends[loose].reshape(-1, 4)
        )
        lengths = np.hypot(*(ends[loose, 1] - ends[loose, 0]).T)
        found[found < 0] = np.where(gaps < GAP * lengths, exposed[nearest], -1)
    return found


def with_tips(
    geometry: Geometry, neighbours: gf.Indices, groups: Mapping[str, gf.Indices]
) -> list[str]:
    """The groups that hold just the two lips of a cut, which meet at a tip."""
    names, ends = [], side_ends(geometry.cells)
    for name, sides in groups.items():
        if (neighbours.ravel()[sides] < 0).all():
            others = facing(geometry, neighbours, sides)
            if np.isin(others, sides).all() and (ends[sides, 1] == ends[others, 0]).any():
                names.append(name)
    return names
