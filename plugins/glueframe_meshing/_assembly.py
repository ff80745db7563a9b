"""From regions, and the strips in them that blocks can take, to a model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_meshing._fitting import accuracy, netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.blocks import Plan, planned
from glueframe_meshing._fitting.packing import flush, packed
from glueframe_meshing._fitting.survey import Survey
from glueframe_meshing._fitting.triangles import Collar, collar
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Arc, Curve, enclosed, net, place
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._model import Forecast, Model

#: The groups of a mesh's joined edges. Those of one kind meet only those of the other.
SEAMS = "joined_a", "joined_b"
#: The memory that a run takes for each unknown, with its kernels' arrays and its checks.
_BYTES = 40


def with_rectangles(region: Region, goal: Goal) -> tuple[Waves, list[Strip]]:
    frame = region.frame
    waves = Waves(flush(region, frame), goal)
    return waves, packed(waves.region, frame, waves.triangle_size, waves.sharp)


def require_room(parts: Sequence[Waves]) -> None:
    """Refuse, before any work, what would not fit in memory even at its coarsest."""
    counts = [
        len(each.region.physics.fields)
        * enclosed(each.region.arcs)
        * np.mean((4 / each.goal.wavelength(each.outline[1])) ** 2)
        for each in parts
    ]
    largest = parts[int(np.argmax(counts))]
    z, slow = largest.outline
    gf.require_memory(
        f"a model of {sum(counts):.2g} unknowns or more",
        _BYTES * sum(counts),
        f"most are in {largest.region.name}, whose wavelength is {largest.wavelength:.3g} at "
        f"{place(z[slow.argmax()])}: lower the frequency, shrink the model, or check the units",
    )


def assembled(parts: Sequence[tuple[Waves, Sequence[Strip]]]) -> Model:
    """Blocks in the strips, and triangles in the rest of each region."""
    surveys = [(waves, [Survey.of(waves, strip) for strip in strips]) for waves, strips in parts]

    def plans_for(floor: float) -> list[list[Plan]]:
        return [
            [plan for survey in own for plan in planned(survey, waves, floor)]
            for waves, own in surveys
        ]

    alone = [plan for plans in plans_for(0.0) for plan in plans]
    rate = max((plan.rate for plan in alone), default=0.0)
    collars = _cheapest([_collars(*part) for part in parts], sum(p.work for p in alone), rate)
    plans = plans_for(max([rate, *(each.rate for each in collars if each)]))
    return _named([waves for waves, _ in parts], plans, collars)


def _collars(waves: Waves, strips: Sequence[Strip]) -> list[Collar]:
    """The triangles of each degree for what the strips leave of a region."""
    region = waves.region
    taken = [side.reversed() for strip in strips for side in strip.sides().values()]
    if not (rest := net([*region.arcs, *taken], region.tolerance)):
        return []
    netgen.require_extra(f"{region.name} takes triangles at {place(rest[0].middle)}")
    return [collar(waves, rest, degree) for degree in accuracy.DEGREES]


def _cheapest(choices: Sequence[Sequence[Collar]], work: float, rate: float) -> list[Collar | None]:
    """One of each region's choices, so that with the blocks' work and rate the run is shortest."""
    least = max([rate, *(min(each.rate for each in own) for own in choices if own)])
    options = []
    for limit in {least, *(each.rate for own in choices for each in own if each.rate > least)}:
        chosen = [
            min((each for each in own if each.rate <= limit), key=lambda c: c.work, default=None)
            for own in choices
        ]
        options.append((limit * (work + sum(each.work for each in chosen if each)), limit, chosen))
    return min(options, key=lambda option: option[:2])[2]


def _named(
    parts: Sequence[Waves], plans: Sequence[Sequence[Plan]], collars: Sequence[Collar | None]
) -> Model:
    subdomains: dict[str, gf.Subdomain] = {}
    faces: dict[str, list[str]] = {}
    counts, stiffest = Counter[str](), (0.0, "")

    def enter(stem: str, subdomain: gf.Subdomain, groups: dict[str, str]) -> str:
        name = f"{stem}{counts[stem]}"
        counts[stem] += 1
        subdomains[name] = subdomain
        for face, group in groups.items():
            faces.setdefault(group, []).append(f"{name}.{face}")
        return name

    for waves, own, triangles in zip(parts, plans, collars, strict=True):
        region = waves.region
        stem, outer = region.name.replace(".", "_"), dict[Curve, list[Arc]]()
        for arc in region.arcs:
            outer.setdefault(arc.curve, []).append(arc)
        for plan in own:
            groups = {face: _group(side, outer) for face, side in plan.strip.sides().items()}
            name = enter(f"{stem}_block", plan.block(region.physics), groups)
            stiffest = max(stiffest, (plan.rate, name))
        if triangles:
            for mesh in triangles.meshes([_group(arc, {}) for arc in triangles.edges.arcs]):
                made = Triangles(mesh, triangles.degree, region.physics)
                enter(f"{stem}_triangles", made, {group: group for group in mesh.edges})
            stiffest = max(stiffest, (triangles.rate, f"a triangle at {place(triangles.stiffest)}"))

    errors = (
        max((plan.error for own in plans for plan in own), default=0.0),
        max((each.error for each in collars if each), default=0.0),
    )
    step = accuracy.COURANT / stiffest[0]
    goal, periods = parts[0].goal, max(each.periods for each in parts)
    drift = goal.share / periods
    forecast = Forecast(goal.frequency, float(np.hypot(*errors)), drift, step, stiffest[1])
    first, second = (tuple(faces.pop(seam, ())) for seam in SEAMS)
    named = {group: tuple(names) for group, names in faces.items()}
    return Model(subdomains, named, (first, second), forecast)


def _group(arc: Arc, outline: dict[Curve, list[Arc]]) -> str:
    """The name of an arc, or of the outline's arc that it lies on; or else its kind of seam."""
    t = (arc.start + arc.stop) / 2
    under = [each for each in outline.get(arc.curve, ()) if (each.start - t) * (each.stop - t) <= 0]
    if name := (under[0] if under else arc).name:
        return name
    # The two sides of an interface run opposite ways. No edge is meant to lie at this angle.
    direction = arc.curve.velocity if arc.straight else 1.0  # type: ignore[attr-defined]
    return SEAMS[bool((direction * np.exp(-0.7j)).real * (arc.stop - arc.start) > 0)]
