"""stable_dt against the spectrum, and against long runs."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._steppers.limit import STEERING
from glueframe._steppers.low_storage import METHODS
from pairs import PAIRINGS, closed, half, noise, pair


def true_limit(spectrum, order):
    steps = np.linspace(3, 10, 1400)[:, None] / np.abs(spectrum).max()
    growing = np.abs(METHODS[order].amplification(steps * spectrum)) > 1 + 1e-9
    return steps[growing.any(axis=1).argmax(), 0]


@pytest.mark.parametrize("order", METHODS)
def test_the_stability_region_holds_the_shrunken_set_of_growth(order):
    z = np.linspace(0, 12, 2000)[:, None] * np.exp(1j * np.linspace(np.pi / 2, np.pi, 200))
    amplification, steering = METHODS[order].amplification, STEERING[order]
    reached = z[np.abs(amplification(z)) <= steering.growth]
    assert np.abs(amplification(steering.shrink * reached)).max() <= 1 + 1e-12
    assert np.abs(amplification((steering.shrink + 0.02) * reached)).max() > 1.01


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize("upwind", [0.0, 1.0, 5.0])
def test_stable_dt_is_just_below_the_true_limit(left, right, upwind):
    system = closed(pair(half(left, "left"), half(right, "right"), upwind))
    spectrum = np.linalg.eigvals(system.matrix().toarray())
    for order in METHODS:
        limit, stepper = true_limit(spectrum, order), gf.RungeKutta(order)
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
