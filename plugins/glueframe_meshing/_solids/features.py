"""Short edges and thin triangles of a skin, which would set the step, are closed up.

The patches beside them are carried on until they meet. So a tiny chamfer becomes a sharp edge, and
a seam between two faces of a smooth surface leaves no trace.
"""

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.topology import edges_of
from glueframe_meshing._solids.skins import CORNERS, Skin, lattice, lengths, spans, unit, weights

#: An edge is short, or a triangle thin, below this part of the longest edge beside it.
_SHORT, _THIN = 0.33, 0.22
_SWEEPS = 8


@attrs.frozen
class Negligible:
    """Faces that are narrower than `width` may go, and the others may move by `shift`."""

    width: float
    shift: float


def simplified(skin: Skin, negligible: Negligible) -> Skin:
    for _ in range(_SWEEPS):
        before, pairs, sides = skin, edges_of(skin.triangles), lengths(skin.corners)
        ratios = (sides / sides.max(axis=1, keepdims=True)).ravel()
        short = np.flatnonzero((ratios < _SHORT) | (sides.ravel() < negligible.width))
        for a, b in pairs[short[np.argsort(sides.ravel()[short])]]:
            skin = _collapsed(_parted(skin, a, b, negligible), a, b, negligible) or skin
        sides = lengths(skin.corners)
        thin = _heights(skin.corners) < _THIN * sides.max(axis=1)
        # A thin triangle with no short edge gets one, from its apex to its base.
        order = (sides.argmax(axis=1)[:, None] + np.arange(3)) % 3
        for a, b, apex in np.take_along_axis(skin.triangles, order, axis=1)[thin]:
            start, end, tip = skin.points[[a, b, apex]]
            t = (tip - start) @ (end - start) / ((end - start) @ (end - start))
            if 0.03 < t < 0.97 and (split := _split(skin, a, b, t)):
                skin = _collapsed(split, len(skin.points), apex, negligible) or skin
        if skin is before:
            break
    return skin.only(slice(None))


def _heights(corners: gf.Array) -> gf.Array:
    return np.linalg.norm(spans(corners), axis=1) / lengths(corners).max(axis=1)


def _restricted(nodes: gf.Array, order: int, corners: gf.Array) -> gf.Array:
    """The nodes of the triangles with these corners, (k, 3, 2), in patches or just beyond them."""
    places = lattice(order) / order @ corners
    return nodes[:, :1] + weights(order, places) @ (nodes - nodes[:, :1])


def _split(skin: Skin, a: int, b: int, t: float) -> Skin | None:
    """With a new last point, that part of the way along the edge from a to b, if there is one."""
    own = np.flatnonzero(np.isin(skin.triangles, [a, b]).sum(axis=1) == 2)
    if not len(old := skin.triangles[own]):
        return None
    place = ((1 - t) * (old == a) + t * (old == b)) @ CORNERS
    moved = np.r_[old == a, old == b]
    corners = np.where(moved[..., None], np.r_[place, place][:, None], CORNERS)
    nodes = _restricted(skin.nodes[np.r_[own, own]], skin.order, corners)
    return Skin(
        np.vstack([skin.points, nodes[0, [0, skin.order, -1]][moved[0]]]),
        np.r_[
            np.delete(skin.triangles, own, 0), np.where(moved, len(skin.points), np.r_[old, old])
        ],
        np.r_[np.delete(skin.sides, own, 0), skin.sides[own], skin.sides[own]],
        np.r_[np.delete(skin.nodes, own, 0), nodes],
    )


def _parted(skin: Skin, a: int, b: int, negligible: Negligible) -> Skin:
    """With no two edges that would become one, if a and b did, across a thin sheet."""
    at_a, at_b = ((skin.triangles == end).any(axis=1) for end in (a, b))
    common = np.intersect1d(skin.triangles[at_a], skin.triangles[at_b])
    if np.linalg.norm(skin.points[a] - skin.points[b]) < negligible.width and (at_a & at_b).any():
        for vertex in np.setdiff1d(common, skin.triangles[at_a & at_b]):
            if np.linalg.norm(skin.points[a] - skin.points[vertex]) > 2 * negligible.width:
                skin = _split(skin, b, vertex, 0.5) or skin
    return skin


def _collapsed(skin: Skin, a: int, b: int, negligible: Negligible) -> Skin | None:
    """With b and a made one, unless that changes the shape or how the triangles hang together."""
    ends = (skin.triangles == a) | (skin.triangles == b)
    own = np.flatnonzero(ends.any(axis=1))
    old, ends, order = skin.triangles[own], ends[own], skin.order
    lost, new = ends.sum(axis=1) == 2, np.where(ends, a, old)
    common = np.intersect1d(*(old[(old == end).any(axis=1)] for end in (a, b)))
    twice = len(np.unique(np.sort(new[~lost]), axis=0)) < (~lost).sum()
    if not lost.any() or twice or set(common) != set(old[lost].ravel()):
        return None
    corners, middle = skin.points[old], skin.points[[a, b]].mean(axis=0)
    length, heights = np.linalg.norm(skin.points[a] - skin.points[b]), _heights(corners)
    broad = heights > min(negligible.width, heights.max() / 3)
    if length > max(_SHORT * lengths(corners).max(), negligible.width):
        return None
    start = ends[broad] @ CORNERS / ends[broad].sum(axis=1, keepdims=True)
    point, places, shift = _meeting(skin.nodes[own[broad]] - middle, order, start)
    after = np.where(ends[..., None], middle + point, corners)
    turned = (unit(spans(after)) * unit(spans(corners))).sum(axis=1) < 0.8
    thinner = _heights(after[~lost]).min() < 1.05 * heights.min()
    if not (shift <= negligible.shift and np.linalg.norm(point) <= 2 * length):
        return None
    if (turned & broad & ~lost).any() or (thinner and broad.all()):
        return None
    nodes = skin.nodes[own]
    carried = np.where(ends[broad, :, None], places[:, None], CORNERS)
    nodes[broad] = _restricted(nodes[broad], order, carried)
    nodes += lattice(order) / order @ (after - nodes[:, [0, order, -1]])
    points, triangles, every = skin.points.copy(), skin.triangles.copy(), skin.nodes.copy()
    points[a], triangles[own], every[own] = middle + point, new, nodes
    kept = np.delete(np.arange(len(triangles)), own[lost])
    return Skin(points, triangles[kept], skin.sides[kept], every[kept])


def _meeting(nodes: gf.Array, order: int, rs: gf.Array) -> tuple[gf.Array, gf.Array, float]:
    """The point near the origin where some patches meet best, its (r, s) in each, and its miss."""
    point, miss = np.zeros(3), 0.0
    for _ in range(4):
        jets = np.stack([weights(order, rs, slope) for slope in ((0, 0), (1, 0), (0, 1))], axis=1)
        feet, *tangents = (jets @ nodes).swapaxes(0, 1)
        normals = unit(np.cross(*tangents))
        heights = ((feet - point) * normals).sum(axis=1)
        step = np.linalg.lstsq(normals, heights, rcond=0.1)[0]
        point, miss = point + step, np.abs(heights - normals @ step).max()
        slides = np.linalg.pinv(np.stack(tangents, axis=2)) @ (point - feet)[..., None]
        rs = np.clip(rs + slides[..., 0], -1, 2)
    return point, rs, float(miss)
