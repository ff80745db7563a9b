"""From a file's nodes and elements to a mesh."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Listing, Nodes
from glueframe_dg._gmsh.groups import SAVED, Names
from glueframe_dg._gmsh.planes import triangular
from glueframe_dg._gmsh.volumes import tetrahedral
from glueframe_dg._mesh import SimplexMesh
from glueframe_dg._mesh.refusals import LARGEST

#: An element may be in this many groups on average. More would let a small file fill the memory.
GROUPS_PER_ELEMENT = 100


def assembled(nodes: list[Nodes], blocks: list[Listing], names: Names) -> SimplexMesh:
    """The mesh of the elements of the highest dimension."""
    tags, places = map(np.concatenate, zip(*nodes, strict=True))
    xyz, elements = _numbered(tags, places, blocks)
    dimension = max((block.shape.dimension for block in elements), default=0)
    if dimension < 2:
        raise gf.GlueframeError(
            "the file has no triangles and no tetrahedra; mesh it (gmsh -2 or -3), and put it in "
            f"a Physical Surface or Volume, {SAVED}"
        )
    counts = np.array([(len(block.nodes), len(block.groups)) for block in elements])
    if counts.prod(axis=1).sum() > GROUPS_PER_ELEMENT * counts[:, 0].sum():
        raise gf.GlueframeError(
            f"the elements are in over {GROUPS_PER_ELEMENT} physical groups each; use fewer groups"
        )
    return (triangular if dimension == 2 else tetrahedral)(xyz, elements, names)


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
