"""Boundary data, impedance walls and sponges."""

import numpy as np
import pytest

import glueframe as gf
from acoustic_cases import MEDIUM, halves
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from pairs import PAIRINGS, Bare, closed, half, identity_residual, noise, pair

WAVE = gf.PlaneWave(MEDIUM, (3, 4), lambda t: np.sin(3 * t))


def error(system, wave=WAVE, fields=None):
    def exact(t):
        return system.state(lambda x, y: wave(x, y, t))

    # Both methods keep each field in unknowns of its own, and noise marks them all.
    chosen = system.state(
        lambda x, y: dict.fromkeys(fields or system.fields, np.sin(1e4 * x * y + 1))
    )
    difference = (system.solve(exact(0), 1.0).state - exact(1)) * (chosen != 0)
    return np.sqrt(system.energy(difference) / system.energy(exact(1)))


def prescribed(n):
    coupler = halves(2, n)
    coupler.bound(
        gf.PrescribedEffort(lambda x, y, t: WAVE(x, y, t)["p"]), "block.west", "mesh.south"
    )
    coupler.bound(
        gf.PrescribedFlow(lambda x, y, t: WAVE(x, y, t)["vy"]), "block.north", "mesh.north"
    )
    return closed(coupler, gf.Incoming(WAVE))


def on_what_is_left_of_a_face(n):
    coupler = gf.Coupler()
    coupler.add("tall", Block.rectangle((-1, 0), (-1, 1), (n, 2 * n), 4, MEDIUM))
    coupler.add("short", Block.rectangle((0, 1), (-0.33, 0.67), (n, n + 1), 4, MEDIUM))
    rest = gf.PrescribedEffort(lambda x, y, t: WAVE(x, y, t)["p"])
    coupler.connect("tall.east", "short.west", rest=rest)
    return closed(coupler, gf.Incoming(WAVE))


@pytest.mark.parametrize("build", [prescribed, on_what_is_left_of_a_face])
def test_data_keep_the_order(build):
    """In pressure. Velocity has a term in h² at the ends of a nonconforming face."""
    coarse, fine = build(16), build(32)
    assert error(fine) < 2e-4
    assert np.log2(error(coarse, fields="p") / error(fine, fields="p")) > 2.8


@pytest.mark.parametrize(
    ("branch", "speed", "velocity"), [(0, 2.0, (0.6, 0.8)), (1, 1.1, (-0.8, 0.6))]
)
def test_elastic_plane_waves_and_their_tractions(branch, speed, velocity):
    rock = Elastic(2.5, 2.0, 1.1)
    wave = gf.PlaneWave(rock, (3, 4), lambda t: np.cos(3 * t), branch=branch)
    assert wave.speed == pytest.approx(speed)
    assert (wave(0, 0, 0)["vx"], wave(0, 0, 0)["vy"]) == pytest.approx(velocity)
    coupler = gf.Coupler()
    coupler.add("rock", Block.rectangle((0, 1), (0, 1), (24, 24), 4, rock))
    traction = gf.PrescribedEffort(lambda *xyt: (-wave(*xyt)["sxx"], -wave(*xyt)["sxy"]))
    coupler.bound(traction, "rock.east")
    assert error(closed(coupler, gf.Incoming(wave)), wave) < 3e-4


@pytest.mark.parametrize("z", [0.25, 1.0, lambda x, y: 3 * x])
def test_an_impedance_wall_reflects_by_its_formula(z):
    coupler, pulse = halves(3, 48, height=0.4), gf.Ricker(1.5)
    coupler.bound(gf.Incoming(gf.PlaneWave(MEDIUM, (1, 0), pulse, origin=(-1, 0))), "block.west")
    coupler.bound(gf.Impedance(z), "mesh.east")
    system = closed(coupler, gf.Rigid())
    run = system.solve(system.state(), 5.5, receivers={"ear": (-0.5, 0.0)})
    z = z(1, 0) if callable(z) else z
    wanted = pulse(run.times - 0.5) + (z - 1) / (z + 1) * pulse(run.times - 3.5)
    np.testing.assert_allclose(run.traces["ear"]["p"], wanted, atol=1e-3)


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
def test_sponges_and_impedance_walls_only_take_energy(left, right):
    water, air = Acoustic(1000.0, lambda x, y: 1500 + 100 * y), Acoustic(1.2, 340.0)
    coupler = pair(half(left, "left", water), half(right, "right", air), upwind=0.0)
    coupler.bound(gf.Sponge(1.3), "left.west")
    coupler.bound(gf.Sponge(0.4, decay=30), "left.south", "right.south")
    system = closed(coupler, gf.Impedance(lambda x, y: 500 + 100 * x))
    u = noise(system)
    assert identity_residual(system, u) < 1e-14
    rate = system.rhs(0.0, u)
    assert system.energy(system.matrix() @ u - rate) < 1e-26 * system.energy(rate)
    assert (np.diff(system.solve(u, 300 * system.stable_dt(), energy=True).energy) < 0).all()


def test_a_sponge_damps_by_its_decay():
    """A wave that crosses to a wall keeps exp(−decay), at the speed of the wall's own medium."""
    fast, pulse = Acoustic(7.0, 300.0), gf.Ricker(600.0)
    coupler = gf.Coupler()
    coupler.add("tube", Block.rectangle((0, 2), (0, 0.1), (200, 12), 6, fast))
    coupler.bound(gf.Incoming(gf.PlaneWave(fast, (1, 0), pulse)), "tube.west")
    coupler.bound(gf.Sponge(0.8, decay=1.5), "tube.east")
    system = closed(coupler, gf.Rigid())
    run = system.solve(system.state(), 0.012, receivers={"before": (1.19, 0), "end": (2, 0)})
    assert run.traces["before"]["p"].max() == pytest.approx(1, rel=0.01)
    assert run.traces["end"]["p"].max() == pytest.approx(np.exp(-1.5), rel=0.01)


def test_a_sponge_needs_a_subdomain_that_can_multiply():
    coupler = pair(half("sbp", "left"), Bare.of(half("sbp", "right")))
    coupler.bound(gf.Sponge(1.5), "left.west")
    with pytest.raises(gf.GlueframeError, match="a sponge reaches into right, which is not"):
        closed(coupler)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gf.Impedance(-1), "impedance must be a finite number above 0"),
        (lambda: gf.Impedance(lambda x, y: x), r"impedance must be positive.* at \("),
        (lambda: gf.Sponge(0), "width must be"),
        (lambda: gf.PrescribedFlow(3.0), r"function of \(x, y, t\)"),
        (lambda: gf.PrescribedEffort(lambda x, y, t: (x, y)), "2 parts for 1 ports"),
        (
            lambda: gf.PrescribedEffort(lambda x, y, t: np.nan),
            r"effort on left.west at t = 0 is nan at \(",
        ),
        (lambda: gf.Incoming(lambda x, y, t: {"q": x}), "unknown field 'q'"),
        (lambda: gf.PlaneWave(MEDIUM, (0, 0), np.cos), "direction must not be"),
        (lambda: gf.PlaneWave(MEDIUM, (1, 0), np.cos, branch=1), "branch must be from 0 to 0"),
    ],
)
def test_a_bad_condition_is_refused(make, message):
    with pytest.raises(gf.GlueframeError, match=message):
        system = closed(pair(half("sbp", "left"), half("sbp", "right")), make())
        system.solve(system.state(), 0.1)
