"""From a file's nodes and elements to a mesh."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.cells import Patch, cells_of
from glueframe_dg._gmsh.elements import Listing, Nodes
from glueframe_dg._gmsh.groups import Names, grouped, on_cells
from glueframe_dg._gmsh.volumes import tetrahedral
from glueframe_dg._mesh import Mesh, SimplexMesh
from glueframe_dg._mesh.cracks import with_tips
from glueframe_dg._mesh.lattice import elevation
from glueframe_dg._mesh.refusals import LARGEST
from glueframe_dg._mesh.topology import EPSILON

#: An element may be in this many groups on average. More would let a small file fill the memory.
GROUPS_PER_ELEMENT = 100
_SAVED = "since Gmsh saves only what is in a group once any group exists"


def assembled(nodes: list[Nodes], blocks: list[Listing], names: Names) -> SimplexMesh:
    """The mesh of the elements of the highest dimension."""
    tags, places = map(np.concatenate, zip(*nodes, strict=True))
    xyz, elements = _numbered(tags, places, blocks)
    dimension = max((block.shape.dimension for block in elements), default=0)
    if dimension < 2:
        raise gf.GlueframeError(
            "the file has no triangles and no tetrahedra; mesh it (gmsh -2 or -3), and put it in "
            f"a Physical Surface or Volume, {_SAVED}"
        )
    counts = np.array([(len(block.nodes), len(block.groups)) for block in elements])
    if counts.prod(axis=1).sum() > GROUPS_PER_ELEMENT * counts[:, 0].sum():
        raise gf.GlueframeError(
            f"the elements are in over {GROUPS_PER_ELEMENT} physical groups each; use fewer groups"
        )
    return (_triangular if dimension == 2 else tetrahedral)(xyz, elements, names)


def _triangular(xyz: gf.Array, elements: list[Listing], names: Names) -> Mesh:
    """Its points are the triangles' corners, in the order of the nodes."""
    surfaces = [block for block in elements if block.shape.dimension == 2]
    curves = [block for block in elements if block.shape.dimension == 1]
    xy = xyz[:, _plane(xyz[np.concatenate([block.nodes.ravel() for block in surfaces])])]
    cells = [each for block in surfaces for each in cells_of(block, xy.T)]

    corners = np.concatenate([each.corners for each in cells])
    first, number = _distinct(corners, np.concatenate([each.checksum for each in cells]))
    numbers = np.split(number, np.cumsum([len(each.corners) for each in cells])[:-1])
    pairs = grouped(1, names, ((block.groups, block.nodes[:, :2]) for block in curves))
    vertices, vertex, edges = on_cells(xy, corners, pairs)
    regions = grouped(2, names, zip((each.groups for each in cells), numbers, strict=True))
    regions = {name: np.unique(members) for name, members in regions.items()}
    mesh = Mesh(xy[vertices], vertex[corners[first]], edges, regions)
    mesh = mesh._cracked(with_tips(mesh._geometry, mesh._neighbours, mesh._sides))
    return _curved(mesh, vertex[corners[first]], cells, first)


def _numbered(
    listed: gf.Indices, places: gf.Array, blocks: list[Listing]
) -> tuple[gf.Array, list[Listing]]:
    """The nodes sorted by tag, and the elements with indices into them in place of tags."""
    tags, first, index = np.unique(listed, return_index=True, return_inverse=True)
    xyz = places[first]
    wild = ~(np.abs(places) < LARGEST).all(axis=1)
    if wild.any():
        raise gf.GeometryError(
            f"node {listed[wild][0]} is at {places[wild][0].tolist()}; "
            f"coordinates must be finite, and below {LARGEST:g}"
        )
    twice = (xyz[index] != places).any(axis=1)
    if twice.any():
        raise gf.GlueframeError(
            f"two different nodes have the tag {listed[twice][0]}; export the file again"
        )
    elements = []
    for block in blocks:
        nodes = np.searchsorted(tags, block.nodes)
        missing = block.nodes[nodes == np.searchsorted(tags, block.nodes, side="right")]
        if missing.size:
            raise gf.GlueframeError(
                f"an element uses node {missing[0]}, which is not in $Nodes; export the file again"
            )
        if nodes.size:
            elements.append(attrs.evolve(block, nodes=nodes))
    return xyz, elements


def _plane(xyz: gf.Array) -> list[int]:
    """The two axes of the coordinate plane to which the points are parallel."""
    extent = np.ptp(xyz, axis=0)
    flat = extent <= 1e-9 * extent.max() + 8 * EPSILON * np.abs(xyz).max(axis=0)
    if not flat.any():
        k = extent.argmin()
        raise gf.GeometryError(
            f"the mesh has surfaces only, but is 3-D or tilted: {'xyz'[k]} runs from "
            f"{xyz[:, k].min():.9g} to {xyz[:, k].max():.9g}. For a solid, mesh it with gmsh -3 "
            f"and put its volumes in a Physical Volume, {_SAVED}. For a plane, draw it with x, y "
            "or z constant"
        )
    return [0, 1] if flat[2] else [0, 2] if flat[1] else [1, 2]


def _distinct(corners: gf.Indices, checksum: gf.Indices) -> tuple[gf.Indices, gf.Indices]:
    """The first listing of each triangle, in the file's order, and the triangle of each listing."""
    keys = np.vstack([checksum, np.sort(corners, axis=1).T])
    order = np.lexsort(keys)
    new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    earliest = np.empty_like(order)
    earliest[order] = order[new][np.cumsum(new) - 1]
    return np.unique(earliest, return_inverse=True)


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
