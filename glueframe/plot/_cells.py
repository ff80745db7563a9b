"""Cells and faces as matplotlib's lines and triangles."""

from collections.abc import Iterable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.tri import Triangulation

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Cells
from glueframe._core.errors import GlueframeError
from glueframe._run.output.sections import Section
from glueframe._run.output.vtu import lattice


def plane_axes(ax: Axes | None, points: Iterable[Array], names: str = "xy") -> Axes:
    """The axes given, or new ones of the shape of these points; set up to show the plane."""
    corners = np.hstack([np.c_[each.min(axis=1), each.max(axis=1)] for each in points])
    if ax is None:
        width, height = np.ptp(corners, axis=1)
        size = 9, float(np.clip(1 + 7 * height / width, 2.5, 8))
        _, ax = plt.subplots(figsize=size, layout="compressed")
    ax.update_datalim(corners.T)
    ax.margins(0.005)
    ax.set(aspect="equal", xlabel=names[0], ylabel=names[1])
    return ax


def flattened(
    volumes: Sequence[Cells], at: Mapping[str, float] | None
) -> tuple[list[Section], str]:
    """Cells in the plane, and the names of its axes. Volumes are cut, by default midway along y."""
    if len(volumes[0].points) == 2:
        if at is not None:
            raise GlueframeError("at= cuts a volume, and this is flat already")
        return list(map(Section.whole, volumes)), "xy"
    if at is None:
        y = np.concatenate([cells.points[1] for cells in volumes])
        at = {"y": (y.min() + y.max()) / 2}
    if not isinstance(at, Mapping) or list(at) not in (["x"], ["y"], ["z"]):
        raise GlueframeError(f'at must name one coordinate, as in {{"z": -50}}, not {at!r:.60}')
    [(name, level)] = at.items()
    cuts = [Section.cut(cells, "xyz".index(name), as_number(name, level)) for cells in volumes]
    if not any(cuts):
        raise GlueframeError(f"there is nothing to show at {name} = {level:g}")
    return cuts, "xyz".replace(name, "")


def paint(ax: Axes, cells: Cells, values: Array, limit: float) -> Collection:
    """Each cell as the small flat triangles between its nodes."""
    number = lattice(cells.shape, cells.degree)
    lower = [((i, j), (i + 1, j), (i, j + 1)) for i, j in number]
    upper = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in number]
    local = [[number[n] for n in each] for each in lower + upper if all(n in number for n in each)]
    x, y = cells.points
    triangles = Triangulation(x, y, cells.connectivity[:, local].reshape(-1, 3))
    return ax.tripcolor(
        triangles,
        values,
        shading="gouraud",
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )


def sides(cells: Cells) -> Array:
    """The cells' sides as lines, shaped (sides, points, 2)."""
    n, number = cells.degree, lattice(cells.shape, cells.degree)
    k = range(n + 1)
    paths = [[(i, 0) for i in k], [(0, j) for j in k]]
    if cells.shape == "triangle":
        paths += [[(i, n - i) for i in k]]
    else:
        paths += [[(i, n) for i in k], [(n, j) for j in k]]
    nodes = cells.connectivity[:, [[number[node] for node in path] for path in paths]]
    return cells.points.T[nodes.reshape(-1, n + 1)]


def label(ax: Axes, painted: Collection, name: str) -> None:
    ax.figure.colorbar(painted, ax=ax, label=name, shrink=0.9)
