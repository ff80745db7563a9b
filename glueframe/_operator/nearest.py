"""The nearest place in a subdomain, for a point that misses its outline."""

from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import maximum_filter1d

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.surface import AnySurface
from glueframe._core.coupling.surfaces import geometry_of
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.tree import point_tree
from glueframe._operator.adapter import Adapter
from glueframe._surfaces.locating import nearest_points

#: A point that is outside by less than this part of a cell is taken to be on the outline.
SLACK = 0.05


class Nearest(NamedTuple):
    """For some points: how far outside they are, how far they may be, and where they then go.

    The places are NaN for those that are too far out.
    """

    distances: Array
    allowed: Array
    places: Array


def nearest(adapter: Adapter, points: Array, beside: str | None = None) -> Nearest:
    """For points outside it, shaped (dimension, points), which may be `beside` a known face."""
    if adapter.dimension == 3:
        return _on_surfaces(adapter, points.clip(-1e100, 1e100), beside)
    faces = [Arcs.of(face) for face in adapter.subdomain.faces.values()]
    if not faces:
        return Nearest(np.full(points.shape[1], np.inf), 0 * points[0], np.nan * points)
    arcs, points = Arcs.join(faces), points.clip(-1e100, 1e100)
    # A grid may have shorter intervals at the ends of a face than its cells are.
    cells = np.concatenate([maximum_filter1d(each.lengths, 5) for each in faces])
    ranks = range(1, min(24, len(arcs)) + 1)
    near = point_tree(plane(arcs.middles)).query(points.T, list(ranks))[1]
    targets = (points[0] + 1j * points[1])[:, None]
    taus = arcs.closest(near, targets)
    gaps = np.abs(arcs.position(near, taus) - targets)
    best = np.arange(len(near)), gaps.argmin(axis=1)
    arc, tau, allowed = near[best], taus[best], SLACK * cells[near[best]]

    # A subdomain may know its outline only roughly, so go in until it has the point.
    places, left = np.full(points.shape, np.nan), np.flatnonzero(gaps[best] <= allowed)
    for depth in (0, 1e-9, 1e-6, 1e-3, SLACK):
        if len(left):
            k, t = arc[left], tau[left].clip(depth, 1 - depth)
            tried = plane(arcs.position(k, t) - depth * cells[k] * arcs.normal(k, t)).T
            inside = adapter.contains(tried)
            places[:, left[inside]], left = tried[:, inside], left[~inside]
    return Nearest(gaps[best], allowed, places)


def _on_surfaces(adapter: Adapter, points: Array, beside: str | None) -> Nearest:
    least, allowed = np.full((2, points.shape[1]), np.inf)
    places, faces = points.copy(), adapter.subdomain.faces
    for face in faces.values() if beside is None else [faces[beside]]:
        found, cells = nearest_points(geometry_of(cast(AnySurface, face)), points)
        closer = (distances := np.linalg.norm(found - points, axis=0)) < least
        least[closer], allowed[closer] = distances[closer], SLACK * cells[closer]
        places[:, closer] = found[:, closer]
    return Nearest(least, allowed, np.where(least <= allowed, places, np.nan))
