"""Open curves along which the material is cut, and the regions in which they lie.

Each is held as a `Contour` that does not close, since both are cut up in the same way.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Points, nearest, place, plane
from glueframe_meshing._geometry.obstacles import Contour, split
from glueframe_meshing._geometry.regions import Region, cut_at
from glueframe_meshing._geometry.tracing import as_points, fitted, parametric


def crack(name: str, given: Any, rounding: float) -> Contour:
    """From a function of t in [−1, 1], or from the points of a broken line."""
    import shapely

    what = f"crack {name!r}"
    if callable(given):
        arcs = parametric(given, what)
    else:
        z = as_points(given, what, "a function of t in [-1, 1]")
        arcs = [Arc.segment(a, b) for a, b in pairwise(z)]
    if sum(arc.length for arc in arcs) < 1000 * rounding:
        raise gf.GeometryError(f"{what} has no length to speak of; give it two different ends")
    for a, b in pairwise(arcs):
        if abs(a.ends[1] - b.ends[0]) > rounding:
            raise gf.GeometryError(f"{what} jumps at {place(a.ends[1])}; name each piece apart")
    z = np.concatenate([arcs[0].ends[:1], *(arc.table[2][1:] for arc in arcs)])
    if abs(z[-1] - z[0]) <= 10 * rounding or not shapely.is_simple(shapely.LineString(plane(z))):
        raise gf.GeometryError(
            f"{what}, which starts at {place(z[0])}, meets itself; give it as several cracks, "
            "which may cross and touch"
        )
    return Contour(name, arcs)


def on_each_other(cracks: Sequence[Contour], loops: Sequence[Contour], rounding: float) -> set[str]:
    """The names of cracks that follow an outline, and of those outlines, which must not move."""
    names = set()
    for curve, loop in product(cracks, loops):
        middles = np.array([arc.middle for arc in curve.arcs])
        if (np.abs(nearest(loop.arcs, middles) - middles) <= 10 * rounding).any():
            names |= {curve.name, loop.name}
    return names


def reaching(
    cracks: Sequence[Contour],
    given: Sequence[Contour],
    drawn: Sequence[Contour],
    reach: float,
) -> list[Contour]:
    """With each end that is within `reach` of another curve put on it, as that has been drawn."""
    found = [Contour(each.name, list(each.arcs)) for each in cracks]
    before, after = ([arc for loop in loops for arc in loop.arcs] for loops in (given, drawn))
    for curve, end in product(found, (0, -1)):
        others = [arc for each in found if each is not curve for arc in each.arcs]
        arc, tip = curve.arcs[end], curve.arcs[end].ends[[end]]
        foot, goal = nearest([*before, *others], tip), nearest([*after, *others], tip)
        near = abs(foot - tip) <= reach + abs(nearest([*after, *others], foot) - foot)
        if near and 1e-12 * arc.length < abs(goal - tip) < arc.length / 2:
            curve.arcs[end] = _stretched(arc, end, (goal - tip).item())
    return found


def _stretched(arc: Arc, end: int, move: complex) -> Arc:
    def moved(t: Any) -> Points:
        share = (t - arc.start) / (arc.stop - arc.start)
        return arc.curve(t) + move * (share if end else 1 - share)

    if arc.straight:
        return Arc.segment(*moved(np.array([arc.start, arc.stop])))
    return attrs.evolve(arc, curve=fitted(moved, arc.start, arc.stop, "a crack"))


def cracked(
    regions: Sequence[Region], loops: Sequence[Contour], cracks: Sequence[Contour]
) -> list[Region]:
    """The regions with the pieces of some open curves that lie in them, or between two of them."""
    if not cracks:
        return list(regions)
    tolerance = regions[0].tolerance
    pieces = split([*cracks, *loops], tolerance / 10)[: len(cracks)]
    inside: list[list[Arc]] = [[] for _ in regions]
    kept: list[Arc] = []
    for curve, own in zip(cracks, pieces, strict=True):
        before = len(kept)
        for arc in (attrs.evolve(each, name=curve.name) for each in own):
            if twin := _along(arc, kept, tolerance):
                raise gf.GeometryError(
                    f"cracks {twin.name!r} and {arc.name!r} lie on each other at "
                    f"{place(arc.middle)}; shorten one"
                )
            outline = next(filter(None, (_along(arc, r.arcs, tolerance) for r in regions)), None)
            holders = [k for k, region in enumerate(regions) if _holds(region, arc)]
            if outline is None and holders:
                inside[holders[0]].append(arc)
            if holders if outline is None else outline.beyond is not None:
                kept.append(arc)
        if len(kept) == before:
            raise gf.GeometryError(
                f"crack {curve.name!r}, at {place(curve.arcs[0].ends[0])}, has no material on both "
                "sides: it lies outside the model, in a hole, or along a wall"
            )
    return [_with_cracks(*each, kept) for each in zip(regions, inside, strict=True)]


def _along(arc: Arc, others: Sequence[Arc], tolerance: float) -> Arc | None:
    """The first of the others on which the middle of an arc lies."""
    z = np.array([arc.middle])
    near = (each for each in others if abs(each.middle - z[0]) < each.length)
    return next((each for each in near if each.distance(z)[0] <= tolerance), None)


def _holds(region: Region, arc: Arc) -> bool:
    """By a vote, as a point that is very close to a curved outline may go either way."""
    return bool(region.holds(arc.at(np.linspace(0.1, 0.9, 5) * arc.length)).mean() > 0.5)


def _with_cracks(region: Region, inside: Sequence[Arc], every: Sequence[Arc]) -> Region:
    """An interface along which a crack runs becomes one of its lips."""
    arcs = []
    for arc in cut_at(region.arcs, every, region.tolerance):
        over = arc.beyond is not None and _along(arc, every, region.tolerance)
        arcs.append(attrs.evolve(arc, name=over.name, beyond=None) if over else arc)
    return attrs.evolve(region, arcs=arcs, cracks=inside, all_cracks=every)
