"""Straight triangles on a block's grid."""

from collections.abc import Callable

import numpy as np

import glueframe as gf
from glueframe_dg import Mesh


def triangulate(x: gf.Array, y: gf.Array) -> Mesh:
    """A grid with each cell cut in two, and a block's names for its sides."""
    node = np.arange(x.size).reshape(x.shape)
    sw, se, ne, nw = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
    sides = {"west": node[0], "east": node[-1], "south": node[:, 0], "north": node[:, -1]}
    return Mesh(
        np.column_stack([x.ravel(), y.ravel()]),
        np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3),
        edges={name: np.column_stack([side[:-1], side[1:]]) for name, side in sides.items()},
    )


def grid_mesh(mapping: Callable, cells: tuple[int, int]) -> Mesh:
    """The same, on the grid of a mapping."""
    a, b = np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in cells), indexing="ij")
    return triangulate(*mapping(a, b))
