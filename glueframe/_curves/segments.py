"""Cut two sets of arcs into the segments on which one lies along the other."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.matching.arcs import COINCIDENT, Arcs, plane
from glueframe._core.matching.tree import point_tree


@attrs.frozen(eq=False)
class Segments:
    """Pairs of pieces of arcs that lie along each other. The first axis of two is the side.

    Attributes:
        arcs: (2, segments).
        ends: (2, 2, segments), the τ of both ends on each side; side 0 runs forwards.
        points: (samples, segments), complex, along side 0.
        normals: (2, samples, segments), outward.
        gaps: (samples, segments), from side 0 to side 1; negative where the two overlap.
        cell: the longer arc's length.
        tolerance: the gap up to which the two are the same curve.
    """

    arcs: Indices
    ends: Array
    points: np.ndarray
    normals: np.ndarray
    gaps: Array
    cell: Array
    tolerance: Array

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, which: Mask | Indices) -> Self:
        return type(self)(*(array[..., which] for array in attrs.astuple(self, recurse=False)))

    @property
    def middles(self) -> np.ndarray:
        return self.points[len(self.points) // 2]

    @property
    def lengths(self) -> Array:
        return np.abs(np.diff(self.points, axis=0)).sum(axis=0)

    @cached_property
    def gap(self) -> Array:
        return np.abs(self.gaps).max(axis=0)

    @property
    def exact(self) -> Mask:
        return self.gap <= self.tolerance

    @property
    def cosine(self) -> Array:
        """Of the angle between the two normals: near −1 where the sides face each other."""
        return (self.normals[0] * self.normals[1].conj()).real[len(self.points) // 2]

    def pairs(self, arcs: Arcs) -> Indices:
        """For each segment, a number from 0 that it shares with those between the same faces."""
        a, b = arcs.face[self.arcs]
        return np.unique(a * len(arcs) + b, return_inverse=True)[1]


def find_segments(arcs: Arcs, first: Indices, second: Indices) -> Segments:
    """The common pieces of each arc among `first` and the later ones near it among `second`."""
    lengths, rounding = arcs.lengths, arcs.rounding
    a, b = _neighbours(arcs, lengths, first, second)
    ends = _common_ends(arcs, a, b)
    spans = np.array([ends[0, 1] - ends[0, 0], np.abs(ends[1, 1] - ends[1, 0])])
    long = (spans * lengths[[a, b]] > np.maximum(rounding[a], rounding[b]) / 16).all(axis=0)
    a, b, ends = a[long], b[long], ends[..., long]

    tau = ends[0, 0] + np.linspace(0, 1, 7)[:, None] * (ends[0, 1] - ends[0, 0])
    points = arcs.position(a, tau)
    across = arcs.closest(b, points)
    normals = np.array([arcs.normal(a, tau), arcs.normal(b, across)])
    offsets = arcs.position(b, across) - points
    return Segments(
        arcs=np.array([a, b]),
        ends=ends,
        points=points,
        normals=normals,
        gaps=np.copysign(np.abs(offsets), (offsets * normals[0].conj()).real),
        cell=np.maximum(lengths[a], lengths[b]),
        tolerance=COINCIDENT * np.minimum(lengths[a], lengths[b]) + rounding[a] + rounding[b],
    )


def _neighbours(
    arcs: Arcs, lengths: Array, first: Indices, second: Indices
) -> tuple[Indices, Indices]:
    """Each pair within about a cell, once. Searching from the longer arc keeps it linear."""
    middles = plane(arcs.middles)

    def around(centres: Indices, others: Indices) -> Indices:
        found = point_tree(middles[others]).query_ball_point(
            middles[centres], 1.3 * lengths[centres]
        )
        near = np.concatenate([*found, []]).astype(np.intp)
        return np.array([np.repeat(centres, [len(each) for each in found]), others[near]])

    a, b = np.hstack([around(first, second), around(second, first)[::-1]])
    distance = np.abs(arcs.middles[a] - arcs.middles[b])
    shorter, longer = np.sort(lengths[[a, b]], axis=0)
    near = (a < b) & (distance <= 0.8 * longer + 0.5 * shorter)
    # A face can meet itself only where it has doubled back.
    normals = arcs.normal(np.arange(len(arcs)), np.array(0.5))
    near &= (arcs.face[a] != arcs.face[b]) | ((normals[a] * normals[b].conj()).real < 0)
    return np.divmod(np.unique(a[near] * len(arcs) + b[near]), len(arcs))


def _common_ends(arcs: Arcs, a: Indices, b: Indices) -> Array:
    """Each end of a common piece is an end of one arc: of the one that lies on the other."""
    unit = np.array([[0.0], [1.0]])
    ends_a, ends_b = arcs.position(a, unit), arcs.position(b, unit)
    on_b, on_a = arcs.closest(b, ends_a), arcs.closest(a, ends_b)
    miss_a = np.abs(arcs.position(b, on_b) - ends_a)
    miss_b = np.abs(arcs.position(a, on_a) - ends_b)

    backwards = on_a[0] > on_a[1]
    own_b, on_a, miss_b = (np.where(backwards, each[::-1], each) for each in (unit, on_a, miss_b))
    a_ends_first = miss_a <= miss_b
    return np.array([np.where(a_ends_first, unit, on_a), np.where(a_ends_first, on_b, own_b)])
