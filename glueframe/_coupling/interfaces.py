"""Join faces that are named, or that are found to touch."""

from collections.abc import Sequence

import attrs
import numpy as np

from glueframe._contract.arrays import Indices
from glueframe._contract.projection import GlueSpace
from glueframe._coupling.glue import Joint, join, join_nodes
from glueframe._coupling.outline import Outline
from glueframe._errors import GeometryError, place
from glueframe._geometry.arcs import Arcs, plane
from glueframe._geometry.cover import Pieces
from glueframe._geometry.gaps import accuracy_warning, refuse_real_gaps, refuse_same_side
from glueframe._geometry.segments import Segments, find_segments


@attrs.frozen(eq=False)
class Interface:
    """The joints found, the faces as they stand with them, and a warning if one is due."""

    joints: list[Joint]
    outlines: list[Outline]
    warning: str | None


def between(
    first: Sequence[Outline],
    second: Sequence[Outline],
    shift: complex,
    glue: GlueSpace,
    *,
    whole: bool,
) -> Interface:
    """Where `first`, moved by `shift`, lies on `second`: which must be everywhere if `whole`."""
    outlines = [*first, *second]
    arcs = Arcs.join([each.arcs.shifted(shift) for each in first] + [each.arcs for each in second])
    sides = np.flatnonzero(arcs.face < len(first)), np.flatnonzero(arcs.face >= len(first))
    segments = find_segments(arcs, *sides)
    refuse_same_side(segments, arcs, [outline.name for outline in outlines])
    interface = _interface(outlines, arcs, segments, shift, glue)

    after = {outline.name: outline for outline in interface.outlines}
    for k, outline in enumerate(outlines):
        left = after.get(outline.name, outline).open
        if outline.name not in after or (whole and len(left)):
            others = ", ".join(each.name for each in (second if k < len(first) else first))
            own = np.flatnonzero(arcs.face == k)[left.interval]
            distance, where = _furthest(arcs, own, left, sides[k < len(first)])
            raise GeometryError(
                f"{outline.name} does not meet {others} over a length of "
                f"{left.describe(outline.arcs)[0]:.3g}: it lies up to {distance:.2e} away, at "
                f"{where}; name the faces that it meets"
                + (", or give rest= a boundary condition" if outline.name in after else "")
            )
    return interface


def touching(outlines: Sequence[Outline], glue: GlueSpace) -> Interface:
    """The interface of all that touches among the open parts of these faces."""
    # Where faces share intervals, the smallest one stands for them.
    outlines = sorted(outlines, key=lambda outline: len(outline.arcs))
    arcs = Arcs.join([outline.arcs for outline in outlines])
    offered = _offered(outlines)
    segments = find_segments(arcs, offered, offered)

    # Only faces that coincide count within one subdomain, or on one side: the rest is a thin layer.
    owners = np.unique([outline.subdomain for outline in outlines], return_inverse=True)[1]
    owner = owners[arcs.face[segments.arcs]]
    segments = segments[segments.exact | ((owner[0] != owner[1]) & (segments.cosine < 0))]

    fresh = np.ones(len(segments), bool)
    for k, outline in enumerate(outlines):
        if len(outline.joined):
            side, which = np.nonzero(arcs.face[segments.arcs] == k)
            middles = segments.ends[side, :, which].mean(axis=1)
            fresh[which] &= outline.open.holds(arcs.interval[segments.arcs[side, which]], middles)
    refuse_same_side(segments[fresh], arcs, [outline.name for outline in outlines])
    return _interface(outlines, arcs, segments[fresh], 0, glue)


def _offered(outlines: Sequence[Outline]) -> Indices:
    """The arcs that have an open part; of those that several faces share, the first."""
    seen: dict[str, Indices] = {}
    offered, start = [], 0
    for outline in outlines:
        intervals, edges = np.unique(outline.open.interval), outline.face.edges
        if edges is not None:
            before = seen.get(outline.subdomain, edges[:0])
            intervals = intervals[~np.isin(edges[intervals], before)]
            seen[outline.subdomain] = np.concatenate([before, edges[intervals]])
        offered.append(start + intervals)
        start += len(outline.arcs)
    return np.concatenate(offered)


def _interface(
    outlines: Sequence[Outline], arcs: Arcs, segments: Segments, shift: complex, glue: GlueSpace
) -> Interface:
    names = [outline.name for outline in outlines]
    refuse_real_gaps(segments, arcs, names)
    degrees = np.array([outline.face.projection.degree for outline in outlines])

    faces = arcs.face[segments.arcs]
    order = np.lexsort(faces[::-1])
    groups = np.split(order, np.flatnonzero(np.diff(faces[:, order]).any(axis=0)) + 1)
    joints, after = [], dict[int, Outline]()
    for group in groups if len(segments) else []:
        common, (a, b) = segments[group], faces[:, group[0]]
        pair = (names[a], names[b]), (outlines[a].face, outlines[b].face)
        whole = all(
            len(np.unique(common.arcs[s])) == len(outlines[k].arcs) for s, k in enumerate((a, b))
        )
        joints.append((whole and join_nodes(*pair, shift)) or join(*pair, arcs, common, glue))
        for side, (k, other) in enumerate(((a, b), (b, a))):
            outline = after.get(k, outlines[k])
            pieces = Pieces(arcs.interval[common.arcs[side]], np.sort(common.ends[side], axis=0))
            after[k] = attrs.evolve(
                outline,
                joined=outline.joined + pieces,
                gap=max(outline.gap, common.gap.max()),
                used_by=outline.used_by or f"its interface with {names[other]}",
            )
    for outline in after.values():
        outline.open  # noqa: B018 (it refuses a face that is met twice)
    return Interface(joints, list(after.values()), accuracy_warning(segments, arcs, names, degrees))


def _furthest(arcs: Arcs, own: Indices, pieces: Pieces, others: Indices) -> tuple[float, str]:
    """How far the pieces, which lie on the arcs `own`, get from the other arcs; and where."""
    some = slice(None, None, 1 + len(pieces) // 50)
    start, stop = pieces.ends[:, some]
    points = arcs.position(own[some], np.linspace(start, stop, 3)).reshape(-1, 1)
    distances = np.abs(arcs.position(others, arcs.closest(others, points)) - points).min(axis=1)
    return distances.max(), place(plane(points[distances.argmax(), 0]))
