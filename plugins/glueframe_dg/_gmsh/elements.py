"""Gmsh's element types, and the order of their nodes."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.lattice import node_number


@attrs.frozen
class Shape:
    """A point, a line, a triangle or a quadrilateral. An incomplete one has no inner nodes."""

    corners: int
    degree: int
    nodes: int

    @property
    def dimension(self) -> int:
        return min(self.corners - 1, 2)


@attrs.frozen(eq=False)
class Listing:
    """Elements of one shape, (count, nodes) node tags, that are all in the same physical groups."""

    shape: Shape
    nodes: gf.Indices
    groups: tuple[int, ...]


#: Some nodes of a file: their (n,) tags and their (n, 3) places.
Nodes = tuple[gf.Indices, gf.Array]

_SHAPES = {
    kind: Shape(corners, degree, nodes(degree))
    for corners, lowest, nodes, kinds in [
        (1, 0, lambda p: 1, [15]),
        (2, 1, lambda p: p + 1, [1, 8, 26, 27, 28, *range(62, 67)]),
        (3, 1, lambda p: (p + 1) * (p + 2) // 2, [2, 9, 21, 23, 25, *range(42, 47)]),
        (3, 3, lambda p: 3 * p, [20, 22, 24, *range(52, 57)]),
        (4, 1, lambda p: (p + 1) ** 2, [3, 10, 36, 37, 38, *range(47, 52)]),
        (4, 2, lambda p: 4 * p, [16, 39, 40, 41, *range(57, 62)]),
    ]
    for degree, kind in enumerate(kinds, lowest)
}
_SOLIDS = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 84)}
_SOLIDS |= {*range(90, 133), 137}


def shape_of(kind: int) -> Shape:
    """The shape of an element type, or its refusal by name."""
    if kind in _SHAPES:
        return _SHAPES[kind]
    if kind in _SOLIDS:
        what, cure = "3-D elements", "mesh a plane surface with gmsh -2"
    else:
        what, cure = "unknown elements", "use Mesh.ElementOrder from 1 to 10"
    raise gf.GlueframeError(
        f"the mesh has {what} (Gmsh type {kind}), but only triangles and quadrilaterals in 2-D "
        f"are supported; {cure}, and export again"
    )


def lattice_order(degree: int) -> gf.Indices:
    """For each node of the lattice, its place in a Gmsh triangle.

    Gmsh lists the vertices, then each side's inner nodes, then the inner triangle in the same way.
    """
    nodes: list[tuple[int, int]] = []
    for low in range(degree // 3 + 1):
        high = degree - 2 * low
        steps = range(1, high - low)
        nodes += [(low, low), (high, low), (low, high)] if high > low else [(low, low)]
        nodes += [(low + k, low) for k in steps]
        nodes += [(high - k, low + k) for k in steps]
        nodes += [(low, high - k) for k in steps]
    return np.argsort(node_number(degree, *np.array(nodes).T))


def grid_order(degree: int) -> gf.Indices:
    """For each node (i, j) of a square grid, its place in a Gmsh quadrilateral, listed alike."""
    nodes: list[tuple[int, int]] = []
    for low in range(degree // 2 + 1):
        high = degree - low
        steps = range(1, high - low)
        nodes += [(low, low), (high, low), (high, high), (low, high)][: 4 if high > low else 1]
        nodes += [(low + k, low) for k in steps] + [(high, low + k) for k in steps]
        nodes += [(high - k, high) for k in steps] + [(low, high - k) for k in steps]
    return np.argsort(np.array(nodes) @ [degree + 1, 1]).reshape(degree + 1, -1)
