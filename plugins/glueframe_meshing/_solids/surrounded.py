"""Obstacles in a box in space: a core of tetrahedra round each group, and blocks in the open."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Tetrahedra
from glueframe_meshing._fitting import accuracy, netgen
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.stations import spread
from glueframe_meshing._model import Forecast, Model
from glueframe_meshing._naming import SEAMS
from glueframe_meshing._open_sides import continued, side_names
from glueframe_meshing._request import Request
from glueframe_meshing._solids.bodies import Body
from glueframe_meshing._solids.cores import Core
from glueframe_meshing._solids.demands import SURVEY_TURN, Demand, Matter, negligible
from glueframe_meshing._solids.rooms import bounding, divided, overlap
from glueframe_meshing._solids.skins import OPEN, Skin
from glueframe_meshing._solids.wrapping import Fineness, surveyed
from glueframe_meshing._space.plans import Box, Stratum, boxes, cheapest, near_fields, require_room
from glueframe_meshing._space.reliefs import Between, BetweenReliefs, Relief

_SIDES = [name for pair in side_names(3) for name in pair]
_FACES = "west", "east", "south", "north", "bottom", "top"
#: In wavelengths: the thinnest block, and the thickest that may be one element across.
_THINNEST, _ONE_ELEMENT = 0.3, 1.0
#: An open layer is usually so many wavelengths wide.
_USUAL_LAYER = 4.0
#: An STL file is sewn into a solid, with a face for each facet, only if it has at most so many.
_AT_A_SIDE, _NEAR_ANOTHER = 2000, 200


@attrs.frozen(eq=False)
class Cored:
    """The tetrahedra of all cores. `groups` names what each of their faces is part of."""

    subdomains: dict[str, gf.Subdomain] = attrs.Factory(dict)
    groups: dict[str, str] = attrs.Factory(dict)
    cores: Sequence[Core] = ()
    degree: int = 1

    @property
    def stiffest(self) -> tuple[float, str]:
        """The greatest rate, and where it is."""
        found = [(0.0, "")]
        for cells in (each.cells for each in self.cores):
            where = gf.place(cells.points[cells.cells[cells.rates.argmax()]].mean(axis=0))
            rate = accuracy.tetrahedron_rate(self.degree) * cells.rates.max()
            found.append((float(rate), f"a tetrahedron at {where}"))
        return max(found)

    @property
    def work(self) -> float:
        return sum(len(each.mesh) for each in self.cores) * accuracy.tetrahedron_work(self.degree)


def surrounded(
    request: Request, obstacles: Mapping[str, Any], materials: Mapping[str, gf.Physics]
) -> Model:
    """`materials` are by obstacle, and by "" for the open space."""
    box, opened = request.box, np.isin(side_names(3), request.open_sides)
    seen = Stratum.of(_between(box), materials[""], (17, 17, 17))
    wavelength = request.goal.wavelength(seen.slowness)
    require_room(float(np.prod(1 + 2.5 * np.diff(box) / wavelength)), [materials[""]])
    if request.open_sides:
        inside = BetweenReliefs(*attrs.astuple(_between(box), recurse=False))
        at = _between(box)(0, np.array([-0.5, 0.5]), 0)
        materials = {**materials, "": continued(materials[""], inside, at)}
    # An open side is taken far away, so that a block lies before it.
    reach = box + 1e3 * np.ptp(box, axis=1).max() * opened * [-1, 1]
    if obstacles:
        netgen.require_extra("obstacles take tetrahedra")
        with tempfile.TemporaryDirectory() as folder:
            bodies = _bodies(obstacles, box, wavelength, Path(folder))
            request, meshed, rooms = _cores(request, bodies, materials, reach, wavelength)
    else:
        meshed, rooms = Cored(), [reach]
    box = bounding([box, *(each.box for each in meshed.cores)])
    sides, goal = attrs.evolve(request.layers, box=box), request.for_the_mesh([])

    def model(widths: Mapping[str, float]) -> Model:
        whole = sides.widened(widths)
        own = [np.clip(room, whole[:, :1], whole[:, 1:]) for room in rooms]
        return _model(own, whole, opened, materials[""], meshed, goal)

    return sides.meshed(model, wavelength)


def _between(box: gf.Array) -> Between:
    (left, right), (front, back), (bottom, top) = box.tolist()
    return Between(((left, right), (front, back)), Relief(bottom), Relief(top))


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
) -> tuple[Request, Cored, list[gf.Array]]:
    """The request for the paths by the obstacles, the tetrahedra, and the boxes that they leave."""
    box, small = request.box, negligible(wavelength, request.goal, request.tolerance)
    surveys = {k: surveyed(b, Fineness({}, SURVEY_TURN, 4, small)) for k, b in bodies.items()}
    skins, tiny = {k: own[0] for k, own in surveys.items()}, any(own[1] for own in surveys.values())
    for k, skin in skins.items():
        for side in np.flatnonzero(
            (reach != box) & ((skin.hull - box) * [-1, 1] > 1e-6 * bodies[k].size)
        ):
            raise gf.GeometryError(
                f"obstacle {bodies[k].name!r} crosses the open side {_SIDES[side]!r}, which in "
                "three dimensions it may not; enlarge the box, or leave that side closed"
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
    demand = Demand(matter, skins, box, goal, small, tiny, nodes)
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
    meshed = Cored(cores=cores, degree=degree)
    names = {OPEN: "open", **{k: body.name for k, body in bodies.items()}}
    for core in cores:
        _add_parts(meshed, core, names, matter, reach, goal)
    return request, meshed, rooms


def _within(fineness: Fineness, room: gf.Array) -> Fineness:
    inside = (np.abs(fineness.spots[:, :3] - room.mean(axis=1)) <= np.ptp(room, axis=1) / 2).all(1)
    return attrs.evolve(fineness, spots=fineness.spots[inside])


def _samples(skin: Skin, box: gf.Array, distance: float) -> gf.Array:
    """Points of the box on a body, or out to a distance from it, or for one below 0 within it."""
    centres, normals = skin.nodes.mean(axis=1), skin.normals(np.full((1, 2), 1 / 3))[:, 0]
    depth = distance if distance >= 0 else -np.ptp(skin.hull, axis=1).min() / 2
    points = centres + np.array([0.02, 0.3, 0.6, 1])[:, None, None] * depth * normals
    return np.clip(points.reshape(-1, 3), box[:, 0], box[:, 1])


def _add_parts(
    meshed: Cored,
    core: Core,
    names: Mapping[int, str],
    matter: Mapping[int, Matter],
    box: gf.Array,
    goal: Goal,
) -> None:
    """One subdomain for the materials of each kind, since those need no glue between them."""
    kinds: dict[Any, list[int]] = {}
    for label in np.unique(core.cells.labels).tolist():
        own = matter[label].physics
        kinds.setdefault((type(own), tuple(own.fields), own.coupling.tobytes()), []).append(label)
    first = {label: labels[0] for labels in kinds.values() for label in labels}
    groups: dict[str, str] = {}

    def surface(own: int, other: int, wall: int) -> str:
        if wall >= 0:
            outer = core.box.flat[wall] == box.flat[wall]
            name, group = _SIDES[wall], _SIDES[wall] if outer else SEAMS[wall % 2]
        elif other in first:
            name, group = names[other], SEAMS[first[own] < first[other]]
        else:
            name = group = names[other]
        groups[name] = group
        return name

    for labels in kinds.values():
        mesh = core.part({k: names[k] if k else "open space" for k in labels}, surface)
        physics = dict(zip(mesh.regions, (matter[k].physics for k in labels), strict=True))
        stem = names[labels[0]].replace(".", "_") + "_tetrahedra"
        name = stem + str(sum(each.startswith(stem) for each in meshed.subdomains))
        given = physics if len(labels) > 1 else matter[labels[0]].physics
        meshed.subdomains[name] = Tetrahedra(
            mesh, meshed.degree, given, averaged=goal.averaged is not False
        )
        meshed.groups.update({f"{name}.{face}": groups[face] for face in mesh.surfaces})


def _model(
    rooms: Sequence[gf.Array],
    box: gf.Array,
    opened: gf.Mask,
    physics: gf.Physics,
    meshed: Cored,
    goal: Goal,
) -> Model:
    seen = [Stratum.of(_between(room), physics, (33, 33, 17)) for room in rooms]
    choices = [
        [*_choices(room, s, (room == box) & opened, goal)]
        for room, s in zip(rooms, seen, strict=True)
    ]
    rate, stiffest = meshed.stiffest
    plans = cheapest(choices, rate, meshed.work) if rooms else []
    require_room(sum(plan.nodes for plan in plans), [physics])
    if plans and rate > 3 * max(plan.rate for plan in plans):
        stiffest += "; build(multirate=True) may allow a longer one"
    subdomains, groups = dict(meshed.subdomains), dict(meshed.groups)
    for k, (room, plan) in enumerate(zip(rooms, plans, strict=True)):
        subdomains[name := f"open_block{k}"] = plan.block(
            physics, averaged=goal.averaged is not False
        )
        rate, stiffest = max((rate, stiffest), (plan.rate, name))
        for side, face in enumerate(_FACES):
            outer = room.flat[side] == box.flat[side]
            groups[f"{name}.{face}"] = _SIDES[side] if outer else SEAMS[side % 2]
    order = dict.fromkeys([*_SIDES, *SEAMS, *groups.values()])
    faces = {group: tuple(k for k, own in groups.items() if own == group) for group in order}
    seams = faces.pop(SEAMS[0]), faces.pop(SEAMS[1])
    error = math.hypot(max([0, *(plan.error for plan in plans)]), goal.share * bool(meshed.cores))
    slowness = max([1 / goal.frequency / goal.distance, *(each.slowness for each in seen)])
    drift = 3 * goal.share * goal.wavelength(slowness) / goal.distance
    forecast = Forecast(goal.frequency, error, drift, accuracy.COURANT / rate, stiffest)
    cells = float(spread(np.full((), np.inf), 2 * goal.error))
    reaches = _Reaches(rooms, [cells * plan.spread for plan in plans])
    return Model(subdomains, {k: v for k, v in faces.items() if v}, seams, forecast, reaches)


def _choices(room: gf.Array, seen: Stratum, opened: gf.Mask, goal: Goal) -> Iterator[Box]:
    """A thin block may be one element across, unless it holds an open layer."""
    mapping, wavelength = _between(room), goal.wavelength(seen.slowness)
    thin = (np.ptp(room, axis=1) < _ONE_ELEMENT * wavelength) & ~opened.any(axis=1)
    return boxes(mapping, seen, goal, near_fields(mapping, seen, goal), elements=thin.tolist())


@attrs.frozen(eq=False)
class _Reaches:
    """How near to sources a trace may be, by the block that they lie in."""

    rooms: Sequence[gf.Array]
    reaches: Sequence[float]

    def __call__(self, points: gf.Array) -> gf.Array:
        found = np.zeros(points.shape[1])
        for room, reach in zip(self.rooms, self.reaches, strict=True):
            found[((points >= room[:, :1]) & (points <= room[:, 1:])).all(axis=0)] = reach
        return found
