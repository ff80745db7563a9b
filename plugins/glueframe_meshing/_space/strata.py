"""A layered model in space: one block between each two horizons."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import POINTS, Goal
from glueframe_meshing._fitting.stations import spread
from glueframe_meshing._model import Model
from glueframe_meshing._open_sides import continued
from glueframe_meshing._request import Request
from glueframe_meshing._space.assembly import PlannedBlock, TetrahedralParts, assembled
from glueframe_meshing._space.plans import (
    BoxPlan,
    Stratum,
    boxes,
    cheapest,
    near_fields,
    require_room,
)
from glueframe_meshing._space.reliefs import Between, Draped, Extent, Relief, heights
from glueframe_meshing._warning import warn

#: The points along each axis from which a model is first judged, and the most ever.
_GLANCE, _SURVEY = (33, 33, 9), (160, 160, 40)
#: A layer must be at least this part of its greatest thickness, and of the shortest wavelength.
_THINNEST = 0.01
#: The knots of a horizon are so many cells apart. These multiples of a usual grid's are tried.
_CELLS, _KNOTS = 2.0, np.array([6, 4, 2.8, 2, 1.4, 1, 0.7, 0.5])
#: Finer knots are taken only if they leave so many times less of a horizon.
_NOISE = 1.5


def outlines(extent: Extent, horizons: Sequence[Any]) -> gf.Array:
    """Points of the horizons as they were given, shaped (horizons, points, 3)."""
    x, y = (each.ravel() for each in np.meshgrid(*(np.linspace(*ends, 65) for ends in extent)))
    z = [heights(f"horizon {k}", each, x, y) for k, each in enumerate(horizons)]
    _require_thickness(x, y, z)
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def _require_thickness(
    x: gf.Array, y: gf.Array, z: Sequence[gf.Array], wavelength: float = 0
) -> None:
    for k, thickness in enumerate(upper - lower for upper, lower in pairwise(z)):
        least, most, pair = thickness.min(), thickness.max(), f"horizons {k} and {k + 1}"
        if least > _THINNEST * max(most, wavelength, 0):
            continue
        where = gf.place((x.flat[thickness.argmin()], y.flat[thickness.argmin()]))
        cure = "join it to its neighbour, as one layer whose material is a function of (x, y, z)"
        if least < 0 and most <= 0:
            raise gf.GeometryError(
                f"horizon {k} lies below horizon {k + 1}, by {-least:.3g} at {where}; list the "
                "horizons from the top down, with z pointing up"
            )
        if least > _THINNEST * most:
            raise gf.GeometryError(
                f"{pair} are only {least:.3g} apart at {where}, which is too thin a layer for "
                f"waves {wavelength:.3g} long; check the units and the frequency, or {cure}"
            )
        fault = f"cross, by {-least:.3g}" if least < 0 else "meet, or all but meet,"
        raise gf.GeometryError(
            f"{pair} {fault} at {where}, and in three dimensions a layer may not pinch out; {cure}"
        )


@attrs.frozen(eq=False)
class Strata:
    """Horizons as they are meshed, and the materials between them.

    Attributes:
        longest: for each horizon, the longest spacing that follows it.
        errors: what the smoothing of each may do to a trace.
    """

    extent: Extent
    reliefs: Sequence[Relief]
    physics: Sequence[gf.Physics]
    longest: Sequence[float]
    errors: Sequence[float]

    @classmethod
    def drawn(cls, request: Request, horizons: Sequence[Any], physics: Sequence[Any]) -> Self:
        """Each horizon as smooth as the error allows, but no finer than a grid can afford."""
        extent, goal = Between.box(request.box).extent, request.goal
        coarse = float(np.diff(extent).max()) / 4
        given = [partial(heights, f"horizon {k}", each) for k, each in enumerate(horizons)]
        seen = _surveyed(extent, given, physics, [_GLANCE] * len(physics))
        require_room(sum(each.fewest_nodes(extent, goal) for each in seen), physics)

        reliefs, longest, errors = [], [], []
        for k, each in enumerate(given):
            wavelength = goal.wavelength(max(s.slowness for s in seen[max(k - 1, 0) : k + 1]))
            # A height that is wrong shifts the phase of an echo, at the pulse's middle frequency.
            phase, knots = 0.8 * np.pi / wavelength, _CELLS * wavelength / POINTS
            allowed = max(0.3 * goal.share / phase, request.tolerance or 0)
            spacings = np.minimum(knots * _KNOTS, coarse)
            fitted = cache(partial(Relief.fitted, each, extent))
            for spacing in spacings:
                relief = fitted(spacing)
                if relief.residue <= allowed:
                    break
                # Noise that even the finest knots mostly miss is not worth following in part.
                noise = fitted(spacings[-1]).residue
                if relief.residue <= max(noise, min(_NOISE * noise, goal.share / phase)):
                    break
            reliefs.append(relief)
            longest.append(spacing / _CELLS if relief.spline else math.inf)
            errors.append(phase * max(relief.residue - (request.tolerance or 0), 0))
            if errors[-1] > goal.share:
                warn(
                    f"horizon {k} is too rough for a block, and was smoothed by "
                    f"{relief.residue:.2g} on average, so expect an error of up to "
                    f"{errors[-1]:.0e}; smooth it yourself, or give that as the tolerance"
                )
        return cls(extent, reliefs, physics, longest, errors)

    def widened(self, box: gf.Array, widths: Mapping[str, float]) -> Self:
        """Out to a box. An open top or bottom is flat."""
        reliefs = list(self.reliefs)
        for k, side, level in ((-1, "bottom", box[2, 0]), (0, "top", box[2, 1])):
            if side in widths:
                reliefs[k] = Relief(float(level))
        return attrs.evolve(self, extent=Between.box(box).extent, reliefs=reliefs)

    def planned(self, goal: Goal, open_sides: Sequence[str]) -> tuple[Sequence[BoxPlan], float]:
        """The blocks, and the shortest wavelength. A second survey is as fine as the first plan."""
        counts: list[Any] = [_GLANCE] * len(self.physics)
        last = len(self.physics) - 1
        x, y = np.meshgrid(*(np.linspace(*ends, 129) for ends in self.extent))
        for _ in range(2):
            seen = _surveyed(self.extent, self.reliefs, self.physics, counts)
            shortest = goal.wavelength(max(each.slowness for each in seen))
            _require_thickness(x, y, [each(x, y) for each in self.reliefs], shortest)
            choices, around = [], [None, *seen, None]
            for k, (upper, lower) in enumerate(pairwise(self.reliefs)):
                mapping = Between(self.extent, lower, upper)
                own = seen[k].beside(around[k], around[k + 2])
                longest = min(*self.longest[k : k + 2], near_fields(mapping, own, goal))
                opened = (k == 0 and "top" in open_sides) or (k == last and "bottom" in open_sides)
                choices.append(
                    list(boxes(mapping, own, goal, longest, elements=(False, False, not opened)))
                )
            plans = cheapest(choices)
            require_room(sum(each.nodes for each in plans), self.physics)
            counts = [np.clip([d.cells for d in p.directions], _GLANCE, _SURVEY) for p in plans]
        return plans, shortest

    def model(self, goal: Goal, open_sides: Sequence[str]) -> Model:
        plans, shortest = self.planned(goal, open_sides)
        blocks = {
            f"layer{k}": PlannedBlock(plan, physics, [*[True] * 4, plan is plans[-1], k == 0])
            for k, (plan, physics) in enumerate(zip(plans, self.physics, strict=True))
        }
        cells = float(spread(np.zeros(()), goal.error))
        return assembled(blocks, TetrahedralParts(), goal, goal.distance / shortest, cells)


def strata(request: Request, horizons: Sequence[Any], physics: Sequence[gf.Physics]) -> Model:
    found = Strata.drawn(request, horizons, physics)
    goal, sides = request.for_the_mesh([e for e in found.errors if e]), request.openings
    seen = _surveyed(found.extent, found.reliefs, physics, [_GLANCE] * len(physics))
    if sides.names:
        inside = Between(found.extent, found.reliefs[-1], found.reliefs[0]).nearest
        middles = (Between(found.extent, b, a)(0, 0, 0) for a, b in pairwise(found.reliefs))
        carried = [continued(p, inside, at) for p, at in zip(physics, middles, strict=True)]
        found = attrs.evolve(found, physics=carried)

    def meshed(widths: Mapping[str, float]) -> Model:
        return found.widened(sides.widened(widths), widths).model(goal, sides.names)

    longest = goal.wavelength(min(each.slowness for each in seen))
    following = Draped(found.extent, tuple(horizons), tuple(found.reliefs))
    flat = all(each.spline is None for each in found.reliefs)
    return sides.meshed(meshed, longest)._with(found.errors, following=None if flat else following)


def _surveyed(
    extent: Extent, reliefs: Sequence[Any], physics: Sequence[gf.Physics], counts: Sequence[Any]
) -> list[Stratum]:
    mappings = (Between(extent, lower, upper) for upper, lower in pairwise(reliefs))
    return [Stratum.of(*each) for each in zip(mappings, physics, counts, strict=True)]
