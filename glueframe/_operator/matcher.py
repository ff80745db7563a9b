"""What differs between curves and surfaces when faces are joined, and what follows for both."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, Protocol

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.coupling.glue import Joint
from glueframe._core.coupling.ledger import Interface
from glueframe._core.errors import GeometryError
from glueframe._core.matching.arcs import spot
from glueframe._core.matching.tree import overlapping
from glueframe._curves.interfaces import Curves
from glueframe._surfaces.interfaces import Surfaces
from glueframe._surfaces.vicinity import Vicinity


class Matcher(Protocol):
    """Finds where the faces of one dimension lie on each other, and glues them there.

    It takes each face as its outline in a ledger. Points are shaped (dimension, points).
    """

    def between(
        self,
        near: Sequence[Sequence[Any]],
        far: Sequence[Sequence[Any]],
        shift: Array,
        glue: GlueSpace,
        *,
        whole: bool,
    ) -> Interface:
        """Where `near`, moved by `shift`, lies on `far`: which must be everywhere if `whole`.

        Each side is a list of faces, and each face a list of the pieces into which it was split.
        """

    def touching(
        self, outlines: Sequence[Any], glue: GlueSpace, lips: Collection[str] = ()
    ) -> Interface:
        """All that touches among the open parts of these faces, but for `lips`."""

    def at_points(self, joint: Any, shift: Array) -> Joint:
        """One of its joints with values that lie at points, as a law needs them."""

    def probes(self, outline: Any) -> Array:
        """A few points that are spread over the open part of a face."""

    def depths(self, outlines: Sequence[Any], points: Array) -> Array:
        """How far each point lies within all faces of a subdomain; 0 if it is not plainly so."""


def matcher_of(dimension: int, vicinity: Vicinity) -> Matcher:
    return Curves() if dimension == 2 else Surfaces(vicinity)


def across(
    matcher: Matcher, vicinity: Vicinity, lips: Sequence[Any], glue: GlueSpace, *, whole: bool
) -> Interface:
    """Where some faces lie on themselves or on each other: which must be everywhere if `whole`."""
    interface = matcher.touching(lips, glue)
    met = vicinity.anywhere("the lips that have met", interface.joints)
    for outline in interface.after(lips):
        if len(outline.open) and (whole or not met):
            raise GeometryError(
                f"{outline.name} is used twice, as for a crack, but has no opposite lip over "
                f"{outline.remainder}; name the face that it meets, or all faces of the crack, or "
                "for a periodic interface give shift="
            )
    return interface


def refuse_overlaps(matcher: Matcher, vicinity: Vicinity, outlines: Sequence[Any]) -> None:
    """Given all faces of some subdomains, refuse an open one that lies inside another subdomain.

    Matching sees only the overlaps that are thinner than a cell.
    """
    own = ((each.name, matcher.probes(each)) for each in outlines if len(each.open))
    probes = vicinity.everywhere("points of the open faces", own)
    if not probes or not outlines:
        return
    faces = [face for face, some in probes for _ in some.T]
    points = np.hstack([some for _, some in probes])
    subdomains = defaultdict(list)
    for outline in outlines:
        subdomains[outline.subdomain].append(outline)
    names, near = sorted(subdomains), defaultdict(list)
    nodes = (np.hstack([each.face.nodes for each in subdomains[name]]) for name in names)
    boxes = np.array([[each.min(axis=1), each.max(axis=1)] for each in nodes])
    for box, k in zip(*overlapping(boxes, np.stack([points.T] * 2, axis=1)), strict=True):
        if faces[k].subdomain != names[box]:
            near[names[box]].append(k)
    for name, some in near.items():
        if (depths := matcher.depths(subdomains[name], points[:, some])).any():
            k, depth = some[depths.argmax()], depths.max()
            raise GeometryError(
                f"{faces[k]} lies up to {depth:.2e} inside {name}, at {spot(points[:, k], depth)}: "
                "the subdomains overlap; move one, or cut it back"
            )
