"""What a system does with states."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import glueframe as gf
from pairs import Bare, closed, half, noise, pair
from paper_problem import exact


@pytest.fixture(scope="module")
def system():
    coupler = pair(half("sbp", "left"), half("dg", "right"))
    coupler.source(gf.PointSource((0.5, 0.1), lambda t: np.sin(20 * t), field="p"))
    return closed(coupler)


def test_steps_are_equal_and_the_first_state_is_kept(system):
    u0 = system.state(exact(0.0))
    before = u0.copy()
    run = system.solve(u0, until=0.1, dt=0.003)
    np.testing.assert_allclose(run.times, np.arange(35) * 0.1 / 34)
    np.testing.assert_array_equal(u0, before)
    assert len(system.solve(u0, until=0.07, dt=0.01).times) == 8
    np.testing.assert_array_equal(system.solve(u0, until=0).state, u0)


def test_stepping_is_of_fourth_order_with_a_source(system):
    u0 = system.state(exact(0.0))
    wanted = solve_ivp(system.rhs, (0, 0.3), u0, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    errors = [system.energy(system.solve(u0, 0.3, dt).state - wanted) for dt in (0.005, 0.0025)]
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(4, abs=0.15)


def test_receivers_hear_the_exact_solution():
    system = closed(pair(half("sbp", "left"), half("dg", "right")))
    receivers = {"block": (-0.43, 0.21), "triangles": (0.61, -0.37)}
    run = system.solve(system.state(exact(0.0)), 0.5, receivers=receivers)
    for name, point in receivers.items():
        for field, wanted in exact(run.times)(*point).items():
            np.testing.assert_allclose(run.traces[name][field], wanted, atol=0.02)


def test_the_required_members_are_enough():
    halves = half("sbp", "left"), half("dg", "right")
    full, bare = closed(pair(*halves)), closed(pair(*map(Bare.of, halves)))
    u = noise(full)
    np.testing.assert_allclose(bare.solve(u, 0.1).state, full.solve(u, 0.1).state, atol=1e-12)
    assert abs(bare.matrix() - full.matrix()).max() < 1e-10
    with pytest.raises(gf.GlueframeError, match="left, right, which cannot evaluate at points"):
        bare.solve(u, 0.1, receivers={"ear": (0.5, 0.5)})


@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda x, y: {"pressure": x}, "unknown field 'pressure'.*p, vx, vy"),
        (lambda x, y: {"p": np.where(x > 0.9, np.nan, 0)}, r"p of .* is nan at \(0\.9"),
        (lambda x, y: {"p": 1j * x}, "real numbers"),
        (lambda x, y: {"p": [1, 2]}, "shape"),
        (lambda x, y: x, "dict by field name"),
    ],
)
def test_a_bad_state_function_is_refused(system, fn, message):
    with pytest.raises(gf.GlueframeError, match=message):
        system.state(fn)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": -1}, "until must be"),
        ({"until": np.inf}, "until must be"),
        ({"dt": 0}, "dt must be"),
        ({"dt": np.nan}, "dt must be"),
        ({"u0": np.zeros(3)}, "system.state"),
        ({"receivers": {"lost": (3, 0)}}, r"receiver 'lost' at \(3, 0\) is outside"),
        ({"receivers": {"odd": (0, 0, 0)}}, "receiver 'odd' must be two finite numbers"),
    ],
)
def test_bad_arguments_to_solve_are_refused(system, arguments, message):
    with pytest.raises(gf.GlueframeError, match=message):
        system.solve(**{"u0": system.state(), "until": 0.1, **arguments})
