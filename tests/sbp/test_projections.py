"""The projections between a grid line and its piecewise polynomials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import glueframe as gf
from glueframe_sbp._line import ORDERS, minimum_cells, operator, projection
from glueframe_sbp._line._table import stored
from published import published_coefficients, published_projection
from write_tables import derived

pytestmark = pytest.mark.parametrize("order", ORDERS)


def errors(pair, fn):
    """On a function of [−1, 1]: the error to the glue by interval, and from it by node."""
    cells = pair.from_glue.shape[0] - 1
    points, weights = np.polynomial.legendre.leggauss(pair.modes + 2)
    tau = (points + 1) / 2
    values = fn(2 * (np.arange(cells)[:, None] + tau) / cells - 1)
    modal = (values * weights / 2 @ gf.legendre(tau, pair.modes)).ravel()
    nodal = fn(np.linspace(-1, 1, cells + 1))
    to_glue = abs(pair.to_glue @ nodal - modal).reshape(cells, -1).max(axis=1)
    return to_glue, abs(pair.from_glue @ modal - nodal)


def monomial(degree):
    return lambda x: x**degree


@pytest.mark.parametrize("spare", [0, 1, 2, 40])
def test_is_compatible_with_the_norm(order, spare):
    cells = minimum_cells(order) + spare
    pair, norm = projection(order, cells), operator(order).norm(cells)
    pairing = norm[:, None] * pair.from_glue.toarray()
    assert_allclose(pairing, pair.to_glue.toarray().T, rtol=5e-16, atol=0)


@pytest.mark.parametrize("spare", [0, 1, 2, 5, 1000])
def test_is_exact_to_its_degree(order, spare):
    pair = projection(order, minimum_cells(order) + spare)
    assert (pair.modes, pair.degree) == (order, order // 2 - 1)
    for degree in range(pair.degree + 1):
        assert max(map(np.max, errors(pair, monomial(degree)))) < 5e-15


def test_is_not_exact_beyond_its_degree(order):
    pair = projection(order, 30)
    assert max(map(np.max, errors(pair, monomial(pair.degree + 1)))) > 1e-5


def test_interior_is_exact_below_the_order_and_no_further(order):
    pair = projection(order, 40)
    for degree in range(order + 1):
        for error in errors(pair, lambda x, degree=degree: (4 * x) ** degree):
            middle = error[18:-18].max()
            assert middle < 1e-14 if degree < order else middle > 1e-7


def test_hardly_amplifies_anything(order):
    """The norm from H to L² multiplies the penalties, and so it bears on the time step."""

    def gain(cells):
        to_glue = projection(order, cells).to_glue.toarray()
        return np.linalg.norm(to_glue / np.sqrt(operator(order).norm(cells)), 2)

    assert gain(64) == pytest.approx({6: 1.001, 8: 1.002, 10: 1.013}.get(order, 1), abs=5e-4)
    assert max(gain(minimum_cells(order) + spare) for spare in range(16)) < 1.021


def test_table_is_what_the_derivation_gives(order):
    fresh = derived(order)
    assert fresh.keys() == stored("table", order).keys()
    for name, values in fresh.items():
        # The fit is ill-conditioned, so its last digits depend on the linear algebra library.
        tolerance = 1e-7 if name == "projection_closure" else 0
        assert_allclose(stored("table", order)[name], values, rtol=0, atol=tolerance, err_msg=name)


def test_interior_is_the_published_one(order):
    interior, _ = published_coefficients(order)
    row = projection(order, 40).from_glue.toarray()[20].reshape(40, order)
    assert_allclose(row, np.pad(interior, [(20 - order // 2,) * 2, (0, 0)]), rtol=0, atol=1e-13)


def test_published_pair_is_exact_to_its_degree(order):
    pair = published_projection(order, 40)
    for degree in range(pair.degree + 1):
        assert max(map(np.max, errors(pair, monomial(degree)))) < 1e-10


def test_refuses_what_has_no_operator(order):
    with pytest.raises(gf.GlueframeError, match=f"one of .*, not {order + 1}"):
        projection(order + 1, 40)
    with pytest.raises(gf.GlueframeError, match=f"needs {minimum_cells(order)} cells"):
        projection(order, minimum_cells(order) - 1)
