"""Pictures of the plane, and of cuts and faces in space."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from glueframe._core.arguments import as_number, require_instance
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.subdomain import Face, Subdomain
from glueframe._core.errors import GlueframeError, unknown
from glueframe._coupler import Coupler
from glueframe._operator.adapter import Adapter
from glueframe._run.output.sections import Section, faces_by_subdomain
from glueframe._system import System
from glueframe.plot._cells import flattened, label, paint, plane_axes, sides


def field(
    system: System,
    u: Array,
    name: str,
    *,
    limit: float | None = None,
    ax: Axes | None = None,
    at: Mapping[str, float] | None = None,
    faces: str | Iterable[str] | None = None,
) -> Axes:
    """One field in colour from −limit to limit; in the plane with the subdomains' outlines.

    Args:
        at: where a volume is cut, such as {"z": -50}; by default midway along y.
        faces: or else those to look down on, such as the ground.
    """
    require_instance("what plot.field draws", system, System, "coupler.build()")
    subdomains, operator = _parts(system)[0], system._operator
    parts = {key: part for key, part in system.parts(u).items() if key in subdomains}
    chosen = {} if faces is None else faces_by_subdomain(faces, operator)
    if chosen and at is not None:
        raise GlueframeError("plot.field takes at= or faces=, and not both")
    keys = [key for key in chosen or parts if key in parts and name in subdomains[key].fields]
    if not keys:
        raise unknown("field", name, {f for key in chosen or parts for f in subdomains[key].fields})
    drawn = {key: operator.adapters[key].drawable() for key in keys}
    if chosen:
        sections, axes = [_from_above(operator.adapters[k], chosen[k]) for k in keys], "xy"
    else:
        sections, axes = flattened([each.output_cells() for each in drawn.values()], at)
    values = [drawn[k].output_values(parts[k])[subdomains[k].fields.index(name)] for k in keys]
    shown = [(s.cells, s.matrix @ v) for s, v in zip(sections, values, strict=True) if s]

    if limit is None:
        limit = max(np.abs(values).max() for _, values in shown) or 1.0
    ax = plane_axes(ax, (cells.points for cells, _ in shown), axes)
    painted = [paint(ax, *each, as_number("limit", limit, above=0)) for each in shown]
    label(ax, painted[0], name)
    if operator.dimension == 2:
        outlines = [face for each in subdomains.values() for face in each.faces.values()]
        _outline(ax, outlines, color="black", linewidth=0.6)
    return ax


def _from_above(adapter: Adapter, faces: Sequence[str]) -> Section:
    found = Section.of_faces(adapter, faces)
    return Section(attrs.evolve(found.cells, points=found.cells.points[:2]), found.matrix)


def mesh(system: Any, *, ax: Axes | None = None, at: Mapping[str, float] | None = None) -> Axes:
    """Each subdomain's cells in a colour of its own, with interfaces in red and walls in black.

    Args:
        system: a `System`, or what is not built yet: a `Coupler`, a mesher's model, a subdomain,
            or several in a dict or a list. Faces that are still open are grey.
        at: where a volume is cut, as for `field`. Only the cells are drawn then.
    """
    subdomains, joints, walls = _parts(system)
    shown = [Adapter.of(name, each).drawable().output_cells() for name, each in subdomains.items()]
    sections, axes = flattened(shown, at)
    ax = plane_axes(ax, (each.cells.points for each in sections if each), axes)
    flat = len(shown[0].points) == 2
    colours = ("C0", "C2", "C1", "C4", "C9", "C5")
    for k, each in enumerate(sections):
        lines = sides(each.cells)[:: 1 if flat else 3]
        ax.add_collection(LineCollection(list(lines), color=colours[k % 6], linewidth=0.3))
    if not flat:
        ax.autoscale_view()
        return ax

    joined = {side.face for joint in joints for side in joint.sides}
    faces = {f"{name}.{k}": f for name, each in subdomains.items() for k, f in each.faces.items()}
    if not isinstance(system, System):
        _outline(ax, list(faces.values()), color="0.3", linewidth=0.8)
    _outline(ax, [faces[name] for name in faces if name in joined], color="red", linewidth=1.2)
    for wall in walls:
        # Point by point, as a wall may take only a part of its face.
        along = wall.lengths / 2 * np.array([-wall.normals[1], wall.normals[0]])
        pieces = np.transpose([wall.points - along, wall.points + along], (2, 0, 1))
        ax.add_collection(
            LineCollection(list(pieces), color="black", linewidth=1.5, capstyle="round")
        )
    ax.autoscale_view()
    return ax


def _parts(what: Any) -> tuple[Mapping[str, Subdomain], Sequence[Any], Sequence[Any]]:
    """The subdomains by name, and whatever joints and walls they have so far."""
    if isinstance(what, System):
        coupling, regions = what._operator.coupling, what._operator.regions
        lawful = [each.closure for each in coupling.bonds]
        own = {name: each for name, each in what.subdomains.items() if name in regions}
        lined, bonded = ([each for each in lawful if len(each.sides) == n] for n in (1, 2))
        return own, [*coupling.joints, *bonded], [*coupling.walls, *lined]
    found, joints, walls = getattr(what, "subdomains", what), [], []
    if isinstance(what, Coupler):
        found = {name: each.subdomain for name, each in what._adapters.items()}
        joints, walls = what._ledger.joints, what._ledger.walls
    if not isinstance(found, Mapping):
        several = found if isinstance(found, list | tuple) else [found]
        found = {f"subdomain {k}": each for k, each in enumerate(several)}
    if not found or not all(follows(each, Subdomain) for each in found.values()):
        raise GlueframeError(
            "what plot.mesh draws must be a System, a Coupler or a model with subdomains in it, "
            f"or subdomains themselves, not {what!r:.60}"
        )
    return found, joints, walls


def _outline(ax: Axes, faces: list[Face], *, color: str, linewidth: float) -> None:
    lines = []
    for face in faces:
        widths = np.diff(face.breakpoints)[:, None]
        t = face.breakpoints[:-1, None] + widths * np.linspace(1e-6, 1 - 1e-6, 7)
        lines += list(np.transpose(face.curve(t.ravel())).reshape(*t.shape, 2))
    ax.add_collection(LineCollection(lines, color=color, linewidth=linewidth))
    ax.autoscale_view()
