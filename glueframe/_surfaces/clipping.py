"""The parts that cells of two tilings have in common, and a quadrature on them.

Of two cells the larger is the host. The other, its guest, is drawn by chords in the host's
parameters, and clipped there. Where the guest's edges curve, a ribbon between each chord and its
edge is added or taken away. So the parts fill the cells of both, and no rule spans a jump.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legvander

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.matching.tiling import Tiling
from glueframe._surfaces.locating import depths, is_affine, located

#: Chords are shortened until they stay this near to their edges, as a share of a whole edge.
_SAG = 1e-3
#: The points of a quadrature that are made at once.
_BATCH = 40_000


class PartsRule(NamedTuple):
    """Of some parts, each in one or more patches that follow each other.

    Attributes:
        parts: (patches,), the number of each one's part.
        parameters: on the host and on the guest, each shaped (patches, points, 2).
        jacobians: those of the two cells there.
        weights: (patches, points), areas. A ribbon's may be negative.
    """

    parts: Indices
    parameters: tuple[Array, Array]
    jacobians: tuple[Array, Array]
    weights: Array


@attrs.frozen(eq=False)
class Clipped:
    """Parts, each of which lies in one cell of either tiling.

    Attributes:
        cells: (2, parts), the host's and the guest's.
        rim: (vertices, 2), the ends of the chords in the guest's parameters.
        chords: (parts, vertices, 2), the same in the host's.
        polygons: what lies in the host of those. A short one repeats its last vertex.
    """

    host: Tiling
    guest: Tiling
    cells: Indices
    rim: Array
    chords: Array
    polygons: Array

    @classmethod
    def of(cls, host: Tiling, guest: Tiling, cells: Indices) -> Self:
        """The parts of those pairs of cells that have any."""

        def drawn(splits: int) -> tuple[Array, Array]:
            steps = np.roll(guest.corners, -1, axis=0) - guest.corners
            rim = guest.corners[:, None] + steps[:, None] * np.arange(splits)[:, None] / splits
            rim = rim.reshape(-1, 2)
            return rim, located(host, cells[0], guest.at(cells[1], rim).points)

        (rim, chords), straight = drawn(1), is_affine(host) and is_affine(guest)
        near = (depths(host, chords).max(axis=1) > (1e-10 if straight else -0.1)).all(axis=1)
        cells, chords = cells[:, near], chords[near]
        if not straight and near.any():
            ahead = np.roll(chords, -1, axis=1)
            edges, bulges = ahead - chords, drawn(2)[1][:, 1::2] - (chords + ahead) / 2
            sags = np.abs(_cross(edges, bulges)) / (edges**2).sum(axis=2).clip(1e-300)
            rim, chords = drawn(int(np.clip(np.ceil((np.quantile(sags, 0.9) / _SAG) ** 0.5), 1, 4)))
        polygons = chords
        for edge in range(len(host.corners)):
            polygons = _cut(polygons, depths(host, polygons)[..., edge])
        found = cls(host, guest, cells, rim, chords, polygons)
        return found[np.abs(_areas(polygons)) > 1e-12 * np.abs(_areas(chords))]

    def __getitem__(self, kept: Mask | slice) -> Self:
        chords, polygons = self.chords[kept], self.polygons[kept]
        return attrs.evolve(self, cells=self.cells[:, kept], chords=chords, polygons=polygons)

    @cached_property
    def areas(self) -> Array:
        """Roughly."""
        return np.abs(_areas(self.polygons)) * self.host.centres.jacobian[self.cells[0], 0]

    def on_guest(self, parts: Indices | slice, points: Array) -> Array:
        return located(self.guest, self.cells[1, parts], points)

    def quadratures(self, degree: int) -> Iterator[PartsRule]:
        """They are exact to this degree, if the cells are affine."""
        straight = is_affine(self.host) and is_affine(self.guest)
        count = max((degree + 3) // 2, 1 if straight else 3)
        t, weights, slopes = _gauss(count)
        step = max(1, _BATCH // (count**2 * (2 if straight else len(self.rim))))
        for start in range(0, len(self.polygons), step):
            some = self[start : start + step]
            kinds = [some._fans(t)] + ([] if straight else [some._ribbons(t)])
            parts, grids = map(np.concatenate, zip(*kinds, strict=True))
            order = np.argsort(parts, kind="stable")
            parts, grids = parts[order], grids[order]
            along = (slopes @ grids.reshape(len(grids), count, -1)).reshape(grids.shape)
            shares = _cross(along, slopes @ grids) * np.outer(weights, weights)
            shares *= np.sign(_areas(some.chords))[parts, None, None]
            ours = grids.reshape(len(grids), -1, 2)
            here = self.host.at(some.cells[0, parts], ours)
            theirs = some.on_guest(parts, here.points)
            jacobians = here.jacobian, self.guest.at(some.cells[1, parts], theirs).jacobian
            areas = shares.reshape(len(grids), -1) * here.jacobian
            yield PartsRule(start + parts, (ours, theirs), jacobians, areas)

    def _fans(self, t: Array) -> tuple[Indices, Array]:
        """Quadrilaterals that share a polygon's first vertex: their parts and their grids."""
        last = self.polygons.shape[1] - 1
        picks = [(0, k, k + 1, min(k + 2, last)) for k in range(1, last, 2)]
        corners = self.polygons[:, picks]
        parts, which = np.nonzero(np.ptp(corners[:, :, 1:], axis=2).any(axis=2))
        u, v = np.meshgrid(t, t, indexing="ij")
        blend = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)
        return parts, blend @ corners[parts, which][:, None]

    def _ribbons(self, t: Array) -> tuple[Indices, Array]:
        """From each edge to what the host holds of its chord."""
        starts, stops = self.chords, np.roll(self.chords, -1, axis=1)
        before, after = (depths(self.host, each) - 1e-9 for each in (starts, stops))
        crossings = before / np.where(before == after, 1, before - after)
        first = np.where(before < 0, np.where(after > 0, crossings, 1), 0).max(axis=2)
        last = np.where(after < 0, np.where(before > 0, crossings, 0), 1).min(axis=2)
        parts, k = inside = np.nonzero(last > first)
        tau = (first[inside][:, None] + np.outer((last - first)[inside], t))[..., None]
        own = (1 - tau) * self.rim[k, None] + tau * np.roll(self.rim, -1, axis=0)[k, None]
        edges = located(
            self.host, self.cells[0, parts], self.guest.at(self.cells[1, parts], own)[0]
        )
        widths = (1 - tau) * starts[inside][:, None] + tau * stops[inside][:, None] - edges
        wide = np.abs(_cross((stops - starts)[inside][:, None], widths)).max(axis=1) > 1e-13
        return parts[wide], edges[wide, :, None] + t[:, None] * widths[wide, :, None]


def _cut(polygons: Array, levels: Array) -> Array:
    """What has a positive level of them, as Sutherland and Hodgman find it."""
    ahead, next_levels = np.roll(polygons, -1, axis=1), np.roll(levels, -1, axis=1)
    crosses = levels * next_levels < 0
    shares = levels / np.where(crosses, levels - next_levels, 1)
    count, vertices = levels.shape
    offered = np.stack([polygons, polygons + shares[..., None] * (ahead - polygons)], axis=2)
    fresh = (polygons != ahead).any(axis=2)
    kept = np.stack([(levels >= 0) & fresh, crosses], axis=2).reshape(count, 2 * vertices)
    sizes = kept.sum(axis=1, keepdims=True)
    places = np.minimum(np.arange(sizes.max(initial=3)), (sizes - 1).clip(0))
    picks = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), places, axis=1)
    return offered.reshape(count, 2 * vertices, 2)[np.arange(count)[:, None], picks]


def _areas(polygons: Array) -> Array:
    """Positive for those that run anticlockwise."""
    rays = polygons - polygons[:, :1]
    return _cross(rays[:, :-1], rays[:, 1:]).sum(axis=1) / 2


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@cache
def _gauss(count: int) -> tuple[Array, Array, Array]:
    """Points in [0, 1], their weights, and the matrix that differentiates there."""
    t, weights = leggauss(count)
    slopes = (
        legvander(t, count - 2) @ legder(np.eye(count)) @ np.linalg.inv(legvander(t, count - 1))
    )
    return (t + 1) / 2, weights / 2, 2 * slopes
