"""Linear algebra without rounding, on numpy arrays of fractions."""

from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Exact: TypeAlias = NDArray[np.object_]


def exact(values: np.ndarray | list) -> Exact:
    """Integers or floats as the fractions that they are."""
    return np.vectorize(Fraction, otypes=[object])(np.asarray(values).astype(object))


def solve(matrix: Exact, right: Exact) -> Exact:
    """The one x with matrix·x = right, where some of the equations may be redundant."""
    rows = np.column_stack([matrix, right])
    unknowns = matrix.shape[1]
    for k in range(unknowns):
        candidates = k + np.flatnonzero(rows[k:, k])
        if not candidates.size:
            raise ArithmeticError(f"the equations leave unknown {k} open")
        rows[[k, candidates[0]]] = rows[[candidates[0], k]]
        used = np.flatnonzero(rows[k])
        rows[k, used] /= Fraction(rows[k, k])
        others = np.setdiff1d(np.flatnonzero(rows[:, k]), k)
        rows[np.ix_(others, used)] -= np.outer(rows[others, k], rows[k, used])
    if rows[unknowns:].any():
        raise ArithmeticError("the equations contradict each other")
    return rows[:unknowns, unknowns:].reshape(unknowns, *right.shape[1:])
