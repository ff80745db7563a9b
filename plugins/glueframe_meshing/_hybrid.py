"""A mesh that the user already has, with blocks in place of its plain parts."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Mesh, Triangles
from glueframe_meshing._assembly import blocks, require_room
from glueframe_meshing._fitting import accuracy, netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.averaging import surveyed
from glueframe_meshing._fitting.packing import flush, packed
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._fitting.triangles import Meshed
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.carving import MeshSides, carved, rebuilt
from glueframe_meshing._geometry.curves import Arc, Points, inradii, plane, rounding_of
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._geometry.topology import exposed, find
from glueframe_meshing._model import Model
from glueframe_meshing._naming import named, seam
from glueframe_meshing._near_traces import for_stations
from glueframe_meshing._request import Request
from glueframe_meshing._sides import SEAMS

_DEGREES = range(2, 9)


@attrs.frozen(eq=False)
class _Part:
    """The triangles `own` that are in the same `regions`, and the sides on their `outline`."""

    regions: list[str]
    own: gf.Indices
    outline: gf.Indices
    waves: Waves


def hybrid(
    mesh: Mesh,
    physics: gf.Physics | Mapping[str, gf.Physics],
    *,
    frequency: float,
    error: float,
    distance: float | None = None,
    averaged: bool | None = None,
    sources: Any = None,
    receivers: Any = None,
    tolerance: float | None = None,
) -> Model:
    """Replace the large plain parts of a mesh by blocks. The faces are its groups on the outline.

    Triangles stay along curved and slanting outlines, along inner groups of edges, and where the
    mesh is much finer than elsewhere. They get the lowest degree that reaches the error, and are
    refined first if none does.

    Args:
        physics: one for the whole mesh, or one by the name of each region.
        frequency: the highest that matters, such as a wavelet's `highest_frequency`.
        error: the relative error wanted in a trace that crosses the model.
        distance: how far the waves travel, if not the length of the model's longer side.
        averaged: whether materials are averaged to the mesh. By default they are if one is rough.
        sources: points, shaped (points, 2). With `receivers`, the mesh is made for the paths
            between them, and its blocks are refined for traces close to a source.
        receivers: likewise.
        tolerance: as for the other meshers, but a given mesh is never redrawn.
    """
    Triangles(mesh, 1, physics)  # It refuses what is no mesh, and a region with no physics or two.
    for name in set(SEAMS) & set(mesh.edges):
        raise gf.GlueframeError(f"hybrid needs the name {name!r} itself; rename that edge group")
    netgen.require_extra("hybrid cuts triangles out of a mesh")
    box = np.c_[mesh.points.min(axis=0), mesh.points.max(axis=0)]
    request = Request.of(box, frequency, error, distance, averaged, tolerance, sources, receivers)
    sides = MeshSides(mesh)
    outline = mesh.points[sides.pairs[sides.across < 0, 0]]
    goal = request.along(outline[:: 1 + len(outline) // 64, None]).goal
    parts, aliases = _parts(sides, physics, goal)
    require_room([part.waves for part in parts])
    while any(_coarseness(sides.points, mesh.triangles[p.own], p.waves, 8) > 1 for p in parts):
        sides = MeshSides(mesh := mesh.refine())
        parts, aliases = _parts(sides, physics, goal)

    strips = [_room(sides, part) for part in parts]
    meshed = [_rest(sides, part, own) for part, own in zip(parts, strips, strict=True)]
    surveys = surveyed(list(zip(for_stations([part.waves for part in parts]), strips, strict=True)))
    rates = [plan.rate for own in blocks(surveys, 0.0) for plan in own]
    rates += [each.rate for each in meshed if each]
    plans = blocks(surveys, max(rates))
    return named(list(zip((waves for waves, _ in surveys), plans, meshed, strict=True)), aliases)


def _parts(sides: MeshSides, physics: Any, goal: Goal) -> tuple[list[_Part], dict[str, list[str]]]:
    """The parts, and the groups that each name of an arc stands for."""
    mesh, tolerance = sides.mesh, rounding_of(sides.points)
    member = np.zeros((len(mesh), len(mesh.regions) + 1), bool)
    for k, triangles in enumerate(mesh.regions.values()):
        member[triangles, k] = True
    kinds, kind = np.unique(member, axis=0, return_inverse=True)
    kind = kind.ravel()  # numpy 2.0.0 gives a column.
    names = [[n for n, within in zip(mesh.regions, row, strict=False) if within] for row in kinds]
    materials = [
        gf.as_physics(next(physics[n] for n in own if n in physics))
        if isinstance(physics, Mapping)
        else gf.as_physics(physics)
        for own in names
    ]
    beyond = np.where(sides.across < 0, -1, kind[sides.across])
    parts, aliases = [], {}
    for k, (regions, material) in enumerate(zip(names, materials, strict=True)):
        outline, arcs = np.flatnonzero((np.repeat(kind, 3) == k) & (beyond != k)), []
        for side in outline:
            arc = Arc.segment(*sides.points[sides.pairs[side]])
            if beyond[side] < 0:
                groups = [name for name, within in sides.groups.items() if within[side]]
                aliases[repr(groups)] = groups
                arcs.append(attrs.evolve(arc, name=repr(groups)))
            else:
                arcs.append(attrs.evolve(arc, beyond=materials[beyond[side]]))
        region = Region("+".join(regions) or "mesh", material, arcs, tolerance)
        waves = Waves(flush(region, region.frame), goal)
        parts.append(_Part(regions, np.flatnonzero(kind == k), outline, waves))
    return parts, aliases


def _sizes(points: Points, triangles: gf.Indices, waves: Waves) -> gf.Array:
    """In wavelengths, counted as a mesher's nominal size, which its largest triangles exceed."""
    z = points[triangles]
    centres = z.mean(axis=1)
    slow = waves.resolved(centres, speeds(waves.region.physics, centres)[0])
    return np.abs(z - np.roll(z, 1, axis=1)).max(axis=1) / 1.4 / waves.goal.wavelength(slow)


def _coarseness(points: Points, triangles: gf.Indices, waves: Waves, degree: int) -> float:
    return float(_sizes(points, triangles, waves).max() / waves.triangle_size(degree))


def _room(sides: MeshSides, part: _Part) -> list[Strip]:
    """Rectangles that keep clear of the triangles that must stay."""
    sizes = sides.lengths.reshape(-1, 3)[part.own].mean(axis=1)
    # The size of the triangles that cover most of the area.
    usual = np.quantile(sizes, 0.5, weights=sizes**2, method="inverted_cdf")
    inner = np.any([*sides.groups.values()], axis=0) & (sides.across >= 0)
    inner[part.outline] = False
    lips = np.any([inner, *(sides.groups[name] for name in sides.mesh.cracks)], axis=0)
    held = (lips | sides.curved).reshape(-1, 3)[part.own].any(axis=1) | (sizes < usual / 4)
    z = sides.points[sides.mesh.triangles[part.own[held]]]
    avoided = np.r_[z.ravel(), (z + np.roll(z, 1, axis=1)).ravel() / 2]
    waves = part.waves
    size = max(waves.triangle_size() * waves.wavelength, sizes.max())
    return packed(waves.region, waves.region.frame, size, np.r_[avoided, waves.sharp()])


def _rest(sides: MeshSides, part: _Part, strips: Sequence[Strip]) -> Meshed | None:
    """The triangles that the strips leave, with the groups that they had."""
    waves, region = part.waves, part.waves.region
    points, triangles, kept = carved(sides, part.own, strips, region.tolerance)
    if not len(triangles):
        return None
    pairs = exposed(triangles)
    under = _under(sides, part.outline, points[pairs], region.tolerance)
    outer = (under >= 0) & (sides.across[under] < 0)
    inner = np.setdiff1d(3 * kept[:, None] + np.arange(3), part.outline)
    inner = inner[find(pairs, sides.pairs[inner]) < 0]
    edges = {
        name: np.r_[pairs[outer & within[under]], sides.pairs[inner[within[inner]]]]
        for name, within in sides.groups.items()
    }
    kinds = np.array([seam(b - a) for a, b in points[pairs]])
    edges |= {name: pairs[~outer & (kinds == name)] for name in SEAMS}

    degree = next((d for d in _DEGREES if _coarseness(points, triangles, waves, d) <= 1), 8)
    z = points[triangles]
    rates = accuracy.simplex_rate(degree) * speeds(region.physics, z.mean(axis=1))[1] / inradii(z)
    error = accuracy.triangle_error(degree, _sizes(points, triangles, waves).max(), waves.periods)
    mesh = rebuilt(sides, points, triangles, edges, part.regions)
    mesh = reduce(Mesh.cut, sorted(sides.mesh.cracks & mesh.edges.keys()), mesh)
    return Meshed([mesh], degree, rates.max(), z[rates.argmax()].mean(), float(error))


def _under(sides: MeshSides, outline: gf.Indices, ends: Points, tolerance: float) -> gf.Indices:
    """The side of the outline on which each edge lies, or −1."""
    import shapely

    tree = shapely.STRtree(shapely.linestrings(plane(sides.points[sides.pairs[outline]])))
    edge, side = tree.query(shapely.points(plane(ends.mean(axis=1))), "dwithin", 4 * tolerance)
    # The two lips of a slit lie together, but run opposite ways.
    along = np.diff(sides.points[sides.pairs[outline[side]]]) / np.diff(ends[edge])
    found = np.full(len(ends), -1)
    found[edge[along[:, 0].real > 0]] = outline[side[along[:, 0].real > 0]]
    return found
