"""Sampled horizons and outlines: what they cost, what stays of them, and where stations go."""

import pickle

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import around, layers

WATER, MUD, ROCK = Acoustic(1000, 1500), Acoustic(1800, 1900), Acoustic(2300, 2800)
X = np.arange(0, 3001, 10.0)
HILLS = 60 * np.sin(X / 300) + 25 * np.sin(X / 90)


def noise(height, seed=0, count=X.size):
    return height * np.random.default_rng(seed).standard_normal(count)


def section(horizons, physics=(ROCK,), **options):
    horizons = [np.c_[X, each] if np.ndim(each) == 1 else each for each in horizons]
    return layers((0, 3000), horizons, physics, **{"frequency": 20, "error": 1e-2, **options})


def cost(model):
    return model.unknowns / model.step


def with_pml(model):
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    coupler.bound(gf.PML(200))
    return coupler.build()


def needs_netgen():
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")


@pytest.mark.parametrize("error", [1e-2, 1e-3])
def test_heights_cost_what_their_spline_does(error):
    x, physics = X[:101], [Elastic(1800, 1200, 500), Elastic(2300, 2800, 1500)]
    y = 25 * np.sin(x / 110) + 8 * np.cos(x / 47)
    spline, points = (
        layers((0, 1000), [curve(x, y), curve(x, y - 25), -400], physics, frequency=20, error=error)
        for curve in (CubicSpline, lambda x, y: np.c_[x, y])
    )
    assert cost(points) < 1.5 * cost(spline)
    assert points.error < error


@pytest.mark.parametrize(
    ("heights", "options"),
    [
        (HILLS + noise(0.5), {}),
        (HILLS.round(), {}),
        (HILLS + noise(3), {"tolerance": 10}),
        (lambda x: np.interp(x, X, HILLS + noise(1)), {"tolerance": 4}),
    ],
    ids=["noise", "whole metres", "known to be noise", "a function"],
)
def test_noise_costs_little_more_and_leaves_room_for_a_pml(heights, options):
    model = section([heights, -900], **options)
    assert cost(model) < 1.5 * cost(section([CubicSpline(X, HILLS), -900]))
    drawn = with_pml(model).on_face(model.faces["top"], X)[:, 1]
    assert np.std(drawn - HILLS) < max(0.4, options.get("tolerance", 0) / 7)


@pytest.mark.slow
def test_roughness_that_the_waves_see_stays_but_not_at_the_sides():
    needs_netgen()
    heights = HILLS + noise(4)
    with pytest.warns(gf.GlueframeWarning, match="horizon 0 is so rough.*tolerance="):
        model = section([heights, -900])
    drawn = with_pml(model).on_face(model.faces["top"], X[100:200])[:, 1]
    assert np.std(drawn - heights[100:200]) < 0.7 * 4


@pytest.mark.slow
def test_low_bumps_that_are_too_short_to_mesh_are_counted_in_the_error():
    x = np.arange(0, 3001, 2.0)
    with pytest.warns(gf.GlueframeWarning, match="lost bumps.*tolerance=0"):
        model = section([np.c_[x, noise(1, count=x.size)], -900])
    assert cost(model) < 3 * cost(section([CubicSpline(X, HILLS), -900]))
    assert model.error > 1e-2


def test_a_narrow_ridge_stays():
    needs_netgen()
    model = section([40.0 * (X == 1500) + noise(0.1), -900])
    assert with_pml(model).on_face(model.faces["top"], 1500)[1] == pytest.approx(40, abs=0.5)


def test_a_true_corner_stays_and_does_not_cut_the_depths():
    valley = 0.3 * np.abs(X - 1500)
    model = section([valley + noise(0.2), -2500])
    floor = with_pml(model).on_face(model.faces["top"], [1480, 1500, 1520])[:, 1]
    assert floor == pytest.approx([6, 0, 6], abs=0.6)
    assert len(model.faces["bottom"]) == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_picks_that_cross_by_their_noise_pinch_out(seed):
    needs_netgen()
    seabed, thickness = HILLS / 2 - 400, np.maximum(X - 1400, 0) / 8
    horizons = [0, seabed + noise(1, seed), seabed - thickness + noise(1, seed + 9), -1100]
    model = section(horizons, [WATER, MUD, ROCK])
    mud = [each for name, each in model.subdomains.items() if name.startswith("layer1")]
    states = [each.sample(lambda x, y: {"vx": 1.0}) for each in mud]
    area = sum(each.inner(u, u) / 1800 for each, u in zip(mud, states, strict=True))
    assert area == pytest.approx(1600**2 / 16, rel=5e-3)
    assert not any(face.startswith("layer1") for face in model.faces["left"])
    assert with_pml(model).size > model.unknowns


def test_picks_that_cross_by_much_are_refused():
    with pytest.raises(gf.GeometryError, match=r"horizons 0 and 1 cross.*tolerance="):
        section([HILLS + noise(0.5), -40, -900], [WATER, ROCK])


@pytest.mark.parametrize("tolerance", [-1, "1 m", np.nan])
def test_a_tolerance_is_a_length(tolerance):
    with pytest.raises(gf.GlueframeError, match="tolerance must be a length"):
        section([0, -900], tolerance=tolerance)


def test_stations_follow_the_redrawn_surface():
    heights = HILLS + noise(3)
    model = pickle.loads(pickle.dumps(section([heights, -900], tolerance=10)))
    system, x = with_pml(model), X[50:250]
    u = system.state(lambda x, y: {"vx": x, "vy": y})

    def depths(y):
        read = system.evaluate(u, np.c_[x, y])
        return system.on_face(model.faces["top"], read["vx"])[:, 1] - read["vy"]

    assert np.abs(depths(heights[50:250])).max() < 0.01
    assert np.abs(depths(system.on_face(model.faces["top"], x)[:, 1])).max() < 0.01
    assert 0.1 < depths(heights[50:250] - 1).min() < depths(heights[50:250] - 1).max() < 3
    deep = system.evaluate(u, np.c_[x, heights[50:250] - 200])["vy"]
    assert deep == pytest.approx(heights[50:250] - 200, abs=0.01)


@pytest.mark.slow
def test_a_geophone_on_bumps_that_were_lost_is_warned_of():
    heights = HILLS + noise(0.6)
    system = with_pml(section([heights, -900], [Elastic(2300, 4000, 2300)]))
    with pytest.warns(gf.GlueframeWarning, match=r"\(1500, .*bumps were smoothed.*tolerance="):
        system.evaluate(system.state(), (X[150], heights[150]))


def test_a_sampled_outline_is_redrawn_with_its_corners():
    needs_netgen()
    t, goal = np.arange(200) * np.pi / 100, {"frequency": 10, "error": 1e-2}

    def meshed(outline):
        outline = outline if callable(outline) else np.c_[outline.real, outline.imag]
        return around({"a": outline}, (-600, 600), (-600, 600), WATER, **goal)

    circle = meshed(lambda t: (200 * np.cos(np.pi * t), 200 * np.sin(np.pi * t)))
    assert cost(meshed((200 + noise(0.2, count=200)) * np.exp(1j * t))) < 2 * cost(circle)
    half = meshed((200 + noise(0.2, count=101)) * np.exp(1j * t[:101]))
    faces = (name.split(".") for name in half.faces["a"])
    length = sum(half.subdomains[name].faces[face].weights.sum() for name, face in faces)
    assert length == pytest.approx(200 * np.pi + 400, rel=1e-3)


@pytest.mark.parametrize("gap", [0.05, 0.5])
def test_a_gap_within_the_tolerance_is_closed(gap):
    needs_netgen()

    def meshed(gap, **options):
        square = np.array([(0, 0), (200, 0), (200, 200), (0, 200)])
        obstacles = {
            "a": lambda t: (100 * np.cos(np.pi * t) - 100 - gap, 70 + 100 * np.sin(np.pi * t)),
            "b": square,
            "c": square + np.array([200 + gap, 50]),
        }
        return around(
            obstacles, (-600, 700), (-400, 600), WATER, frequency=8, error=0.01, **options
        )

    assert cost(meshed(gap, tolerance=1)) < 2 * cost(meshed(0))
