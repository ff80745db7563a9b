"""Gmsh's element types, and the order of their nodes."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.lattice import node_number

#: The types of degree 1 to 10.
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_POINT = 15

_INCOMPLETE = {20, 22, 24, *range(52, 57)}
_QUADRILATERALS = {3, 10, 16, *range(36, 42), *range(47, 52), *range(57, 62)}
_SOLIDS = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 84)}
_SOLIDS |= {*range(90, 133), 137}


@attrs.frozen
class Shape:
    """A point, a line or a triangle."""

    dimension: int
    degree: int
    nodes: int


@attrs.frozen(eq=False)
class Elements:
    """Elements of one shape, (count, nodes) node tags, that are all in the same physical groups."""

    shape: Shape
    nodes: gf.Indices
    groups: tuple[int, ...]


@attrs.frozen(eq=False)
class Contents:
    """What a file of any version holds: (n,) node tags, their (n, 3) places, and elements."""

    tags: gf.Indices
    xyz: gf.Array
    elements: list[Elements]


def shape_of(kind: int) -> Shape:
    """The shape of an element type, or its refusal by name."""
    if kind == _POINT:
        return Shape(0, 0, 1)
    if kind in _LINES:
        degree = _LINES.index(kind) + 1
        return Shape(1, degree, degree + 1)
    if kind in _TRIANGLES:
        degree = _TRIANGLES.index(kind) + 1
        return Shape(2, degree, (degree + 1) * (degree + 2) // 2)
    if kind in _INCOMPLETE:
        what, cure = "incomplete triangles", "set Mesh.SecondOrderIncomplete = 0"
    elif kind in _QUADRILATERALS:
        what, cure = "quadrilaterals", "remove Recombine and set Mesh.RecombineAll = 0"
    elif kind in _SOLIDS:
        what, cure = "3-D elements", "mesh a surface in the xy-plane with gmsh -2"
    else:
        what, cure = "unknown elements", "use Mesh.ElementOrder from 1 to 10"
    raise gf.GlueframeError(
        f"the mesh has {what} (Gmsh type {kind}), but only complete triangles in 2-D are "
        f"supported; {cure}, and export again"
    )


def lattice_order(degree: int, turned: bool) -> gf.Indices:
    """For each node of the lattice, its place in a Gmsh triangle; `turned` swaps r and s.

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
    i, j = np.array(nodes).T
    return np.argsort(node_number(degree, j, i) if turned else node_number(degree, i, j))
