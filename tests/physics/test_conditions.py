import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Antiplane, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block
from pairs import closed, half, identity_residual, noise, pair

WAVELET = gf.Ricker(3.0)


@attrs.frozen
class Reflecting:
    value: object

    def reflection(self, x, y, impedance):
        return self.value(x, y) if callable(self.value) else self.value


def strip(physics, west, east):
    """[0, 2] along x, and periodic in y."""
    coupler = gf.Coupler()
    coupler.add("a", Block.rectangle((0, 2), (0, 0.2), (240, 12), 6, physics))
    coupler.connect("a.south", "a.north", shift=(0, 0.2))
    coupler.bound(west, "a.west")
    coupler.bound(east, "a.east")
    return coupler.build()


@pytest.mark.parametrize(
    ("physics", "branch", "condition", "field", "echo"),
    [
        (Acoustic(2, 1), 0, Reflecting(0.4), "p", 0.4),
        (Acoustic(2, 1), 0, gf.FreeSlip(), "p", 1),
        (Elastic(2, 1, 0.5), 0, gf.FreeSlip(), "vx", -1),
        (Elastic(2, 2, 1), 1, gf.FreeSlip(), "vy", 1),
        (Antiplane(2, 1), 0, gf.Free(), "vz", 1),
        (Antiplane(2, 1), 0, gf.FreeSlip(), "vz", 1),
        (Antiplane(2, 1), 0, gf.Rigid(), "vz", -1),
        (Antiplane(2, 1), 0, gf.Impedance(6), "vz", -0.5),
        (Maxwell(0.5, 2), 0, gf.Impedance(6), "ez", 0.5),
        (Maxwell(0.5, 2, polarization="hz"), 0, gf.Impedance(6), "ey", 0.5),
    ],
)
def test_a_wall_returns_its_part_of_a_wave(physics, branch, condition, field, echo):
    wave = gf.PlaneWave(physics, (1, 0), WAVELET, branch=branch)
    system = strip(physics, gf.Absorbing(), condition)
    run = system.solve(system.state(lambda x, y: wave(x, y, 1.5)), 2.0, receivers={"r": (1, 0.1)})
    expected = wave(1, 0, run.times + 1.5)[field] + echo * wave(3, 0, run.times + 1.5)[field]
    assert np.abs(run.traces["r"][field] - expected).max() < 3e-3 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("condition", "field"),
    [(gf.PrescribedEffort, "sxz"), (gf.PrescribedFlow, "vz")],
)
def test_an_sh_wave_is_driven_by_traction_or_velocity(condition, field):
    system = strip(Antiplane(2, 1), condition(lambda x, y, t: WAVELET(t)), gf.Absorbing())
    run = system.solve(system.state(), 1.5, receivers={"r": (0.5, 0.1)})
    np.testing.assert_allclose(run.traces["r"][field], WAVELET(run.times - 0.5), atol=3e-3)


@pytest.mark.parametrize("upwind", [0, 1])
def test_own_conditions_keep_the_energy_identity(upwind):
    solid = Elastic(1, 2, 1)
    for condition in (gf.FreeSlip(), Reflecting(lambda x, y: [np.sin(3 * y), np.sign(x)])):
        coupler = pair(half("sbp", "left", solid), half("sbp", "right", solid), upwind)
        system = closed(coupler, condition)
        u = noise(system)
        assert identity_residual(system, u) < 1e-12
        assert (system.dissipation(u) > 0) == (upwind or condition != gf.FreeSlip())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (
            lambda x, y: np.where(x > 0.9, 1.01, 0),
            r"on right\.\w+ is 1.01 at .* would create energy",
        ),
        (np.nan, "is nan"),
        (0.5j, "must be real"),
        (np.zeros((3, 1)), r"broadcast to \(ports, points\)"),
    ],
)
def test_a_condition_that_could_create_energy_is_refused_and_leaves_no_wall(value, message):
    coupler = pair(half("sbp", "left"), half("sbp", "right"), upwind=0)
    with pytest.raises(gf.GlueframeError, match=message):
        coupler.bound(Reflecting(value))
    system = closed(coupler)
    assert system.dissipation(noise(system)) == 0
