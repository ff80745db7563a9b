"""The watch on a PML tells of growth, and of nothing else."""

from itertools import product

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")


class Borrowed(gf.RungeKutta):
    """It is called step by step, as a stranger's is."""


STEPPERS = [gf.Leapfrog(), gf.RungeKutta(4), Borrowed(4)]
SLOW = pytest.mark.slow
TIMES = np.arange(0.0, 120.0)


def closed(physics, height, *free, wall=None):
    coupler = gf.Coupler()
    coupler.add("a", Block.rectangle((-16, 16), (0, height), (32, height), 4, physics))
    coupler.bound(wall or gf.Free(), *free)
    coupler.bound(gf.PML(8))
    return coupler.build()


LATE = gf.Ricker(0.02, delay=900), gf.Sampled(TIMES + 850, gf.Ricker(0.02)(TIMES))


@pytest.mark.parametrize(
    ("stepper", "wavelet", "early"),
    [*product(STEPPERS[:2], LATE, [0, 1e3]), pytest.param(STEPPERS[2], LATE[1], 1e3, marks=SLOW)],
)
def test_a_late_source_is_no_growth(stepper, wavelet, early):
    system = closed(Acoustic(1.0, 1.0), 20, "a.north")
    sources = [gf.PointSource((0, 15), gf.Ricker(0.02), {"p": early})] * bool(early)
    sources.append(gf.PointSource((2, 15), wavelet, "p"))
    assert system.solve(system.state(), 1000.0, sources=sources, stepper=stepper).state.any()


@pytest.mark.parametrize("stepper", STEPPERS[:2], ids=repr)
def test_late_data_on_a_wall_are_no_growth(stepper):
    late = gf.Ricker(0.02, delay=900)
    piston = gf.PrescribedFlow(lambda x, y, t: late(t) * np.exp(-(x**2) / 9))
    system = closed(Acoustic(1.0, 1.0), 20, "a.north", wall=piston)
    assert system.solve(system.state(), 1000.0, stepper=stepper).state.any()


@pytest.mark.parametrize(
    "stepper", [*STEPPERS[:2], pytest.param(STEPPERS[2], marks=SLOW)], ids=repr
)
def test_growth_is_told_of_while_it_is_below_the_first_peak(stepper):
    with pytest.warns(gf.GlueframeWarning, match="waveguide"):
        plate = closed(Elastic(2.0, 1.8, 1.0), 12, "a.north", "a.south")
    blow = gf.PointLoad((1, 9), gf.Ricker(0.038), "vy")
    options = {"sources": [blow], "stepper": stepper, "energy": True}
    with pytest.warns(gf.GlueframeWarning, match="the PML of a.(east|west) seems to be unstable"):
        run = plate.solve(plate.state(), 1200.0, **options)
    assert run.energy[-1] < run.energy.max()
