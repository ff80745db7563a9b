"""The reference triangle and tetrahedron: their orthonormal polynomials and their quadratures.

A side is the reference cell of one dimension less. Points are shaped (dimension, ...).
"""

from functools import cache, reduce
from itertools import accumulate, product
from math import comb, prod

import numpy as np
from scipy.linalg import block_diag, null_space

import glueframe as gf
from glueframe_dg._mesh.lattice import rule, side_points, simplex

MAX_DEGREE = 8


def mode_count(dimension: int, degree: int) -> int:
    """How many polynomials of this degree there are."""
    return comb(degree + dimension, dimension)


@cache
def mode_degrees(dimension: int, degree: int) -> gf.Indices:
    """(modes, dimension): the degree of each mode in r, then in r and s, and last in all."""
    sums = (tuple(accumulate(n)) for n in product(range(degree + 1), repeat=dimension))
    return np.array(sorted((n for n in sums if n[-1] <= degree), key=lambda n: n[::-1]))


def basis(degree: int, rs: gf.Array) -> gf.Array:
    """Dubiner's polynomials, by increasing degree along a new last axis."""
    return _jets(degree, rs)[0]


@cache
def cubature_jets(dimension: int, degree: int, exactness: int) -> gf.Array:
    """`basis`, and its derivatives, at the points of a `rule`: (1 + dimension, points, modes)."""
    return _jets(degree, rule(exactness, dimension)[0])


def medians(dimension: int) -> gf.Array:
    """As rows: from the middle of the first k corners to the next. Derivatives along these are the
    sparsest, as the polynomials share their symmetries."""
    corners = simplex(dimension).corners
    return np.array([corners[k] - corners[:k].mean(axis=0) for k in range(1, dimension + 1)])


def differentiation(dimension: int, degree: int) -> gf.Array:
    """From a polynomial's modes to those of its slope along each of the `medians`."""
    jets = cubature_jets(dimension, degree, 2 * degree)
    slopes = np.tensordot(medians(dimension), jets[1:], 1)
    return _chop((jets[0].T * rule(2 * degree, dimension)[1]) @ slopes)


def side_rule(dimension: int, count: int) -> tuple[gf.Array, gf.Array]:
    """The nodes of a side in its own coordinates, `count` of them each way, and their weights."""
    return rule(2 * count - 1, dimension - 1)


def flip(dimension: int, count: int) -> gf.Indices:
    """For each node of a side, the one in its place when the side's first two corners swap."""
    return np.arange(count ** (dimension - 1)).reshape(-1, count)[:, ::-1].ravel()


@cache
def side_basis(dimension: int, degree: int, count: int) -> gf.Array:
    """`basis` at the nodes of the sides, shaped (sides, nodes, modes)."""
    return basis(degree, side_points(*side_rule(dimension, count)[0]))


def restriction(dimension: int, degree: int) -> list[gf.Array]:
    """The factors that in turn take a polynomial's modes to its modes on each side.

    Only the first two sides have few entries. So a tetrahedron is first turned about its last
    corner, to bring each of the others into the place of the second.
    """
    tau, weights = side_rule(dimension, degree + 1)
    sides = _chop((basis(degree, tau).T * weights) @ side_basis(dimension, degree, degree + 1))
    if dimension == 2:
        return [np.concatenate(sides)]
    (rs, weights), cell = rule(2 * degree, dimension), simplex(dimension)
    shares, turns = np.vstack([1 - rs.sum(axis=0), rs]), []
    for (a, b, c), opposite in zip(cell.sides[1:], cell.opposite[1:], strict=True):
        turned = basis(degree, cell.corners[[a, b, opposite, c]].T @ shares)
        turns.append(_chop((basis(degree, rs).T * weights) @ turned))
    return [np.vstack(turns), block_diag(np.concatenate(sides[:2]), sides[1], sides[1])]


@cache
def side_evaluation(dimension: int, count: int) -> list[gf.Array]:
    """The factors that in turn take a side's modes to its nodes, of which it has as many.

    The modes are orthonormal, and the polynomials come first. Along the first axis each is one
    of Legendre's, which the last factor evaluates.
    """
    tau, weights = side_rule(dimension, count)
    legendre = basis(count - 1, rule(2 * count - 1, 1)[0])
    if dimension == 2:
        return [legendre]
    along, roots = np.kron(np.eye(count), legendre), np.sqrt(weights.reshape(count, -1).sum(axis=1))
    first, others = _chop(np.linalg.solve(along, basis(count - 1, tau))), []
    for i, unit in enumerate(np.eye(count)):
        rest = null_space(first[i::count].T * roots) / roots[:, None]
        others.append(np.kron(rest, unit[:, None]))
    return [np.hstack([first, *others]), along]


def side_parities(dimension: int, count: int) -> gf.Array:
    """The sign that `flip` gives each of a side's modes."""
    values = reduce(np.matmul, side_evaluation(dimension, count)[::-1])
    return np.sign((values * values[flip(dimension, count)]).sum(axis=0))


def _chop(matrix: gf.Array) -> gf.Array:
    """Make exact the zeros that orthogonality gives, so that kernels can skip them."""
    return np.where(np.abs(matrix) > 1e-10, matrix, 0.0)


def _jets(degree: int, rs: gf.Array) -> gf.Array:
    """Each polynomial with its derivatives, shaped (1 + dimension, ..., modes).

    A mode has a factor wⁿ·P_n^(α, 0)(2x/w − 1) for each coordinate x, where w is 1 less the later
    coordinates. α is twice the degree of the earlier factors, and the number of those.
    """
    dimension, ones = len(rs), np.ones(np.shape(rs)[1:])
    one, *coordinates = np.multiply.outer(np.eye(dimension + 1), ones)
    for jet, values in zip(coordinates, rs, strict=True):
        jet[0] = values

    @cache
    def factors(axis: int, before: int) -> list[gf.Array]:
        width = one - sum(coordinates[axis + 1 :])
        return _jacobi(
            degree - before, 2 * before + axis, one, 2 * coordinates[axis] - width, width
        )

    modes = []
    for sums in mode_degrees(dimension, degree).tolist():
        mode = np.sqrt(prod(2 * total + axis + 1 for axis, total in enumerate(sums))) * one
        for axis, (before, total) in enumerate(zip([0, *sums], sums, strict=False)):
            mode = _times(mode, factors(axis, before)[total - before])
        modes.append(mode)
    return np.stack(modes, axis=-1)


def _jacobi(degree: int, alpha: int, one: gf.Array, y: gf.Array, w: gf.Array) -> list[gf.Array]:
    """The jets of wⁿ·P_n^(α, 0)(y/w). The recurrence never divides by w, which may be 0."""
    found, square = [one, ((alpha + 2) * y + alpha * w) / 2], _times(w, w)
    for n in range(2, degree + 1):
        m = 2 * n + alpha
        last = (m - 1) * _times(m * (m - 2) * y + alpha**2 * w, found[-1])
        earlier = 2 * (n + alpha - 1) * (n - 1) * m * _times(square, found[-2])
        found.append((last - earlier) / (2 * n * (n + alpha) * (m - 2)))
    return found


def _times(f: gf.Array, g: gf.Array) -> gf.Array:
    """The product rule, on values stacked with their derivatives."""
    return np.concatenate([f[:1] * g[0], f[1:] * g[0] + f[0] * g[1:]])
