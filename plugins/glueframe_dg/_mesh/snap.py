"""Moving edges onto a curve, and bending their triangles to suit."""

import attrs
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.determinants import cross
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import MAP_DEGREE, interpolation, side_nodes
from glueframe_dg._mesh.refusals import as_reals
from glueframe_dg._mesh.target import Piece, Target
from glueframe_dg._mesh.topology import side_ends

#: The part of an edge's length by which a point may move.
REACH = 1 / 3
#: The part of an edge's length by which it may miss the curve in the end.
MISFIT = 2e-3
#: The most sweeps for spacing the nodes of an edge; each gains a digit or more.
SWEEPS = 16


def snapped(
    geometry: Geometry, sides: gf.Indices, neighbours: gf.Indices, pieces: tuple[Piece, ...]
) -> Geometry:
    """The geometry with some sides, and those across from them, on the curve."""
    if not sides.size:
        return geometry
    pairs = side_ends(geometry.cells)[sides]
    start, stop = geometry.points[pairs].transpose(1, 2, 0)
    target = Target.near(pieces, (start + stop) / 2, np.hypot(*(stop - start)))
    moved = attrs.evolve(geometry, points=_landed(geometry, pairs, target))
    _check_corners(moved, geometry)
    return moved.with_sides(sides, _followed(moved, sides, target), neighbours)


def offsets_through(
    geometry: Geometry, sides: gf.Indices, backwards: gf.Mask, points: ArrayLike
) -> gf.Array:
    """(2, sides, n − 2): the offsets from their chords of sides through points (sides, n, 2)."""
    xy = as_reals("the points of bent edges", points)
    fits = xy.ndim == 3 and xy.shape[::2] == (len(sides), 2) and 3 <= xy.shape[1] <= MAP_DEGREE + 1
    if not fits or not np.isfinite(xy).all():
        raise gf.GeometryError(
            f"to bend {len(sides)} edges, give finite points shaped ({len(sides)}, n, 2) with n "
            f"from 3 to {MAP_DEGREE + 1}; these are shaped {xy.shape}"
        )
    xy = np.where(backwards[:, None, None], xy[:, ::-1], xy).transpose(2, 0, 1)
    ends = geometry.points[side_ends(geometry.cells)[sides]].transpose(2, 0, 1)
    miss = np.hypot(*(xy[..., [0, -1]] - ends)) / np.hypot(*np.diff(ends))
    for k, end in np.argwhere(miss > MISFIT):
        raise gf.GeometryError(
            f"the points of an edge miss its vertex at {gf.place(ends[:, k, end])}; they must "
            "start on the first vertex of its pair and end on the second"
        )
    xy = xy - xy[..., :1]
    return (xy - xy[..., -1:] * np.linspace(0, 1, xy.shape[2]))[..., 1:-1]


def _landed(geometry: Geometry, pairs: gf.Indices, target: Target) -> gf.Array:
    """All points, with those of the edges on the curve, and on its corners and ends if near."""
    vertices, local, valence = np.unique(pairs.ravel(), return_inverse=True, return_counts=True)
    lengths = np.hypot(*np.diff(geometry.points[pairs], axis=1)[:, 0].T)
    size = np.full(len(vertices), np.inf)
    np.minimum.at(size, local, np.repeat(lengths, 2))
    old = geometry.points[vertices].T
    new = target.closest(old, geometry.rounding)
    _check_reach(old, new, size, target)

    # An edge cannot turn a corner, so a vertex goes far to reach one. But a chain may well end
    # short of the curve's end, and goes there only if that is within the mesh's own error.
    error = np.clip(3 * np.hypot(*(new - old)).max(), size / 100, REACH * size)
    corners, loose_ends = target.landmarks(probe=size.min() / 50)
    tree = gf.point_tree(old.T)
    for marks, reach in ((loose_ends, 0.0), (corners, REACH * size)):
        distance, vertex = tree.query(marks.T)
        near = np.flatnonzero(distance <= np.where(valence == 1, error, reach)[vertex])
        near = near[np.argsort(distance[near])]
        near = near[np.unique(vertex[near], return_index=True)[1]]
        new[:, vertex[near]] = marks[:, near]

    points = geometry.points.copy()
    points[vertices] = np.where(np.hypot(*(new - old)) > geometry.rounding / 4, new, old).T
    return points


def _followed(geometry: Geometry, sides: gf.Indices, target: Target) -> gf.Array:
    """(2, sides, MAP_DEGREE − 1): the curve's offset from each chord, at the side's inner nodes.

    Each side interpolates the curve at Chebyshev points of its arc length. That is as smooth as
    the curve's shape allows, whatever its own parameter does, and knows nothing of seams.
    """
    ξ, even = chebyshev.chebpts2(MAP_DEGREE + 1), np.linspace(-1, 1, MAP_DEGREE + 1)
    start, stop = geometry.points[side_ends(geometry.cells)[sides]].transpose(1, 2, 0)[..., None]
    chord = stop - start
    lengths = np.hypot(*chord)
    offsets = geometry.offsets_of(sides // 3, MAP_DEGREE)
    offsets = offsets[:, np.arange(len(sides))[:, None], side_nodes(MAP_DEGREE)[sides % 3]]

    # Relative to each start, so that large coordinates cost no digits.
    nodes = chord * (1 + ξ) / 2 + offsets @ interpolation(even, ξ)
    for sweep in range(SWEEPS):
        old = start + (_evenly_spaced(nodes, ξ) if sweep else nodes)[..., 1:-1]
        new = target.project(old)
        _check_reach(old, new, lengths, target)
        change = np.hypot(*(new - start - nodes[..., 1:-1]))
        nodes[..., 1:-1] = new - start
        if (change <= geometry.rounding + 1e-13 * lengths).all():
            break

    between = start + nodes @ interpolation(ξ, (ξ[1:] + ξ[:-1]) / 2)
    misfit = np.hypot(*(target.project(between) - between))
    k, p = np.unravel_index((misfit / lengths).argmax(), misfit.shape)
    if misfit[k, p] > MISFIT * lengths[k, 0]:
        raise gf.GeometryError(
            f"an edge of length {lengths[k, 0]:.2g} would still miss the curve by "
            f"{misfit[k, p]:.2g} at {gf.place(between[:, k, p])}; put a vertex on each corner of "
            f"the curve, and use shorter edges where it bends sharply{_hint(target)}"
        )
    return (nodes - chord * (1 + ξ) / 2) @ interpolation(ξ, even[1:-1])


def _evenly_spaced(nodes: gf.Array, ξ: gf.Array) -> gf.Array:
    """Nodes (2, sides, len(ξ)) slid along their polynomial by a Newton step to constant speed."""
    modes = np.linalg.inv(chebyshev.chebvander(ξ, MAP_DEGREE))
    speed = np.hypot(*nodes @ chebyshev.chebval(ξ, chebyshev.chebder(modes)))
    arc = speed @ chebyshev.chebval(ξ, chebyshev.chebint(modes, lbnd=-1))
    total = arc[:, -1:]
    slid = ξ + (total * (1 + ξ) / 2 - arc) / np.maximum(speed, total / 8)
    return np.einsum(
        "xkn,kpn->xkp", nodes @ modes.T, chebyshev.chebvander(slid.clip(-1, 1), MAP_DEGREE)
    )


def _check_reach(old: gf.Array, new: gf.Array, size: gf.Array, target: Target) -> None:
    distance, size = np.broadcast_arrays(np.hypot(*(new - old)), size)
    k = (distance / size).argmax()
    if distance.flat[k] > REACH * size.flat[k]:
        where = gf.place(old.reshape(2, -1)[:, k])
        raise gf.GeometryError(
            f"the curve lies {distance.flat[k]:.2g} from {where}, "
            f"too far for an edge of length {size.flat[k]:.2g}. The edges must lie close to the "
            f"curve already, and it must reach them all{_hint(target)}"
        )


def _check_corners(moved: Geometry, before: Geometry) -> None:
    """Refuses a move of vertices that flattens or inverts a triangle."""
    a, b, c = moved.points[moved.cells].transpose(1, 2, 0)
    inverted = cross(b - a, c - a) <= moved.rounding * np.hypot(*(b - a))
    shift = np.hypot(*(moved.points - before.points).T)[moved.cells].max(axis=1)
    for k in np.flatnonzero(inverted & (shift > 0))[:1]:
        raise gf.GeometryError(
            f"triangle {k} at {gf.place((a + b + c)[:, k] / 3)} would be inverted when a corner "
            f"moves by {shift[k]:.2g}; mesh closer to the curve"
        )


def _hint(target: Target) -> str:
    return max(piece.hint for piece in target.pieces)
