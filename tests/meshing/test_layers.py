"""Layered models: their shapes, their costs, their errors and their refusals."""

import math
import pickle
import sys

import numpy as np
import pytest

import glueframe as gf
from acoustic_exact import green
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_meshing import layers
from glueframe_sbp import Block

SLOW, FAST = Acoustic(1.0, 1.0), Acoustic(2.0, 3.0)
GOAL = {"frequency": 1.0, "error": 1e-2}


def kinds(model, stem=""):
    return {type(each) for name, each in model.subdomains.items() if name.startswith(stem)}


def area(model, stem=""):
    own = [each for name, each in model.subdomains.items() if name.startswith(stem)]
    states = [each.sample(lambda x, y: {"vx": 1.0}) for each in own]
    return sum(s.inner(u, u) / s.physics.density for s, u in zip(own, states, strict=True))


def traces(model, source, receivers, until, **options):
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    coupler.bound(gf.Rigid())
    system, shot = coupler.build(), gf.PointSource(source, gf.Ricker(0.4), "p")
    options |= {"sources": [shot], "receivers": np.array(receivers), "interval": 0.2}
    return system.solve(system.state(), until, **options)


@pytest.mark.parametrize("error", [1e-2, 1e-3])
def test_a_default_run_reaches_the_error_in_space_and_in_time(error):
    model = layers((-8, 30), [0, -12], [SLOW], frequency=1.0, error=error)
    run = traces(model, (0, -1), [(14, -2)], 20.0)
    direct, mirrored = (green(math.hypot(14, d), run.times, gf.Ricker(0.4)) for d in (1, 3))
    miss = np.linalg.norm(run.gather("p")[0] - direct + mirrored) / np.linalg.norm(
        direct - mirrored
    )
    assert error / 50 < miss < model.error < error


@pytest.mark.slow
def test_a_wave_guided_over_a_fast_layer_is_right():
    """It reaches into the fast layer, which would be 15% wrong on a grid for its own waves."""
    coarse, fine = (
        traces(
            layers((0, 14), [0, -3, -9], [SLOW, FAST], frequency=1.0, error=error),
            (1.3, -2.5),
            [(13, -1)],
            20.0,
            stepper=gf.Leapfrog(),
        ).gather("p")
        for error in (1e-2, 5e-4)
    )
    assert np.linalg.norm(coarse - fine) < 1e-2 * np.linalg.norm(fine)


def test_a_fast_layer_is_coarse():
    model = layers((0, 60), [0, -20, -80], [SLOW, FAST], **GOAL)
    slow, fast = (
        sum(each.size for name, each in model.subdomains.items() if name.startswith(stem))
        for stem in ("layer0", "layer1")
    )
    assert fast / 60 < 0.25 * slow / 20


@pytest.mark.slow
def test_a_gridded_model_is_coarse_where_it_is_fast():
    x, y = np.linspace(0, 80, 81), np.linspace(-40, 0, 81)
    speed = gf.GriddedModel(x, y, np.ones((81, 1)) * (1 - y / 15))
    varied, uniform = (layers((0, 80), [0, -40], [Acoustic(1.0, c)], **GOAL) for c in (speed, 1.0))
    assert varied.unknowns < 0.5 * uniform.unknowns
    assert area(varied) == pytest.approx(3200, rel=1e-6)


def test_a_jump_inside_a_layer_is_warned_of_unless_it_is_averaged():
    speed = Acoustic(1.0, lambda x, y: np.where(y > 0.2 * x - 7, 1.0, 1.6))
    with pytest.warns(gf.GlueframeWarning, match=r"layer0 changes too quickly.* at \("):
        model = layers((0, 20), [0, -10], [speed], averaged=False, **GOAL)
    assert model.error > 1e-2
    model = layers((0, 20), [0, -10], [speed], **GOAL)
    assert model.error < 1e-2 and all(each.averaged for each in model.subdomains.values())


def test_smooth_horizons_and_slight_kinks_need_no_mesher(monkeypatch):
    for name in ("netgen", "netgen.geom2d", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    horizons = [lambda x: math.sin(x / 3), [(0, -5), (12, -5), (30, -6)], -12]
    model = layers((0, 30), horizons, [SLOW, FAST], **GOAL)
    assert kinds(model) == {Block}
    assert area(model, "layer1") == pytest.approx(7 * 30 - 9, rel=1e-8)
    assert list(model.faces) == ["top", "bottom", "left", "right"]
    with pytest.raises(gf.GlueframeError, match=r"triangles at \(.*extra 'meshing'"):
        layers((0, 30), [lambda x: 3.0 * (x > 11), -5], [SLOW], **GOAL)


def test_dense_points_are_taken_for_the_curve_that_they_sample():
    x = np.linspace(0, 30, 300)
    for top in (np.c_[x, np.sin(x / 2)], lambda s: np.interp(s, x, np.sin(x / 2))):
        model = layers((0, 30), [top, -8], [SLOW], **GOAL)
        assert kinds(model) == {Block}
        assert area(model) == pytest.approx(240 + 2 - 2 * np.cos(15), rel=1e-5)


@pytest.mark.parametrize(
    ("lower", "expected"),
    [
        (-4.2, 4.0),
        (lambda x: np.minimum(-4, -1 - x / 4), 8.0),
        (lambda x: -4 - np.exp(-((x - 10) ** 2) / 4), 2 * np.sqrt(np.pi)),
        ([(0, -6), (9, -6), (9, -4), (20, -4)], 18.0),
    ],
    ids=["thin", "wedge", "lens", "cliff"],
)
def test_triangles_go_where_blocks_cannot_and_leave_room_for_a_pml(lower, expected):
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")
    model = layers((0, 20), [0, -4, lower, -10], [SLOW, Acoustic(3.0, 1.2), SLOW], **GOAL)
    assert Triangles in kinds(model, "layer1")
    assert area(model, "layer1") == pytest.approx(expected, rel=1e-4)
    assert area(model) == pytest.approx(200, rel=1e-6)
    assert not any("triangles" in face for side in ("left", "right") for face in model.faces[side])


@pytest.mark.parametrize(
    "horizons",
    [
        [np.c_[np.arange(16), 0.08 * (-1) ** np.arange(16)], -6],
        [0, lambda x: -3 + np.tanh(3 * (x - 7)), -6],
    ],
    ids=["kinks near the sides", "a steep slope near the bottom"],
)
def test_triangles_keep_out_of_the_way_of_a_pml(horizons):
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")
    model = layers((0, 15), horizons, [SLOW] * (len(horizons) - 1), **GOAL)
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    coupler.bound(gf.PML(1.55))
    assert coupler.build().size > model.unknowns
    assert Triangles in kinds(model)
    assert area(model) == pytest.approx(90, rel=1e-6)


def test_a_model_can_be_changed_and_pickled():
    model = pickle.loads(
        pickle.dumps(layers((0, 6), [lambda x: np.sin(x) / 9, -4], [SLOW], **GOAL))
    )
    assert f"{model.unknowns:,} unknowns" in str(model)
    model.subdomains["below"] = Block.rectangle((0, 6), (-6, -4), (12, 8), 4, SLOW)
    coupler = model.coupler(upwind=0.5)
    with pytest.raises(gf.GlueframeError, match="below"):
        coupler.bound(gf.Free(), *model.faces["bottom"])
    assert "changed" in str(model)


def test_the_step_is_foretold():
    model = layers((0, 12), [lambda x: np.sin(x) / 4, -4, -9], [SLOW, FAST], **GOAL)
    coupler = model.coupler()
    coupler.bound(gf.Rigid())
    assert 0.7 < model.step / coupler.build().stable_dt() < 1.3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizons": [0, lambda x: x - 7]}, r"horizons 0 and 1 cross at \(7, 0\)"),
        ({"horizons": [-5, 0]}, "from the top down"),
        ({"horizons": [0, 0]}, "no area"),
        ({"horizons": [0, -1, -2]}, "3 horizons and 1 physics"),
        ({"horizons": [[(0, 0), (6, 1), (5, 2), (10, 0)], -5]}, r"turns back at \(6, 1\)"),
        ({"horizons": [[(1, 0), (10, 0)], -5]}, r"horizon 0 reach from \(1, 0\)"),
        ({"horizons": [lambda x: np.sqrt(x - 2), -5]}, "horizon 0 is not finite at x = 0"),
        ({"horizons": ["flat", -5]}, "horizon 0 must be a number"),
        ({"x": (10, 0)}, "the lesser first"),
        ({"physics": {"sea": SLOW}}, "must be a list"),
        ({"frequency": 0}, "frequency must be"),
        ({"error": 5}, "such as 0.01"),
        ({"frequency": 300, "error": 1e-6}, "GB of memory.*allow more error"),
        (
            {"physics": [Acoustic(1.0, lambda x, y: np.hypot(x - 5, y + 2).clip(1, 2) - 0.999999)]},
            r"GB of memory.*whose wavelength is 1e-06 at \([45]",
        ),
        ({"frequency": 1e7}, r"GB of memory.*layer0, whose wavelength is 1e-07"),
    ],
)
def test_bad_input_is_refused_with_its_place(changes, words):
    with pytest.raises(gf.GlueframeError, match=words):
        layers(**{"x": (0, 10), "horizons": [0, -5], "physics": [SLOW], **GOAL, **changes})


@pytest.mark.parametrize(
    "ground",
    [
        np.ma.masked_equal([(0, 0), (600, -99), (1200, 0)], -99),
        lambda x: np.ma.masked_equal(np.where(x > 600, -99, 0), -99),
    ],
)
def test_a_masked_height_is_not_read_as_a_height(ground):
    with pytest.raises(gf.GeometryError, match=r"horizon 0 is not finite"):
        layers((0, 1200), [ground, -600], [Acoustic(1000, 1500)], frequency=4, error=0.03)
