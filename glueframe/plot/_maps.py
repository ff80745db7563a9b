"""Pictures of the plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from glueframe._core.arguments import as_number, require_instance
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.subdomain import Face
from glueframe._core.errors import unknown
from glueframe._run.output.snapshots import drawable
from glueframe._system import System
from glueframe.plot._cells import label, paint, plane_axes, sides


def field(
    system: System, u: Array, name: str, *, limit: float | None = None, ax: Axes | None = None
) -> Axes:
    """One field in colour from −limit to limit, with the subdomains' outlines."""
    require_instance("what plot.field draws", system, System, "coupler.build()")
    subdomains = system.subdomains
    shown = [
        (drawn.output_cells(), drawn.output_values(part)[subdomains[key].fields.index(name)])
        for key, part in system.parts(u).items()
        if name in subdomains[key].fields
        for drawn in [drawable(key, subdomains[key])]
    ]
    if not shown:
        raise unknown(
            "field", name, {field for each in subdomains.values() for field in each.fields}
        )
    if limit is None:
        limit = max(np.abs(values).max() for _, values in shown) or 1.0
    ax = plane_axes(ax, (cells.points for cells, _ in shown))
    painted = [paint(ax, *each, as_number("limit", limit, above=0)) for each in shown]
    label(ax, painted[0], name)
    faces = [face for subdomain in subdomains.values() for face in subdomain.faces.values()]
    _outline(ax, faces, color="black", linewidth=0.6)
    return ax


def mesh(system: System, *, ax: Axes | None = None) -> Axes:
    """Each subdomain's cells in a colour of its own, with interfaces in red and walls in black."""
    require_instance("what plot.mesh draws", system, System, "coupler.build()")
    shown = [drawable(name, each).output_cells() for name, each in system.subdomains.items()]
    ax = plane_axes(ax, (cells.points for cells in shown))
    colours = ("C0", "C2", "C1", "C4", "C9", "C5")
    for k, cells in enumerate(shown):
        ax.add_collection(LineCollection(list(sides(cells)), color=colours[k % 6], linewidth=0.3))

    coupling = system._operator.coupling
    joined = {side.face for joint in coupling.joints for side in joint.sides}
    faces = {
        f"{name}.{k}": f for name, each in system.subdomains.items() for k, f in each.faces.items()
    }
    _outline(ax, [faces[name] for name in faces if name in joined], color="red", linewidth=1.2)
    for wall in coupling.walls:
        # Point by point, as a wall may take only a part of its face.
        along = wall.lengths / 2 * np.array([-wall.normals[1], wall.normals[0]])
        pieces = np.transpose([wall.points - along, wall.points + along], (2, 0, 1))
        ax.add_collection(
            LineCollection(list(pieces), color="black", linewidth=1.5, capstyle="round")
        )
    ax.autoscale_view()
    return ax


def _outline(ax: Axes, faces: list[Face], *, color: str, linewidth: float) -> None:
    lines = []
    for face in faces:
        widths = np.diff(face.breakpoints)[:, None]
        t = face.breakpoints[:-1, None] + widths * np.linspace(1e-6, 1 - 1e-6, 7)
        lines += list(np.transpose(face.curve(t.ravel())).reshape(*t.shape, 2))
    ax.add_collection(LineCollection(lines, color=color, linewidth=linewidth))
    ax.autoscale_view()
