import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

METHODS = ["nearest", "linear", "cubic"]
RNG = np.random.default_rng(0)
X, Y = np.cumsum(RNG.uniform(0.5, 2, 12)), -np.cumsum(RNG.uniform(0.5, 2, 9))
VALUES = RNG.normal(size=(12, 9))
POINTS = RNG.uniform([X[0], Y[-1]], [X[-1], Y[0]], (400, 2)).T


@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_scipy(method):
    axes, values = (X, Y[::-1]), VALUES[:, ::-1]
    if method == "cubic":
        expected = RectBivariateSpline(*axes, values).ev(*POINTS)
    else:
        expected = RegularGridInterpolator(axes, values, method)(POINTS.T)
    found = gf.GriddedModel(X, Y, VALUES, method)(*POINTS)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("masked", [False, True])
def test_a_domain_may_end_on_the_last_row_of_values(method, masked):
    x, y = np.arange(0, 1.01, 0.1), np.arange(-1, 0.55, 0.1)
    clean = 2 - y**3 + x[:, None]
    hole = (y > 0.05) | (x[:, None] > 0.75)
    values = np.ma.array(np.where(hole, -999, clean), mask=hole)
    model = gf.GriddedModel(x, y, values if masked else values.filled(np.nan), method)
    gf.Coupler().add("a", Block.rectangle((0, 0.7), (-1, 0), (9, 9), 4, Acoustic(1, model)))
    at = np.linspace(0, 0.7, 23)[:, None], np.linspace(-1, 1e-12, 24)
    np.testing.assert_allclose(model(*at), gf.GriddedModel(x, y, clean, method)(*at), 1e-10)
    with pytest.raises(gf.GlueframeError, match=r"lacks a value that \(0.3, 0.07\) needs.*filled"):
        model(0.3, 0.07)
    assert model.filled()(0.3, 0.4) == pytest.approx(2.3)


def test_cells_of_constant_values_may_end_on_the_outline():
    values = np.array([[np.nan, 3, 4, np.nan]] * 2)
    model = gf.GriddedModel([0, 1], [0.5, 1.5, 2.5, 3.5], values, "nearest")
    np.testing.assert_array_equal(model(0.5, [1 - 1e-12, 1, 2, 3, 3 + 1e-12]), [3, 3, 3, 4, 4])


@pytest.mark.parametrize(("rows", "degree"), [(2, 1), (3, 2), (4, 3)])
def test_a_cubic_is_exact_to_the_degree_that_a_strip_allows(rows, degree):
    y = np.linspace(Y[1], Y[rows], 7)
    for power in (degree, degree + 1):
        values = np.full((12, 9), np.nan)
        values[:, 1 : rows + 1] = np.outer(X, Y[1 : rows + 1] ** power)
        found = gf.GriddedModel(X, Y, values, "cubic")(5.0, y)
        assert np.allclose(found, 5 * y**power) == (power == degree)


@pytest.mark.parametrize("method", METHODS)
def test_an_infinite_value_is_no_speed_but_is_a_q(method):
    values = np.where(Y[4] < Y, np.inf, 30 + 0 * VALUES)
    model = gf.GriddedModel(X, Y, values, method)
    np.testing.assert_allclose(model(5.0, Y[2:6]), [np.inf, np.inf, 30, 30])
    with pytest.raises(gf.GlueframeError, match="speed must be positive and finite, but is inf at"):
        Acoustic(1, model).material(*POINTS)


@pytest.mark.parametrize("method", METHODS)
def test_the_transpose_is_that_of_the_interpolation(method):
    values = VALUES.copy()
    values[8:, :3] = values[10, 7] = np.nan
    model, points = gf.GriddedModel(X, Y, values, method), POINTS[:, POINTS[0] < X[7]]
    weights = np.random.default_rng(1).normal(size=points.shape[1])
    transposed = model._transposed(*points, weights)
    assert np.nansum(transposed * values) == pytest.approx(weights @ model(*points), rel=1e-12)
    assert not transposed[np.isnan(values)].any()


def test_a_bare_array_is_told_its_cure():
    with pytest.raises(gf.GlueframeError, match=r"speed must be.*gf.GriddedModel\(x, y, values\)$"):
        Acoustic(1000, np.full((101, 51), 1500.0))


def test_a_masked_value_of_a_function_is_not_read():
    fluid = Acoustic(1, lambda x, y: np.ma.masked_greater(x + 1, 5))
    with pytest.raises(gf.GlueframeError, match="speed must be positive and finite, but is nan at"):
        fluid.material(*POINTS)


def test_a_large_cubic_model_under_hills_is_exact():
    x, y = np.linspace(0, 1, 400), np.linspace(0, 1, 300)
    values = np.where(y > 0.8 + 0.1 * np.sin(3 * x[:, None]), np.nan, np.outer(x**3, y**3))
    x_at, y_at = np.random.default_rng(2).uniform(0, [1, 0.79], (20000, 2)).T
    found = gf.GriddedModel(x, y, values, "cubic")(x_at, y_at)
    np.testing.assert_allclose(found, (x_at * y_at) ** 3, rtol=0, atol=1e-13)
