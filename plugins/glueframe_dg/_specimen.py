"""Triangles on the image of a square and tetrahedra on that of a cube, for `glueframe.testing`."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh, TetrahedralMesh
from glueframe_dg._mesh.lattice import MAP_DEGREE, lattice
from glueframe_dg._tetrahedra import Tetrahedra
from glueframe_dg._triangles import Triangles


def specimen(
    mapping: Callable[..., Any],
    cells: tuple[int, ...],
    degree: int,
    physics: gf.Physics,
) -> Triangles | Tetrahedra:
    """The mapping's grid with each cell cut in two, and its four sides curved; or in six."""
    if len(cells) == 3:
        return Tetrahedra(_cube(mapping, cells, max(degree, 2)), degree, physics)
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

    def bent(pairs: gf.Indices) -> Mesh:
        t, ends = np.linspace(0, 1, MAP_DEGREE + 1), (a.flat[pairs.T], b.flat[pairs.T])
        along = (start + np.outer(stop - start, t).T for start, stop in ends)
        return mesh.bend(pairs, np.array(mapping(*along)).T)

    try:
        mesh = bent(np.vstack(list(edges.values())))
    except gf.GeometryError:  # A side bulges through a thin cell, unless inner edges bend with it.
        every = np.stack([mesh.triangles, np.roll(mesh.triangles, 1, axis=1)], axis=-1)
        mesh = bent(np.unique(np.sort(every.reshape(-1, 2)), axis=0))
    return Triangles(mesh, degree, physics)


def _cube(mapping: Callable[..., Any], cells: tuple[int, ...], order: int) -> TetrahedralMesh:
    """Each tetrahedron is a path along the axes from a cell's lowest corner to its highest."""
    paths = np.cumsum([np.eye(4, 3, -1, int)[:, way] for way in permutations(range(3))], axis=1)
    corners = (np.indices(cells).reshape(3, -1).T[:, None, None] + paths).reshape(-1, 4, 3)
    shape, surfaces = tuple(each + 1 for each in cells), {}
    numbers = np.ravel_multi_index(tuple(corners.T), shape).T
    for k, name in enumerate(("west", "east", "south", "north", "bottom", "top")):
        on = corners[..., k // 2] == k % 2 * cells[k // 2]
        surfaces[name] = numbers[on & (on.sum(axis=1, keepdims=True) == 3)].reshape(-1, 3)
    points = 2 * np.indices(shape).reshape(3, -1).T / cells - 1
    nodes = lattice(order, 3).T / order @ points[numbers]
    images = np.transpose(mapping(*points.T)), np.transpose(mapping(*nodes.T))
    return TetrahedralMesh(images[0], numbers, surfaces, nodes=images[1])
