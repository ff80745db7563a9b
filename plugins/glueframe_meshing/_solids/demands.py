"""What the waves ask of the tetrahedra: their degree, and their size from place to place."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting import accuracy
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.corners import contrast
from glueframe_meshing._fitting.speeds import extremes
from glueframe_meshing._fitting.stations import NearFields
from glueframe_meshing._solids.features import Negligible
from glueframe_meshing._solids.skins import OPEN, Skin, lengths, spans
from glueframe_meshing._solids.wrapping import Fineness

_DEGREES = (3, 4, 5, 6)
#: A surface has a sharp edge where it turns by more than this angle.
_SHARP = 0.5
#: The wave from an edge spreads, so it may be so many times more wrong than one behind a wall.
_SPREAD = 2.0
#: Within so many wavelengths of an obstacle, a trace may err so many times as much as further off.
_CLOSE, _ON_A_SKIN = 0.125, 8.0
#: The triangles of a survey turn through this angle.
SURVEY_TURN = 0.6


@attrs.frozen(eq=False)
class Matter:
    """A physics, with its shortest wavelength and its greatest speed near the obstacles."""

    physics: gf.Physics
    wavelength: float
    speed: float
    solid: bool

    @classmethod
    def of(cls, physics: gf.Physics, points: gf.Array, goal: Goal) -> Self:
        slow, fast, solid = extremes(physics, points.T)
        return cls(physics, float(goal.wavelength(slow.max())), float(fast.max()), solid)


def negligible(wavelength: float, goal: Goal, tolerance: float | None) -> Negligible:
    """A ridge scatters as its cross-section does, and a face that is moved shifts a phase."""
    if tolerance == 0:
        return Negligible(1e-6 * wavelength, 1e-6 * wavelength)
    width, shift = 0.3 * math.sqrt(goal.error) * wavelength, 0.3 * goal.error * wavelength
    return Negligible(max(width, tolerance or 0), max(shift, tolerance or 0))


@attrs.frozen(eq=False, slots=False)
class Demand:
    """Of the `matter` under each label, round the bodies whose `skins` were surveyed."""

    matter: Mapping[int, Matter]
    skins: Mapping[int, Skin]
    box: gf.Array
    goal: Goal
    negligible: Negligible
    #: Whether the skins lost tiny faces, whose curvature Netgen must then not heed.
    simplified: bool
    #: The points of the blocks, with their open layers.
    nodes: float
    #: Rows of the sources and the receivers.
    places: gf.Array

    def margin(self, degree: int) -> float:
        """Between an obstacle and the blocks, which cannot follow its near field."""
        own = self.matter[OPEN]
        near = (0.3 - 0.08 * math.log10(self.goal.error)) * own.wavelength
        return max(near, 0.85 * self._size(own, degree))

    def degree(self) -> int:
        """The one that is expected to make the run shortest."""
        return min(_DEGREES, key=self._cost)

    def fineness(self, degree: int) -> Fineness:
        sizes = {label: self._size(each, degree) for label, each in self.matter.items()}
        spots = [*(self._edges(label, degree) for label in self.skins), self._sources(degree)]
        order = min(math.ceil(1.5 - math.log10(self.goal.error)), 6)
        turn = accuracy.tetrahedron_turn(degree, self._share)
        if self.simplified:
            spots += [self._bends(skin, turn) for skin in self.skins.values()]
        inside = [each[self._near(each[:, :3]) & (each[:, 3] < sizes[OPEN])] for each in spots]
        return Fineness(
            sizes, turn, max(order, 3), self.negligible, np.vstack(inside), self.simplified
        )

    def cells(self, degree: int) -> tuple[float, float]:
        """About how many there will be, and the size of the smallest."""
        fine = attrs.evolve(self, simplified=False).fineness(degree)
        count, least = 40.0 * len(fine.spots), fine.spots[:, 3].min(initial=fine.sizes[OPEN])
        for label, skin in self.skins.items():
            extents = np.ptp(np.clip(skin.hull, self.box[:, :1], self.box[:, 1:]), axis=1)
            count += 8 * np.prod(extents + 2 * self.margin(degree)) / fine.sizes[OPEN] ** 3
            count += 8 * np.prod(extents) / 2 / fine.sizes.get(label, np.inf) ** 3
            near = self._near(skin.corners.mean(axis=1))
            corners, own = skin.corners[near], fine.turn * skin.radii()[near]
            own = np.maximum(own, lengths(corners).min(axis=1))
            own = np.minimum(own, min(fine.sizes[OPEN], fine.sizes.get(label, np.inf)))
            count += 5 * np.sum(np.linalg.norm(spans(corners), axis=1) / own**2)
            least = min(least, own.min(initial=np.inf))
        return float(count), float(least)

    @cached_property
    def _share(self) -> float:
        """The error that the cells may leave. A station on a body meets it before it has spread."""
        reach = _CLOSE * self.matter[OPEN].wavelength
        close = any((skin.distances(self.places) < reach).any() for skin in self.skins.values())
        return self.goal.share / (_ON_A_SKIN if close else 1)

    def _cost(self, degree: int) -> float:
        count, least = self.cells(degree)
        work = count * accuracy.tetrahedron_work(degree) + self.nodes
        return float(work * accuracy.simplex_rate(degree) / least)

    def _size(self, matter: Matter, degree: int) -> float:
        across = max(np.linalg.norm(np.diff(each.hull)) for each in self.skins.values())
        periods = min(self.goal.distance, 2 * (across + matter.wavelength)) / matter.wavelength
        error = self._share / (3 if matter.solid else 1)
        return matter.wavelength * accuracy.simplex_size(degree, error, periods)

    def _near(self, points: gf.Array) -> gf.Mask:
        return (np.abs(points - self.box.mean(axis=1)) <= np.ptp(self.box, axis=1) * 0.5001).all(1)

    def _edges(self, label: int, degree: int) -> gf.Array:
        """Spots along a body's sharp edges, where a wave varies as a power of the distance."""
        ends, turns = self.skins[label].creases()
        host, own, spots = self.matter[OPEN], self.matter.get(label), [np.empty((0, 4))]
        wavelength = min(host.wavelength, (own or host).wavelength)
        strength = contrast(host.physics, own.physics if own else None, ends[0, 0])
        for k in np.flatnonzero(np.abs(turns) > _SHARP):
            (start, end), turn = ends[k], abs(turns[k])
            # It is singular on the side that has the wider angle.
            if (wide := host if turns[k] > 0 else own) is None or self._on_a_side(start, end):
                continue
            weakness = min(0.5, strength * turn / (np.pi + turn) * (1.37 if wide.solid else 1))
            scale = accuracy.corner_scale(weakness, _SPREAD * self.goal.share)
            size = max(0.8 * degree**2 * scale * wavelength, 3 * self.negligible.width)
            count = min(math.ceil(np.linalg.norm(end - start) / size) + 1, 10_000)
            spots.append(np.c_[np.linspace(start, end, count), np.full(count, size)])
        return np.vstack(spots)

    def _on_a_side(self, *points: Sequence[float]) -> bool:
        gaps = np.abs(np.array(points)[..., None] - self.box).max(axis=0)
        return bool(gaps.min() < 1e-6 * np.ptp(self.box, axis=1).max())

    def _sources(self, degree: int) -> gf.Array:
        """Spots at the sources, for traces close by."""
        if (stations := self.goal.stations) is None:
            return np.empty((0, 4))
        wavelength = min(each.wavelength for each in self.matter.values())
        each = np.ones(len(stations.sources))
        near = NearFields.of(stations, wavelength * each, np.inf * each, self.goal.share)
        return np.c_[near.centres, 2 * degree / near.densities]

    def _bends(self, skin: Skin, turn: float) -> gf.Array:
        """Spots all over a skin, for its curvature."""
        points = np.hstack([skin.corners, skin.nodes.mean(axis=1, keepdims=True)])
        sizes = np.maximum(turn * skin.radii(), 2 * self.negligible.width)
        return np.c_[points.reshape(-1, 3), sizes.repeat(4)]
