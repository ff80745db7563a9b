"""Tell two drawings of one curve from two curves that do not meet."""

from collections.abc import Sequence

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.errors import GeometryError
from glueframe._core.matching.arcs import Arcs, plane, spot
from glueframe._core.matching.tree import point_tree
from glueframe._curves.segments import Segments

#: Two drawings of one curve meet at least once within this many cells of any point.
_NEIGHBOURHOOD = 4


def refuse_same_side(segments: Segments, arcs: Arcs, names: Sequence[str], slack: float) -> None:
    """Refuse these segments, on which both subdomains lie to one side, unless they are slivers.

    Faces that continue each other in a line may overlap by rounding, or by the `slack` that the
    gap of an interface between their subdomains leaves.
    """
    pairs = segments.pairs(arcs)
    lengths = np.bincount(pairs, segments.lengths)[pairs]
    for k in np.flatnonzero(lengths > segments.tolerance + slack)[:1]:
        first, second = (names[face] for face in arcs.face[segments.arcs[:, k]])
        raise GeometryError(
            f"{first} and {second} have their subdomains on the same side, over a length of "
            f"{lengths[k]:.3g} from {spot(segments.points[0, k], segments.cell[k])}: "
            "the subdomains overlap; move one, or cut it back"
        )


def refuse_real_gaps(segments: Segments, arcs: Arcs, names: Sequence[str]) -> None:
    """Refuse a gap or overlap unless it comes from approximating a curve.

    A chord or a polynomial leaves its curve and comes back, by no more than the curve's bending
    explains. A real gap stays open, or opens beside a face that is straight.
    """
    suspects = np.flatnonzero(~segments.exact)
    if not len(suspects):
        return
    gap, faces, middles = segments.gap, arcs.face[segments.arcs], plane(segments.middles)
    tree, straighter = point_tree(middles), _turning(arcs)[faces].min(axis=0)
    for k in suspects[np.argsort(-gap[suspects])]:
        reach = _NEIGHBOURHOOD * segments.cell[k]
        near = np.array(tree.query_ball_point(middles[k], reach + segments.cell[k] / 2))
        turned = segments.normals[:, :, near] / segments.normals[:, :1, [k]]
        ours = (faces[:, near] == faces[:, [k]]).any(axis=0) & (turned[0].real > 0.3).any(axis=0)
        gaps = segments.gaps[:, near[ours]]
        meet = max(gaps.min(), -gaps.max()) <= 0.05 * np.abs(gaps).max()
        bending = np.abs(np.angle(turned[..., ours])).max()
        if not meet or gap[k] > reach * min(bending, straighter[k]):
            kind = "a gap" if segments.gaps[:, k].sum() > 0 else "an overlap"
            raise GeometryError(
                f"{_describe(segments, k, faces, names)}: that is {kind}, not one curve drawn "
                "twice; move the faces together, use mesh.snap(...), or bound them if they are "
                "meant to be apart"
            )


def _turning(arcs: Arcs) -> Array:
    """The angle through which each face turns. A face of one arc may be the chord of any curve."""
    counts = np.bincount(arcs.face)
    starts = np.cumsum(counts) - counts
    normals = arcs.normal(np.arange(len(arcs)), np.linspace(0, 1, 3)[:, None])
    angles = np.abs(np.angle(normals / normals[0, starts[arcs.face]])).max(axis=0)
    return np.where(counts > 1, np.maximum.reduceat(angles, starts), np.inf)


def accuracy_warning(
    segments: Segments, arcs: Arcs, names: Sequence[str], degrees: Indices
) -> str | None:
    """What to say if a gap is above the error that faces of these degrees reach when resolved."""
    faces = arcs.face[segments.arcs]
    harmless = np.maximum(segments.tolerance, segments.cell / 10.0 ** (degrees[faces].min(0) + 3))
    if (segments.gap <= harmless).all():
        return None
    worst = int(np.argmax(segments.gap * (segments.gap > harmless)))
    return (
        f"{_describe(segments, worst, faces, names)}; the scheme is stable, but this gap limits "
        "its accuracy: curve the edges with mesh.snap(...)"
    )


def _describe(segments: Segments, k: int, faces: Indices, names: Sequence[str]) -> str:
    widest = spot(segments.points[np.abs(segments.gaps[:, k]).argmax(), k], segments.cell[k])
    first, second = (names[face] for face in faces[:, k])
    return f"{second} lies up to {segments.gap[k]:.2e} from {first}, at {widest}"
