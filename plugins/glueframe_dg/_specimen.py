"""Triangles on the image of a square, as `glueframe.testing` asks for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh
from glueframe_dg._mesh.snap import DEGREE
from glueframe_dg._triangles import Triangles


def specimen(
    mapping: Callable[[gf.Array, gf.Array], Any],
    cells: tuple[int, int],
    degree: int,
    physics: gf.Physics,
) -> Triangles:
    """The mapping's grid with each cell cut in two, and its four sides curved."""
    a, b = np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in cells), indexing="ij")
    node = np.arange(a.size).reshape(a.shape)
    sw, se, ne, nw = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
    sides = {"west": node[0], "east": node[-1], "south": node[:, 0], "north": node[:, -1]}
    edges = {name: np.column_stack([side[:-1], side[1:]]) for name, side in sides.items()}
    mesh = Mesh(
        np.stack(mapping(a, b), axis=-1).reshape(-1, 2),
        np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3),
        edges,
    )
    pairs, t = np.vstack(list(edges.values())), np.linspace(0, 1, DEGREE + 1)
    along = (
        start + np.outer(stop - start, t).T for start, stop in (a.flat[pairs.T], b.flat[pairs.T])
    )
    return Triangles(mesh.bend(pairs, np.array(mapping(*along)).T), degree, physics)
