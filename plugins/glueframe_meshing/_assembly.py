"""From regions, and the strips in them that blocks can take, to a model."""

from collections.abc import Sequence

import numpy as np

import glueframe as gf
from glueframe_meshing._fitting import accuracy, netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.averaging import surveyed
from glueframe_meshing._fitting.blocks import BlockPlan, planned
from glueframe_meshing._fitting.packing import flush, lined
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._fitting.survey import MaterialSurvey
from glueframe_meshing._fitting.triangles import Collar, collar
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import enclosed, net, place
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._model import Model
from glueframe_meshing._naming import group, named
from glueframe_meshing._near_traces import for_stations

#: The memory that a run takes for each unknown, with its kernels' arrays and its checks.
_BYTES = 40


def with_rectangles(region: Region, goal: Goal) -> tuple[Waves, list[Strip]]:
    frame = region.frame
    waves = Waves(flush(region, frame), goal)
    size = waves.triangle_size() * waves.wavelength
    cracks = (arc.samples(size / 8) for arc in region.all_cracks)
    return waves, lined(waves.region, frame, size, np.concatenate([waves.sharp(), *cracks]))


def require_room(parts: Sequence[Waves]) -> None:
    """Refuse, before any work, what would not fit in memory even at its coarsest."""
    counts, slowest = [], []
    for waves in parts:
        region, goal = waves.region, waves.goal
        z = region.frame.lattice((32, 32))
        z = np.r_[waves.outline[0], z[region.holds(z)]]
        wavelengths = goal.wavelength(speeds(region.physics, z)[0])
        points = min(each.needed(goal.bulk, waves.periods) for each in accuracy.stencils())
        nodes = enclosed(region.arcs) * np.mean((points / wavelengths) ** 2)
        counts.append(len(region.physics.fields) * nodes)
        slowest.append((region.name, wavelengths.min(), z[wavelengths.argmin()]))
    name, wavelength, where = slowest[int(np.argmax(counts))]
    gf.require_memory(
        f"a model of about {sum(counts):.2g} unknowns",
        _BYTES * sum(counts),
        f"most are in {name}, whose wavelength is {wavelength:.3g} at {place(where)}: lower the "
        "frequency, allow more error, shrink the model, or check the units",
    )


def _require_room_for(plans: Sequence[BlockPlan]) -> None:
    """Refuse blocks that are too large on account of a place that `require_room` did not sample."""
    if plans:
        nodes, largest = sum(plan.nodes for plan in plans), max(plans, key=lambda plan: plan.nodes)
        gf.require_memory(
            f"a model of {nodes:.2g} grid points",
            3 * _BYTES * nodes,
            f"most are round {place(largest.strip.lattice((1, 1)).item())}: check the "
            "speeds there, lower the frequency, or allow more error",
        )


def assembled(parts: Sequence[tuple[Waves, Sequence[Strip]]]) -> Model:
    """Blocks in the strips, and triangles in the rest of each region."""
    refined = for_stations([waves for waves, _ in parts])
    surveys = surveyed([(waves, own) for waves, (_, own) in zip(refined, parts, strict=True)])
    parts = [(waves, [each.strip for each in own]) for waves, own in surveys]
    alone = [plan for plans in blocks(surveys, 0.0) for plan in plans]
    _require_room_for(alone)
    rate = max((plan.rate for plan in alone), default=0.0)
    collars = _cheapest([_collars(*part) for part in parts], sum(p.work for p in alone), rate)
    meshed = [each.finished([*map(group, each.edges.arcs)]) if each else None for each in collars]
    plans = blocks(surveys, max([rate, *(each.rate for each in meshed if each)]))
    return named(list(zip((waves for waves, _ in parts), plans, meshed, strict=True)))


def blocks(
    surveys: Sequence[tuple[Waves, Sequence[MaterialSurvey]]], floor: float
) -> list[list[BlockPlan]]:
    """Each region's, if some part of the model has the rate `floor` in any case."""
    return [
        [plan for survey in own for plan in planned(survey, waves, floor)] for waves, own in surveys
    ]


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
