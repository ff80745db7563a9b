"""From a file's nodes and elements to a mesh."""

from collections import defaultdict
from collections.abc import Iterable

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Contents, Elements, lattice_order
from glueframe_dg._mesh import Mesh
from glueframe_dg._mesh.lattice import elevation, lattice
from glueframe_dg._mesh.refusals import LARGEST, place
from glueframe_dg._mesh.topology import EPSILON

#: An element may be in this many groups on average. More would let a small file fill the memory.
GROUPS_PER_ELEMENT = 100


def assembled(contents: Contents, names: dict[tuple[int, int], str]) -> Mesh:
    """The mesh of the triangles. Its points are their corners, in the order of the node tags."""
    xyz, elements = _numbered(contents)
    surfaces = [block for block in elements if block.shape.dimension == 2]
    curves = [block for block in elements if block.shape.dimension == 1]
    if not surfaces:
        raise gf.GlueframeError(
            "the file has no triangles; mesh it in 2-D (gmsh -2), and put the surfaces in a "
            "Physical Surface, since Gmsh saves only what is in a group once any group exists"
        )
    counts = np.array([(len(block.nodes), len(block.groups)) for block in elements])
    if counts.prod(axis=1).sum() > GROUPS_PER_ELEMENT * counts[:, 0].sum():
        raise gf.GlueframeError(
            f"the elements are in over {GROUPS_PER_ELEMENT} physical groups each; use fewer groups"
        )
    _check_plane(xyz[np.concatenate([block.nodes.ravel() for block in surfaces])])
    xy = xyz[:, :2]

    corners = np.concatenate([block.nodes[:, :3] for block in surfaces])
    first, number = _distinct(corners, np.concatenate([b.nodes.sum(axis=1) for b in surfaces]))
    numbers = np.split(number, np.cumsum([len(block.nodes) for block in surfaces])[:-1])
    vertices = np.flatnonzero(np.bincount(corners.ravel()))
    vertex = np.full(len(xy), -1)
    vertex[vertices] = np.arange(len(vertices))

    edges = _grouped(1, names, ((block.groups, block.nodes[:, :2]) for block in curves))
    for name, pairs in edges.items():
        if (vertex[pairs] < 0).any():
            raise gf.GeometryError(
                f"the curve group {name!r} leaves the triangles at "
                f"{place(xy[pairs[vertex[pairs] < 0][0]])}; put its surface in a Physical Surface, "
                "embed the curve in the surface, or take it out of the group"
            )
    regions = _grouped(2, names, zip((block.groups for block in surfaces), numbers, strict=True))
    mesh = Mesh(
        xy[vertices],
        vertex[corners[first]],
        {name: vertex[pairs] for name, pairs in edges.items()},
        {name: np.unique(members) for name, members in regions.items()},
    )
    return _curved(mesh, xy, vertices[mesh.triangles], zip(surfaces, numbers, strict=True))


def _numbered(contents: Contents) -> tuple[gf.Array, list[Elements]]:
    """The nodes sorted by tag, and the elements with indices into them in place of tags."""
    tags, first, index = np.unique(contents.tags, return_index=True, return_inverse=True)
    xyz = contents.xyz[first]
    wild = ~(np.abs(contents.xyz) < LARGEST).all(axis=1)
    if wild.any():
        raise gf.GeometryError(
            f"node {contents.tags[wild][0]} is at {contents.xyz[wild][0].tolist()}; "
            f"coordinates must be finite, and below {LARGEST:g}"
        )
    twice = (xyz[index] != contents.xyz).any(axis=1)
    if twice.any():
        raise gf.GlueframeError(
            f"two different nodes have the tag {contents.tags[twice][0]}; export the file again"
        )
    elements = []
    for block in contents.elements:
        nodes = np.searchsorted(tags, block.nodes)
        missing = block.nodes[nodes == np.searchsorted(tags, block.nodes, side="right")]
        if missing.size:
            raise gf.GlueframeError(
                f"an element uses node {missing[0]}, which is not in $Nodes; export the file again"
            )
        if nodes.size:
            elements.append(attrs.evolve(block, nodes=nodes))
    return xyz, elements


def _check_plane(xyz: gf.Array) -> None:
    z = xyz[:, 2]
    if np.ptp(z) > 1e-9 * np.ptp(xyz[:, :2], axis=0).max() + 8 * EPSILON * np.abs(z).max():
        raise gf.GeometryError(
            f"the mesh is 3-D or not in a plane of constant z: z runs from {z.min():.9g} to "
            f"{z.max():.9g}; draw the geometry in the xy-plane, and mesh it with gmsh -2"
        )


def _distinct(corners: gf.Indices, checksum: gf.Indices) -> tuple[gf.Indices, gf.Indices]:
    """The first listing of each triangle, in the file's order, and the triangle of each listing."""
    keys = np.vstack([checksum, np.sort(corners, axis=1).T])
    order = np.lexsort(keys)
    new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    earliest = np.empty_like(order)
    earliest[order] = order[new][np.cumsum(new) - 1]
    return np.unique(earliest, return_inverse=True)


def _grouped(
    dimension: int,
    names: dict[tuple[int, int], str],
    blocks: Iterable[tuple[tuple[int, ...], gf.Indices]],
) -> dict[str, gf.Indices]:
    """The members of each group by name, or by number if it has none. Namesakes are one group."""
    by_tag: dict[int, list[gf.Indices]] = defaultdict(list)
    by_name: dict[str, list[gf.Indices]] = defaultdict(list)
    for tags, members in blocks:
        for tag in tags:
            by_tag[tag].append(members)
    named = {tag: name for tag in by_tag if (name := names.get((dimension, tag)))}
    for name in set(named.values()) & {str(tag) for tag in by_tag if tag not in named}:
        raise gf.GlueframeError(
            f"one physical group is named {name!r}, and another without a name has that number; "
            "name both"
        )
    for tag in sorted(by_tag):
        by_name[named.get(tag, str(tag))] += by_tag[tag]
    return {name: np.concatenate(parts) for name, parts in by_name.items()}


def _curved(
    mesh: Mesh, xy: gf.Array, corners: gf.Indices, blocks: Iterable[tuple[Elements, gf.Indices]]
) -> Mesh:
    """The mesh through its high-order nodes. `corners` are its triangles' vertices in `xy`."""
    by_degree = defaultdict(list)
    for block, triangles in blocks:
        if block.shape.degree > 1:
            by_degree[block.shape.degree].append(np.column_stack([triangles, block.nodes]))
    if not by_degree:
        return mesh
    top, owners, offsets = max(by_degree), [], []
    for degree, parts in by_degree.items():
        table = np.concatenate(parts)
        triangles, nodes = table[:, 0], table[:, 1:]
        # A triangle that is listed again, for another group, may start at another corner.
        listed = (nodes[:, 0] == corners[triangles, 0]).nonzero()[0]
        triangles, nodes = triangles[listed], nodes[listed]
        turned = nodes[:, [1]] != corners[triangles, 1:2]
        nodes = np.where(
            turned, nodes[:, lattice_order(degree, True)], nodes[:, lattice_order(degree, False)]
        )
        origin = xy.T[:, corners[triangles, :1]]
        affine = (xy.T[:, corners[triangles]] - origin) @ (lattice(degree) / degree)
        offset = xy.T[:, nodes] - origin - affine
        owners.append(triangles)
        offsets.append(offset if degree == top else offset @ elevation(degree, top))
    triangles, once = np.unique(np.concatenate(owners), return_index=True)
    return mesh._shaped(mesh._geometry.bent(top, triangles, np.hstack(offsets)[:, once]))
