"""Join curves that are named, or that are found to touch."""

import itertools
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.coupling.glue import Joint
from glueframe._core.coupling.ledger import Interface
from glueframe._core.coupling.meanings import compare_ports
from glueframe._core.coupling.outline import Outline
from glueframe._core.errors import GeometryError, place
from glueframe._core.matching.arcs import Arcs, plane, spot
from glueframe._core.matching.cover import Pieces
from glueframe._curves.basis import through_basis
from glueframe._curves.gaps import accuracy_warning, refuse_real_gaps, refuse_same_side
from glueframe._curves.joints import join, join_nodes
from glueframe._curves.matching import match
from glueframe._curves.segments import Segments

#: Faces of one subdomain that stay within this part of a cell are meant as a seam.
_SEAM = 0.02
#: About this many points of each open face are looked for inside other subdomains.
_PROBES = 32
#: Up to this part of a cell, a point may lie between an arc and the chords that stand for it.
_SHALLOW = 0.1


class Curves:
    """The `Matcher` of two dimensions."""

    def between(
        self,
        near: Sequence[Sequence[Outline]],
        far: Sequence[Sequence[Outline]],
        shift: Array,
        glue: GlueSpace,
        *,
        whole: bool,
    ) -> Interface:
        offset = complex(*shift)
        first, second = list(itertools.chain(*near)), list(itertools.chain(*far))
        outlines = [*first, *second]
        arcs = Arcs.join(
            [each.arcs.shifted(offset) for each in first] + [each.arcs for each in second]
        )
        sides = np.flatnonzero(arcs.face < len(first)), np.flatnonzero(arcs.face >= len(first))
        segments = match(arcs, *sides)
        if (facing := segments.cosine < 0).any():
            # The far side of a thin subdomain comes close too, but is not meant.
            segments = segments[facing | segments.exact]
        interface = _interface(outlines, arcs, segments, offset, glue)

        after = {outline.name: outline for outline in interface.outlines}
        faces = [*near, *far]
        met = np.repeat([any(o.name in after for o in face) for face in faces], [*map(len, faces)])
        for k, outline in enumerate(outlines):
            left = after.get(outline.name, outline).open
            if not met[k] or (whole and len(left)):
                others = ", ".join(each.name for each in (second if k < len(first) else first))
                own = np.flatnonzero(arcs.face == k)[left.interval]
                distance, where = _furthest(arcs, own, left, sides[k < len(first)])
                raise GeometryError(
                    f"{outline.name} does not meet {others} over a length of "
                    f"{left.describe(outline.arcs)[0]:.3g}: it lies up to {distance:.2e} away, at "
                    f"{where}; name the faces that it meets"
                    + (", or give rest= a boundary condition" if met[k] else "")
                    + (_periodic(first, second) if whole and not met.any() else "")
                )
        return interface

    def touching(
        self, outlines: Sequence[Outline], glue: GlueSpace, lips: Collection[str] = ()
    ) -> Interface:
        if not outlines:
            return Interface([], [], None)
        # Where faces share intervals, a lip or else the smallest one stands for them.
        outlines = sorted(
            outlines, key=lambda outline: (outline.name not in lips, len(outline.arcs))
        )
        arcs = Arcs.join([outline.arcs for outline in outlines])
        starts = np.searchsorted(arcs.face, np.arange(len(outlines)))
        vacant = Pieces(
            np.concatenate(
                [k + each.open.interval for k, each in zip(starts, outlines, strict=True)]
            ),
            np.hstack([each.open.ends for each in outlines]),
        )
        offered = _distinct(outlines, arcs, np.unique(vacant.interval))
        offered = offered[arcs.face[offered] >= sum(outline.name in lips for outline in outlines)]
        if not len(offered):
            return Interface([], [], None)
        segments = match(arcs, offered, offered)
        free = vacant.holds(segments.arcs, segments.ends.mean(axis=1))
        segments = segments[free[0] & free[1]]

        # Within one subdomain, faces that are plainly apart are the sides of a layer or a slit.
        owners = np.unique([outline.subdomain for outline in outlines], return_inverse=True)[1]
        owner, pairs = owners[arcs.face[segments.arcs]], segments.pairs(arcs)
        apart = np.bincount(pairs, segments.gap > _SEAM * segments.cell)[pairs] > 0
        meant = (segments.cosine < 0) & ~(apart & (owner[0] == owner[1]))
        return _interface(outlines, arcs, segments[segments.exact | meant], 0, glue)

    def probes(self, outline: Outline) -> Array:
        """The middles of some of its open pieces."""
        some = outline.open[:: 1 + len(outline.open) // _PROBES]
        return plane(outline.arcs.position(some.interval, some.ends.mean(axis=0))).T

    def depths(self, outlines: Sequence[Outline], points: Array) -> Array:
        """By the winding number of the subdomain's outline."""
        arcs = Arcs.join([outline.arcs for outline in outlines])
        own = _distinct(outlines, arcs, np.arange(len(arcs)))
        corners = arcs.position(own, np.linspace(0, 1, 3)[:, None])
        depth = np.zeros(points.shape[1])
        for k, point in enumerate(points[0] + 1j * points[1]):
            rays = corners - point
            winding = np.angle(rays[1:] * rays[:-1].conj()).sum(axis=0) @ arcs.turn[own]
            if abs(winding - 2 * np.pi) < 1e-3:
                distance = np.abs(arcs.position(own, arcs.closest(own, point)) - point)
                if (distance > _SHALLOW * arcs.lengths[own]).all():
                    depth[k] = distance.min()
        return depth

    def at_points(self, joint: Joint, shift: Array) -> Joint:
        return joint


def _distinct(outlines: Sequence[Outline], arcs: Arcs, chosen: Indices) -> Indices:
    """Of chosen arcs that are one edge in several faces of a subdomain, only the first."""
    owners = np.unique([outline.subdomain for outline in outlines], return_inverse=True)[1]
    edges = -1 - np.arange(len(arcs))
    starts = np.searchsorted(arcs.face, np.arange(len(outlines)))
    for start, outline in zip(starts, outlines, strict=True):
        if outline.face.edges is not None:
            edges[start : start + len(outline.arcs)] = outline.face.edges
    keys = edges[chosen] * len(outlines) + owners[arcs.face[chosen]]
    return chosen[np.sort(np.unique(keys, return_index=True)[1])]


def _interface(
    outlines: Sequence[Outline], arcs: Arcs, segments: Segments, shift: complex, glue: GlueSpace
) -> Interface:
    names = [outline.name for outline in outlines]
    segments, same_side = segments[segments.cosine < 0], segments[segments.cosine > 0]
    refuse_real_gaps(segments, arcs, names)
    refuse_same_side(same_side, arcs, names, slack=2 * segments.gap.max(initial=0))
    degrees = np.array([outline.face.projection.degree for outline in outlines])

    faces, pairs = arcs.face[segments.arcs], segments.pairs(arcs)
    groups = np.split(np.argsort(pairs, kind="stable"), np.cumsum(np.bincount(pairs)))[:-1]
    joints, after, doubt, poor = [], dict[str, Outline](), None, None
    for group in groups:
        common, (a, b) = segments[group], faces[:, group[0]]
        doubt = compare_ports(outlines[a], outlines[b]) or doubt
        pair = (names[a], names[b]), (outlines[a].face, outlines[b].face)
        whole = all(
            len(np.unique(common.arcs[s])) == len(outlines[k].arcs) for s, k in enumerate((a, b))
        )
        mortar = getattr(glue, "basis", None) is not None
        joint = join_nodes(*pair, shift) if whole and not mortar else None
        joint = joint or join(*pair, arcs, common, glue, shift)
        if mortar:
            joint, warning = through_basis(joint, pair[1], arcs, common, glue, shift)
            poor = poor or warning
        joints.append(joint)
        for side, (k, other) in enumerate(((a, b), (b, a))):
            outline = after.get(names[k], outlines[k])
            pieces = Pieces(arcs.interval[common.arcs[side]], np.sort(common.ends[side], axis=0))
            after[names[k]] = attrs.evolve(
                outline,
                joined=outline.joined + pieces,
                gap=max(outline.gap, common.gap.max()),
                used_by=outline.used_by or f"its interface with {names[other]}",
            )
    for outline in after.values():
        outline.open  # noqa: B018 (it refuses a face that is met twice)
    warnings = filter(None, (doubt, poor, accuracy_warning(segments, arcs, names, degrees)))
    return Interface(joints, list(after.values()), "\n".join(warnings) or None)


def _periodic(*sides: Sequence[Outline]) -> str:
    """The shift that is wanted, if one side is a copy of the other."""
    near, far = (np.hstack([each.face.nodes for each in side]) for side in sides)
    low, high = far.min(axis=1) - near.min(axis=1), far.max(axis=1) - near.max(axis=1)
    alike = np.allclose(low, high, 0, 1e-9 * np.ptp(near, axis=1).max())
    return f", or if they are periodic, give shift={place(low)}" * alike


def _furthest(arcs: Arcs, own: Indices, pieces: Pieces, others: Indices) -> tuple[float, str]:
    """How far the pieces, which lie on the arcs `own`, get from the other arcs; and where."""
    some = slice(None, None, 1 + len(pieces) // 50)
    start, stop = pieces.ends[:, some]
    points = arcs.position(own[some], np.linspace(start, stop, 3)).reshape(-1, 1)
    distances = np.abs(arcs.position(others, arcs.closest(others, points)) - points).min(axis=1)
    return distances.max(), spot(points[distances.argmax(), 0], arcs.lengths[own].min())
