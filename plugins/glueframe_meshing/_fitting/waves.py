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
    simplex_size,
)
from glueframe_meshing._fitting.corners import weakness
from glueframe_meshing._fitting.roughness import Roughness
from glueframe_meshing._fitting.speeds import is_solid, speeds
from glueframe_meshing._fitting.stations import NearFields
from glueframe_meshing._geometry.curves import Arc, Curve, Points, plane
from glueframe_meshing._geometry.regions import Region

#: The part of a neighbour's slowness that must be resolved right at the interface.
_ALONG = 0.75
#: The part of a fluid's slowness that must be resolved across the surface of a solid under it.
_ACROSS = 1.25
#: How much of the error at a solid's surface reaches stations that are far from it, by reflection.
_REFLECTED = 0.15
#: Where a corner is as weak as this, a solid meets a fluid or a wall at about a right angle.
_STRONG = 0.3
#: The error that such corners were seen to leave with no refinement at all.
_UNREFINED = 4e-3


@attrs.frozen(eq=False, slots=False)
class Waves:
    """What the waves of a goal ask of any grid in a region, whose material may be rough.

    Attributes:
        crossed: the part of the goal's distance that its slowest waves travel.
    """

    region: Region
    goal: Goal
    roughness: Roughness | None = None
    near: NearFields | None = None
    crossed: float = 1.0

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

    def near_density(self, z: Points, reach: Any = 0.0) -> gf.Array:
        """The nodes on a unit length that close traces need, within `reach` along x and along y."""
        return self.near.density(plane(z), reach) if self.near else np.zeros(z.shape)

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
        return self.crossed * self.goal.distance / self.wavelength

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
            slow = self._felt(arc, self.speeds(z)[0].max(), _REFLECTED)
            if arc.beyond is not None:
                factor = 1 if is_solid(arc.beyond, z[0]) else _ACROSS
                slow = max(slow, factor * self._felt(arc, speeds(arc.beyond, z)[0].max(), 0))
            found[arc.curve] = max(found.get(arc.curve, 0.0), slow)
        return found

    def _felt(self, arc: Arc, slowness: float, least: float) -> float:
        """A surface wave's slowness, made less as far as the stations are out of its reach.

        It dies away within about its shortest wavelength. Its error goes as the square of the
        spacing, and counts at the stations by the part `least` in any case.
        """
        if (stations := self.goal.stations) is None:
            return slowness
        wavelength = self.goal.wavelength(slowness)
        depth = stations.depth(plane(arc.samples(wavelength / 2)))
        return slowness * np.sqrt(np.clip(np.exp(1 - depth / wavelength), least, 1))

    @cached_property
    def singular(self) -> tuple[Points, gf.Array]:
        """The singular corners, and how far from each the nearest node may be, in wavelengths."""
        points, scales = self._corners(as_released=self.goal.as_released)
        return points[np.isfinite(scales)], scales[np.isfinite(scales)]

    def blunt(self) -> tuple[float, complex]:
        """The error and the place of the worst corner that a mesh as released leaves coarse."""
        points, scales = self._corners(as_released=self.goal.as_released)
        needed = self._corners(as_released=False)[1]
        if not (coarse := scales > 2 * needed).any():
            return 0.0, 0j
        ratios = scales[coarse] / needed[coarse]
        return min(self.goal.share * ratios.max(), _UNREFINED), points[coarse][ratios.argmax()]

    def _corners(self, *, as_released: bool) -> tuple[Points, gf.Array]:
        scales, physics = [], self.region.physics
        for corner in self.region.corners:
            weak = weakness(corner, physics, self.solid, 0.7)
            # Behind a wall a corner's wave is all there is. Elsewhere it spreads.
            spread = 1 if None in corner.beyond else np.clip(np.sqrt(self.periods / 10), 1, 3)
            if self.solid and weak > _STRONG and not as_released:
                weak, spread = weakness(corner, physics, self.solid, 1), min(spread, 1.5)
            scales.append(corner_scale(weak, self.goal.share * spread))
        return np.array([each.point for each in self.region.corners], complex), np.array(scales)

    def sharp(self, finer: float = 1.0) -> Points:
        """The corners that scatter too strongly for the grid of a block, or for a `finer` one."""
        points, scales = self.singular
        return points[scales < 0.25 / POINTS / finer]

    def triangle_size(self, degree: int = USUAL_DEGREE) -> float:
        """In wavelengths. The waves along a solid's surface ask for more than those in its body."""
        return simplex_size(degree, self.goal.share / (3 if self.solid else 1), self.periods)
