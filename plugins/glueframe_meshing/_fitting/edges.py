"""An outline cut into the edges of triangles, which follow its arcs as polynomials."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import attrs
import numpy as np
from numpy.polynomial import chebyshev

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Points, merged, plane
from glueframe_meshing._geometry.topology import exposed

DEGREE = 10
_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_SLOPE = chebyshev.chebval(_NODES, chebyshev.chebder(_TO_TERMS))
_INTEGRAL = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_TERMS, lbnd=-1))
_EVEN = chebyshev.chebval(np.linspace(-1, 1, DEGREE + 1), _TO_TERMS)
_BETWEEN = chebyshev.chebval((_NODES[1:] + _NODES[:-1]) / 2, _TO_TERMS)
#: An edge may be longer than a short one by this part of the distance between them.
_GROWTH = 0.8


@attrs.frozen(eq=False, slots=False)
class Edges:
    """For each arc, the distances along it at which its edges end."""

    arcs: Sequence[Arc]
    cuts: list[gf.Array]
    tolerance: float

    @classmethod
    def of(
        cls,
        arcs: Sequence[Arc],
        size: Callable[[Points], gf.Array],
        turn: float,
        spots: tuple[Points, gf.Array],
        tolerance: float,
    ) -> Self:
        """No longer than `size` allows, nor than `spots` at their points, nor turning by more."""
        shortest = size(np.array([arc.ends for arc in arcs])).min(axis=1)
        samples = [_samples(*both) for both in zip(arcs, shortest, strict=True)]
        z = np.concatenate([arc.at(s) for arc, s in zip(arcs, samples, strict=True)])
        bends = np.concatenate([_radii(arc, s) for arc, s in zip(arcs, samples, strict=True)])
        own, starts = np.minimum(size(z), turn * bends), np.cumsum([len(s) for s in samples])[:-1]
        for _ in range(2):
            parts = np.split(np.minimum(own, _grown(spots, z)), starts)
            edges = cls(
                arcs, [_divided(*both) for both in zip(samples, parts, strict=True)], tolerance
            )
            ends = edges.points[edges.pairs]
            lengths, middles = np.abs(ends[:, 1] - ends[:, 0]), ends.mean(axis=1)
            if not (short := (lengths > 0) & (lengths < size(middles) / 3)).any():
                break
            spots = np.r_[spots[0], middles[short]], np.r_[spots[1], 1.5 * lengths[short]]
        return edges

    @cached_property
    def arc(self) -> gf.Indices:
        """The arc of each edge."""
        return np.repeat(np.arange(len(self.arcs)), [len(cuts) - 1 for cuts in self.cuts])

    @cached_property
    def curved(self) -> gf.Mask:
        return ~np.array([arc.straight for arc in self.arcs])[self.arc]

    @property
    def points(self) -> Points:
        return self._graph[0]

    @property
    def pairs(self) -> gf.Indices:
        """(edges, 2), with the region on the left."""
        return self._graph[1]

    @cached_property
    def _graph(self) -> tuple[Points, gf.Indices]:
        ends = np.concatenate([arc.ends for arc in self.arcs])
        kept, vertex = np.unique(merged(ends, self.tolerance), return_inverse=True)
        points, pairs, count = [ends[kept]], [], len(kept)
        for arc, cuts, (first, last) in zip(
            self.arcs, self.cuts, vertex.reshape(-1, 2), strict=True
        ):
            points.append(arc.at(cuts[1:-1]))
            chain = np.r_[first, count + np.arange(len(cuts) - 2), last]
            pairs.append(np.c_[chain[:-1], chain[1:]])
            count += len(cuts) - 2
        return np.concatenate(points), np.concatenate(pairs)

    @cached_property
    def _shapes(self) -> tuple[Points, gf.Array]:
        nodes, misfit = zip(*map(_followed, self.arcs, self.cuts), strict=True)
        z = np.concatenate(nodes)
        moved = self.points[self.pairs] - z[:, [0, -1]]
        return z + moved @ [(1 - _NODES) / 2, (1 + _NODES) / 2], np.concatenate(misfit)

    @property
    def nodes(self) -> Points:
        """(edges, DEGREE + 1), at equal distances along each."""
        z = self._shapes[0]
        return z[:, :1] + (z - z[:, :1]) @ _EVEN

    @property
    def velocities(self) -> Points:
        """(edges, 2), the derivatives at the ends, which for a straight edge are its chord."""
        z = self._shapes[0]
        return 2 * (z - z[:, :1]) @ _SLOPE[:, [0, -1]]

    @property
    def misfit(self) -> gf.Array:
        """How far each edge strays from its arc."""
        return self._shapes[1]

    def as_split(
        self, points: Points, triangles: gf.Indices, inner: gf.Mask
    ) -> tuple["Edges", Points, gf.Indices]:
        """The edges, points and triangles of a mesher that has put points of its own on edges.

        Those that are `inner` have triangles on both sides.
        """
        count = len(self.points)
        starts, stops = exposed(triangles).T
        following = dict(zip(starts, stops, strict=True))
        added: dict[tuple[int, int], list[int]] = {}
        for first in np.flatnonzero((starts < count) & (stops >= count)):
            chain = [stops[first]]
            while chain[-1] >= count:
                chain.append(following[chain[-1]])
            added[starts[first], chain[-1]] = chain[:-1]
        for a, b in self.pairs[inner]:
            shares = (points[count:] - points[a]) / (points[b] - points[a])
            on = np.flatnonzero((np.abs(shares.imag) < 1e-6) & (np.abs(shares - 0.5) < 0.5))
            if len(on):
                added[a, b] = list(count + on[shares[on].real.argsort()])
        if not added:
            return self, points, triangles
        cuts, chains = [[0.0] for _ in self.arcs], list[tuple[int, int]]()
        lengths = np.concatenate([np.c_[each[:-1], each[1:]] for each in self.cuts])
        for k, (a, b), (low, high) in zip(self.arc, self.pairs, lengths, strict=True):
            new = added.get((a, b), [])
            shares = np.abs((points[new] - points[a]) / (points[b] - points[a]))
            cuts[k] += [*(low + shares * (high - low)), high]
            chains += pairwise([a, *new, b])
        edges = Edges(self.arcs, [np.array(each) for each in cuts], self.tolerance)
        number = np.full(len(points), -1)
        number[np.array(chains)] = edges.pairs
        free = number < 0
        number[free] = len(edges.points) + np.arange(free.sum())
        return edges, np.r_[edges.points, points[free]], number[triangles]

    def grown(self, size: Callable[[Points], gf.Array]) -> Callable[[Points], gf.Array]:
        """A size that is no greater, and that grows only steadily away from these edges."""
        ends = self.points[self.pairs]
        spots = ends.mean(axis=1), np.abs(ends[:, 1] - ends[:, 0])
        return lambda z: np.minimum(size(z), _grown(spots, z))

    def halved(self, chosen: gf.Mask) -> "Edges":
        cuts = [
            np.union1d(own, (own[1:] + own[:-1])[some] / 2)
            for own, some in zip(
                self.cuts, np.split(chosen, np.flatnonzero(np.diff(self.arc)) + 1), strict=True
            )
        ]
        return Edges(self.arcs, cuts, self.tolerance)


def _samples(arc: Arc, size: float) -> gf.Array:
    """Distances along an arc, which crowd towards its ends, where a corner may be."""
    even = np.linspace(0, arc.length, int(4 * arc.length / size) + 9)
    near = even[1] * 1.5 ** -np.arange(1, 20)
    return np.unique(np.r_[even, near, arc.length - near, arc.table[1]])


def _radii(arc: Arc, s: gf.Array) -> gf.Array:
    """Of curvature."""
    if arc.straight:
        return np.full(len(s), np.inf)
    _, lengths, z = arc.table
    keep = np.unique(np.floor(1e4 * lengths / arc.length), return_index=True)[1]
    lengths, chords = lengths[keep], np.diff(z[keep])
    curvature = 2 * np.abs(np.angle(chords[1:] / chords[:-1])) / (lengths[2:] - lengths[:-2])
    return 1 / np.maximum(np.interp(s, lengths[1:-1], curvature), 1e-6 / arc.length)


def _grown(spots: tuple[Points, gf.Array], z: Points) -> gf.Array:
    if not len(spots[0]):
        return np.full(len(z), np.inf)
    ranks = list(range(1, min(8, len(spots[0])) + 1))
    distance, nearest = gf.point_tree(plane(spots[0])).query(plane(z), k=ranks)
    sizes = spots[1][nearest]
    return (sizes + _GROWTH * np.maximum(distance - sizes / 2, 0)).min(axis=1)


def _divided(s: gf.Array, sizes: gf.Array) -> gf.Array:
    # A size may grow only steadily along the arc, either way.
    forth = np.minimum.accumulate(sizes - _GROWTH * s) + _GROWTH * s
    back = np.minimum.accumulate((sizes + _GROWTH * s)[::-1])[::-1] - _GROWTH * s
    density = 1 / np.minimum(forth, back)
    count = np.r_[0, np.cumsum(np.diff(s) * (density[1:] + density[:-1]) / 2)]
    return np.interp(np.linspace(0, count[-1], max(1, int(count[-1] + 0.9)) + 1), count, s)


def _followed(arc: Arc, cuts: gf.Array) -> tuple[Points, gf.Array]:
    """Each edge at Chebyshev points of its length, and how far their polynomial strays."""
    s = cuts[:-1, None] + np.diff(cuts)[:, None] * (1 + _NODES) / 2
    if arc.straight:
        return arc.at(s), np.zeros(len(s))
    for _ in range(4):
        z = arc.at(s)
        length = np.abs((z - z[:, :1]) @ _SLOPE) @ _INTEGRAL
        s = np.clip(s + length[:, -1:] * (1 + _NODES) / 2 - length, cuts[:-1, None], cuts[1:, None])
    z = arc.at(s)
    between = (z[:, :1] + (z - z[:, :1]) @ _BETWEEN).ravel()
    return z, arc.distance(between).reshape(len(s), -1).max(axis=1)
