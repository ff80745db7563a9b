"""Rates and sizes of errors against exact solutions, through nonconforming interfaces."""

import math
from functools import partial

import numpy as np
import pytest

import elastic_problems as problems
import elastic_waves as waves
import glueframe as gf
from elastic_problems import MUD, ROCK, WATER, WAVES, WIDTH
from glueframe_elasticity import Anisotropic, Elastic

PAIRINGS = ("SBP-SBP", "SBP-DG")
#: By order, on 48 intervals in a wavelength.
LARGEST = {4: 1.6e-3, 6: 5e-4}


def assert_converges(errors, order, least):
    """`least` holds, for each of the errors, how far its rate must lie above q."""
    coarse, fine = errors(24), errors(48)
    np.testing.assert_array_less(order / 2 + np.array(least), np.log2(coarse / fine))
    np.testing.assert_array_less(fine, LARGEST[order])


def assert_wave_converges(kind, solid, pairing, order):
    # Within a period the stress's rate sinks towards q, at the ends of the interfaces.
    errors = partial(problems.wave_errors, kind, solid, pairing, order)
    assert_converges(errors, order, least=(0.8, 0.4, 0.8))


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("pairing", PAIRINGS)
@pytest.mark.parametrize("kind", WAVES)
def test_waves_in_rock(kind, pairing, order):
    assert_wave_converges(kind, ROCK, pairing, order)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["P", "S"])
def test_waves_in_a_nearly_incompressible_solid(kind):
    assert_wave_converges(kind, MUD, "SBP-DG", 6)


@pytest.mark.parametrize("upwind", [0.0, 1.0])
@pytest.mark.parametrize("pairing", PAIRINGS)
def test_rock_slips_under_water_as_in_a_scholte_wave(pairing, upwind):
    exact = problems.exact_wave("Scholte", ROCK)
    coupler = problems.strip(pairing, 6, 48, {"upper": WATER, "lower": ROCK}, upwind)
    system, t = problems.driven(coupler, exact), 1.3 * exact["lower"].period
    u = system.solve(problems.sampled(system, exact, 0.0), t).state
    x = np.linspace(0.01, 0.99, 37) * WIDTH
    above, below = (system.evaluate(u, np.c_[x, 0 * x + y]) for y in (1e-3, -1e-3))
    slip = exact["upper"](x, 0, t)["vx"] - exact["lower"](x, 0, t)["vx"]
    assert (
        np.abs(above["vx"] - below["vx"] - slip).max()
        < (2e-3 if upwind else 6e-3) * np.abs(slip).max()
    )
    assert np.abs(below["sxy"]).max() < (5e-3 if upwind else 1.2e-2) * np.abs(below["syy"]).max()


def travelling_errors(physics, wave, n):
    """The errors of an exact solution that comes in on all sides of an SBP-DG pair."""
    coupler = gf.Coupler()
    halves = problems.layer(("SBP", "DG"), 4, 1 / n, physics, (0, 1), (0, 0.5))
    for name, half in zip(("left", "right"), halves, strict=True):
        coupler.add(name, half)
    coupler.connect("left.east", "right.west")
    coupler.bound(gf.Incoming(wave))
    system = coupler.build()
    start, end = (system.state(lambda x, y, t=t: wave(x, y, t)) for t in (0.0, 0.5))
    return problems.errors(system, system.solve(start, 0.5).state, end)


@pytest.mark.slow
@pytest.mark.parametrize("branch", [0, 1])
def test_plane_waves_in_an_anisotropic_solid(branch):
    density, stiffness = 1.5, np.array([[5.0, 1.0, 0.5], [1.0, 3.0, -0.4], [0.5, -0.4, 1.0]])
    strain = np.array([[0.8, 0], [0, 0.6], [0.6, 0.8]])  # of a wave along (0.8, 0.6)
    squares, polarisations = np.linalg.eigh(strain.T @ stiffness @ strain / density)
    speed, velocity = np.sqrt(squares[branch]), polarisations[:, branch]
    amplitudes = [*velocity, *(-stiffness @ strain @ velocity / speed)]
    physics = Anisotropic(density, stiffness)

    def wave(x, y, t):
        shape = np.sin(2 * np.pi * (0.8 * x + 0.6 * y - speed * t))
        return {name: each * shape for name, each in zip(physics.fields, amplitudes, strict=True)}

    assert_converges(partial(travelling_errors, physics, wave), 4, least=(0.4, 0.8))


def test_waves_in_a_graded_solid():
    """Where the impedances are uniform, P and S waves along the gradient have no echo."""
    physics = Elastic(lambda x, y: 1 + x / 2, lambda x, y: 4 / (2 + x), lambda x, y: 2 / (2 + x))

    def wave(x, y, t):
        p, s = (np.sin(5 * (t - (x + x**2 / 4) / impedance)) for impedance in (2, 1))
        return {"vx": p, "sxx": -2 * p, "syy": -p, "vy": s, "sxy": -s}

    assert_converges(partial(travelling_errors, physics, wave), 4, least=(0.4, 0.8))


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "pairing"), [("Lamb", "SBP-DG"), ("Garvin", "SBP-SBP")])
def test_seismograms(problem, pairing):
    _, computed, exact = problems.seismograms(problem, pairing, 6, 15)
    assert problems.misfit(computed, exact) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degrees", "n", "pairing"), [(20, 72, "SBP-SBP"), (35, 56, "SBP-DG"), (60, 48, "SBP-SBP")]
)
def test_reflection_below_between_and_beyond_the_critical_angles(degrees, n, pairing):
    exact = waves.coefficients(WATER, ROCK, math.radians(degrees))
    assert np.abs(problems.measured_coefficients(degrees, pairing, 6, n) - exact).max() < 1e-3


@pytest.mark.slow
def test_the_measurement_would_see_wrong_coefficients_at_their_size():
    """The run starts as the exact wave, but that must not decide what is measured."""
    other = Elastic(1.1 * ROCK.density, ROCK.p_speed, ROCK.s_speed)
    found = problems.measured_coefficients(35, "SBP-SBP", 6, 56, solid=other)
    started, own = (waves.coefficients(WATER, each, math.radians(35)) for each in (ROCK, other))
    assert np.abs(found - started).max() == pytest.approx(np.abs(own - started).max(), rel=0.3)
