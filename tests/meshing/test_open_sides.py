"""Open layers that the meshers add outside a model."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from acoustic_exact import green
from glueframe_acoustics import Acoustic
from glueframe_meshing import around, layers

SLOW, FAST = Acoustic(1.0, 1.0), Acoustic(2.0, 1.6)
GOAL = {"frequency": 1.0, "error": 1e-2}
ALL, BELOW = ["left", "right", "bottom", "top"], ["left", "right", "bottom"]


def built(model):
    coupler = model.coupler()
    coupler.bound(gf.Free())
    return coupler.build()


def pressure(system, source, receivers, until):
    options = {"sources": [gf.PointSource(source, gf.Ricker(0.4), "p")], "receivers": receivers}
    run = system.solve(system.state(), until, interval=0.2, stepper=gf.Leapfrog(), **options)
    return run.gather("p"), run.times


def miss(found, wanted):
    return (np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)).max()


@pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
@pytest.mark.parametrize("error", [1e-2, pytest.param(1e-3, marks=pytest.mark.slow)])
def test_the_error_holds_with_the_echoes_up_to_the_corners_of_the_box(error):
    model = around({}, (0, 12), (0, 6), SLOW, frequency=1.0, error=error, open_sides=ALL)
    receivers = np.array([(12, 0), (12, 3), (7, 6), (6, 0)])
    found, times = pressure(built(model), (1, 3), receivers, 30.0)
    exact = [green(r, times, gf.Ricker(0.4)) for r in np.hypot(*(receivers - (1, 3)).T)]
    assert error / 50 < miss(found, exact) < model.error < error


@pytest.mark.slow
def test_a_gridded_model_under_hills_goes_on_level():
    x, y = np.linspace(0, 8, 9), np.linspace(-5, 1, 7)
    speed = gf.GriddedModel(x, y, 1.3 + 0.02 * x[:, None] - 0.05 * y, "cubic")

    def hills(x):
        return 0.3 * np.sin(np.clip(x, 0, 8) / 2)

    def beyond(x, y):
        return speed(np.clip(x, 0, 8), np.maximum(y, -5))

    slope = [(0, -2), (8, -2.5)]
    model = layers((0, 8), [hills, slope, -5], [SLOW, Acoustic(2, speed)], **GOAL, open_sides=BELOW)
    wide = [hills, [(-14, -2), *slope, (22, -2.5)], -18]
    far = layers((-14, 22), wide, [SLOW, Acoustic(2, beyond)], frequency=1.0, error=4e-3)
    shot = (1, -0.6), [(7.9, -0.5), (6, -4.9)], 17.0
    found = pressure(built(pickle.loads(pickle.dumps(model))), *shot)[0]
    assert miss(found, pressure(built(far), *shot)[0]) < model.error < 1e-2


def test_a_new_material_goes_on_through_the_layers_too():
    x, y = np.linspace(0, 6, 7), np.linspace(-4, 0, 5)
    speeds = [gf.GriddedModel(x, y, np.outer(1 + k * x, np.ones(5))) for k in (0.02, 0.03)]
    old, new = (Acoustic(1.0, each) for each in speeds)
    system = built(layers((0, 6), [0, -4], [old], **GOAL, open_sides=BELOW))
    u = np.random.default_rng(0).standard_normal(system.size)
    by_model, by_physics = (system.with_materials(each) for each in (dict([speeds]), {old: new}))
    np.testing.assert_allclose(by_model.rhs(0, u), by_physics.rhs(0, u), rtol=1e-12, atol=1e-9)
    assert np.abs(by_model.rhs(0, u) - system.rhs(0, u)).max() > 0.1


@pytest.mark.slow
def test_an_obstacle_that_reaches_an_open_side_goes_on_level():
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")
    ground = {"ground": [(-1, -1), (9, -1), (9, 2.5), (-1, 1.5)]}
    model = around(ground, (0, 8), (0, 5), SLOW, fill={"ground": FAST}, **GOAL, open_sides=ALL)
    assert built(model).size == model.unknowns
    for point, owner in [((-2, 1.55), "ground"), ((-2, 1.65), "open"), ((10, 2.45), "open")]:
        point = np.array(point)[:, None]
        holders = [name for name, each in model.subdomains.items() if each.contains(point)[0]]
        assert holders[0].startswith(owner)


def test_a_receiver_in_a_layer_is_warned_of():
    system = built(layers((0, 6), [0, -4], [SLOW], **GOAL, open_sides="right"))
    with pytest.warns(gf.GlueframeWarning, match=r"receiver at \(7, -1\) lies inside an Open"):
        pressure(system, (1, -1), [(7, -1)], 0.4)


def test_a_smaller_error_or_a_grazing_wave_takes_a_wider_layer():
    def depth(width, error):
        model = layers((0, width), [0, -4], [SLOW], frequency=1.0, error=error, open_sides="bottom")
        return -4 - built(model).on_face(model.faces["bottom"], 1.0)[1]

    assert 1 < depth(5, 1e-2) < min(depth(5, 1e-3), depth(50, 1e-2)) - 0.3


@pytest.mark.parametrize(
    ("sides", "words"), [(["left", "west"], "unknown side 'west'"), (True, "open_sides must list")]
)
def test_unknown_sides_are_refused(sides, words):
    with pytest.raises(gf.GlueframeError, match=words):
        layers((0, 6), [0, -4], [SLOW], **GOAL, open_sides=sides)
