"""The rectangles in which two surfaces lie on each other, with grid lines that run the same ways.

From one common point, a grid line of each surface is followed both ways for as long as it stays on
the other. That pairs the parameters along it, and the pairs must then hold all over the rectangle.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.matching.arcs import COINCIDENT
from glueframe._core.matching.sheet import Sheet

#: About so many points of each sheet are looked for on the other.
_PROBES = 300
#: Sheets that face each other from within this part of a cell were meant to touch.
NEAR = 0.3


class Track(NamedTuple):
    """One direction of an overlap.

    Attributes:
        axes: the parameter of each sheet that runs along it, as 0 for s and 1 for t.
        cuts: (2, cuts), the values of both at the breakpoints of either. The first's increase.
    """

    axes: tuple[int, int]
    cuts: Array


class Overlap(NamedTuple):
    """Two sheets, a common point's parameters on each, and tracks along the first's s and t."""

    sheets: tuple[Sheet, Sheet]
    through: Array
    tracks: tuple[Track, ...]

    def rectangle(self, side: int) -> Array:
        """On one of the sheets, shaped like its `ends`."""
        ends = np.empty((2, 2))
        for axes, cuts in self.tracks:
            ends[:, axes[side]] = cuts[side].min(), cuts[side].max()
        return ends

    def taken(self, side: int) -> Array:
        """The share of each of a sheet's cells that lies in it."""
        both = zip(self.sheets[side].surface.breakpoints, self.rectangle(side).T, strict=True)
        s, t = (np.diff(each.clip(*ends)) / np.diff(each) for each, ends in both)
        return np.outer(t, s).ravel()

    def along(self, r: int, side: int, values: Array) -> Array:
        """The parameters of the points at which a sheet's own has these values on a track."""
        return _on_line(self.through[side], self.tracks[r].axes[side], values)


class Gap(NamedTuple):
    """The widest one between two sheets that nearly touch. It is negative if they overlap.

    Attributes:
        point, normal: its place on one of them, and the outward normal of that.
    """

    size: float
    point: Array
    normal: Array


def overlaps(sheets: tuple[Sheet, Sheet]) -> list[Overlap] | Gap | None:
    """All of them; or a gap, if the sheets come close anywhere without touching; or None, if they
    touch in another way, as with grid lines that cross."""
    if whole := _conforming(sheets):
        return [whole]
    parameters, gaps, cosines = map(np.concatenate, zip(*_probed(sheets), strict=True))
    touching, found = np.abs(gaps) <= _tolerance(sheets), list[Overlap]()
    if (touching & (cosines > 0.9)).any():
        return None
    near = (cosines < -0.9) & (np.abs(gaps) < NEAR * max(each.cells.min() for each in sheets))
    if (apart := np.abs(gaps) * (near & ~touching)).any():
        k = apart.argmax()
        there = parameters[k, 0, :, None]
        return Gap(float(gaps[k]), sheets[0].position(there)[:, 0], sheets[0].normals(there)[:, 0])
    while (left := np.flatnonzero(near)).size:
        start = left[np.abs(parameters[left, 0] - parameters[left, 0].mean(axis=0)).sum(1).argmin()]
        found.append(_followed(sheets, parameters[start]))
        if not _is_aligned(found[-1]):
            return None
        low, high = found[-1].rectangle(0)
        near &= ((parameters[:, 0] < low) | (high < parameters[:, 0])).any(axis=1)
        near[start] = False
    return found


def _conforming(sheets: tuple[Sheet, Sheet]) -> Overlap | None:
    """The whole of both, if they are one grid seen from its two sides. That needs no search."""
    first, second = (each.surface for each in sheets)
    offset = sheets[0].shift - sheets[1].shift
    slack = 1e-9 * sheets[0].cells.min() + sheets[0].rounding
    numbers = np.arange(len(second.weights)).reshape(second._shape)
    for (s, t), ways in product(((0, 1), (1, 0)), product((1, -1), repeat=2)):
        nodes = (numbers.T if s else numbers)[:: ways[1], :: ways[0]]
        if nodes.shape != first._shape:
            continue
        if np.abs(first.nodes + offset[:, None] - second.nodes[:, nodes.ravel()]).max() > slack:
            continue
        if ((first.normals * second.normals[:, nodes.ravel()]).sum(axis=0) > -0.9).any():
            return None
        through, tracks = np.empty((2, 2)), []
        for r, (axis, way) in enumerate(zip((s, t), ways, strict=True)):
            cuts = first.breakpoints[r], second.breakpoints[axis][::way]
            own = first.parameters[r], second.parameters[axis][::way]
            ours, theirs = (
                (np.r_[c, p] - c[0]) / (c[-1] - c[0]) for c, p in zip(cuts, own, strict=True)
            )
            if len(ours) != len(theirs) or np.abs(ours - theirs).max() > 1e-12:
                return None
            through[[0, 1], [r, axis]] = [each[len(each) // 2] for each in own]
            tracks.append(Track((r, axis), np.array(cuts)))
        return Overlap(sheets, through, tuple(tracks))
    return None


def _probed(sheets: tuple[Sheet, Sheet]) -> Iterator[tuple[Array, Array, Array]]:
    """Points of each that lie over the other: parameters (points, sheets, 2), gaps and cosines."""
    for way in (1, -1):
        own, other = sheets[::way]
        ticks = [_ticks(each) for each in own.surface.breakpoints]
        probes = np.reshape(np.meshgrid(*ticks), (2, -1))
        points = own.position(probes)
        boxed = np.flatnonzero(((other.box[0] <= points.T) & (other.box[1] >= points.T)).all(1))
        some = boxed[np.random.default_rng(0).permutation(len(boxed))[:_PROBES]]
        found = other.closest(points[:, some])
        low, high = other.ends[..., None]
        inside = ((low < found.parameters) & (found.parameters < high)).all(axis=0)
        cosines = (own.normals(probes[:, some]) * found.normals).sum(axis=0)
        both = np.array([probes[:, some], found.parameters][::way]).transpose(2, 0, 1)
        yield both[inside], found.gaps[inside], cosines[inside]


def _ticks(breakpoints: Array) -> Array:
    """The middles of the intervals, and a place just inside each end."""
    first, last = breakpoints[[0, -1]] + 0.01 * (breakpoints[[1, -2]] - breakpoints[[0, -1]])
    return np.r_[first, (breakpoints[1:] + breakpoints[:-1]) / 2, last]


def _followed(sheets: tuple[Sheet, Sheet], through: Array) -> Overlap:
    first, second = (s.tangents(p[:, None])[..., 0] for s, p in zip(sheets, through, strict=True))
    cosines = np.abs(first @ (second.T / np.linalg.norm(second, axis=1)))
    swapped, tracks = bool(cosines[0, 1] * cosines[1, 0] > cosines[0, 0] * cosines[1, 1]), []
    for axes in ((0, int(swapped)), (1, int(not swapped))):
        ours = _staying(sheets, through, axes)
        theirs = _staying(sheets[::-1], through[::-1], axes[::-1])
        cuts = np.hstack([ours, theirs[::-1]])
        cuts = cuts[:, np.argsort(cuts[0], kind="stable")]
        least = 1e-9 * np.diff(sheets[0].surface.breakpoints[axes[0]]).min()
        distinct = np.diff(cuts[0], prepend=-np.inf) > least
        tracks.append(Track(axes, cuts[:, distinct] if cuts.size else through[[0, 1], axes, None]))
    return Overlap(sheets, through, tuple(tracks))


def _staying(sheets: tuple[Sheet, ...], through: Array, axes: tuple[int, ...]) -> Array:
    """The first's breakpoints along a grid line that stay on the second: both parameters there."""
    (own, other), start = sheets, through[0, axes[0]]
    t = own.surface.breakpoints[axes[0]]
    # A surface may close on itself, so the search starts on this side of any seam.
    inward = t + np.clip(start - t, *np.diff(t).min() / 4 * np.array([-1, 1]))
    points, nearer = (own.position(_on_line(through[0], axes[0], each)) for each in (t, inward))
    found = other.closest(points, other.closest(nearer).parameters)
    slack = COINCIDENT * other.cells.min() + other.rounding + 0.1 * np.abs(found.gaps)
    on = (found.beside <= slack) & (np.abs(found.gaps) <= _tolerance(sheets))
    images, kept = found.parameters[axes[1]], []
    for order in (np.flatnonzero(t < start)[::-1], np.flatnonzero(t >= start)):
        ahead = own.position(_on_line(through[0], axes[0], start + 1e-3 * (t[order[:1]] - start)))
        way = other.closest(ahead, through[1][:, None]).parameters[axes[1]] - through[1, axes[1]]
        steps = np.diff(images[order], prepend=through[1, axes[1]])
        kept.append(order[_leading(on[order] & (steps * way >= 0))])
    return np.array([t, images])[:, np.concatenate(kept)]


def _is_aligned(overlap: Overlap) -> bool:
    """Whether the parameters pair all over it as they do on its two tracks."""
    picks = [np.linspace(0, each.cuts.shape[1] - 1, 9).astype(int) for each in overlap.tracks]
    points, lattice = [], np.reshape(np.meshgrid(*picks), (2, -1))
    for side, sheet in enumerate(overlap.sheets):
        parameters = np.empty(lattice.shape)
        for (axes, cuts), picked in zip(overlap.tracks, lattice, strict=True):
            parameters[axes[side]] = cuts[side, picked]
        points.append(sheet.position(parameters))
    misses = np.linalg.norm(points[0] - points[1], axis=0)
    empty = min(each.cuts.shape[1] for each in overlap.tracks) < 2
    return not empty and bool(misses.max() <= 2 * _tolerance(overlap.sheets))


def _on_line(through: Array, axis: int, values: Array) -> Array:
    parameters = np.repeat(through[:, None], len(values), axis=1)
    parameters[axis] = values
    return parameters


def _leading(good: Mask) -> Mask:
    return np.logical_and.accumulate(good)


def _tolerance(sheets: Sequence[Sheet]) -> float:
    return max(each.tolerance for each in sheets)
