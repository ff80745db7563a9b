"""Straight triangles within given edges, from Netgen."""

from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.netgen_process import called
from glueframe_meshing._geometry.curves import Points, cross, plane
from glueframe_meshing._geometry.topology import exposed

JOBS = Path(__file__).with_name("netgen_jobs.py")
#: Netgen may take so many seconds, and so many more for each triangle: ten times what it needs.
_SECONDS, _SECONDS_EACH = 1.0, 2e-3


def require_extra(why: str) -> None:
    """Refuse what needs the mesher, if it is missing."""
    try:
        import netgen.geom2d  # noqa: F401
        import shapely  # noqa: F401
    except ImportError as error:
        raise gf.GlueframeError(
            f"{why}, which needs netgen-mesher and shapely: install the extra 'meshing'. On Linux "
            "for ARM that leaves Netgen out, as it has no wheel there; build it from its source, "
            "by the guide at ngsolve.org, or make the mesh with Gmsh and use read_gmsh"
        ) from error


def crossing(points: Points, pairs: gf.Indices) -> gf.Mask:
    """The edges that meet one with which they share no vertex."""
    import shapely

    lines = shapely.linestrings(plane(points[pairs] - points[0]))
    a, b = shapely.STRtree(lines).query(lines, predicate="intersects")
    shared = (pairs[a][:, :, None] == pairs[b][:, None, :]).sum(axis=(1, 2))
    return np.isin(np.arange(len(pairs)), a[(shared == 0) | ((shared == 2) & (a != b))])


def tightest(points: Points, pairs: gf.Indices) -> gf.Mask:
    """The edges that come closest, for their length, to a vertex that is not their own."""
    import shapely

    ends = points[pairs] - points[0]
    lines, lengths = shapely.linestrings(plane(ends)), np.abs(ends[:, 1] - ends[:, 0])
    vertices = shapely.points(plane(points - points[0]))
    edge, vertex = shapely.STRtree(vertices).query(lines, "dwithin", lengths)
    gaps = shapely.distance(lines[edge], vertices[vertex]) / lengths[edge]
    least = np.ones(len(pairs))
    np.minimum.at(least, edge, np.where((vertex == pairs[edge].T).any(axis=0), 1, gaps))
    return least <= 3 * least.min()


def triangulated(
    points: Points, pairs: gf.Indices, size: float, finer: tuple[Points, gf.Array], inner: gf.Mask
) -> tuple[Points, gf.Indices] | None:
    """Points, which start with those given, and triangles for the left of edges that form loops.

    Edges are about `size` long, or as `finer` says at its points. Netgen may split a given edge.
    The result is None if it fails, and `StuckError` is raised if it does not return. The edges that
    are `inner` get triangles on both sides, and need form no loop.
    """
    # Netgen's tolerances are absolute.
    origin = points.mean()
    area = cross(*(points[pairs[~inner]] - origin).T).sum() / size**2
    places, sizes = plane((finer[0] - origin) / size), finer[1] / size
    # The advancing front makes the better triangles, but Delaunay's method is the surer.
    for delaunay, longest in ((False, 1.0), (True, 0.5), (False, 0.6), (True, 0.3)):
        count = len(pairs) + (area + 2 * np.sum(np.minimum(sizes**-2.0, 10))) / longest**2
        made = called(
            _SECONDS + _SECONDS_EACH * count,
            JOBS,
            "generated",
            plane((points - origin) / size),
            np.c_[pairs, inner],
            np.c_[places, sizes * longest],
            {"maxh": longest, "grading": 0.9, "segmentsperedge": 0.3, "delaunay2d": delaunay},
        )
        if isinstance(made, str):
            continue
        z, corners = made[0] @ [1, 1j], made[1].astype(np.intp)
        areas = cross(*(z[corners[:, 1:]] - z[corners[:, :1]]).T)
        if len(areas) and areas.min() > 0 and abs(areas.sum() - area) < 1e-7 * area:
            break
    else:
        return None
    z = origin + size * z
    # The given points keep their numbers and their exact places.
    distance, given = gf.point_tree(plane(points)).query(plane(z))
    new = distance > 1e-7 * size
    number = np.where(new, len(points) + np.cumsum(new) - 1, given)
    z, triangles = np.r_[points, z[new]], number[corners]
    return (z, triangles) if _bounded(z, triangles, pairs[~inner]) else None


def _bounded(points: Points, triangles: gf.Indices, pairs: gf.Indices) -> bool:
    """Whether triangles end at the edges. Netgen may take the two sides of a gap for one."""
    outline = exposed(triangles)
    lengths = [np.abs(np.diff(points[each])).sum() for each in (outline, pairs)]
    starts = np.bincount(outline[:, 0])[: pairs.max() + 1]
    same = np.array_equal(starts, np.bincount(pairs[:, 0]))
    return same and abs(lengths[0] - lengths[1]) < 1e-7 * lengths[1]
