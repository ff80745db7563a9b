"""The energy identity, for every pairing of methods."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from pairs import PAIRINGS, closed, half, identity_residual, noise, pair

pytestmark = pytest.mark.parametrize(("left", "right"), PAIRINGS)
WATER = Acoustic(density=1000.0, speed=lambda x, y: 1500 + 100 * x * y)
AIR = Acoustic(density=1.2, speed=340.0)


def water_and_air(left, right, upwind):
    coupler = pair(half(left, "left", WATER), half(right, "right", AIR), upwind)
    coupler.bound(gf.Rigid(), "left.north", "right.east")
    return coupler


def test_upwind_zero_conserves_energy(left, right):
    system = closed(water_and_air(left, right, 0.0))
    u = noise(system)
    assert system.dissipation(u) == 0
    assert identity_residual(system, u) < 1e-14


@pytest.mark.parametrize("upwind", [0.0, 0.3, 1.0, 4.0])
def test_energy_falls_by_the_dissipation(left, right, upwind):
    coupler = water_and_air(left, right, upwind)
    coupler.bound(gf.Absorbing(), "left.west", "right.south")
    system = closed(coupler)
    u = noise(system)
    assert system.dissipation(u) > 0
    assert identity_residual(system, u) < 1e-14


def test_dissipation_of_a_pressure_jump_is_the_formula(left, right):
    """α·[p]²/(Z⁻ + Z⁺) along the interface, and nothing at rigid walls or inside."""
    halves = half(left, "left", Acoustic(2.0, 1.0)), half(right, "right", Acoustic(1.0, 3.0))
    system = closed(pair(*halves, upwind=0.5), gf.Rigid())
    u = system.state(lambda x, y: {"p": 2.0})
    system.parts(u)["right"][:] = 0
    y = np.linspace(-1, 1, 2001)
    length = np.trapezoid(np.hypot(1, np.pi / 5 * np.cos(np.pi * y)), y)
    assert system.dissipation(u) == pytest.approx(0.5 * 2.0**2 / 5 * length, rel=2e-3)


def test_kernels_agree_with_the_assembled_matrix(left, right):
    system = closed(water_and_air(left, right, 0.7), gf.Absorbing())
    u = noise(system)
    rate = system.rhs(0.0, u)
    assert system.energy(system.matrix() @ u - rate) < 1e-26 * system.energy(rate)
