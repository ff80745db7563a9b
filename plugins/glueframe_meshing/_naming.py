"""Subdomains with names, and their faces sorted into sides, holes and seams."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_meshing._fitting.averaging import blur
from glueframe_meshing._fitting.blocks import BlockPlan
from glueframe_meshing._fitting.triangles import Meshed
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Arc, Curve, Line, place
from glueframe_meshing._model import Forecast, Model, grouped
from glueframe_meshing._near_traces import Clearance
from glueframe_meshing._sides import SEAMS
from glueframe_meshing._warning import warn


def named(
    parts: Sequence[tuple[Waves, Sequence[BlockPlan], Meshed | None]],
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Model:
    """`aliases` gives the groups that the name of an arc stands for, if they are several."""
    subdomains: dict[str, gf.Subdomain] = {}
    faces: dict[str, list[str]] = {}
    counts, blocks, cells = Counter[str](), [], []

    def enter(stem: str, subdomain: gf.Subdomain, groups: dict[str, str]) -> str:
        stem = stem.replace(".", "_")
        name = f"{stem}{counts[stem]}"
        counts[stem] += 1
        subdomains[name] = subdomain
        for face, label in groups.items():
            for group in (aliases or {}).get(label, [label]):
                faces.setdefault(group, []).append(f"{name}.{face}")
        return name

    for waves, plans, meshed in parts:
        region, outline = waves.region, dict[Curve, list[Arc]]()
        averaged = bool(waves.goal.averaged)
        for arc in region.arcs:
            outline.setdefault(arc.curve, []).append(arc)
        for plan in plans:
            sides = {
                face: group(_under(side, outline)) for face, side in plan.strip.sides().items()
            }
            name = enter(
                f"{region.name}_block", plan.block(region.physics, averaged=averaged), sides
            )
            blocks.append((plan.rate, name))
        if meshed:
            for mesh in meshed.meshes:
                made = Triangles(mesh, meshed.degree, region.physics, averaged=averaged)
                enter(f"{region.name}_triangles", made, {face: face for face in made.faces})
            cells.append((meshed.rate, f"a triangle at {place(meshed.stiffest)}"))

    every = [waves for waves, _, _ in parts]
    in_blocks = max((plan.error for _, plans, _ in parts for plan in plans), default=0)
    in_cells = max((meshed.error for _, _, meshed in parts if meshed), default=0)
    error = max(np.hypot(in_blocks, blur(parts)), np.sqrt(2) * in_cells, _at_corners(every))
    forecast = Forecast.of(every[0].goal, error, max(w.periods for w in every), blocks, cells)
    return Model(subdomains, *grouped(faces, 2), forecast, Clearance.of(parts))


def _at_corners(parts: Sequence[Waves]) -> float:
    """The error of corners that are too coarse, if it spoils the request. That is warned of."""
    error, where = max((each.blunt() for each in parts), key=lambda each: each[0])
    if error < 1.5 * parts[0].goal.error:
        return 0.0
    warn(
        f"the corner of a solid at {place(where)} may leave an error of about {error:.0e}; give "
        "sources= and receivers=, and it is refined. Without them the mesh stays as it was, so "
        "that stored runs resume"
    )
    return error


def group(arc: Arc) -> str:
    """The name of an arc, or else its kind of seam."""
    direction = arc.curve.velocity if isinstance(arc.curve, Line) else 1.0
    return arc.name or seam(direction * (arc.stop - arc.start))


def seam(direction: complex) -> str:
    """The two sides of an interface run opposite ways. No edge is meant to lie at this angle."""
    return SEAMS[bool((direction * np.exp(-0.7j)).real > 0)]


def _under(side: Arc, outline: Mapping[Curve, Sequence[Arc]]) -> Arc:
    """The arc of a region's outline on which a block's side lies, or else that side."""
    t = (side.start + side.stop) / 2
    arcs = outline.get(side.curve, ())
    return next((arc for arc in arcs if arc.name and (arc.start - t) * (arc.stop - t) <= 0), side)
