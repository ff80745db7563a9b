"""The triangle (0, 0), (1, 0), (0, 1): its orthonormal polynomials and its quadratures."""

from functools import cache

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi, roots_legendre

import glueframe as gf
from glueframe_dg._mesh.lattice import side_points

MAX_DEGREE = 8


def mode_count(degree: int) -> int:
    """The dimension of the polynomials of this degree in two variables."""
    return (degree + 1) * (degree + 2) // 2


def basis(degree: int, r: gf.Array, s: gf.Array) -> gf.Array:
    """Dubiner's polynomials, by increasing degree along a new last axis."""
    return _jets(degree, r, s)[0]


@cache
def gauss(count: int) -> tuple[gf.Array, gf.Array]:
    """Gauss points and weights on [0, 1]."""
    points, weights = roots_legendre(count)
    return (points + 1) / 2, weights / 2


@cache
def cubature(exactness: int) -> tuple[gf.Array, gf.Array, gf.Array]:
    """Inner points r and s, and positive weights, exact on polynomials of this degree."""
    count = exactness // 2 + 1
    along, along_weights = gauss(count)
    up, up_weights = roots_jacobi(count, 1, 0)
    s = np.repeat((up + 1) / 2, count)
    return np.tile(along, count) * (1 - s), s, np.outer(up_weights / 4, along_weights).ravel()


@cache
def cubature_jets(degree: int, exactness: int) -> gf.Array:
    """`basis`, and its ∂/∂r and ∂/∂s, at the points of a `cubature`: (3, points, modes)."""
    return _jets(degree, *cubature(exactness)[:2])


@cache
def side_basis(degree: int, nodes: int) -> gf.Array:
    """`basis` at the Gauss points of the sides, shaped (sides, nodes, modes)."""
    return basis(degree, *side_points(gauss(nodes)[0]))


@cache
def differentiation(degree: int) -> gf.Array:
    """From a polynomial's modes to those of ∂/∂r and ∂/∂s of it, shaped (2, modes, modes)."""
    jets = cubature_jets(degree, 2 * degree)
    return _chop((jets[0].T * cubature(2 * degree)[2]) @ jets[1:])


@cache
def restriction(degree: int) -> gf.Array:
    """From a polynomial's modes to its Legendre modes on each side: (sides, degree + 1, modes)."""
    tau, weights = gauss(degree + 1)
    return _chop((gf.legendre(tau, degree + 1).T * weights) @ basis(degree, *side_points(tau)))


def _chop(matrix: gf.Array) -> gf.Array:
    """Make exact the zeros that orthogonality gives, so that kernels can skip them."""
    return np.where(np.abs(matrix) > 1e-10, matrix, 0.0)


def _jets(degree: int, r: gf.Array, s: gf.Array) -> gf.Array:
    """Each polynomial with its two derivatives, shaped (3, ..., modes).

    Mode (i, j) is Q_i·P_j^(2i+1, 0)(2s − 1), with Q_i = (1 − s)^i·P_i((2r + s − 1)/(1 − s)).
    Legendre's recurrence gives Q_i with no division, so the corner s = 1 is no special case.
    """
    one, zero = np.ones_like(r), np.zeros_like(r)
    across = np.array([2 * r + s - 1, 2 * one, one])
    width_squared = np.array([(1 - s) ** 2, zero, 2 * (s - 1)])
    q = [np.array([one, zero, zero]), across]
    for i in range(1, degree):
        q.append(
            ((2 * i + 1) * _times(across, q[i]) - i * _times(width_squared, q[i - 1])) / (i + 1)
        )
    modes = []
    for total in range(degree + 1):
        for i in range(total + 1):
            j, alpha = total - i, 2 * i + 1
            slope = (j + alpha + 1) * eval_jacobi(j - 1, alpha + 1, 1, 2 * s - 1) if j else zero
            jacobi = np.array([eval_jacobi(j, alpha, 0, 2 * s - 1), zero, slope])
            modes.append(np.sqrt(2 * alpha * (total + 1)) * _times(q[i], jacobi))
    return np.stack(modes, axis=-1)


def _times(f: gf.Array, g: gf.Array) -> gf.Array:
    """The product rule, on values stacked with their derivatives."""
    return np.concatenate([f[:1] * g[0], f[1:] * g[0] + f[0] * g[1:]])
