"""stable_dt against the spectrum, and against long runs."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._steppers.limit import GROWTH, SHRINK
from glueframe._steppers.runge_kutta import CARPENTER_KENNEDY
from pairs import PAIRINGS, closed, half, noise, pair


def amplification(z):
    u, k = np.ones_like(z), 0
    for a, b in zip(CARPENTER_KENNEDY.a, CARPENTER_KENNEDY.b, strict=True):
        k = a * k + z * u
        u = u + b * k
    return np.abs(u)


def true_limit(system):
    spectrum = np.linalg.eigvals(system.matrix().toarray())
    steps = np.linspace(3, 5, 400)[:, None] / np.abs(spectrum).max()
    return steps[(amplification(steps * spectrum) > 1 + 1e-9).any(axis=1).argmax(), 0]


def test_the_stability_region_holds_the_shrunken_set_of_growth():
    z = np.linspace(0, 6, 1000)[:, None] * np.exp(1j * np.linspace(np.pi / 2, np.pi, 200))
    reached = z[amplification(z) <= GROWTH]
    assert amplification(SHRINK * reached).max() <= 1 + 1e-12
    assert amplification((SHRINK + 0.02) * reached).max() > 1.01


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize("upwind", [0.0, 1.0, 5.0])
def test_stable_dt_is_just_below_the_true_limit(left, right, upwind):
    system = closed(pair(half(left, "left"), half(right, "right"), upwind))
    limit = true_limit(system)
    assert 0.8 * limit < system.stable_dt() < 0.98 * limit
    with pytest.raises(gf.GlueframeError, match="above the stability limit"):
        system.solve(system.state(), until=1000 * limit, dt=1.03 * limit)


@pytest.mark.parametrize("upwind", [0.0, 1.0])
def test_noise_does_not_grow_in_twenty_thousand_steps(upwind):
    system = closed(pair(half("sbp", "left"), half("dg", "right"), upwind))
    u = noise(system)
    run = system.solve(u, until=20_000 * system.stable_dt())
    assert len(run.times) == 20_001
    assert 0 < system.energy(run.state) < system.energy(u)
