"""Layered models in three dimensions."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import layers
from space_cases import imbalance

SEA, MUD = Acoustic(1025, 1500, dimension=3), Acoustic(2400, 1500, dimension=3)
SOIL, ROCK = Elastic(2000, 2400, 1200, dimension=3), Elastic(2700, 6000, 3464, dimension=3)
SIDES = ["left", "right", "front", "back", "bottom", "top"]


def hills(x, y):
    return 60 * np.sin(x / 400) * np.cos(y / 500)


def small(horizons, physics, **options):
    options = {"y": (0, 1500), "frequency": 2, "error": 0.03} | options
    return layers((0, 2000), horizons, physics, **options)


@pytest.mark.slow
def test_the_error_holds_at_a_dipping_jump_in_density():
    """With equal speeds, the echo is that of an image source, whatever the angle."""
    normal, offset = np.array([-0.1, 0.05, 1]) / np.sqrt(1.0125), -600 / np.sqrt(1.0125)
    source, wavelet = np.array([300.0, 400.0, -250.0]), gf.Ricker(3.0)
    stations = np.array([(1100.0, 700.0, -100.0), (900.0, 150.0, -350.0)])
    model = layers(
        (0, 1300),
        [0, lambda x, y: 0.1 * x - 0.05 * y - 600, -900],
        [SEA, MUD],
        y=(0, 800),
        frequency=wavelet.highest_frequency,
        error=0.03,
        sources=[source],
        receivers=stations,
        open_sides=SIDES,
    )
    system, shot = model.coupler().build(), [gf.PointSource(source, wavelet, "p")]
    options = {"sources": shot, "stepper": gf.Leapfrog(), "dtype": np.float32}
    run = system.solve(system.state(), 1.8, receivers=stations, **options)

    def wave(centre):
        r = np.linalg.norm(stations - centre, axis=1, keepdims=True)
        t = run.times - r / 1500
        return (wavelet(t + 1e-6) - wavelet(t - 1e-6)) / 2e-6 / (4 * np.pi * r * 1500**2)

    image = source - 2 * (normal @ source - offset) * normal
    right = wave(source) + (2400 - 1025) / (2400 + 1025) * wave(image)
    errors = np.linalg.norm(run.gather("p") - right, axis=1) / np.linalg.norm(right, axis=1)
    assert errors.max() < 0.03


def test_a_model_under_hills_is_stable_and_holds_its_stations():
    x, y = np.linspace(0, 2000, 81), np.linspace(0, 1500, 61)
    noise = np.random.default_rng(0).standard_normal((81, 61))
    ground = gf.GriddedModel.on([x, y], hills(x[:, None], y) + noise)
    model = small([ground, lambda x, y: hills(y, x) - 500, -2000], [SOIL, ROCK], tolerance=1)
    coupler = model.coupler()
    coupler.bound(gf.Free())
    system = coupler.build()
    assert imbalance(system) < 1e-13
    assert model.step == pytest.approx(system.stable_dt(), rel=0.5)

    stations = [(a, b, ground(a, b)) for a, b in zip(x[::10], y[::7], strict=True)]
    u = system.state(lambda x, y, z: {"vz": z - hills(x, y)})
    assert np.abs(system.solve(u, 1e-4, receivers=stations).gather("vz")[:, 0]).max() < 0.5


def test_noise_in_heights_costs_little():
    x, y = np.linspace(0, 2000, 41), np.linspace(0, 1500, 31)
    noise = np.random.default_rng(1).normal(0, 2, (41, 31))
    ground = gf.GriddedModel(x, y, hills(x[:, None], y) + noise)
    smooth, noisy = (small([each, -900], [SOIL], error=0.02) for each in (hills, ground))
    assert noisy.unknowns < 1.5 * smooth.unknowns
    assert noisy.error < 0.02


def test_a_rough_horizon_is_warned_of():
    with pytest.warns(gf.GlueframeWarning, match="horizon 0 is too rough"):
        model = small([lambda x, y: 30 * np.sin(x / 12), -900], [SOIL])
    assert model.error > 0.03


@pytest.mark.parametrize(
    ("horizons", "physics", "options", "message"),
    [
        ([0, lambda x, y: -x / 10, -900], [SOIL, ROCK], {}, "may not pinch out"),
        ([0, lambda x, y: 50 - x / 10, -900], [SOIL, ROCK], {}, "0 and 1 cross, by 50 at"),
        ([0, -1, -900], [SOIL, ROCK], {}, "only 1 apart.*too thin a layer for waves"),
        ([lambda x, y: np.ma.masked_greater(x + y, 900), -900], [SOIL], {}, "horizon 0 is nan"),
        ([[(0, 0), (1, 2, 3)], -900], [SOIL], {}, "must be a number or a function"),
        ([-900, 0], [SOIL], {}, "horizon 0 lies below horizon 1"),
        ([lambda x: x, -900], [SOIL], {}, r"function of arrays \(x, y\)"),
        ([lambda x, y: np.where(x > 900, np.nan, 0), -900], [SOIL], {}, "horizon 0 is nan at"),
        ([np.zeros((3, 3)), -900], [SOIL], {}, "GriddedModel"),
        ([0, -900], [Acoustic(1000, 1500)], {}, "dimension=3"),
        ([0, -900], [SOIL], {"y": None}, "give layers y="),
        ([0, -900], [SOIL], {"frequency": 1e4}, "memory"),
        ([0, -900], [SOIL], {"sources": [(5, -5)]}, r"\(points, 3\)"),
    ],
)
def test_bad_models_are_refused(horizons, physics, options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        small(horizons, physics, **options)
