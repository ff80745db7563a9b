"""A layered model: blocks between the horizons, and triangles where blocks cannot go."""

import operator
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing import _arguments
from glueframe_meshing._assembly import assembled, require_room
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.packing import flush, lined
from glueframe_meshing._fitting.survey import wiggles
from glueframe_meshing._fitting.triangles import GapError
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Arc, Curve, Line
from glueframe_meshing._geometry.horizons import Horizon, columns, layer, pinched, refuse_crossings
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._model import Model

#: In wavelengths, the thinnest and the narrowest block. At the sides a PML needs blocks.
_THINNEST, _THINNEST_AT_SIDES, _NARROWEST, _NARROWEST_AT_SIDES = 0.6, 0.05, 1.5, 0.1
#: So there a block's nodes may be this many times further from a kink than it asks for.
_BLUNTER_AT_SIDES = 3
_STEEPEST = 1.2


def layers(
    x: tuple[float, float],
    horizons: Sequence[Any],
    physics: Sequence[gf.Physics],
    *,
    frequency: float,
    error: float,
    distance: float | None = None,
) -> Model:
    """Mesh the layers between some horizons. The faces are `top`, `bottom`, `left` and `right`.

    Args:
        x: where the model starts and ends.
        horizons: heights y, from the top down. Each is a number, a function of x, or points
            (x, y) that straight lines join. They may touch, but not cross.
        physics: one for each layer, so one fewer than the horizons.
        frequency: the highest that matters, such as a wavelet's `highest_frequency`.
        error: the relative error wanted in a trace that crosses the model.
        distance: how far the waves travel, if not the length of the model's longer side.
    """
    x = _arguments.interval("x", x)
    given, materials = _counted(horizons, physics)
    found = [Horizon.of(each, x, f"horizon {k}") for k, each in enumerate(given)]
    samples = np.linspace(*x, 129)
    z = np.array([samples + 1j * each.height(samples) for each in found])
    tolerance = _arguments.tolerance(z.ravel())
    refuse_crossings(found, 10 * tolerance)
    goal = _arguments.goal(frequency, error, distance, max(x[1] - x[0], float(np.ptp(z.imag))))
    rough = [Waves(region, goal) for region in _regions(found, materials, tolerance).values()]
    require_room(rough)

    shortest = min(each.wavelength for each in rough)
    leeway = _arguments.leeway(shortest, goal)
    area = _arguments.negligible_area(shortest, goal)
    given, found = found, [each.softened(leeway, shortest) for each in found]
    for k in range(1, len(found)):
        pair = given[k - 1 : k + 1]
        found[k] = pinched(found[k - 1], found[k], pair, 10 * tolerance, area, shortest)

    # Room for an absorbing layer, which is a few of the longest wavelengths deep.
    rim = min((x[1] - x[0]) / 6, 6 * max(each.wavelength for each in rough))
    parts = [
        _with_strips(Waves(region, goal), [span[:2] for span in columns(found, k)], rim)
        for k, region in _regions(found, materials, tolerance).items()
    ]
    try:
        return assembled(parts)
    except GapError:
        return assembled(
            [(Waves(attrs.evolve(w.region, slivers=True), goal), strips) for w, strips in parts]
        )


def _counted(horizons: Any, physics: Any) -> tuple[list[Any], list[gf.Physics]]:
    if hasattr(physics, "material") and operator.length_hint(horizons) == 2:
        physics = [physics]
    for name, given in (("horizons", horizons), ("physics", physics)):
        if not isinstance(given, list | tuple | np.ndarray):
            raise gf.GlueframeError(
                f"{name} must be a list, from the top down, not {type(given).__name__}"
            )
    if len(horizons) < 2 or len(physics) != len(horizons) - 1:
        raise gf.GlueframeError(
            f"there are {len(horizons)} horizons and {len(physics)} physics; give the top, the "
            "bottom and the horizons between them, and one physics for each layer"
        )
    return list(horizons), [
        gf.as_physics(each, name=f"the physics of layer {k}") for k, each in enumerate(physics)
    ]


def _regions(
    horizons: Sequence[Horizon], physics: Sequence[gf.Physics], tolerance: float
) -> dict[int, Region]:
    regions = [layer(horizons, physics, k, tolerance) for k in range(len(physics))]
    if not any(region.arcs for region in regions):
        raise gf.GeometryError("the horizons coincide everywhere, so the model has no area")
    return {k: region for k, region in enumerate(regions) if region.arcs}


def _with_strips(
    waves: Waves, spans: Sequence[tuple[Arc, Arc]], rim: float
) -> tuple[Waves, list[Strip]]:
    """A block from horizon to horizon wherever one fits, and between those a lattice of them."""
    region, goal = waves.region, waves.goal
    size, wavelength = waves.triangle_size() * waves.wavelength, waves.wavelength
    whole = [Strip(lower.start, lower.stop, lower.curve, upper.curve) for lower, upper in spans]
    ends = whole[0].left, whole[-1].right
    inner = ends[0] + rim + size, ends[1] - rim - size
    faults = [_faults(strip, wavelength, goal, inner) for strip in whole]
    sharp = waves.sharp()
    sharp = sharp[_within(sharp.real, inner) | np.isin(sharp, waves.sharp(_BLUNTER_AT_SIDES))]
    cliffs = [a.middle for a in region.arcs if a.name and a.curve == Line.upright(a.ends[0].real)]
    walls = np.r_[sharp, [z for z in cliffs if ends[0] < z.real < ends[1]]]
    # Triangles need room round what they are there for.
    rough = np.sort(np.concatenate([walls.real, *(x[bad.any(axis=0)] for x, bad in faults)]))
    strips = [
        part
        for strip in whole
        for part in _clear(strip, rough, size)
        if part.width > wavelength * _narrowest(part, inner) or (part.left, part.right) == ends
    ]

    bounds = [ends[0], *(x for strip in strips for x in (strip.left, strip.right)), ends[1]]
    for left, right in zip(bounds[::2], bounds[1::2], strict=True):
        within = [
            (strip, bad[:, (left <= x) & (x <= right)].max(axis=1, initial=False))
            for strip, (x, bad) in zip(whole, faults, strict=True)
            if min(strip.right, right) - max(strip.left, left) > region.tolerance
            and strip.lower != strip.upper
        ]
        if within and (frame := _frame(within, left, right)):
            region = flush(region, frame)
            strips += lined(region, frame, size, sharp)
    return Waves(region, goal), strips


def _faults(
    strip: Strip, wavelength: float, goal: Goal, inner: tuple[float, float]
) -> tuple[gf.Array, gf.Mask]:
    """Samples of x, and at each whether the lower side, the upper or the thickness bars a block."""
    x = strip.x(np.linspace(0, 1, int(16 * strip.width / wavelength) + 3))
    bad = [
        (np.abs(np.gradient(graph.height(x), x)) > _STEEPEST)
        | np.isinf(wiggles(graph, x, (strip.left, strip.right), wavelength, goal))
        for graph in (strip.lower, strip.upper)
    ]
    thinnest = np.where(_within(x, inner), _THINNEST, _THINNEST_AT_SIDES)
    return x, np.array([*bad, strip.thickness(x) < thinnest * wavelength])


def _within(x: gf.Array, inner: tuple[float, float]) -> gf.Mask:
    return (inner[0] < x) & (x < inner[1])


def _narrowest(strip: Strip, inner: tuple[float, float]) -> float:
    inside = _within(np.array([strip.left, strip.right]), inner).all()
    return _NARROWEST if inside else _NARROWEST_AT_SIDES


def _clear(strip: Strip, rough: gf.Array, margin: float) -> Iterator[Strip]:
    """The parts of a strip that keep a margin from the rough places."""
    near = rough[(rough > strip.left - margin) & (rough < strip.right + margin)]
    marks = np.r_[-np.inf, near, np.inf]
    for k in np.flatnonzero(np.diff(marks) > 2 * margin):
        left, right = max(marks[k] + margin, strip.left), min(marks[k + 1] - margin, strip.right)
        yield Strip(float(left), float(right), strip.lower, strip.upper)


def _frame(within: Sequence[tuple[Strip, gf.Mask]], left: float, right: float) -> Strip | None:
    """A strip round a rough stretch of a layer. It follows a horizon that is smooth all along."""
    x = [np.linspace(max(s.left, left), min(s.right, right), 65) for s, _ in within]
    faults = np.any([bad for _, bad in within], axis=0)
    levels: list[Curve] = []
    sides: list[Curve] = []
    for k, (name, extreme) in enumerate((("lower", np.min), ("upper", np.max))):
        graphs = [getattr(strip, name) for strip, _ in within]
        levels.append(Line.level(extreme([g.height(t) for g, t in zip(graphs, x, strict=True)])))
        smooth = all(a == b for a, b in pairwise(graphs)) and not faults[k]
        sides.append(graphs[0] if smooth else levels[-1])
    left, right = float(x[0][0]), float(x[-1][-1])
    for lower, upper in (sides, levels):
        thickness = Strip(left, right, lower, upper).thickness(np.linspace(left, right, 129))
        if thickness.min() > 0.6 * thickness.max():
            return Strip(left, right, lower, upper)
    return None
