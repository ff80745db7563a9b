"""The first derivatives: summation by parts, exactness, and published figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import classical_operator
import glueframe as gf
from glueframe_sbp._line import ORDERS, minimum_cells, operator

pytestmark = pytest.mark.parametrize("order", ORDERS)


@pytest.mark.parametrize("spare", [0, 1, 30])
def test_sums_by_parts(order, spare):
    cells = minimum_cells(order) + spare
    norm = operator(order).norm(cells)
    q = norm[:, None] * operator(order).plus(cells).toarray()
    assert norm.min() > 0.1
    assert_allclose(q + q.T, np.diag([-1, *[0] * (cells - 1), 1]), rtol=0, atol=5e-16)


@pytest.mark.parametrize("spare", [0, 1, 30])
def test_is_exact_to_half_its_order_and_no_further(order, spare):
    cells = minimum_cells(order) + spare
    x, derivative = np.linspace(-1, 1, cells + 1), operator(order).plus(cells)
    errors = [
        abs(derivative @ x**k - k * x ** max(k - 1, 0) * 2 / cells).max()
        for k in range(order // 2 + 2)
    ]
    assert max(errors[:-1]) < 5e-15
    assert errors[-1] > 1e-8


def test_interior_is_exact_to_its_order_and_no_further(order):
    k = np.arange(1.0, order // 2 + 1)
    slopes = [
        2 * operator(order).plus.interior[order // 2 + 1 :] @ k**power
        for power in range(1, order + 2, 2)
    ]
    assert_allclose(slopes[:-1], np.eye(order // 2)[0], rtol=0, atol=1e-11)
    assert abs(slopes[-1]) > 0.5


def test_norm_integrates_below_its_order_and_no_further(order):
    cells = minimum_cells(order) + 1
    x, norm = np.linspace(0, 1, cells + 1), operator(order).norm(cells) / cells
    errors = [abs(norm @ x**k - 1 / (k + 1)) for k in range(order + 1)]
    assert max(errors[:-1]) < 1e-15
    assert errors[-1] > 1e-12


def test_spectral_radius(order):
    radius = abs(np.linalg.eigvals(operator(order).plus(120).toarray())).max()
    assert radius == pytest.approx({2: 1.0, 4: 1.37, 6: 1.8, 8: 1.73, 10: 1.84}[order], abs=0.006)


def test_first_weight_is_the_published_one(order):
    published = {2: 1 / 2, 4: 17 / 48, 6: 13649 / 43200, 8: 1498139 / 5080320}
    published[10] = 5261271563 / 18289152000
    assert operator(order).weights[0, 0] == published[order]


def test_table_is_what_the_conditions_give(order):
    weights, rows = classical_operator.closure(order)
    assert_array_equal(operator(order).weights[0], weights.astype(float))
    assert_array_equal(operator(order).plus.near, (rows / weights[:, None]).astype(float))
    assert_array_equal(
        operator(order).plus.interior[order // 2 + 1 :],
        classical_operator.central(order).astype(float),
    )


def test_refuses_too_few_cells(order):
    with pytest.raises(gf.GlueframeError, match=f"needs {minimum_cells(order)} cells"):
        operator(order).plus(minimum_cells(order) - 1)
