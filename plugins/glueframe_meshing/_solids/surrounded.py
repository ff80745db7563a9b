"""Obstacles in a box in space: a core of tetrahedra round each group, and blocks in the open."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Tetrahedra, TetrahedralMesh
from glueframe_meshing._fitting import accuracy, netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.stations import spread
from glueframe_meshing._model import Model
from glueframe_meshing._open_sides import continued
from glueframe_meshing._request import Request
from glueframe_meshing._sides import OPEN_SPACE, SEAMS, side_names
from glueframe_meshing._solids.bodies import Body
from glueframe_meshing._solids.cores import Core
from glueframe_meshing._solids.demands import SURVEY_TURN, Demand, Matter, negligible
from glueframe_meshing._solids.rooms import bounding, divided, overlap
from glueframe_meshing._solids.skins import OPEN, Skin
from glueframe_meshing._solids.wrapping import Fineness, surveyed
from glueframe_meshing._space.assembly import PlannedBlock, TetrahedralParts, assembled, group_of
from glueframe_meshing._space.plans import (
    BoxPlan,
    Stratum,
    boxes,
    cheapest,
    near_fields,
    require_room,
)
from glueframe_meshing._space.reliefs import Between

#: In wavelengths: the thinnest block, and the thickest that may be one element across.
_THINNEST, _ONE_ELEMENT = 0.3, 1.0
#: An open layer is usually so many wavelengths wide.
_USUAL_LAYER = 4.0
#: An STL file is sewn into a solid, with a face for each facet, only if it has at most so many.
_AT_A_SIDE, _NEAR_ANOTHER = 2000, 200


def surrounded(
    request: Request, obstacles: Mapping[str, Any], materials: Mapping[str, gf.Physics]
) -> Model:
    """`materials` are by obstacle, and by "" for the open space."""
    box, opened = request.box, np.isin(side_names(3), request.open_sides).reshape(3, 2)
    seen = Stratum.of(space := Between.box(box), materials[""], (17, 17, 17))
    wavelength = request.goal.wavelength(seen.slowness)
    require_room(seen.fewest_nodes(space.extent, request.goal), [materials[""]])
    if request.open_sides:
        materials = {**materials, "": continued(materials[""], space.nearest, box.mean(axis=1))}
    # An open side is taken far away, so that a block lies before it.
    reach = box + 1e3 * np.ptp(box, axis=1).max() * opened * [-1, 1]
    if obstacles:
        netgen.require_extra("obstacles take tetrahedra")
        with tempfile.TemporaryDirectory() as folder:
            bodies = _bodies(obstacles, box, wavelength, Path(folder))
            request, tetrahedra, rooms = _cores(request, bodies, materials, reach, wavelength)
    else:
        tetrahedra, rooms = TetrahedralParts(), [reach]
    sides, goal = request.openings, request.for_the_mesh([])

    def model(widths: Mapping[str, float]) -> Model:
        whole = sides.widened(widths)
        own = [np.clip(room, whole[:, :1], whole[:, 1:]) for room in rooms]
        return _model(own, whole, opened, materials[""], tetrahedra, goal)

    return sides.meshed(model, wavelength)


def _bodies(
    obstacles: Mapping[str, Any], box: gf.Array, wavelength: float, folder: Path
) -> dict[int, Body]:
    """By label. Facets that may have to be cut are sewn."""
    named = enumerate(obstacles.items(), 1)
    bodies = {k: Body.of(name, given, folder / str(k)) for k, (name, given) in named}
    for k, body in bodies.items():
        if not overlap(body.hull, box):
            raise gf.GeometryError(
                f"obstacle {body.name!r} reaches from {gf.place(body.hull[:, 0])} to "
                f"{gf.place(body.hull[:, 1])}, and so lies outside the box. A file's numbers are "
                "taken as they stand, whatever unit it declares"
            )
        if not (count := sum(len(shell.facets) for shell in body.shells)):
            continue
        slack = 1e-5 * body.size
        hulls = [each.hull for each in bodies.values() if each is not body]
        hulls += [each.hull for each in body.shells[1:]]
        at_a_side = ((body.hull - box) * [1, -1] < slack).any()
        if at_a_side and count > _AT_A_SIDE:
            raise gf.GeometryError(
                f"obstacle {body.name!r} reaches a side of the box, which an STL file of over "
                f"{_AT_A_SIDE} facets may not; enlarge the box, or give it as STEP"
            )
        if at_a_side or (
            count <= _NEAR_ANOTHER and any(overlap(body.hull, h, slack) for h in hulls)
        ):
            bodies[k] = body.sewn()
    return bodies


def _cores(
    request: Request,
    bodies: Mapping[int, Body],
    materials: Mapping[str, gf.Physics],
    reach: gf.Array,
    wavelength: float,
) -> tuple[Request, TetrahedralParts, list[gf.Array]]:
    """The request for a box that holds the cores, their tetrahedra, and the other rooms."""
    box, small = request.box, negligible(wavelength, request.goal, request.tolerance)
    surveys = {k: surveyed(b, Fineness({}, SURVEY_TURN, 4, small)) for k, b in bodies.items()}
    skins, tiny = {k: own[0] for k, own in surveys.items()}, any(own[1] for own in surveys.values())
    for k, skin in skins.items():
        crossed = (reach != box) & ((skin.hull - box) * [-1, 1] > 1e-6 * bodies[k].size)
        if crossed.any():
            side = side_names(3)[crossed.argmax()]
            raise gf.GeometryError(
                f"obstacle {bodies[k].name!r} crosses the open side {side!r}, which in three "
                "dimensions it may not; enlarge the box, or leave that side closed"
            )
    request = request.along(_samples(skin, box, 0)[::20] for skin in skins.values())
    goal = request.for_the_mesh([])
    around = np.vstack([_samples(skin, box, wavelength / 2) for skin in skins.values()])
    matter = {OPEN: Matter.of(materials[""], around, goal)}
    for k, body in bodies.items():
        if body.name in materials:
            matter[k] = Matter.of(materials[body.name], _samples(skins[k], box, -1), goal)
    shortest = min(each.wavelength for each in matter.values())
    extents = np.ptp(box, axis=1) / wavelength + _USUAL_LAYER * (reach != box).sum(axis=1)
    nodes = float(np.prod(accuracy.POINTS * extents + 8))
    small = negligible(shortest, goal, request.tolerance)
    demand = Demand(matter, skins, box, goal, small, tiny, nodes, request.places)
    degree = demand.degree()
    count, fields = demand.cells(degree)[0], max(len(each.fields) for each in materials.values())
    gf.require_memory(
        f"a model of about {count:.2g} tetrahedra",
        60 * count * math.comb(degree + 3, 3) * fields,
        "lower the frequency, allow more error, or check the units",
    )
    hulls = {k: skin.hull + demand.margin(degree) * np.array([-1, 1]) for k, skin in skins.items()}
    speeds = np.array([matter[k].speed if k in matter else 0 for k in range(len(bodies) + 1)])
    fineness, rooms, cores = demand.fineness(degree), [], []
    for room, labels in divided(reach, hulls, _THINNEST * wavelength):
        if not labels:
            rooms.append(room)
        elif core := Core.of({k: bodies[k] for k in labels}, room, _within(fineness, room), speeds):
            cores.append(core)
    for k, body in bodies.items():
        if not any(k in core.cells.skin.sides for core in cores):
            raise gf.GeometryError(
                f"obstacle {body.name!r}, at {gf.place(body.hull.mean(axis=1))}, borders on no "
                "material: it lies outside the box or inside a hole, or covers the whole model"
            )
    names = {OPEN: OPEN_SPACE, **{k: body.name for k, body in bodies.items()}}
    tetrahedra = _tetrahedra(cores, degree, names, matter, reach, goal)
    return attrs.evolve(request, box=bounding([box, *(c.box for c in cores)])), tetrahedra, rooms


def _within(fineness: Fineness, room: gf.Array) -> Fineness:
    inside = (np.abs(fineness.spots[:, :3] - room.mean(axis=1)) <= np.ptp(room, axis=1) / 2).all(1)
    return attrs.evolve(fineness, spots=fineness.spots[inside])


def _samples(skin: Skin, box: gf.Array, distance: float) -> gf.Array:
    """Points of the box on a body, or out to a distance from it, or for one below 0 within it."""
    centres, normals = skin.nodes.mean(axis=1), skin.normals(np.full((1, 2), 1 / 3))[:, 0]
    depth = distance if distance >= 0 else -np.ptp(skin.hull, axis=1).min() / 2
    points = centres + np.array([0.02, 0.3, 0.6, 1])[:, None, None] * depth * normals
    return np.clip(points.reshape(-1, 3), box[:, 0], box[:, 1])


def _tetrahedra(
    cores: Sequence[Core],
    degree: int,
    names: Mapping[int, str],
    matter: Mapping[int, Matter],
    box: gf.Array,
    goal: Goal,
) -> TetrahedralParts:
    subdomains, groups, rates = dict[str, gf.Subdomain](), dict[str, str](), []
    for core in cores:
        for labels, mesh, own in _parts(core, names, matter, box):
            physics = dict(zip(mesh.regions, (matter[k].physics for k in labels), strict=True))
            given = physics if len(labels) > 1 else matter[labels[0]].physics
            owner = "open" if labels[0] == OPEN else names[labels[0]]
            stem = owner.replace(".", "_") + "_tetrahedra"
            name = stem + str(sum(each.startswith(stem) for each in subdomains))
            subdomains[name] = Tetrahedra(mesh, degree, given, averaged=goal.averaged is not False)
            groups |= {f"{name}.{face}": own[face] for face in mesh.surfaces}
        cells = core.cells
        where = gf.place(cells.points[cells.cells[cells.rates.argmax()]].mean(axis=0))
        rate = accuracy.simplex_rate(degree) * float(cells.rates.max())
        rates.append((rate, f"a tetrahedron at {where}"))
    work = sum(len(core.mesh) for core in cores) * accuracy.tetrahedron_work(degree)
    return TetrahedralParts(subdomains, groups, rates, work)


def _parts(
    core: Core, names: Mapping[int, str], matter: Mapping[int, Matter], box: gf.Array
) -> Iterator[tuple[list[int], TetrahedralMesh, dict[str, str]]]:
    """Materials of one kind need no glue: their labels, their mesh, and its surfaces' groups."""
    kinds: dict[Any, list[int]] = {}
    for label in np.unique(core.cells.labels).tolist():
        own = matter[label].physics
        kinds.setdefault((type(own), tuple(own.fields), own.coupling.tobytes()), []).append(label)
    first = {label: labels[0] for labels in kinds.values() for label in labels}
    groups: dict[str, str] = {}

    def surface(own: int, other: int, wall: int) -> str:
        if wall >= 0:
            name, group = side_names(3)[wall], group_of(wall, core.box.flat[wall] == box.flat[wall])
        elif other in first:
            name, group = names[other], SEAMS[first[own] < first[other]]
        else:
            name = group = names[other]
        groups[name] = group
        return name

    for labels in kinds.values():
        yield (
            labels,
            core.part({k: names[k] for k in labels}, surface),
            groups,
        )


def _model(
    rooms: Sequence[gf.Array],
    box: gf.Array,
    opened: gf.Mask,
    physics: gf.Physics,
    tetrahedra: TetrahedralParts,
    goal: Goal,
) -> Model:
    seen = [Stratum.of(Between.box(room), physics, (33, 33, 17)) for room in rooms]
    choices = [
        [*_choices(room, s, (room == box) & opened, goal)]
        for room, s in zip(rooms, seen, strict=True)
    ]
    floor = max((rate for rate, _ in tetrahedra.rates), default=0)
    plans = cheapest(choices, floor, tetrahedra.work) if rooms else []
    require_room(sum(plan.nodes for plan in plans), [physics])
    blocks = {
        f"open_block{k}": PlannedBlock(plan, physics, (room == box).ravel().tolist())
        for k, (room, plan) in enumerate(zip(rooms, plans, strict=True))
    }
    periods = max([1, *(goal.distance / goal.wavelength(each.slowness) for each in seen)])
    cells = float(spread(np.full((), np.inf), 2 * goal.error))
    return assembled(blocks, tetrahedra, goal, periods, cells)


def _choices(room: gf.Array, seen: Stratum, opened: gf.Mask, goal: Goal) -> Iterator[BoxPlan]:
    """A thin block may be one element across, unless it holds an open layer."""
    mapping, wavelength = Between.box(room), goal.wavelength(seen.slowness)
    thin = (np.ptp(room, axis=1) < _ONE_ELEMENT * wavelength) & ~opened.any(axis=1)
    return boxes(mapping, seen, goal, near_fields(mapping, seen, goal), elements=thin.tolist())
