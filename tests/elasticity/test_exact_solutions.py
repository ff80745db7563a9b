"""The exact solutions, against the equations and known numbers. No solver takes part."""

import numpy as np
import pytest

import elastic_cagniard as cagniard
import elastic_waves as waves
import glueframe as gf
from elastic_problems import MUD, ROCK, WATER
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic

PAIRS = [waves.scholte(WATER, solid) for solid in (ROCK, MUD)]
PAIRS += [waves.reflection(WATER, ROCK, angle) for angle in (0.3, 0.7, 1.2)]


def test_the_rayleigh_speed_of_a_poisson_solid():
    wave = waves.rayleigh(Elastic(1.0, np.sqrt(3), 1.0))
    assert 1 / wave.horizontal == pytest.approx(np.sqrt(2 - 2 / np.sqrt(3)), rel=1e-13)
    assert max(abs(wave.phasors(0.3, 0.0)[name]) for name in ("syy", "sxy")) < 1e-13


def test_a_scholte_wave_under_air_is_a_rayleigh_wave():
    _, below = waves.scholte(Acoustic(1e-3, 340.0), MUD)
    assert below.horizontal == pytest.approx(waves.rayleigh(MUD).horizontal, rel=1e-6)


@pytest.mark.parametrize(("above", "below"), PAIRS)
def test_the_seabed_conditions_hold_with_slip(above, below):
    fluid, solid = above.phasors(0.3, 0.0), below.phasors(0.3, 0.0)
    assert fluid["vy"] == pytest.approx(solid["vy"], rel=1e-11)
    assert fluid["p"] == pytest.approx(-solid["syy"], rel=1e-11)
    assert abs(solid["sxy"]) < 1e-13 * abs(solid["syy"])
    assert abs(fluid["vx"] - solid["vx"]) > 0.1 * abs(solid["vy"])


@pytest.mark.parametrize("angle", [0.0, 0.3, 0.7, 1.2])
def test_the_coefficients_conserve_power(angle):
    slowness = np.sin(angle) / WATER.speed
    powers = [
        medium.density * speed**2 * waves.vertical(speed, slowness).real
        for medium in (WATER, ROCK)
        for speed in waves.speeds(medium)
    ]
    sent = np.abs(waves.coefficients(WATER, ROCK, angle)) ** 2 @ powers
    assert sent == pytest.approx(powers[0], rel=1e-13)


@pytest.mark.parametrize("x", [-600.0, 30.0, 600.0])
def test_lambs_solution_obeys_naviers_equation(x):
    times, h = np.linspace(0, 0.9, 601), 2.0
    v = np.array(
        [
            [
                cagniard.lamb(ROCK, (0.4, -1), gf.Ricker(5.0), (x + i, j - 200), times)
                for j in (-h, 0, h)
            ]
            for i in (-h, 0, h)
        ]
    )
    xx, yy = np.diff(v[:, 1], 2, axis=0)[0], np.diff(v[1], 2, axis=0)[0]
    xy = (v[2, 2] - v[2, 0] - v[0, 2] + v[0, 0]) / 4
    grad_div = np.array([xx[0] + xy[1], xy[0] + yy[1]])
    force = ((ROCK.p_speed**2 - ROCK.s_speed**2) * grad_div + ROCK.s_speed**2 * (xx + yy)) / h**2
    acceleration = np.diff(v[1, 1], 2) / times[1] ** 2
    assert np.abs(force[:, 1:-1] - acceleration).max() < 5e-3 * np.abs(acceleration).max()
