"""Gmsh's solid elements: where their nodes lie, and the maps through them."""

from functools import cache
from itertools import product

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

import glueframe as gf
from glueframe_dg._gmsh.elements import Shape, grid_order, lattice_order
from glueframe_dg._mesh.lattice import basis, lattice


def _rows(text: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in text.split()]


@attrs.frozen
class Polyhedron:
    """Its corners in the unit cube, and the corners of its edges and faces, as Gmsh lists them.

    Attributes:
        shrinkage: how much lower the degree of the element is that its inner nodes make up.
    """

    name: str
    corners: list[list[int]] = attrs.field(converter=_rows)
    edges: list[list[int]] = attrs.field(converter=_rows)
    faces: list[list[int]] = attrs.field(converter=_rows)
    shrinkage: int


#: By the count of their corners. The faces run anticlockwise, seen from outside.
POLYHEDRA = {
    4: Polyhedron("tetrahedron", "000 100 010 001", "01 12 20 30 32 31", "021 013 032 312", 4),
    5: Polyhedron(
        "pyramid", "000 100 110 010 001", "01 03 04 12 14 23 24 34", "014 304 124 234 0321", 3
    ),
    6: Polyhedron(
        "prism",
        "000 100 010 001 101 011",
        "01 02 03 12 14 25 34 35 45",
        "021 345 0143 0352 1254",
        3,
    ),
    8: Polyhedron(
        "hexahedron",
        "000 100 110 010 001 101 111 011",
        "01 03 04 12 15 23 26 37 45 47 56 67",
        "0321 0154 0473 1265 2376 4567",
        2,
    ),
}


@cache
def node_steps(corners: int, degree: int) -> gf.Indices:
    """(nodes, 3): degree times the place of each node of a complete element.

    Gmsh lists the corners, and then the inner nodes of each edge, of each face and of the body.
    """
    if degree <= 0:
        return np.zeros((int(degree == 0), 3), int)
    solid = POLYHEDRA[corners]
    at, inner = np.array(solid.corners), np.arange(1, degree)[:, None]
    steps = [degree * at, *(degree * at[a] + inner * (at[b] - at[a]) for a, b in solid.edges)]
    for face in solid.faces:
        axes = at[[face[1], face[-1]]] - at[face[0]]
        steps.append(degree * at[face[0]] + (1 + _face_steps(len(face), degree)) @ axes)
    if corners == 6:
        heights = [0, degree - 2, *range(1, degree - 2)]
        body = np.reshape([(*ij, k) for ij in _face_steps(3, degree) for k in heights], (-1, 3))
    else:
        body = node_steps(corners, degree - solid.shrinkage)
    return np.vstack([*steps, 1 + body]).astype(int)


def _face_steps(corners: int, degree: int) -> gf.Indices:
    """(nodes, 2): the inner nodes of a face, which are listed as an element of lower degree."""
    if corners == 3 and degree >= 3:
        return lattice(degree - 3)[1:].T[np.argsort(lattice_order(degree - 3))]
    if corners == 4 and degree >= 2:
        return np.transpose(np.divmod(np.argsort(grid_order(degree - 2), axis=None), degree - 1))
    return np.empty((0, 2), int)


def shape_functions(shape: Shape, points: gf.Array) -> gf.Array:
    """(nodes, points): the weights of an element's nodes at points (3, n) of the unit cube."""
    steps = node_steps(shape.corners, shape.degree)
    space = _complete if len(steps) == shape.nodes else _from_edges
    nodes = steps[: shape.nodes].T / shape.degree
    weights = np.linalg.solve(*(space(shape.corners, shape.degree, at) for at in (nodes, points)))
    return np.where(np.abs(weights - weights.round()) < 1e-12, weights.round(), weights)


def _complete(corners: int, degree: int, points: gf.Array) -> gf.Array:
    """(functions, points). A pyramid's are rational: Bergot, Cohen and Duruflé (2010)."""
    x, y, z = points

    def line(t: gf.Array) -> gf.Array:
        return legvander(2 * t - 1, degree).T

    if corners == 4:
        return basis(degree, x, y, z)
    if corners == 6:
        return (basis(degree, x, y)[:, None] * line(z)).reshape(-1, len(z))
    width = np.maximum(1 - z, 1e-100) if corners == 5 else np.ones_like(z)
    u, v, w = line(np.clip(x / width, 0, 1)), line(np.clip(y / width, 0, 1)), line(z)
    return np.array(
        [
            u[i] * v[j] * w[k] * width ** max(i, j)
            for i, j, k in product(range(degree + 1), repeat=3)
            if corners == 8 or max(i, j) + k <= degree
        ]
    )


def _from_edges(corners: int, degree: int, points: gf.Array) -> gf.Array:
    """Of an incomplete element. Each edge fades linearly towards those parallel to it."""
    at, edges = np.array(POLYHEDRA[corners].corners), np.array(POLYHEDRA[corners].edges)
    linear, ways = (
        shape_functions(Shape(3, corners, 1, corners), points),
        np.diff(at[edges], axis=1),
    )
    functions = [linear]
    for edge, way in zip(edges, ways, strict=True):
        parallel = np.vstack(
            [edges[(ways == sign * way).all(axis=(1, 2)), ::sign] for sign in (1, -1)]
        )
        a, b = linear[parallel].sum(axis=0)
        share = linear[edge].sum(axis=0) / np.maximum(a + b, 1e-12)
        functions.append(share * a * b * legvander(b - a, degree - 2).T)
    return np.vstack(functions)
