"""Obstacles in a box: blocks in the open, and a collar of triangles round each obstacle."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing import _arguments
from glueframe_meshing._assembly import assembled, require_room, with_rectangles
from glueframe_meshing._fitting import netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._fitting.triangles import GapError
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._following import Following, Shift
from glueframe_meshing._geometry.cracks import crack, cracked, on_each_other, reaching
from glueframe_meshing._geometry.curves import Arc, merged, place, plane, rounding_of
from glueframe_meshing._geometry.gaps import Closing
from glueframe_meshing._geometry.horizons import Horizon
from glueframe_meshing._geometry.obstacles import Contour, bordered, opened
from glueframe_meshing._geometry.outwards import Inside, extruded
from glueframe_meshing._geometry.redrawing import Drawing
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._geometry.tracing import softened
from glueframe_meshing._model import Model
from glueframe_meshing._open_sides import continued
from glueframe_meshing._redrawn import Redrawing
from glueframe_meshing._request import Request
from glueframe_meshing._sides import OPEN_SPACE, SEAMS, side_names
from glueframe_meshing._solids.surrounded import surrounded

_SIDES = {"south": "bottom", "east": "right", "north": "top", "west": "left"}


def around(
    obstacles: Mapping[str, Any],
    x: tuple[float, float],
    y: tuple[float, float],
    physics: gf.Physics,
    *,
    z: tuple[float, float] | None = None,
    frequency: float,
    error: float,
    distance: float | None = None,
    fill: Mapping[str, gf.Physics] | None = None,
    tolerance: float | None = None,
    cracks: Mapping[str, Any] | None = None,
    averaged: bool | None = None,
    sources: Any = None,
    receivers: Any = None,
    open_sides: Iterable[str] = (),
) -> Model:
    """Mesh a box round obstacles. The faces are `top`, `bottom`, `left`, `right` and each hole.

    Args:
        obstacles: by name, a closed curve t in [−1, 1] ↦ (x, y), or a polygon's points. They may
            touch each other, lie inside one that is filled, and touch or cross the box's sides.
        x: where the box starts and ends.
        y: likewise.
        physics: of the open space.
        z: for three dimensions, from the `bottom` to the `top`; y then runs from the `front` to the
            `back`. An obstacle is the path of a STEP or STL file, whose numbers are taken as they
            stand, or a shape from `netgen.occ`. Points have three coordinates.
        frequency: the highest that matters, such as a wavelet's `highest_frequency`.
        error: the relative error wanted in a trace that crosses the model.
        distance: how far the waves travel, if not the length of the model's longer side.
        fill: by name, the physics inside an obstacle. One that has none is a hole.
        tolerance: how well the outlines are known, as a length. Many points are redrawn as a smooth
            curve that keeps the error, and any outline may be within this. 0 forbids both. Gaps
            that are narrower than this are closed.
        cracks: by name, an open curve t in [−1, 1] ↦ (x, y), or the points of a broken line. Both
            its lips are faces of that name. It may end on, cross or follow other curves.
        averaged: whether materials are averaged to the mesh. By default they are if one is rough.
        sources: points, shaped (points, 2). With `receivers`, the mesh is made for the paths
            between them, and is refined for traces down to half a wavelength from a source.
        receivers: likewise.
        open_sides: names of sides. Each gets a `gf.Open` layer outside it, into which the model
            goes on level, and `Model.coupler` binds it.
    """
    x, y = _arguments.interval("x", x), _arguments.interval("y", y)
    obstacles = _by_name("obstacles", obstacles)
    fill = _by_name("fill", {} if fill is None else fill)
    cracks = _by_name("cracks", {} if cracks is None else cracks)
    _require_names(obstacles, cracks, dimension := 2 if z is None else 3)
    materials = _materials(obstacles, physics, fill, dimension)
    asked = frequency, error, distance, averaged, tolerance, sources, receivers, open_sides
    if z is None:
        return _in_plane(Request.of((x, y), *asked), obstacles, cracks, materials)
    if cracks:
        raise gf.GlueframeError("cracks work in two dimensions only; leave them out, or z=")
    box = x, y, _arguments.interval("z", z)
    return surrounded(Request.of(box, *asked), obstacles, materials)


def _in_plane(
    request: Request,
    obstacles: Mapping[str, Any],
    cracks: Mapping[str, Any],
    materials: Mapping[str, gf.Physics],
) -> Model:
    """`materials` are by obstacle, and by "" for the open space."""
    for name, given in obstacles.items():
        if isinstance(given, str | os.PathLike) or hasattr(given, "WriteBrep"):
            raise gf.GeometryError(
                f"obstacle {name!r} is a file or a solid, which needs three dimensions: give "
                "around z= and each physics dimension=3, or give its outline as points (x, y)"
            )
    sides, tolerance = _named(Strip.rectangle(*request.box)), request.tolerance
    corners = np.array([arc.ends[0] for arc in sides])
    rounding = 10 * rounding_of(corners)
    if obstacles or cracks:
        netgen.require_extra("obstacles and cracks take triangles")
    loops = [Contour.of(name, given) for name, given in obstacles.items()]
    curves = [crack(name, each, rounding) for name, each in cracks.items()]
    request = request.along(plane(each.arcs[0].ends[:1]) for each in (*loops, *curves))
    goal, redrawing = request.goal, Redrawing(request.goal, request.tolerance)
    empty = Waves(Region("open", materials[""], sides, rounding), goal)
    require_room([empty])
    if request.open_sides:
        x, (bottom, top) = request.box
        inside = Inside(Horizon.of(top, x, "top"), Horizon.of(bottom, x, "bottom"))
        at = {"": corners[0]} | {loop.name: loop.arcs[0].ends[0] for loop in loops}
        materials = {k: continued(each, inside, plane(at[k])) for k, each in materials.items()}
    if not obstacles and not cracks:

        def plain(widths: Mapping[str, float]) -> Model:
            strip = Strip.rectangle(*request.openings.widened(widths))
            region = Region("open", materials[""], _named(strip), rounding)
            return assembled([(Waves(region, request.for_the_mesh([])), [strip])])

        return request.openings.meshed(plain, [empty])

    slowest = empty.outline[1].max()
    for loop in loops:
        rim = np.concatenate([arc.table[2] for arc in loop.arcs])
        if loop.name in materials and (rim := rim[empty.region.holds(rim)]).size:
            slowest = max(slowest, speeds(materials[loop.name], rim)[0].max())
    shortest = goal.wavelength(slowest)
    leeway = goal.leeway(shortest)
    given = [Contour("", sides), *loops]
    exact = on_each_other(curves, given, rounding)
    drawings = _drawings(given, obstacles, materials, redrawing, rounding)
    drawings = {name: each for name, each in drawings.items() if name not in exact}
    for curve in curves:
        if curve.name not in exact and redrawing.applies(cracks[curve.name], curve.arcs):
            what = f"crack {curve.name!r}"
            drawings[curve.name] = redrawing(what, curve.arcs, [materials[""]], graph=False)

    def as_drawn(curve: Contour) -> Contour:
        if curve.name in drawings:
            return Contour(curve.name, drawings[curve.name].arcs)
        arcs = softened(curve.arcs, leeway, shortest, graph=False)
        return curve if curve.name in exact else Contour(curve.name, arcs)

    drawn = [given[0], *map(as_drawn, loops)]
    tips = np.concatenate([loop.corners for loop in drawn])
    # A region cannot tell corners apart that are so close.
    if tolerance or (merged(tips, 10 * rounding) != merged(tips, rounding)).any():
        drawn = Closing(max(tolerance or 0, 20 * rounding), 0, rounding)(drawn)
    curves = reaching([*map(as_drawn, curves)], given, drawn, max(tolerance or 0, 200 * rounding))
    errors = [each.error for each in drawings.values()]
    goal = request.for_the_mesh(errors)
    mesher = partial(_meshed, drawn, curves, materials, goal, shortest, rounding)
    model = request.openings.meshed(mesher, [empty])
    shifts = [
        Shift(a.arcs, b.arcs, shortest, drawings[a.name].site if a.name in drawings else 0)
        for a, b in zip(given, drawn, strict=True)
    ]
    return model._with(errors, following=Following(shifts) if drawings or tolerance else None)


def _named(box: Strip) -> list[Arc]:
    return [attrs.evolve(arc, name=_SIDES[k]) for k, arc in box.sides().items()]


def _drawings(
    loops: Sequence[Contour],
    obstacles: Mapping[str, Any],
    materials: Mapping[str, gf.Physics],
    redrawing: Redrawing,
    rounding: float,
) -> dict[str, Drawing]:
    """Of those obstacles that then meet the others, and the box, no differently than before."""
    import shapely

    chosen = [each for each in loops[1:] if redrawing.applies(obstacles[each.name], each.arcs)]
    # A wave meets only a few of many obstacles.
    redrawing, drawings = attrs.evolve(redrawing, curves=min(len(chosen), 3)), {}
    outlines = {each.name: each.polygon.exterior for each in loops}
    for loop in chosen:
        hosts = [each for each in loops if each is not loop and each.polygon.covers(loop.polygon)]
        host = min(hosts, key=lambda each: each.polygon.area, default=loops[0])
        sides = [materials[each.name] for each in (host, loop) if each.name in materials]
        what = f"obstacle {loop.name!r}"
        drawing = redrawing(what, loop.arcs, sides or [materials[""]], graph=False)
        polygon = Contour(loop.name, drawing.arcs).polygon
        others = [each for name, each in outlines.items() if name != loop.name]
        before, after = (
            shapely.dwithin(others, each.exterior, rounding) for each in (loop.polygon, polygon)
        )
        crosses = loop.polygon.overlaps(loops[0].polygon)
        if polygon.is_valid and not (before | after)[int(crosses) :].any():
            drawings[loop.name], outlines[loop.name] = drawing, polygon.exterior
    return drawings


def _meshed(
    loops: list[Contour],
    cracks: Sequence[Contour],
    materials: Mapping[str, gf.Physics],
    goal: Goal,
    shortest: float,
    rounding: float,
    widths: Mapping[str, float],
) -> Model:
    """By Netgen; or else with the gaps closed that let no wave through, and slivers in the rest."""
    area = goal.negligible_area(shortest) / 5

    def attempt(loops: Sequence[Contour], resolution: float, *, slivers: bool) -> Model:
        regions = cracked(_regions(loops, materials, area, resolution, widths), loops, cracks)
        regions = [attrs.evolve(region, slivers=slivers) for region in regions]
        require_room([Waves(region, goal) for region in regions])
        return assembled([with_rectangles(region, goal) for region in regions])

    try:
        return attempt(loops, rounding, slivers=False)
    except GapError as refusal:
        # Between curves of radius r, a gap of width g lets a wave through as √(g/r).
        radius = min(shortest, *(np.sqrt(loop.polygon.area) / 2 for loop in loops))
        closed = Closing(20 * rounding, goal.error**2 * radius, rounding)(loops)
        attempts = [(closed, rounding, False), (closed, rounding, True)] * (closed != loops)
        for own, resolution, slivers in [*attempts, (loops, rounding / 1000, True)]:
            with contextlib.suppress(gf.GeometryError):
                return attempt(own, resolution, slivers=slivers)
        raise refusal from None


def _regions(
    given: Sequence[Contour],
    materials: Mapping[str, gf.Physics],
    area: float,
    tolerance: float,
    widths: Mapping[str, float],
) -> list[Region]:
    """What the box, which comes first, and the obstacles bound. `area` is negligible.

    Some sides are moved out by their `widths`.
    """
    box, *loops = given
    pieces = extruded(list(bordered(box, loops, tolerance)), widths)
    outlines: dict[str, list[Arc]] = {name: [] for name in materials}
    for arc, left, right in opened(pieces, materials, area, 10 * tolerance):
        for own, inside, beyond in ((arc, left, right), (arc.reversed(), right, left)):
            if inside is not None and inside in materials:
                other = None if beyond is None else materials.get(beyond)
                name = None if other else beyond or own.name
                outlines[inside].append(attrs.evolve(own, name=name, beyond=other))
    regions = [
        Region(name or "open", materials[name], arcs, 10 * tolerance)
        for name, arcs in outlines.items()
        if arcs
    ]
    reached = {arc.name for region in regions for arc in region.arcs}
    for loop in loops:
        if loop.name not in reached and not outlines.get(loop.name):
            raise gf.GeometryError(
                f"obstacle {loop.name!r}, at {place(loop.arcs[0].ends[0])}, borders on no "
                "material: it lies inside a hole, or covers the whole model"
            )
    return regions


def _by_name(what: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, Mapping):
        raise gf.GlueframeError(f"{what} must be a dict by name, not {type(given).__name__}")
    return {str(k) if isinstance(k, int | np.integer) else k: v for k, v in given.items()}


def _require_names(obstacles: Mapping[Any, Any], cracks: Mapping[Any, Any], dimension: int) -> None:
    taken = [*side_names(dimension), *SEAMS, *[OPEN_SPACE] * (dimension - 2)]
    for kind, names, others in (
        ("an obstacle", obstacles, taken),
        ("a crack", cracks, [*taken, *obstacles]),
    ):
        for name in names:
            if not isinstance(name, str) or not name or name in others:
                raise gf.GlueframeError(
                    f"{kind} cannot be named {name!r}; its name must be text, and none of "
                    f"{', '.join(others)}"
                )


def _materials(obstacles: Any, physics: Any, fill: Any, dimension: int) -> dict[str, gf.Physics]:
    """By obstacle, and by "" for the open space."""
    for name in fill:
        if name not in obstacles:
            raise gf.GlueframeError.unknown("obstacle", name, obstacles)
    given = {"": ("the physics", physics)} | {k: (f"the fill of {k!r}", v) for k, v in fill.items()}
    return {k: _arguments.physics(*each, dimension, "around z=") for k, each in given.items()}
