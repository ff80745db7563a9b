"""Pictures, with matplotlib."""

from typing import cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from glueframe._contract.arrays import Array, Indices
from glueframe._contract.capabilities import Cells, Drawable
from glueframe._errors import unknown
from glueframe._system import System

__all__ = ["field"]


def field(system: System, u: Array, name: str) -> Axes:
    """One field in colour, with the subdomains' outlines."""
    if name not in system.fields:
        raise unknown("field", name, system.fields)
    _, ax = plt.subplots(figsize=(9, 4.5))
    shown = [
        (
            cast(Drawable, each).output_cells(),
            cast(Drawable, each).output_values(part)[each.fields.index(name)],
        )
        for each, part in zip(system.subdomains.values(), system.parts(u).values(), strict=True)
        if name in each.fields
    ]
    top = max(np.abs(values).max() for _, values in shown)
    for cells, values in shown:
        x, y = cells.points
        colours = ax.tripcolor(
            Triangulation(x, y, _triangles(cells)),
            values,
            shading="gouraud",
            cmap="RdBu_r",
            vmin=-top,
            vmax=top,
        )
    for subdomain in system.subdomains.values():
        for face in subdomain.faces.values():
            t = (
                face.breakpoints[:-1]
                + np.diff(face.breakpoints) * np.linspace(0.001, 0.999, 5)[:, None]
            )
            ax.plot(*np.reshape(face.curve(t.ravel()), (2, *t.shape)), "k", linewidth=0.6)
    ax.figure.colorbar(colours, ax=ax, label=name, shrink=0.8)
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    return ax


def _triangles(cells: Cells) -> Indices:
    """Each cell as the small flat triangles between its nodes."""
    side = range(cells.degree + 1)
    square = cells.shape == "quadrilateral"
    nodes = [(i, j) for j in side for i in side if square or i + j <= cells.degree]
    number = {node: k for k, node in enumerate(nodes)}
    lower = [((i, j), (i + 1, j), (i, j + 1)) for i, j in nodes]
    upper = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in nodes]
    local = [[number[n] for n in each] for each in lower + upper if all(n in number for n in each)]
    return cells.connectivity[:, local].reshape(-1, 3)
