"""Callbacks, progress, threads, evaluation, and values that are not finite."""

import functools
import re
import sys

import numpy as np
import pytest
import tqdm

import glueframe as gf
from acoustic_cases import halves
from glueframe._run.threads import as_threads
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from pairs import closed, half, noise, pair
from paper_problem import MEDIUM
from shot import build, shoot


@pytest.fixture(scope="module")
def system():
    return build()


def test_callbacks_see_each_state_and_cannot_change_it(system):
    energies, times = [], []
    callbacks = [
        lambda t, u: energies.append(system.energy(u)),
        gf.Every(0.032, lambda t, u: times.append(t)),
    ]
    run = shoot(system, 0.11, callbacks=callbacks)
    assert energies == run.energy.tolist()
    assert times == pytest.approx([0, 0.03, 0.065, 0.095, 0.11])
    with pytest.raises(ValueError, match="read-only"):
        shoot(system, callbacks=[lambda t, u: u.fill(0)])
    with pytest.raises(gf.GlueframeError, match="a callback must be a function"):
        shoot(system, callbacks=["snapshots"])


def test_the_bar_shows_on_a_terminal_alone(system, capsys, monkeypatch):
    eager = functools.partial(tqdm.tqdm, mininterval=0)
    monkeypatch.setattr(tqdm, "tqdm", lambda **options: eager(**options | {"delay": 0}))
    shoot(system, 0.1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shoot(system, 0.1)
    assert "20/20" in capsys.readouterr().err
    shoot(system, 0.1, progress=False)
    assert capsys.readouterr() == ("", "")


def test_threads_change_no_bit():
    system = closed(halves(2, 96))
    u, until = noise(system), 10 * system.stable_dt()
    states = [system.solve(u, until, threads=threads).state.tobytes() for threads in (1, 2, 3)]
    assert states[0] == states[1] == states[2]
    with pytest.raises(gf.GlueframeError, match="threads must be"):
        system.solve(u, until, threads=0)


def test_the_environment_limits_the_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert (as_threads(None), as_threads(3)) == (1, 3)


def test_evaluation_takes_any_shape_and_the_fields_that_are_there():
    system = closed(pair(half("sbp", "left"), half("dg", "right", Elastic(1.0, 2.0, 1.0))))
    u = system.state(lambda x, y: {"vx": 2 + y, "p": 3.0, "sxy": 5.0})
    points = np.random.default_rng(0).uniform(-1, 1, (4, 5, 2))
    found = system.evaluate(u, points)
    assert list(found) == ["vx", "vy"]
    np.testing.assert_allclose(found["vx"], 2 + points[..., 1], atol=1e-4)
    assert system.evaluate(u, (0, 0))["p"] == pytest.approx(3)
    assert system.evaluate(u, (0, 0), "sxy") == pytest.approx({"sxy": 5})
    with pytest.raises(gf.GeometryError, match=r"point 1 at \(0.5, 0\) is outside the domain of p"):
        system.evaluate(u, [(-0.5, 0), (0.5, 0)], ["p"])
    with pytest.raises(gf.GlueframeError, match=r"shaped \(\.\.\., 2\)"):
        system.evaluate(u, np.zeros((2, 3)))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_first_state_that_is_not_finite_is_refused(system, value):
    u = system.state()
    u[0] = value
    with pytest.raises(gf.GlueframeError, match=r"not finite at t = 0, in left near \(-1, -1\)"):
        system.solve(u, 0.1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_stops_the_run_with_its_time_and_place():
    coupler = gf.Coupler()
    block = Block.rectangle((0, 1), (0, 1), (100, 100), 4, MEDIUM)
    coupler.add("box", block)
    coupler.source(gf.PointSource((0.3, 0.6), lambda t: 1e308 * (t > 0.099), "p"))
    system = closed(coupler)
    with pytest.raises(gf.GlueframeError, match=r"not finite at t = 0\.10?5?, in box") as caught:
        system.solve(system.state(), 1.0, dt=0.005)
    where = map(float, re.search(r"near \((.*), (.*)\)", str(caught.value)).groups())
    assert tuple(where) == pytest.approx((0.3, 0.6), abs=0.02)
