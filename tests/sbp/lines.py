"""Measurements that apply to any one-dimensional operator."""

import numpy as np
from numpy.testing import assert_allclose

import glueframe as gf


def read(operator, cells, positions):
    """The point weights as a matrix."""
    first, weights = operator.point_weights(cells, positions)
    rows = np.zeros((len(positions), cells + 1))
    np.put_along_axis(rows, first[:, None] + np.arange(weights.shape[1]), weights, axis=1)
    return rows


def projection_errors(operator, cells, function):
    """The largest errors on the way to the glue, and on the way back."""
    pair, x = operator.projection(cells), operator.nodes(cells)
    points, weights = np.polynomial.legendre.leggauss(20)
    tau = (points + 1) / 2
    values = function(x[:-1, None] + np.diff(x)[:, None] * tau)
    modal = (values * weights / 2 @ gf.legendre(tau, pair.modes)).ravel()
    return (
        abs(pair.to_glue @ function(x) - modal).max(),
        abs(pair.from_glue @ modal - function(x)).max(),
    )


def assert_projection_is_exact(operator, cells):
    """And H-compatible. Returns the most that it amplifies a grid function by."""
    pair, x, norm = operator.projection(cells), operator.nodes(cells), operator.norm(cells)
    lengths = np.diff(x).repeat(pair.modes)
    to_glue = pair.to_glue.toarray()
    assert_allclose(norm[:, None] * pair.from_glue.toarray(), to_glue.T * lengths, atol=1e-14)
    assert pair.degree == operator.degree - 1 or operator._most_cells
    for n in range(operator.degree):
        assert max(projection_errors(operator, cells, lambda s, n=n: (s / x[-1]) ** n)) < 1e-11
    return np.linalg.norm(np.sqrt(lengths)[:, None] * to_glue / np.sqrt(norm), 2)
