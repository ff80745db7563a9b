"""A layered model: blocks between the horizons, and triangles where blocks cannot go."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing import _arguments
from glueframe_meshing._assembly import assembled, require_room
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._fitting.strips import banded, footed, with_strips
from glueframe_meshing._fitting.triangles import GapError
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._following import Following, Shift
from glueframe_meshing._geometry.curves import plane, rounding_of
from glueframe_meshing._geometry.horizons import Horizon, columns, layer, pinched, refuse_crossings
from glueframe_meshing._geometry.outwards import Inside, widened
from glueframe_meshing._geometry.redrawing import Drawing, scatter
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._model import Model
from glueframe_meshing._open_sides import continued
from glueframe_meshing._redrawn import Redrawing
from glueframe_meshing._request import Request
from glueframe_meshing._space.strata import outlines, strata


def layers(
    x: tuple[float, float],
    horizons: Sequence[Any],
    physics: Sequence[gf.Physics],
    *,
    y: tuple[float, float] | None = None,
    frequency: float,
    error: float,
    distance: float | None = None,
    tolerance: float | None = None,
    averaged: bool | None = None,
    sources: Any = None,
    receivers: Any = None,
    open_sides: Iterable[str] = (),
) -> Model:
    """Mesh the layers between some horizons. The faces are `top`, `bottom`, `left` and `right`.

    Args:
        x: where the model starts and ends.
        horizons: heights y, from the top down. Each is a number, a function of x, or points
            (x, y) that straight lines join. They may touch, and points may cross by a little.
        physics: one for each layer, so one fewer than the horizons.
        y: for three dimensions, from the `front` to the `back`. Horizons are then heights z:
            numbers or functions of (x, y), which do not meet. Points have three coordinates.
        frequency: the highest that matters, such as a wavelet's `highest_frequency`.
        error: the relative error wanted in a trace that crosses the model.
        distance: how far the waves travel, if not the length of the model's longer side.
        tolerance: how well the horizons are known, as a length. Many points are redrawn as a
            smooth curve that keeps the error, and any horizon may be within this. 0 forbids both.
        averaged: whether materials are averaged to the mesh. By default they are if one is rough.
        sources: points, shaped (points, 2). With `receivers`, the mesh is made for the paths
            between them, and is refined for traces down to half a wavelength from a source.
        receivers: likewise.
        open_sides: names of sides. Each gets a `gf.Open` layer outside it, into which the model
            goes on level, and `Model.coupler` binds it.
    """
    x = _arguments.interval("x", x)
    given, materials = _counted(horizons, physics, 2 if y is None else 3)
    asked = frequency, error, distance, averaged, tolerance, sources, receivers, open_sides
    if y is not None:
        points = outlines((x, y := _arguments.interval("y", y)), given)
        request = Request.of((x, y, (points[..., 2].min(), points[..., 2].max())), *asked)
        return strata(request.along(points[:, ::7]), given, materials)
    found = [Horizon.of(each, x, f"horizon {k}") for k, each in enumerate(given)]
    samples = np.linspace(*x, 129)
    z = np.array([samples + 1j * each.height(samples) for each in found])
    rounding = rounding_of(z.ravel())
    box = x, (z.imag.min(), z.imag.max())
    request = Request.of(box, *asked).along(plane(z))
    goal, redrawing = request.goal, Redrawing(request.goal, request.tolerance)
    refuse_crossings(found, 10 * rounding, _slacks(given, found, materials, redrawing))
    rough = [Waves(region, goal) for region in _regions(found, materials, rounding).values()]
    require_room(rough)

    shortest, longest = np.sort([each.wavelength for each in rough])[[0, -1]]
    # Room for a PML, which is a few of the longest wavelengths deep.
    rim = min((x[1] - x[0]) / 6, 6 * longest)
    chosen = [k for k, each in enumerate(found) if redrawing.applies(given[k], each.arcs)]
    inner = request.clear_of_pml(min(rim + 1.5 * longest, (x[1] - x[0]) / 4))
    redrawing = attrs.evolve(redrawing, curves=len(chosen), inner=inner, longest=longest)
    drawings = {
        k: redrawing(f"horizon {k}", found[k].arcs, materials[max(k - 1, 0) : k + 1], graph=True)
        for k in chosen
    }
    drawn = _drawn(found, drawings, goal, shortest, rounding)
    errors = [each.error for each in drawings.values()]
    goal = request.for_the_mesh(errors)
    if request.open_sides:
        inside = Inside(drawn[0], drawn[-1])
        at = {each.region.name: plane(each.outline[0][0]) for each in rough}
        materials = [
            continued(each, inside, at[f"layer{k}"]) if f"layer{k}" in at else each
            for k, each in enumerate(materials)
        ]

    def meshed(widths: Mapping[str, float]) -> Model:
        horizons, parts = widened(drawn, widths) if widths else drawn, []
        rims = {"left": rim, "right": rim, **widths}
        for k, region in _regions(horizons, materials, rounding).items():
            waves = Waves(region, goal)
            whole = [Strip(a.start, a.stop, a.curve, b.curve) for a, b, _ in columns(horizons, k)]
            bands = banded(waves, whole) if drawings else [whole]
            if drawings and len(bands) == 1 and k == len(materials) - 1 and "bottom" not in widths:
                bands = footed(waves, whole)
            parts.append(with_strips(waves, bands, rims, widths))
        try:
            return assembled(parts)
        except GapError:
            return assembled(
                [(Waves(attrs.evolve(w.region, slivers=True), goal), s) for w, s in parts]
            )

    shifts = [
        Shift(a.arcs, b.arcs, shortest, drawings[k].site if k in drawings else 0)
        for k, (a, b) in enumerate(zip(found, drawn, strict=True))
    ]
    model = request.openings.meshed(meshed, rough)
    return model._with(errors, following=Following(shifts) if drawings else None)


def _slacks(
    given: Sequence[Any],
    horizons: Sequence[Horizon],
    physics: Sequence[gf.Physics],
    redrawing: Redrawing,
) -> list[float]:
    """How far each two horizons may overlap: picks do so by their noise."""
    slacks = []
    for k, pair in enumerate(pairwise(horizons)):
        slack = 2 * (redrawing.tolerance or 0.0)
        if redrawing.tolerance != 0 and any(np.ndim(each) for each in given[k : k + 2]):
            upper, lower = (each.breaks + 1j * each.height(each.breaks) for each in pair)
            wavelength = redrawing.goal.wavelength(speeds(physics[k], upper)[0].max())
            noise = np.hypot(scatter(upper), scatter(lower))
            slack = max(slack, np.clip(5 * noise, wavelength / 10, wavelength / 2))
        slacks.append(slack)
    return slacks


def _drawn(
    given: Sequence[Horizon],
    drawings: dict[int, Drawing],
    goal: Goal,
    shortest: float,
    rounding: float,
) -> list[Horizon]:
    """The horizons as they are meshed: smooth between their corners, and one where they touch."""
    leeway, area = goal.leeway(shortest), goal.negligible_area(shortest)
    drawn = [
        each.along(drawings[k].arcs) if k in drawings else each.softened(leeway, shortest)
        for k, each in enumerate(given)
    ]
    for k in range(1, len(drawn)):
        noise = [drawings[j].noise + leeway / 2 for j in (k - 1, k) if j in drawings]
        pair, thin = given[k - 1 : k + 1], 2.5 * float(np.linalg.norm(noise))
        drawn[k] = pinched(drawn[k - 1], drawn[k], pair, 10 * rounding, area, shortest, thin)
    return drawn


def _counted(horizons: Any, physics: Any, dimension: int) -> tuple[list[Any], list[gf.Physics]]:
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
        _arguments.physics(f"the physics of layer {k}", each, dimension, "layers y=")
        for k, each in enumerate(physics)
    ]


def _regions(
    horizons: Sequence[Horizon], physics: Sequence[gf.Physics], tolerance: float
) -> dict[int, Region]:
    regions = [layer(horizons, physics, k, tolerance) for k in range(len(physics))]
    if not any(region.arcs for region in regions):
        raise gf.GeometryError("the horizons coincide everywhere, so the model has no area")
    return {k: region for k, region in enumerate(regions) if region.arcs}
