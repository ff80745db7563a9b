"""stable_dt against the spectrum, and against long runs."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._steppers.limit import GROWTH
from glueframe._steppers.low_storage import METHODS
from pairs import PAIRINGS, closed, half, noise, pair


def true_limit(spectrum, method):
    steps = np.linspace(3, 13, 1000)[:, None] / np.abs(spectrum).max()
    growing = np.abs(method.amplification(steps * spectrum)) > 1 + 1e-9
    return steps[growing.any(axis=1).argmax(), 0]


@pytest.mark.parametrize("method", [each for pair in METHODS.values() for each in pair])
def test_the_stability_region_holds_the_shrunken_set_of_growth(method):
    z = np.linspace(0, 14, 2000)[:, None] * np.exp(1j * np.linspace(np.pi / 2, np.pi, 200))
    amplification, steering = method.amplification, method.steering
    reached = z[np.abs(amplification(z)) <= GROWTH]
    assert np.abs(amplification(steering.shrink * reached)).max() <= 1 + 1e-12
    assert np.abs(amplification((steering.shrink + 0.02) * reached)).max() > 1.01


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize("upwind", [0.0, 1.0, 5.0])
def test_stable_dt_is_just_below_the_true_limit(left, right, upwind):
    system = closed(pair(half(left, "left"), half(right, "right"), upwind))
    spectrum = np.linalg.eigvals(system.matrix().toarray())
    for order in METHODS:
        stepper = gf.RungeKutta(order)
        limit = true_limit(spectrum, stepper._method(system._operator))
        assert 0.8 * limit < system.stable_dt(stepper) < 0.98 * limit
        with pytest.raises(gf.GlueframeError, match="above the stability limit"):
            system.solve(system.state(), until=1000 * limit, dt=1.03 * limit, stepper=stepper)


@pytest.mark.parametrize("upwind", [0.0, 1.0])
def test_noise_does_not_grow_in_twenty_thousand_steps(upwind):
    system = closed(pair(half("sbp", "left"), half("dg", "right"), upwind))
    u = noise(system)
    run = system.solve(u, until=20_000 * system.stable_dt())
    assert len(run.times) == 20_001
    assert 0 < system.energy(run.state) < system.energy(u)
