"""Point stencils, as interpolants and as sources in a wave problem with a known answer."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

from glueframe_sbp._line import ORDERS, minimum_cells, operator

pytestmark = pytest.mark.parametrize("order", ORDERS)

# Fields vary as exp(st). The damping hides the far end of the line [0, LENGTH] from the near one.
S, LENGTH = 2 + 20j, 6
# The reflection of p, and the map from (e, f) to (e*, f*).
ENDS = {
    "free, central": (-1, [[0, 0], [0, 1]]),
    "free, upwind": (-1, [[0, 0], [1, 1]]),
    "rigid, central": (1, [[1, 0], [0, 0]]),
    "rigid, upwind": (1, [[1, 1], [0, 0]]),
    "absorbing": (0, [[0.5, 0.5], [0.5, 0.5]]),
}


def matrix(order, cells, positions):
    first, weights = operator(order).point_weights(cells, np.asarray(positions, dtype=float))
    assert first.min() >= 0
    rows = np.zeros((len(first), cells + 1))
    np.put_along_axis(rows, first[:, None] + np.arange(weights.shape[1]), weights, axis=1)
    return rows


@cache
def resolvent(order, cells, end):
    """Solves s·p + ∂v = the first load and s·v + ∂p = the second, with the loads times H."""
    norm = sparse.diags_array(operator(order).norm(cells))
    q, mass = norm @ operator(order).plus(cells), S * LENGTH / cells * norm
    system = sparse.block_array([[mass, q], [q, mass]])
    for node, normal, name in [(0, -1, end), (cells, 1, "absorbing")]:
        trace = sparse.coo_array(
            ([1, normal], ([0, 1], [node, cells + 1 + node])), (2, 2 * cells + 2)
        )
        system += trace.T @ sparse.coo_array((ENDS[name][1] - np.eye(2))[::-1]) @ trace
    return splu(system.tocsc()).solve


def source_error(order, cells, position, weights=None):
    """The worst error in the waves between x = 0.7 and 0.8, against the direct wave's size."""
    x, source = np.linspace(0, LENGTH, cells + 1), position * LENGTH / cells
    weights = matrix(order, cells, [position])[0] if weights is None else weights
    direct, image = np.exp(-S * (x - source)) / 2, np.exp(-S * (x + source)) / 2
    errors = []
    for end, (reflection, _) in ENDS.items():
        for field, sign in [([1, 0], 1), ([0, 1], -1)]:
            u = resolvent(order, cells, end)(np.kron(field, weights)).reshape(2, -1)
            error = abs((u - direct - sign * reflection * image) / direct)
            errors.append(error[:, (x > 0.7) & (x < 0.8)].max())
    return max(errors)


@pytest.mark.parametrize("spare", [0, 1, 2, 3, 9, 200])
def test_is_exact_to_half_its_order(order, spare):
    cells = minimum_cells(order) + spare
    positions = np.linspace(0, cells, 6 * cells + 1)
    nodal, wanted = (
        np.vander(2 * x / cells - 1, order // 2 + 1) for x in (positions[::6], positions)
    )
    assert_allclose(matrix(order, cells, positions) @ nodal, wanted, rtol=0, atol=1e-13)


def test_is_not_exact_beyond_that_at_an_end(order):
    assert abs(matrix(order, 40, [0]) @ np.arange(41.0) ** (order // 2 + 1)) > 1e-3


@pytest.mark.parametrize("position", [30, 30.3, 99.5, 100, 169.9])
def test_is_exact_below_its_order_inside_and_no_further(order, position):
    powers = np.vander((np.arange(201) - position) / 4, order + 1, increasing=True)
    moments = matrix(order, 200, [position])[0] @ powers
    assert_allclose(moments[:-1], np.eye(order)[0], rtol=0, atol=1e-12)
    assert abs(moments[-1]) > 1e-7


def test_forgives_rounding_at_the_ends(order):
    assert_allclose(
        matrix(order, 40, [-1e-13, 40 + 1e-13]), matrix(order, 40, [0, 40]), rtol=0, atol=1e-10
    )


def test_takes_no_positions(order):
    first, weights = operator(order).point_weights(40, np.empty(0))
    assert (first.shape, len(weights)) == ((0,), 0)


def test_source_is_a_high_derivative(order):
    """Its repeated integrals exist, which leaves the sawteeth unexcited, in every cell."""
    cells = 130
    norm, derivative = operator(order).norm(cells), operator(order).plus(cells).toarray()
    sources = (matrix(order, cells, np.arange(cells) + 0.3) / norm).T
    for _ in range(order // 2 + 1):
        sources /= abs(sources).max(axis=0)
        integrals = np.linalg.lstsq(derivative, sources, rcond=1e-12)[0]
        assert abs(derivative @ integrals - sources).max() < 1e-10
        sources = integrals


@pytest.mark.parametrize("position", [0, 0.3, 1, 2.5, 7, "inside"])
def test_source_keeps_the_order_of_the_scheme(order, position):
    """The closure of order 8 reaches its rate only on fine grids, wherever the source is."""
    grids = np.array([600, 2400, 4800] if order != 8 else [600, 9600, 19200])
    errors = np.array(
        [source_error(order, n, n / 20 + 0.37 if position == "inside" else position) for n in grids]
    )
    assert np.log2(errors[1] / errors[2]) > order // 2 + 0.7
    assert errors[0] < {2: 0.25, 4: 9e-3, 6: 6e-3, 8: 8e-4, 10: 4e-4}[order]


def test_source_on_one_node_would_not_converge(order):
    assert source_error(order, 2400, 60, weights=np.eye(1, 2401, 60)[0]) > 0.1
