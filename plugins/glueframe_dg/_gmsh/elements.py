"""Gmsh's element types, and the order of their nodes."""

from math import comb

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.lattice import node_number


@attrs.frozen
class Shape:
    """A kind of element. An incomplete one has nodes on its edges only."""

    dimension: int
    corners: int
    degree: int
    nodes: int


@attrs.frozen(eq=False)
class Listing:
    """Elements of one shape, (count, nodes) node tags, that are all in the same physical groups."""

    shape: Shape
    nodes: gf.Indices
    groups: tuple[int, ...]


#: Some nodes of a file: their (n,) tags and their (n, 3) places.
Nodes = tuple[gf.Indices, gf.Array]

_SHAPES = {
    kind: Shape(dimension, corners, degree, nodes(degree))
    for dimension, corners, lowest, nodes, kinds in [
        (0, 1, 0, lambda p: 1, [15]),
        (1, 2, 1, lambda p: p + 1, [1, 8, 26, 27, 28, *range(62, 67)]),
        (2, 3, 1, lambda p: comb(p + 2, 2), [2, 9, 21, 23, 25, *range(42, 47)]),
        (2, 3, 3, lambda p: 3 * p, [20, 22, 24, *range(52, 57)]),
        (2, 4, 1, lambda p: (p + 1) ** 2, [3, 10, 36, 37, 38, *range(47, 52)]),
        (2, 4, 2, lambda p: 4 * p, [16, 39, 40, 41, *range(57, 62)]),
        (3, 4, 1, lambda p: comb(p + 3, 3), [4, 11, 29, 30, 31, *range(71, 76)]),
        (3, 4, 3, lambda p: 6 * p - 2, [137, 32, 33, *range(79, 84)]),
        (3, 5, 1, lambda p: comb(2 * p + 4, 3) // 4, [7, 14, *range(118, 125)]),
        (3, 5, 2, lambda p: 8 * p - 3, [19, *range(125, 132)]),
        (3, 6, 1, lambda p: (p + 1) * comb(p + 2, 2), [6, 13, 90, 91, *range(106, 111)]),
        (3, 6, 2, lambda p: 9 * p - 3, [18, *range(111, 118)]),
        (3, 8, 1, lambda p: (p + 1) ** 3, [5, 12, *range(92, 99)]),
        (3, 8, 2, lambda p: 12 * p - 4, [17, *range(99, 106)]),
    ]
    for degree, kind in enumerate(kinds, lowest)
}


def shape_of(kind: int) -> Shape:
    """The shape of an element type, or its refusal by name."""
    if kind not in _SHAPES:
        raise gf.GlueframeError(
            f"the mesh has unknown elements (Gmsh type {kind}); use Mesh.ElementOrder from 1 to "
            "10, with no polygons, polyhedra or trihedra, and export again"
        )
    return _SHAPES[kind]


def distinct(keys: gf.Indices) -> tuple[gf.Indices, gf.Indices]:
    """The first listing of each row of keys, in the file's order, and which of those each is."""
    order = np.lexsort(keys.T)
    new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    earliest = np.empty_like(order)
    earliest[order] = order[new][np.cumsum(new) - 1]
    return np.unique(earliest, return_inverse=True)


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
