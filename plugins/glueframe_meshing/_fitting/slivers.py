"""Straight triangles for gaps that are too narrow for Netgen. They may be as thin as the gap."""

from collections.abc import Callable

import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Points, cross, plane

#: For each side of a triangle, taken anticlockwise, the corner that faces it.
_Facing = dict[tuple[int, int], int]


def triangulated(
    points: Points, pairs: gf.Indices, size: Callable[[Points], gf.Array]
) -> tuple[Points, gf.Indices] | None:
    """As Netgen's, by Delaunay's rule. Inner edges are halved until they are about `size` long."""
    if not (facing := _constrained(points, pairs)):
        return None
    z: list[complex] = points.tolist()
    while True:
        inner = np.array([(a, b) for a, b in facing if a < b and (b, a) in facing], int)
        ends = np.array(z)[inner.reshape(-1, 2)]
        excess = np.abs(ends[:, 1] - ends[:, 0]) / size(ends.mean(axis=1)) if len(ends) else [0]
        if np.max(excess) < 1.3:
            return np.array(z), np.array(
                [(a, b, c) for (a, b), c in facing.items() if a < min(b, c)]
            )
        for a, b in inner[np.argsort(excess)[np.sort(excess) >= 1.3][::-1]].tolist():
            if (a, b) in facing:
                z.append((z[a] + z[b]) / 2)
                _insert(facing, z, a, b)


def _constrained(points: Points, pairs: gf.Indices) -> _Facing:
    """Triangles that have no corners but the points."""
    import shapely

    number, facing = {z: k for k, z in enumerate(points.tolist())}, _Facing()
    given = set(map(tuple, pairs.tolist()))
    for polygon in shapely.polygonize(shapely.linestrings(plane(points[pairs]))).geoms:
        ring = shapely.get_coordinates(shapely.orient_polygons(polygon).exterior) @ [1, 1j]
        if (number[ring[0]], number[ring[1]]) in given:
            try:
                corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon))
            except shapely.errors.GEOSException:
                return {}
            for a, b, c, _ in (corners @ [1, 1j]).reshape(-1, 4).tolist():
                _add(
                    facing, *(number[z] for z in (a, b, c)[:: 1 if cross(b - a, c - a) > 0 else -1])
                )
    return facing if given <= facing.keys() else {}


def _add(facing: _Facing, a: int, b: int, c: int) -> None:
    facing[a, b], facing[b, c], facing[c, a] = c, a, b


def _insert(facing: _Facing, z: list[complex], a: int, b: int) -> None:
    """Put the last point on the edge from a to b, and flip the edges round it that are too long."""
    new, c, d = len(z) - 1, facing.pop((a, b)), facing.pop((b, a))
    rim = [(b, c), (c, a), (a, d), (d, b)]
    while rim:
        p, q = rim.pop()
        r = facing.get((q, p), new)
        seen = np.angle((z[q] - z[new]) / (z[p] - z[new])) + np.angle((z[p] - z[r]) / (z[q] - z[r]))
        if r != new and seen > np.pi + 1e-9:
            del facing[q, p]
            facing.pop((p, q), None)
            rim += [(p, r), (r, q)]
        else:
            _add(facing, p, q, new)
