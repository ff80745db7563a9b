"""Polynomials on the reference triangle, held as their values on the equispaced lattice.

The triangle has the vertices (r, s) = (0, 0), (1, 0), (0, 1), where λ = (1 − r − s, r, s) are the
unit vectors. Side k runs from vertex k to vertex k + 1.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

import glueframe as gf

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
TANGENTS = np.roll(CORNERS, -1, axis=0) - CORNERS


def side_points(tau: gf.Array) -> gf.Array:
    """(r, s) at the fractions τ of the way along each side, shaped (2, sides, points)."""
    return CORNERS.T[:, :, None] + TANGENTS.T[:, :, None] * tau


@cache
def lattice(degree: int) -> gf.Indices:
    """(3, nodes): degree · λ at each node, with r running fastest."""
    return np.array(
        [(degree - i - j, i, j) for j in range(degree + 1) for i in range(degree + 1 - j)]
    ).T


def node_number(degree: int, i: gf.Indices, j: gf.Indices) -> gf.Indices:
    """The place in the lattice of the node at (r, s) = (i, j) / degree."""
    return j * (2 * degree + 3 - j) // 2 + i


def mirror(degree: int) -> gf.Indices:
    """For each node, the one that takes its place when vertices 1 and 2 are swapped."""
    _, i, j = lattice(degree)
    return node_number(degree, j, i)


def side_nodes(degree: int) -> gf.Indices:
    """(3, degree + 1): the nodes along each side, ends included."""
    up = np.arange(degree + 1)
    down, zero = degree - up, 0 * up
    return node_number(degree, np.array([up, down, zero]), np.array([zero, up, down]))


def basis(degree: int, r: gf.Array, s: gf.Array) -> gf.Array:
    """(nodes, *r.shape): the Lagrange polynomials of the lattice."""
    (a, b, c), _ = _factors(degree, r, s)
    return a * b * c


def gradient(degree: int, r: gf.Array, s: gf.Array) -> gf.Array:
    """(2, nodes, *r.shape): ∂/∂r and ∂/∂s of `basis`."""
    (a, b, c), (da, db, dc) = _factors(degree, r, s)
    return np.array([(a * db - da * b) * c, (a * dc - da * c) * b])


def shared_jets(degree: int, r: gf.Array, s: gf.Array) -> gf.Array:
    """`basis` and then `gradient` at the points of a rule, which are asked for again and again."""
    return _jets(degree, np.array([r, s], float).tobytes())


@lru_cache(maxsize=32)
def _jets(degree: int, points: bytes) -> gf.Array:
    r, s = np.frombuffer(points).reshape(2, -1)
    return np.array([basis(degree, r, s), *gradient(degree, r, s)])


def _factors(degree: int, r: gf.Array, s: gf.Array) -> tuple[gf.Array, gf.Array]:
    """A Lagrange polynomial is Π_k binomial(degree · λ_k, n_k): the three, and their slopes."""
    scaled = degree * np.array([1 - r - s, r, s])
    value, slope = np.ones((degree + 1, *scaled.shape)), np.zeros((degree + 1, *scaled.shape))
    for n in range(degree):
        value[n + 1] = value[n] * (scaled - n) / (n + 1)
        slope[n + 1] = (slope[n] * (scaled - n) + degree * value[n]) / (n + 1)
    pick = lattice(degree), np.arange(3)[:, None]
    return value[pick], slope[pick]


def elevation(degree: int, higher: int) -> gf.Array:
    """(nodes, higher's nodes): the same polynomial on a finer lattice."""
    _, r, s = lattice(higher) / higher
    return basis(degree, r, s)


def interpolation(nodes: gf.Array, at: gf.Array) -> gf.Array:
    """(len(nodes), len(at)): values at nodes in [−1, 1] ↦ values of their polynomial."""
    degree = len(nodes) - 1
    return np.linalg.solve(legvander(nodes, degree).T, legvander(at, degree).T)


def blend(degree: int) -> gf.Array:
    """(3, degree − 1, nodes): offsets at the inner nodes of each side ↦ offsets in the triangle.

    A side from vertex a to b with the offset (1 − ξ²)·e(ξ) adds 4·λa·λb·e(λb − λa), which is zero
    on the other sides. The part of degree k stays of degree k, so the k-th derivatives of a small
    triangle scale like hᵏ, as full order of accuracy needs.
    """
    ξ = np.linspace(-1, 1, degree + 1)[1:-1]
    λ = lattice(degree) / degree
    return np.array(
        [
            4 * a * b * interpolation(ξ, b - a) / (1 - ξ**2)[:, None]
            for a, b in zip(λ, np.roll(λ, -1, axis=0), strict=True)
        ]
    )
