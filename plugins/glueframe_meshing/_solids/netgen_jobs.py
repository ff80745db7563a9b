"""What Netgen does with solids. Its own process runs this file, which imports none of ours.

Netgen's tolerances are absolute, so each job works about an `origin`, in a `unit` of length. A job
that knows why it cannot be done answers with text.
"""

import itertools
from typing import Any

import numpy as np
from netgen import meshing, occ, stl

#: The space beyond the box, and the open space. The bodies count from 1.
OUTSIDE, OPEN = -1, 0


def converted(source: str, target: str) -> Any:
    """Saves a file's solids as one, and gives the corners of a box round it."""
    shape = occ.OCCGeometry(source).shape
    if not len(shape.faces):
        return "it holds no surface"
    solids = list(shape.solids)
    if not solids:
        sewn = occ.Sew(list(shape.faces))
        solids = [occ.Solid(shell) for shell in sewn.shells]
        shape = sewn
    if not solids or len(occ.Compound(solids).faces) < len(shape.faces):
        return "its surface is not closed: some faces bound no solid"
    solids = [each.Reversed() if each.mass < 0 else each for each in solids]
    whole = occ.Fuse(solids) if len(solids) > 1 else solids[0]
    whole.WriteBrep(target)
    return [tuple(corner) for corner in whole.bounding_box]


def blunted(path: str, width: float) -> None:
    """Cuts off the tips of cones, and fills those of pits, as Netgen fails on them.

    Each loses no more volume than a ridge of a negligible `width` and a wavelength has.
    """
    whole = occ.OCCGeometry(path).shape
    tips = {
        tuple(edge.vertices[0].p): np.sqrt(face.mass)
        for face in whole.faces
        for edge in face.edges
        if edge.mass < 1e-9 * np.sqrt(face.mass)
    }
    for tip, size in tips.items():
        ball = occ.Sphere(tip, min(width, size / 50))
        cosine = 1 - 2 * _volume(held := whole * ball) / _volume(ball)
        if 0.15 < abs(cosine) < 1:
            axis = np.sign(cosine) * (np.array(tuple(held.center)) - tip)
            slope = np.sqrt(1 - cosine**2) / abs(cosine)
            radius = min(max(3.3 * np.cbrt(slope), 1.2) * width, size * np.sqrt(slope) / 8)
            axis *= radius / slope / np.linalg.norm(axis)
            length = 1.2 * np.linalg.norm(axis)
            plug = occ.Cylinder(occ.Pnt(*tip - 0.2 * axis), occ.Dir(*axis), 1.3 * radius, length)
            whole = whole - plug if cosine > 0 else whole + plug
    whole.WriteBrep(path)


def sewn(shells: list[tuple[Any, bool]], target: str) -> None:
    """Saves the solid within shells of facets, (k, 3, 3), of which some are cavities."""
    whole = None
    for facets, cavity in shells:
        loops = ([occ.Vertex(occ.Pnt(*each)) for each in (*facet, facet[0])] for facet in facets)
        solid = occ.Solid(occ.Sew([occ.Face(occ.MakePolygon(each)) for each in loops]).shells[0])
        solid = solid.Reversed() if solid.mass < 0 else solid
        whole = solid if whole is None else whole - solid if cavity else whole + solid
    whole.UnifySameDomain().WriteBrep(target)  # type: ignore[union-attr]


def cad_skin(
    paths: dict[int, str],
    box: Any,
    frame: tuple[Any, float],
    sizes: dict[int, float],
    lattice: Any,
    spots: Any,
    options: dict[str, Any],
) -> Any:
    """Of some bodies in a box, or of one alone: vertices, triangles, their two sides and nodes.

    If two bodies cross, the answer is just their labels. `sizes` lacks the holes.
    """
    (origin, unit), shapes = frame, {}
    for label, path in paths.items():
        moved = occ.OCCGeometry(path).shape.Move(occ.Vec(*-origin))
        shapes[label] = moved.Scale(occ.Pnt(0, 0, 0), 1 / unit)
    order = sorted(shapes, key=lambda label: _volume(shapes[label]))
    for a, b in itertools.combinations(order, 2):
        if {a, b} & set(sizes) and 1e-6 < _volume(shapes[a] * shapes[b]) / _volume(
            shapes[a]
        ) < 1 - 1e-6:
            return a, b
    pieces = dict(shapes)
    if box is not None:
        rest, pieces = occ.Box(*(occ.Pnt(*corner) for corner in (box.T - origin) / unit)), {}
        for label in order:
            if _volume(rest):
                pieces[label], rest = rest * shapes[label], rest - shapes[label]
        pieces[OPEN] = rest
    solids = [(label, solid) for label, piece in pieces.items() for solid in piece.solids]
    for label, solid in solids:
        solid.mat(str(label))
        solid.maxh = sizes.get(label, 1e9 * unit) / unit
    whole = occ.Glue([solid for _, solid in solids]) if len(solids) > 1 else solids[0][1]
    geometry = occ.OCCGeometry(whole)
    labels = np.array([OUTSIDE, *(int(solid.name) for solid in geometry.shape.solids)])
    mesh = _surface(geometry, spots, frame, options)
    triangles, faces = _triangles(mesh)
    nodes = np.zeros((len(triangles), len(lattice), 3))
    mesh.Curve(round(1 / lattice[1, 0]))
    mesh.CalcElementMapping(lattice, nodes)
    sides = labels[[(each.domin, each.domout) for each in mesh.FaceDescriptors()]]
    return origin + unit * mesh.Coordinates(), triangles, sides[faces], origin + unit * nodes


def stl_skin(path: str, frame: tuple[Any, float], spots: Any, options: dict[str, Any]) -> Any:
    """Vertices and triangles on the facets in a file, which are already in that frame."""
    mesh = _surface(stl.STLGeometry(path), spots, frame, options)
    return frame[0] + frame[1] * mesh.Coordinates(), _triangles(mesh)[0]


def filled(points: Any, triangles: Any, sides: Any, options: dict[str, Any]) -> Any:
    """Points, tetrahedra and their domains. `sides` has a triangle's two domains, or 0 for none."""
    mesh, (pairs, kinds) = meshing.Mesh(dim=3), np.unique(sides, axis=0, return_inverse=True)
    mesh.AddPoints(points)
    for k, (behind, ahead) in enumerate(pairs.tolist(), 1):
        mesh.Add(meshing.FaceDescriptor(surfnr=k, domin=behind, domout=ahead, bc=k))
        mesh.AddElements(2, k, triangles[kinds.ravel() == k - 1].astype(np.int32))
    mesh.GenerateVolumeMesh(**options)
    cells = mesh.Elements3D().NumPy()
    return mesh.Coordinates().copy(), cells["nodes"][:, :4] - 1, cells["index"].copy()


def _volume(shape: Any) -> float:
    return sum(abs(solid.mass) for solid in shape.solids)


def _surface(geometry: Any, spots: Any, frame: tuple[Any, float], options: dict[str, Any]) -> Any:
    """`spots` has rows of x, y, z and the size there."""
    parameters = meshing.MeshingParameters()
    for spot in ((spots - np.append(frame[0], 0)) / frame[1]).tolist():
        parameters.RestrictH(*spot)
    return geometry.GenerateMesh(
        parameters, perfstepsend=meshing.MeshingStep.MESHSURFACE, **options
    )


def _triangles(mesh: Any) -> tuple[Any, Any]:
    """Netgen's map of a triangle starts at its last vertex."""
    found = mesh.Elements2D().NumPy()
    return found["nodes"][:, [2, 0, 1]].astype(int) - 1, found["index"] - 1
