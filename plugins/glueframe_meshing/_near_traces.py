"""Traces close to a source: how a mesh is refined for them, and which of them it cannot give."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.blocks import BlockPlan
from glueframe_meshing._fitting.stations import NearFields, spread
from glueframe_meshing._fitting.triangles import Meshed
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Points, plane

#: Between stations in a fluid, the waves that go far through a solid are the longer P waves.
_CONVERTED = 0.6


def for_stations(parts: Sequence[Waves]) -> list[Waves]:
    """The waves of all regions, with what the stations ask for."""
    goal = parts[0].goal
    if goal.stations is None:
        return list(parts)
    z = goal.stations.sources @ np.array([1, 1j])
    wavelengths = np.full(len(z), min(each.wavelength for each in parts))
    for waves in parts:
        if (held := waves.region.holds(z)).any():
            wavelengths[held] = goal.wavelength(waves.speeds(z[held])[0])
    depths = gf.point_tree(_walls(parts)).query(plane(z))[0]
    near = NearFields.of(goal.stations, wavelengths, depths, goal.share)
    z = np.r_[z, goal.stations.receivers @ np.array([1, 1j])]
    afloat = np.any([each.region.holds(z) for each in parts if not each.solid], axis=0).all()
    return [
        attrs.evolve(each, near=near, crossed=_CONVERTED if afloat and each.solid else 1.0)
        for each in parts
    ]


def _walls(parts: Sequence[Waves]) -> gf.Array:
    arcs = [(arc, each.wavelength) for each in parts for arc in each.region.arcs if arc.name]
    return plane(np.concatenate([arc.samples(wavelength / 8) for arc, wavelength in arcs]))


@attrs.frozen(eq=False)
class Clearance:
    """From sources to the offsets within which their traces miss the `error` by far.

    Attributes:
        triangles: their centres, and the spacings of a grid that is as fine.
    """

    plans: Sequence[BlockPlan]
    triangles: tuple[Points, gf.Array]
    walls: gf.Array
    wavelength: float
    error: float

    @classmethod
    def of(cls, parts: Sequence[tuple[Waves, Sequence[BlockPlan], Meshed | None]]) -> "Clearance":
        waves, plans = [each for each, _, _ in parts], [p for _, own, _ in parts for p in own]
        cells: list[Any] = [(z, h[0]) for _, _, own in parts if own for z, h in own.spacings()]
        z, spacings = map(np.concatenate, zip(([], []), *cells, strict=True))
        shortest = min(each.wavelength for each in waves)
        return cls(plans, (z, spacings), _walls(waves), shortest, waves[0].goal.error)

    def __call__(self, sources: gf.Array) -> gf.Array:
        z, spacings = sources[0] + 1j * sources[1], np.zeros(sources.shape[1])
        for plan in self.plans:
            spacings = np.maximum(spacings, plan.stencil.spread * plan.spacing_at(z))
        if len(self.triangles[0]) and (left := spacings == 0).any():
            nearest = gf.point_tree(plane(self.triangles[0])).query(sources.T[left])[1]
            spacings[left] = self.triangles[1][nearest] / 2
        depths = gf.point_tree(self.walls).query(sources.T)[0]
        return spacings * spread(depths / self.wavelength, 2 * self.error)
