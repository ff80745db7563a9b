"""From a file's surface elements to a mesh of triangles."""

import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.cells import Patch, cells_of
from glueframe_dg._gmsh.elements import Listing, distinct
from glueframe_dg._gmsh.groups import SAVED, Names, grouped, on_cells
from glueframe_dg._mesh import Mesh
from glueframe_dg._mesh.cracks import with_tips
from glueframe_dg._mesh.lattice import elevation
from glueframe_dg._mesh.topology import EPSILON


def triangular(xyz: gf.Array, elements: list[Listing], names: Names) -> Mesh:
    """Its points are the triangles' corners, in the order of the nodes."""
    surfaces = [block for block in elements if block.shape.dimension == 2]
    curves = [block for block in elements if block.shape.dimension == 1]
    xy = xyz[:, _plane(xyz[np.concatenate([block.nodes.ravel() for block in surfaces])])]
    cells = [each for block in surfaces for each in cells_of(block, xy.T)]

    corners = np.concatenate([each.corners for each in cells])
    checksum = np.concatenate([each.checksum for each in cells])
    first, number = distinct(np.c_[checksum, np.sort(corners)])
    numbers = np.split(number, np.cumsum([len(each.corners) for each in cells])[:-1])
    pairs = grouped(1, names, ((block.groups, block.nodes[:, :2]) for block in curves))
    vertices, vertex, edges = on_cells(xy, corners, pairs)
    regions = grouped(2, names, zip((each.groups for each in cells), numbers, strict=True))
    regions = {name: np.unique(members) for name, members in regions.items()}
    mesh = Mesh(xy[vertices], vertex[corners[first]], edges, regions)
    mesh = mesh._cracked(with_tips(mesh._geometry, mesh._neighbours, mesh._sides))
    return _curved(mesh, vertex[corners[first]], cells, first)


def _plane(xyz: gf.Array) -> list[int]:
    """The two axes of the coordinate plane to which the points are parallel."""
    extent = np.ptp(xyz, axis=0)
    flat = extent <= 1e-9 * extent.max() + 8 * EPSILON * np.abs(xyz).max(axis=0)
    if not flat.any():
        k = extent.argmin()
        raise gf.GeometryError(
            f"the mesh has surfaces only, but is 3-D or tilted: {'xyz'[k]} runs from "
            f"{xyz[:, k].min():.9g} to {xyz[:, k].max():.9g}. For a solid, mesh it with gmsh -3 "
            f"and put its volumes in a Physical Volume, {SAVED}. For a plane, draw it with x, y "
            "or z constant"
        )
    return [0, 1] if flat[2] else [0, 2] if flat[1] else [1, 2]


def _curved(mesh: Mesh, listed: gf.Indices, cells: list[Patch], first: gf.Indices) -> Mesh:
    """The mesh through its high-order nodes.

    `listed` are its cells as the file lists them, and `first` their places among all listings.
    """
    top = max(each.degree for each in cells)
    if top == 1:
        return mesh
    offsets = np.hstack(
        [
            each.offsets if each.degree == top else each.offsets @ elevation(each.degree, top)
            for each in cells
        ]
    )[:, first]
    return mesh._shaped(mesh._geometry.bent(top, np.arange(len(mesh)), offsets, listed))
