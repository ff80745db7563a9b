"""From a file's solid elements to a mesh of tetrahedra."""

from collections import defaultdict

import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.cutting import Fans, triangles_of
from glueframe_dg._gmsh.elements import Listing, Shape, distinct
from glueframe_dg._gmsh.groups import Names, grouped, on_cells
from glueframe_dg._mesh import TetrahedralMesh
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import MAP_DEGREE, side_nodes, simplex
from glueframe_dg._mesh.topology import side_ends
from glueframe_dg._mesh.transform import straightened

#: Cuts are kept straight while they leave this part of the Jacobian of straight tetrahedra.
_SQUEEZE = 0.3
#: With less than this part left, a lower degree is taken, though it does not keep the volume.
_CRUSHED = 0.05


def tetrahedral(xyz: gf.Array, elements: list[Listing], names: Names) -> TetrahedralMesh:
    """Its points are the elements' corners in the order of the nodes, and then some centres."""
    by_shape = defaultdict[Shape, list[Listing]](list)
    for block in elements:
        if block.shape.dimension == 3:
            by_shape[block.shape].append(block)
    fans, corners, members, places = [], list[gf.Indices](), [], [xyz]
    for shape, blocks in by_shape.items():
        nodes = np.vstack([block.nodes for block in blocks])
        first, numbers = distinct(np.sort(nodes))
        own, before = Fans.of(shape, nodes[first], xyz), sum(map(len, corners))
        ends = np.cumsum([len(block.nodes) for block in blocks])[:-1]
        for block, listed in zip(blocks, np.split(numbers, ends), strict=True):
            members.append((block.groups, before + np.flatnonzero(np.isin(own.element, listed))))
        fans.append(own)
        corners.append(own.corners(sum(map(len, places))))
        places.append(own.centres)
    points, cells = np.vstack(places), np.vstack(corners)
    faces = ((each.groups, triangles_of(each)) for each in elements if each.shape.dimension == 2)
    vertices, vertex, surfaces = on_cells(points, cells, grouped(2, names, faces))
    regions = {name: np.unique(own) for name, own in grouped(3, names, members).items()}
    mesh = TetrahedralMesh(points[vertices], vertex[cells], surfaces, regions)
    return _curved(mesh, vertex[cells], fans, xyz)


def _curved(
    mesh: TetrahedralMesh, listed: gf.Indices, fans: list[Fans], xyz: gf.Array
) -> TetrahedralMesh:
    """Through the elements' nodes. `listed` has the vertices in the order of the fans.

    A quadrilateral of degree p is two triangles of degree 2p, though often p will do.
    """
    cut = np.concatenate([np.full(len(each.local), each.shape.corners > 4) for each in fans])

    def shaped(degree: int) -> Geometry:
        offsets = np.hstack([each.offsets(xyz, degree) for each in fans])
        whole = mesh._geometry.bent(degree, np.arange(len(mesh)), offsets, listed)
        if not cut[whole.curved].any():
            return whole
        plain = _straight_cuts(mesh, whole, cut)
        squeezed = plain.squeeze()
        return plain if squeezed > _SQUEEZE or squeezed > whole.squeeze() else whole

    low = max(each.shape.degree for each in fans)
    high = max(each.shape.degree * (1 + (each.shape.corners > 4)) for each in fans)
    if high == 1:
        return mesh
    geometry = shaped(min(high, MAP_DEGREE))
    if high > low and len(geometry.curved):
        rough = shaped(low)
        same = abs(rough.content() / geometry.content() - 1) < 1e-12 and rough.squeeze() > 0
        if same or geometry.squeeze() < min(_CRUSHED, rough.squeeze()):
            geometry = rough
    return mesh._shaped(geometry)


def _straight_cuts(mesh: TetrahedralMesh, whole: Geometry, cut: gf.Mask) -> Geometry:
    """With only as much curved as gives the outline, the surfaces and the regions their shape."""
    cells, degree, offsets = whole.curved, whole.degree, whole.offsets
    across = mesh._neighbours.ravel()
    seen = across < 0
    for members in mesh.regions.values():
        inside = np.isin(np.arange(len(mesh)), members)
        seen |= inside.repeat(4) != inside[across // 4]
    for name in mesh.surfaces:
        seen[mesh._both_sides(name)] = True
    corners = whole.points[side_ends(whole.cells[cells])].reshape(-1, 4, 3, 3)
    normals = np.cross(*np.moveaxis(corners[:, :, 1:] - corners[:, :, :1], 2, 0))
    bulge = np.einsum("xksn,ksx->ksn", offsets[..., side_nodes(degree, 3)], normals)
    warped = np.abs(bulge).max(axis=2) > 64 * whole.rounding * np.linalg.norm(normals, axis=2)
    given = ~cut.repeat(4) | ((across >= 0) & ~cut[across // 4])
    sides = (seen.reshape(-1, 4)[cells] & warped) | given.reshape(-1, 4)[cells]

    def keys(pairs: gf.Indices) -> gf.Indices:
        return pairs.min(axis=-1) * len(whole.points) + pairs.max(axis=-1)

    held = side_ends(whole.cells[cells])[sides.ravel()][:, simplex(2).edges]
    edges = np.isin(keys(whole.cells[cells][:, whole.simplex.edges]), keys(held))
    body = straightened(offsets, degree, np.ones_like(edges), np.ones_like(sides))
    plain = straightened(offsets, degree, ~edges, ~sides) - body * cut[cells, None]
    return whole.bent(degree, cells, plain)
