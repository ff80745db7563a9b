"""Determinants and cofactors of many Jacobians at once, which lie along the first two axes."""

import numpy as np

import glueframe as gf


def cross(a: gf.Array, b: gf.Array) -> gf.Array:
    """a × b, for vectors of the plane along the first axis."""
    return a[0] * b[1] - a[1] * b[0]


def determinant(jacobian: gf.Array) -> gf.Array:
    if len(jacobian) == 2:
        return jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]
    return sum(jacobian[k, 0] * _minor(jacobian, k, 0) for k in range(3))  # type: ignore[return-value]


def cofactors(jacobian: gf.Array) -> gf.Array:
    """J·∂r/∂x_i from ∂x_i/∂r, both indexed [i, r, ...]."""
    if len(jacobian) == 2:
        return np.array([[jacobian[1, 1], -jacobian[1, 0]], [-jacobian[0, 1], jacobian[0, 0]]])
    return np.array([[_minor(jacobian, i, r) for r in range(3)] for i in range(3)])


def _minor(a: gf.Array, i: int, r: int) -> gf.Array:
    return a[i - 2, r - 2] * a[i - 1, r - 1] - a[i - 2, r - 1] * a[i - 1, r - 2]
