"""The reference triangle and tetrahedron, and polynomials on their equispaced lattices.

Vertex 0 is the origin, and the others lie at 1 on the axes r, s and t. There the coordinates
λ = (1 − r − s − t, r, s, t) are the unit vectors.
"""

from functools import cache, lru_cache
from itertools import combinations, product

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_jacobi

import glueframe as gf

#: The highest degree of a map. Cells of degree q keep their order on q + 2, and q goes up to 8.
MAP_DEGREE = 10


@attrs.frozen(eq=False)
class Simplex:
    """A reference cell. Its sides have the coordinates τ of the cell of one dimension less.

    Attributes:
        sides: (sides, dimension), the vertices of each. A triangle's run anticlockwise.
        group_name: what a named set of sides is called.
    """

    name: str
    plural: str
    side_name: str
    group_name: str
    sides: gf.Indices = attrs.field(converter=np.array)

    @property
    def dimension(self) -> int:
        return self.sides.shape[1]

    @property
    def corners(self) -> gf.Array:
        """(vertices, dimension)."""
        return np.eye(self.dimension + 1)[:, 1:]

    @property
    def opposite(self) -> gf.Indices:
        """The vertex that each side lacks."""
        return sum(range(self.dimension + 1)) - self.sides.sum(axis=1)

    @property
    def edges(self) -> gf.Indices:
        """(edges, 2), their vertices."""
        return self.sides if self.dimension == 2 else np.array([*combinations(range(4), 2)])

    @property
    def parts(self) -> list[gf.Indices]:
        """The vertices of the edges, and then of the sides if those are no edges."""
        return [self.edges, self.sides][: self.dimension - 1]

    @property
    def tangents(self) -> gf.Array:
        """(sides, dimension − 1, dimension): ∂(r, s, t)/∂τ."""
        return self.corners[self.sides[:, 1:]] - self.corners[self.sides[:, :1]]

    @property
    def normals(self) -> gf.Array:
        """(sides, dimension), outward, and so long that n dS = cofactors(J)·normal dτ."""
        return np.vstack([np.ones(self.dimension), 0 - np.eye(self.dimension)])[self.opposite]


_SIMPLICES = {
    2: Simplex("triangle", "triangles", "edge", "edge group", [(0, 1), (1, 2), (2, 0)]),
    3: Simplex("tetrahedron", "tetrahedra", "face", "surface", [*combinations(range(4), 3)]),
}


def simplex(dimension: int) -> Simplex:
    return _SIMPLICES[dimension]


def side_points(*tau: gf.Array) -> gf.Array:
    """The points τ of each side, shaped (dimension, sides, points)."""
    cell = simplex(len(tau) + 1)
    steps = (cell.tangents[:, k].T[:, :, None] * each for k, each in enumerate(tau))
    return sum(steps, cell.corners[cell.sides[:, 0]].T[:, :, None])


@cache
def rule(exactness: int, dimension: int) -> tuple[gf.Array, gf.Array]:
    """A collapsed Gauss rule, with r running fastest: points (dimension, n), and weights."""
    points, weights = np.empty((0, 1)), np.ones(1)
    for k in range(dimension):
        up, up_weights = roots_jacobi(exactness // 2 + 1, k, 0)
        height = np.repeat((up + 1) / 2, len(weights))
        points = np.vstack([np.tile(points, len(up)) * (1 - height), height])
        weights = np.outer(up_weights / 2 ** (k + 1), weights).ravel()
    return points, weights


@cache
def lattice(degree: int, dimension: int = 2) -> gf.Indices:
    """(dimension + 1, nodes): degree · λ at each node, with r running fastest."""
    steps = product(range(degree + 1), repeat=dimension)
    return np.array([(degree - sum(n), *n[::-1]) for n in steps if sum(n) <= degree]).T


def node_number(degree: int, *steps: gf.Indices) -> gf.Indices:
    """The place in the lattice of the node at (r, s, t) = steps / degree."""
    own, table = lattice(degree, len(steps)), np.full((degree + 1,) * len(steps), -1)
    table[*own[1:]] = np.arange(own.shape[1])
    return table[steps]


def nodes_on(degree: int, vertices: gf.Indices, dimension: int) -> gf.Indices:
    """(k, nodes): the lattices of k edges, sides or relisted cells, given by their vertices."""
    steps = np.eye(dimension + 1, dtype=int)[vertices].mT @ lattice(degree, vertices.shape[1] - 1)
    return node_number(degree, *steps.swapaxes(0, 1)[1:])


def side_nodes(degree: int, dimension: int = 2) -> gf.Indices:
    """(sides, nodes): the lattice of each side, ends included."""
    return nodes_on(degree, simplex(dimension).sides, dimension)


def corner_nodes(degree: int, dimension: int) -> gf.Indices:
    return node_number(degree, *degree * np.eye(dimension + 1, dtype=int)[1:])


def basis(degree: int, *rs: gf.Array) -> gf.Array:
    """(nodes, *r.shape): the Lagrange polynomials of the lattice."""
    return _factors(degree, *rs)[0].prod(axis=0)


def gradient(degree: int, *rs: gf.Array) -> gf.Array:
    """(dimension, nodes, *r.shape): the derivatives of `basis`."""
    f, df = _factors(degree, *rs)
    return np.array(
        [
            (f[0] * df[k] - df[0] * f[k]) * np.delete(f, [0, k], axis=0).prod(axis=0)
            for k in range(1, len(f))
        ]
    )


def shared_jets(degree: int, *rs: gf.Array) -> gf.Array:
    """`basis` and then `gradient` at the points of a rule, which are asked for again and again."""
    return _jets(degree, len(rs), np.array(rs, float).tobytes())


@lru_cache(maxsize=32)
def _jets(degree: int, dimension: int, points: bytes) -> gf.Array:
    rs = np.frombuffer(points).reshape(dimension, -1)
    return np.array([basis(degree, *rs), *gradient(degree, *rs)])


def _factors(degree: int, *rs: gf.Array) -> tuple[gf.Array, gf.Array]:
    """A Lagrange polynomial is Π_k binomial(degree · λ_k, n_k): the factors, and their slopes."""
    scaled = degree * np.array([np.subtract.reduce([np.ones_like(rs[0]), *rs]), *rs])
    value, slope = np.ones((degree + 1, *scaled.shape)), np.zeros((degree + 1, *scaled.shape))
    for n in range(degree):
        value[n + 1] = value[n] * (scaled - n) / (n + 1)
        slope[n + 1] = (slope[n] * (scaled - n) + degree * value[n]) / (n + 1)
    pick = lattice(degree, len(rs)), np.arange(len(scaled))[:, None]
    return value[pick], slope[pick]


def elevation(degree: int, higher: int, dimension: int = 2) -> gf.Array:
    """(nodes, higher's nodes): the same polynomial on a finer lattice."""
    return basis(degree, *lattice(higher, dimension)[1:] / higher)


def interpolation(nodes: gf.Array, at: gf.Array) -> gf.Array:
    """(len(nodes), len(at)): values at nodes in [−1, 1] ↦ values of their polynomial."""
    degree = len(nodes) - 1
    return np.linalg.solve(legvander(nodes, degree).T, legvander(at, degree).T)


def blend(degree: int, dimension: int = 2) -> gf.Array:
    """(edges, degree − 1, nodes): offsets at the inner nodes of each edge ↦ offsets in the cell.

    An edge from vertex a to b with the offset (1 − ξ²)·e(ξ) adds 4·λa·λb·e(λb − λa), which is zero
    on the other edges. The part of degree k stays of degree k, so the k-th derivatives of a small
    cell scale like hᵏ, as full order of accuracy needs.
    """
    ξ = np.linspace(-1, 1, degree + 1)[1:-1]
    ends = lattice(degree, dimension)[simplex(dimension).edges] / degree
    return np.array([4 * a * b * interpolation(ξ, b - a) / (1 - ξ**2)[:, None] for a, b in ends])


def side_blend(degree: int) -> gf.Array:
    """(4, a side's nodes, nodes): as `blend`, for offsets of a side that vanish on its edges."""
    own = lattice(degree) / degree
    bubble = own.prod(axis=0)
    blends = []
    for λ in lattice(degree, 3)[simplex(3).sides] / degree:
        # On the lattice of degree − 3, the side's inner nodes are all nodes.
        shifted = (degree * (λ + (1 - λ.sum(axis=0)) / 3) - 1) / max(degree - 3, 1)
        blends.append(np.zeros((len(bubble), λ.shape[1])))
        if degree >= 3:
            inner = basis(degree - 3, *shifted[1:]) / bubble[bubble > 0, None]
            blends[-1][bubble > 0] = λ.prod(axis=0) * inner
    return np.array(blends)
