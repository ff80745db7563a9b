"""Which surfaces may lie on each other, told from a few numbers for each."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tree import overlapping

T = TypeVar("T")
#: The most by which a component of two normals differs, if their surfaces are to meet.
_PARALLEL = 0.8
#: A surface casts a shadow along an axis if its normals all have at least this component there.
_STEEP = 0.3


class Offer(NamedTuple):
    """A surface, and those of its cells that may be joined."""

    outline: SurfaceOutline
    cells: Indices


class Vicinity:
    """That of a process which holds all surfaces. One that holds some must ask for the others."""

    def pairs(
        self, first: Sequence[Offer], second: Sequence[Offer] | None, shift: Array
    ) -> list[tuple[Offer, Offer]]:
        """One of the `first`, moved by `shift`, and one of the `second`, or else of the first."""
        offers = {each.outline.name: each for each in (*first, *(second or ()))}
        found = candidates(extents(first), None if second is None else extents(second), shift)
        return [(offers[a], offers[b]) for a, b in found]

    def owns(self, face: str) -> bool:
        return True

    def everywhere(self, what: str, values: Iterable[T]) -> list[T]:
        """Those of all processes."""
        return list(values)

    def anywhere(self, what: str, holds: object) -> bool:
        return any(self.everywhere(what, [bool(holds)]))


def extents(offers: Sequence[Offer]) -> dict[FaceName, Array]:
    """For each, boxes round it with room to bulge, round its points, and round its normals."""
    found = np.empty((len(offers), 3, 2, 3))
    for boxes, (outline, _) in zip(found, offers, strict=True):
        face, geometry = outline.face, outline.geometry
        if isinstance(geometry, Sheet):
            points = geometry.position(
                np.reshape(np.meshgrid(*geometry.surface.breakpoints), (2, -1))
            )
        else:
            points = np.hstack([face.nodes, face.geometry.reshape(3, -1)])  # type: ignore[union-attr]
        boxes[0] = outline.box
        boxes[1:] = [[m.min(axis=1), m.max(axis=1)] for m in (points, face.normals)]
    return {each.outline.name: boxes for each, boxes in zip(offers, found, strict=True)}


def candidates(
    near: Mapping[FaceName, Array], far: Mapping[FaceName, Array] | None, shift: Array
) -> list[tuple[FaceName, FaceName]]:
    """From their `extents`, the surfaces that may have more than an edge in common."""
    sides = near, near if far is None else far
    first, second = (np.reshape([*each.values()], (-1, 3, 2, 3)) for each in sides)
    i, j = overlapping(first[:, 0] + shift, second[:, 0])
    if far is None:
        i, j = i[i <= j], j[i <= j]
    names, others = map(list, sides)
    pairs = [(names[k], others[m]) for k, m in zip(i, j, strict=True)]
    (_, a, ours), (_, b, theirs) = first[i].swapaxes(0, 1), second[j].swapaxes(0, 1)
    alike, facing = (
        (_shared(ours, each) > -_PARALLEL).all(axis=1) for each in (theirs, -theirs[:, ::-1])
    )
    # Surfaces that face the same way are tried for an overlap, which a split cannot have made.
    strangers = np.array([p.partition("[")[0] != q.partition("[")[0] for p, q in pairs], bool)
    steep = np.all([(n[:, 0] > _STEEP) | (n[:, 1] < -_STEEP) for n in (ours, theirs)], axis=0)
    sizes = np.minimum(np.ptp(a, axis=1), np.ptp(b, axis=1))
    parted = (_shared(a + shift, b) <= 1e-7 * sizes) & (sizes > 0)
    # Two surfaces that lie on each other have shadows that overlap.
    beside = (steep & (np.roll(parted, 1, axis=1) | np.roll(parted, 2, axis=1))).any(axis=1)
    return [*compress(pairs, (facing | (alike & strangers)) & ~beside)]


def _shared(a: Array, b: Array) -> Array:
    """How far pairs of boxes overlap along each axis; negative where they are apart."""
    return np.minimum(a[:, 1], b[:, 1]) - np.maximum(a[:, 0], b[:, 0])
