"""Which cells of two surfaces lie on each other, and which leave a gap.

Two drawings of one curved surface are a little apart. That is allowed up to a cell's radius times
the angle between their normals, and only as far as those normals turn there. So a parallel gap and
a wedge between planes have no excuse. Two drawings also meet within a cell or two, which tells them
from two coarse shells, one inside the other.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.errors import GeometryError, place
from glueframe._core.matching.arcs import COINCIDENT
from glueframe._core.matching.tiling import Tiling
from glueframe._core.matching.tree import point_tree
from glueframe._surfaces.cells import SurfaceCells
from glueframe._surfaces.clipping import Clipped, PartsRule
from glueframe._surfaces.locating import MARGIN, clamped, dot, is_affine
from glueframe._surfaces.overlaps import NEAR, Gap

#: Cells face each other if the cosine between their normals is below minus this.
_FACING = 0.7
#: A gap of more than this part of the nodes' spacing gets a warning.
_HARMLESS = 0.01
#: Two drawings meet if their gap narrows to this part of its width.
_MEETING = 0.2


class Contact(NamedTuple):
    """Of two surfaces.

    Attributes:
        parts: those that touch, first with the first surface as the host, and then the second.
        slack: by how much the parts may miss the area of a cell that they fill, as a share of it.
        gap: the widest, if they come close anywhere without touching.
    """

    parts: tuple[Clipped, ...]
    slack: float = 0.0
    gap: Gap | None = None
    warning: str | None = None

    @property
    def cells(self) -> Indices:
        """(2, parts), those of the first surface and of the second."""
        return np.hstack([self.parts[0].cells, self.parts[1].cells[::-1]])

    def quadratures(self, degree: int) -> Iterator[PartsRule]:
        """Of all parts, with the two surfaces in the places of the host and the guest."""
        yield from self.parts[0].quadratures(degree)
        for parts, parameters, jacobians, weights in self.parts[1].quadratures(degree):
            numbers = parts + len(self.parts[0].areas)
            yield PartsRule(numbers, parameters[::-1], jacobians[::-1], weights)


def contact(first: SurfaceCells, second: SurfaceCells, lips: bool) -> Contact:
    """With `lips` the two are one, and only cells that face each other count, once."""
    names, tilings = (first.outline.name, second.outline.name), (first.tiling, second.tiling)
    alone = names[0].subdomain == names[1].subdomain
    parts = []
    for k in range(2):
        host, guest = tilings[k], tilings[1 - k]
        pairs = _neighbours(host, guest, ties=not k)
        cosines = dot(host.centres.normals[pairs[0], 0], guest.centres.normals[pairs[1], 0])
        kept = cosines < -0.1 if alone else np.abs(cosines) > 0.1
        if lips:
            kept &= pairs[k] < pairs[1 - k]
        parts.append(Clipped.of(host, guest, pairs[:, kept]))
    cells = Contact(tuple(parts)).cells
    if not cells.size:
        return Contact(())
    apart = zip(_apart(parts[0], 1), _apart(parts[1], -1), strict=True)
    gaps, points, normals, least, cosines, angles, turning = map(np.concatenate, apart)
    areas, sizes = np.concatenate([each.areas for each in parts]), np.abs(gaps)
    radii = np.array([each.radii[own] for each, own in zip(tilings, cells, strict=True)])
    spacings = np.minimum(first.spacings[cells[0]], second.spacings[cells[1]])

    def filled(chosen: Mask) -> Array:
        """For each part, the share of both its cells that the chosen parts fill."""
        both = zip(tilings, cells, strict=True)
        return np.array([np.bincount(k, areas * chosen)[k] / each.areas[k] for each, k in both])

    close = (np.abs(cosines) > _FACING) & (sizes < 0.5 * radii.max(axis=0))
    angle = np.minimum(_largest(cells, angles * close), _turning(cells, turning, close))
    allowed = COINCIDENT * spacings + sum(each.rounding for each in tilings) + radii.max(0) * angle
    least = -_largest(cells, _largest(cells, np.where(close, -least, -np.inf)))
    meet = least <= np.maximum(_MEETING * sizes, _HARMLESS * spacings)
    # A patch that covers only the middle of a facet need not meet it anywhere.
    meet |= _largest(cells, filled(close).min(axis=0)) < 0.8
    on = close & (sizes <= allowed) & meet
    if (same := filled(alike := on & (cosines > 0)).max(axis=0) * alike).max() > 0.1:
        raise GeometryError(
            f"{names[0]} and {names[1]} lie on each other and face the same way, over an area of "
            f"{areas @ alike:.3g} at {place(points[same.argmax()])}: their "
            "subdomains overlap"
        )
    touching = on & (cosines < 0)

    slack = 1e-3 if all(map(is_affine, tilings)) and not angle[touching].any() else 2e-2
    drift = 2 * sizes / radii.min(axis=0) * (angle > 0) + angle**2
    slack = min(0.4, slack + drift[touching].max(initial=0))
    near = close & (cosines < 0) & ~on & (sizes < np.maximum(NEAR * spacings, 3 * allowed))
    near &= (filled(touching) < 0.9).all(axis=0) & (filled(near).max(axis=0) > slack)
    if near.any():
        k = (sizes * near).argmax()
        return Contact((), gap=Gap(float(gaps[k]), points[k], normals[k]))
    if filled(touching).max() <= slack:
        return Contact(())
    k, warning = (touching * sizes / spacings).argmax(), None
    if touching[k] and sizes[k] > _HARMLESS * spacings[k]:
        warning = (
            f"{names[1]} lies up to {sizes[k]:.2e} from {names[0]}, at {place(points[k])}; the "
            "scheme is stable, but this gap limits its accuracy: use cells of a higher order"
        )
    chosen = np.split(touching, [len(parts[0].areas)])
    return Contact((parts[0][chosen[0]], parts[1][chosen[1]]), slack, None, warning)


def _neighbours(host: Tiling, guest: Tiling, ties: bool) -> Indices:
    """(2, pairs): cells that may meet, of which the guest is the smaller."""
    ours, theirs = host.centres.points[:, 0], guest.centres.points[:, 0]
    reach = 1.2 * (host.radii + np.minimum(host.radii, guest.radii.max()))
    reach *= host.radii >= guest.radii.min()
    found = point_tree(theirs).query_ball_point(ours, reach, return_sorted=True)
    i = np.arange(len(ours)).repeat(list(map(len, found)))
    j = np.fromiter(chain.from_iterable(found), np.intp, len(i))
    near = np.linalg.norm(ours[i] - theirs[j], axis=1) < 1.2 * (host.radii[i] + guest.radii[j])
    smaller = (np.less_equal if ties else np.less)(guest.radii[j], host.radii[i])
    return np.array([i, j])[:, near & smaller]


class _Apart(NamedTuple):
    """How two surfaces lie on each part.

    Attributes:
        gaps: the widest, which is negative where they overlap.
        points, normals: the host's, at that.
        least: the size of the narrowest.
        cosines, angles: the mean cosine between the normals, and the largest angle.
        ranges: the greatest components of n and of −n, shaped (parts, 2, sides, 3).
    """

    gaps: Array
    points: Array
    normals: Array
    least: Array
    cosines: Array
    angles: Array
    ranges: Array


def _apart(parts: Clipped, way: int) -> _Apart:
    """The host is the first side, or if `way` is −1 the second."""
    middles = parts.polygons.mean(axis=1, keepdims=True)
    ours = parts.host.at(parts.cells[0], np.hstack([middles, parts.polygons]))
    # A cell that is far away must not seem near by going on beyond its rim.
    feet = clamped(parts.guest, parts.cells[1], parts.on_guest(slice(None), ours.points), MARGIN)
    theirs = parts.guest.at(parts.cells[1], feet)
    offsets, cosines = theirs.points - ours.points, dot(ours.normals, theirs.normals)
    gaps, distances = dot(offsets, ours.normals), np.linalg.norm(offsets, axis=2)
    astray = distances > 2 * np.abs(gaps) + parts.guest.radii[parts.cells[1], None] / 2
    gaps[astray] = parts.host.radii.max(initial=0)
    widest = np.arange(len(gaps)), np.abs(gaps).argmax(axis=1)
    angles = np.linalg.norm(np.cross(ours.normals, theirs.normals), axis=2).max(axis=1)
    normals = np.stack([ours.normals, theirs.normals][::way], axis=2)
    ranges = np.stack([normals.max(axis=1), -normals.min(axis=1)], axis=1)
    least = np.maximum(gaps.min(axis=1), -gaps.max(axis=1)).clip(0)
    there = gaps[widest], ours.points[widest], ours.normals[widest]
    return _Apart(*there, least, cosines.mean(axis=1), angles, ranges)


def _largest(cells: Indices, values: Array) -> Array:
    """For each part, the largest of the values of those that share a cell with it."""
    found = np.full((2, cells.max() + 1), -np.inf)
    for own, each in zip(cells, found, strict=True):
        np.maximum.at(each, own, values)
    return np.maximum(found[0, cells[0]], found[1, cells[1]])


def _turning(cells: Indices, ranges: Array, close: Mask) -> Array:
    """For each part, how far either side's normal turns over the close parts of its two cells."""
    spreads = []
    for own in cells:
        highest = np.full((own.max() + 1, *ranges.shape[1:]), -1.0)
        np.maximum.at(highest, own[close], ranges[close])
        spreads.append(np.linalg.norm(highest.sum(axis=1).clip(0), axis=2).max(axis=1)[own])
    spread = np.maximum(*spreads)
    return _largest(cells, spread * (spread > 1e-9))
