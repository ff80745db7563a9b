"""What the waves in a region ask of a grid."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import (
    POINTS,
    USUAL_DEGREE,
    Goal,
    corner_scale,
    triangle_size,
)
from glueframe_meshing._fitting.corners import weakness
from glueframe_meshing._fitting.roughness import Roughness
from glueframe_meshing._fitting.speeds import is_solid, speeds
from glueframe_meshing._geometry.curves import Curve, Points, plane
from glueframe_meshing._geometry.regions import Region

#: The part of a neighbour's slowness that must be resolved right at the interface.
_ALONG = 0.75
#: The part of a fluid's slowness that must be resolved across the surface of a solid under it.
_ACROSS = 1.25


@attrs.frozen(eq=False, slots=False)
class Waves:
    """What the waves of a goal ask of any grid in a region, whose material may be rough."""

    region: Region
    goal: Goal
    roughness: Roughness | None = None

    @property
    def averaging(self) -> Roughness | None:
        """The roughness, if the material is averaged, and so has a say in the spacing."""
        return self.roughness if self.goal.averaged else None

    def speeds(self, z: Points) -> tuple[gf.Array, gf.Array]:
        """The greatest slowness and speed at some points; of an averaged material, near them."""
        if scan := self.averaging:
            return scan.at(scan.slow, z), scan.at(scan.fast, z)
        return speeds(self.region.physics, z)

    def triangle_wavelength(self, z: Points) -> gf.Array:
        """The length that triangles must resolve at some points, as they would a wave."""
        length = self.goal.wavelength(self.resolved(z, self.speeds(z)[0]))
        if scan := self.averaging:
            points = USUAL_DEGREE / self.triangle_size()
            length = np.minimum(length, points / scan.at(scan.densities, z).max(axis=0))
        return length

    @cached_property
    def solid(self) -> bool:
        return is_solid(self.region.physics, self.region.arcs[0].middle)

    @cached_property
    def outline(self) -> tuple[Points, gf.Array]:
        """A few points of each arc, and the slowness there."""
        z = np.concatenate([arc.samples(arc.length / 8) for arc in self.region.arcs])
        return z, speeds(self.region.physics, z)[0]

    @property
    def wavelength(self) -> float:
        """The shortest on the outline."""
        return float(self.goal.wavelength(self.outline[1].max()))

    @property
    def periods(self) -> float:
        """How many a wave takes to cross the model."""
        return self.goal.distance / self.wavelength

    def resolved(self, z: Points, slow: gf.Array, reach: float = 0.0) -> gf.Array:
        """The slowness to resolve within `reach` of the points z, where the region's is `slow`.

        A slow wave that runs along an interface reaches into the fast side. It keeps its slowness
        σ there, and dies away as exp(−ω·d·√(σ² − s²)) at the distance d.
        """
        if self._neighbours is None:
            return slow
        tree, theirs = self._neighbours
        distance, nearest = tree.query(plane(z))
        depth = np.maximum(distance - reach, 1e-4 * self.wavelength)
        decay = np.log(1 / self.goal.error) / 4 / (2 * np.pi * self.goal.frequency * depth)
        return np.maximum(slow, np.minimum(theirs[nearest], np.hypot(slow, decay)))

    @cached_property
    def _neighbours(self) -> tuple[Any, gf.Array] | None:
        """The points of interfaces that have slower waves beyond, and the slowness of those."""
        groups: dict[int, tuple[gf.Physics, list[Points]]] = {}
        for arc in self.region.arcs:
            if arc.beyond is not None:
                samples = arc.samples(max(self.wavelength / 8, arc.length / 2000))
                groups.setdefault(id(arc.beyond), (arc.beyond, []))[1].append(samples)
        if not groups:
            return None
        sides = [(physics, np.concatenate(z)) for physics, z in groups.values()]
        z = np.concatenate([z for _, z in sides])
        theirs = _ALONG * np.concatenate([speeds(*side)[0] for side in sides])
        slower = theirs > speeds(self.region.physics, z)[0]
        return (gf.point_tree(plane(z[slower])), theirs[slower]) if slower.any() else None

    def surface_waves(self, curve: Curve) -> float:
        """The slowness of the waves that cling to a solid's outline along a curve; else 0."""
        return self._surfaces.get(curve, 0.0)

    @cached_property
    def _surfaces(self) -> dict[Curve, float]:
        found: dict[Curve, float] = {}
        for arc in self.region.arcs if self.solid else ():
            z = arc.samples(arc.length / 8)
            if self.averaging:
                z = arc.samples(max(self.wavelength / 2, arc.length / 512))
            slow = self.speeds(z)[0].max()
            if arc.beyond is not None:
                factor = 1 if is_solid(arc.beyond, z[0]) else _ACROSS
                slow = max(slow, factor * speeds(arc.beyond, z)[0].max())
            found[arc.curve] = max(found.get(arc.curve, 0.0), slow)
        return found

    @cached_property
    def singular(self) -> tuple[Points, gf.Array]:
        """The singular corners, and how far from each the nearest node may be, in wavelengths."""
        corners, physics = self.region.corners, self.region.physics
        weaknesses = (weakness(corner, physics, self.solid) for corner in corners)
        # Behind a wall a corner's wave is all there is. Elsewhere it spreads, and is a part only.
        spread = np.clip(np.sqrt(self.periods / 10), 1, 3)
        errors = (self.goal.share * (1 if None in each.beyond else spread) for each in corners)
        scales = np.array([*map(corner_scale, weaknesses, errors)])
        points = np.array([corner.point for corner in corners], complex)
        return points[np.isfinite(scales)], scales[np.isfinite(scales)]

    def sharp(self, finer: float = 1.0) -> Points:
        """The corners that scatter too strongly for the grid of a block, or for a `finer` one."""
        points, scales = self.singular
        return points[scales < 0.25 / POINTS / finer]

    def triangle_size(self, degree: int = USUAL_DEGREE) -> float:
        """In wavelengths. The waves along a solid's surface ask for more than those in its body."""
        return triangle_size(degree, self.goal.share / (3 if self.solid else 1), self.periods)
