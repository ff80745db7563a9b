"""The first and the last steps of a leapfrog run, where its transforms have the least to go on."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from pairs import closed

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
WATER, RECEIVERS = Acoustic(1.0, 1.0), [(0.3, 0.4), (0.8, 0.1)]


def square(wall=None):
    coupler = gf.Coupler(upwind=float(wall is not None))
    coupler.add("sea", Block.rectangle((0, 1), (0, 1), (8, 8), 2, WATER))
    return closed(coupler, wall or gf.Rigid())


def driven(wavelet):
    """Both kinds of unknown, in the shape of the grid's lowest mode."""

    def shape(x, y):
        return {"p": np.cos(np.pi * x), "vx": np.sin(np.pi * x)}

    return {"sources": [gf.ShapedSource(shape, wavelet)], "receivers": RECEIVERS}


def errors(system, until, steps, **options):
    """Of the last state, with so many steps and with twice as many."""
    wanted = system.solve(system.state(), until, until / 200, stepper=gf.RungeKutta(8), **options)
    runs = [
        system.solve(system.state(), until, until / n, stepper=gf.Leapfrog(), **options)
        for n in (steps, 2 * steps)
    ]
    return [np.sqrt(system.energy(r.state - wanted.state) / system.energy(r.state)) for r in runs]


def test_the_state_is_of_second_order_under_a_source_that_acts_at_both_ends():
    coarse, fine = errors(square(), 1.0, 50, **driven(np.cos))
    assert coarse < 1e-3
    assert coarse / fine == pytest.approx(4, abs=0.3)


def test_a_wave_that_enters_is_not_scattered_by_the_upwinding_of_its_wall():
    """The wall damps the difference from its data, so the two must be averaged alike in time."""
    system = square(gf.Incoming(gf.PlaneWave(WATER, (1, 0), gf.Ricker(0.3))))
    options = {"receivers": RECEIVERS, "interval": 0.1}
    wanted, found = (
        system.solve(system.state(), 10, 0.05, stepper=each, **options).gather("p")
        for each in (gf.RungeKutta(8), gf.Leapfrog())
    )
    assert np.abs(found - wanted).max() < 1e-4


def test_a_long_run_is_right_up_to_its_last_sample():
    """At eight steps a period, the transform moves the end of the wavelet by hundreds of steps."""
    system, dt = square(), 0.05
    options = driven(lambda t: np.tanh(t / 10) ** 8 * np.sin(2 * np.pi * t / (8 * dt)))
    wanted, found = (
        system.solve(system.state(), 1000, step, stepper=stepper, interval=dt, **options).gather(
            "p"
        )
        for stepper, step in ((gf.RungeKutta(8), dt), (gf.Leapfrog(), dt))
    )
    assert np.abs(found - wanted).max() < 1e-8 * np.abs(wanted).max()
