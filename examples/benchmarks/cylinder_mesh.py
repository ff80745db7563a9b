"""Nearly equilateral triangles in a square, round the cylinder of `packet`."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

import glueframe as gf
from glueframe_dg import Mesh
from packet import RADIUS


def circle(t: gf.Array, radius: float = RADIUS) -> tuple[gf.Array, gf.Array]:
    return radius * np.cos(np.pi * t), radius * np.sin(np.pi * t)


def cylinder_mesh(half: float, size: float, radius: float = RADIUS) -> Mesh:
    """A lattice with sides of about `size`, smoothed."""
    columns, rows = round(2 * half / size), 2 * round(half / size / 0.75**0.5)
    side = np.linspace(-half, half, columns + 1)[:-1]
    square = np.concatenate([(side - 1j * half) * 1j**turn for turn in range(4)])
    count = max(6, round(2 * np.pi * radius / size))
    hole = radius * np.exp(2j * np.pi * np.arange(count) / count)
    i, j = np.indices((columns, rows)).reshape(2, -1)
    lattice = half * ((2 * i + j % 2) / columns - 1 + 1j * (2 * j / rows - 1))
    room = np.minimum(
        half - np.maximum(abs(lattice.real), abs(lattice.imag)), abs(lattice) - radius
    )
    z, fixed = np.concatenate([hole, square, lattice[room > 0.6 * size]]), count + len(square)
    for _ in range(40):
        triangles = _triangles(z, count)
        ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
        neighbours = sparse.csr_array((np.ones(triangles.size), ends))[fixed:]
        z[fixed:] = neighbours @ z / neighbours.sum(axis=1)
    loops = {"cylinder": range(count), "outside": range(count, fixed)}
    edges = {name: list(pairwise([*loop, loop[0]])) for name, loop in loops.items()}
    mesh = Mesh(np.column_stack([z.real, z.imag]), _triangles(z, count), edges=edges)
    return mesh.snap("cylinder", to=lambda t: circle(t, radius))


def _triangles(z: np.ndarray, on_hole: int) -> gf.Indices:
    triangles = Delaunay(np.column_stack([z.real, z.imag])).simplices
    return triangles[triangles.max(axis=1) >= on_hole]
