"""Tell two drawings of one curve from two curves that do not meet."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from glueframe._contract.arrays import Indices
from glueframe._errors import GeometryError, place
from glueframe._geometry.arcs import Arcs, plane
from glueframe._geometry.segments import Segments

#: Two drawings of one curve meet at least once within this many cells of any point.
_NEIGHBOURHOOD = 4


def refuse_same_side(segments: Segments, arcs: Arcs, names: Sequence[str]) -> None:
    """Refuse any segment on which both subdomains lie to the same side."""
    wrong = segments[segments.cosine > 0]
    if len(wrong):
        faces = arcs.face[wrong.arcs]
        pair = (faces == faces[:, :1]).all(axis=0)
        length = np.abs(np.diff(wrong.points[:, pair], axis=0)).sum()
        raise GeometryError(
            f"{names[faces[0, 0]]} and {names[faces[1, 0]]} have their subdomains on the same "
            f"side, over a length of {length:.3g} from {place(plane(wrong.points[0, 0]))}: "
            "the subdomains overlap"
        )


def refuse_real_gaps(segments: Segments, arcs: Arcs, names: Sequence[str]) -> None:
    """Refuse a gap or overlap unless it comes from approximating a curve.

    A chord or a polynomial leaves its curve and comes back, by no more than the curve's bending
    explains. A real gap stays open, or opens between faces that are straight.
    """
    suspects = np.flatnonzero(~segments.exact)
    if not len(suspects):
        return
    gap, faces, middles = segments.gap, arcs.face[segments.arcs], plane(segments.middles)
    tree = KDTree(middles)
    for k in suspects[np.argsort(-gap[suspects])]:
        reach = _NEIGHBOURHOOD * segments.cell[k]
        near = np.array(tree.query_ball_point(middles[k], reach + segments.cell[k] / 2))
        turned = segments.normals[:, :, near] / segments.normals[:, :1, [k]]
        ours = (faces[:, near] == faces[:, [k]]).any(axis=0) & (turned[0].real > 0.3).any(axis=0)
        gaps = segments.gaps[:, near[ours]]
        meet = max(gaps.min(), -gaps.max()) <= 0.05 * np.abs(gaps).max()
        bending = np.abs(np.angle(turned[..., ours])).max()
        if not meet or gap[k] > reach * bending:
            kind = "a gap" if segments.gaps[:, k].sum() > 0 else "an overlap"
            raise GeometryError(
                f"{_describe(segments, k, faces, names)}: that is {kind}, not one curve drawn "
                "twice; move the faces together, or use mesh.snap(...)"
            )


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
    widest = plane(segments.points[np.abs(segments.gaps[:, k]).argmax(), k])
    first, second = (names[face] for face in faces[:, k])
    return f"{second} lies up to {segments.gap[k]:.2e} from {first}, at {place(widest)}"
