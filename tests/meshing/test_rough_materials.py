"""The meshers on materials that are finer than their grids."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic
from glueframe_meshing import around, layers
from glueframe_sbp import Block, Fitted

X, Y = np.arange(0, 1201, 10.0), np.arange(-600, 1, 10.0)
BEDS = np.random.default_rng(3).uniform(-1, 1, 99)[((0.06 * X[:, None] - Y) // 35).astype(int)]
SPEED = gf.GriddedModel(X, Y, (1800 - Y) * (1 + 0.15 * BEDS))
GROUND = Acoustic(gf.GriddedModel(X, Y, 2000 + 120 * BEDS), SPEED)


def mesh(physics=GROUND, error=1e-2, **options):
    return layers((0, 1200), [0, -600], [physics], frequency=12.5, error=error, **options)


def averaged(model):
    return {each.averaged for each in model.subdomains.values()}


def traces(coupler):
    coupler.bound(gf.Free())
    system, line = coupler.build(), [(x, -90) for x in (700, 850, 1000)]
    shot = {"sources": [gf.PointLoad((200, -130), gf.Ricker(5), "p")], "receivers": line}
    run = system.solve(system.state(), 0.85, interval=0.004, stepper=gf.Leapfrog(), **shot)
    return run.gather("p")


def miss(found, right):
    return (np.linalg.norm(found - right, axis=1) / np.linalg.norm(right, axis=1)).max()


@pytest.fixture(scope="module")
def converged():
    coupler = gf.Coupler()
    fine = Block.rectangle((0, 1200), (-600, 0), (100, 90), Fitted(6), GROUND, averaged=True)
    coupler.add("fine", fine)
    return traces(coupler)


@pytest.mark.slow
def test_beds_keep_the_error_if_they_are_averaged_and_are_warned_of_if_not(converged):
    model = mesh()
    assert averaged(model) == {True}
    assert miss(traces(model.coupler()), converged) < model.error < 1e-2
    with pytest.warns(gf.GlueframeWarning, match="changes too quickly.*averaged=True"):
        model = mesh(averaged=False)
    assert averaged(model) == {False}
    assert 2e-2 < miss(traces(model.coupler()), converged) < 2 * model.error


@pytest.mark.slow
def test_triangles_in_beds_keep_the_error(converged):
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")

    def disc(t):
        return 500 + 140 * np.cos(np.pi * t), -280 + 140 * np.sin(np.pi * t)

    options = {"frequency": 12.5, "error": 1e-2, "fill": {"disc": GROUND}}
    model = around({"disc": disc}, (0, 1200), (-600, 0), GROUND, **options)
    assert averaged(model) == {True} and Triangles in map(type, model.subdomains.values())
    assert miss(traces(model.coupler()), converged) < 1e-2


def test_the_reported_error_falls_with_the_grid_until_no_grid_will_do():
    coarse, fine = mesh(error=3e-2), mesh(error=3e-3)
    assert fine.error < 3e-3 < coarse.error / 5 and coarse.unknowns < fine.unknowns
    heavy = Acoustic(lambda x, y: np.where(y > 0.05 * x - 311, 1000, 3000), 1500)
    with pytest.warns(gf.GlueframeWarning, match=r"layer0 changes too quickly.* at \("):
        assert mesh(heavy, error=1e-3).error > 1e-3


@pytest.mark.parametrize(
    "inside",
    [lambda x, y: np.hypot(x - 500, y + 300) < 22, lambda x, y: abs(y + 213) < 3],
    ids=["a small lens", "a thin bed"],
)
def test_what_lies_between_the_nodes_is_seen(inside):
    model = mesh(Acoustic(1000, lambda x, y: np.where(inside(x, y), 1200, 2000)))
    assert averaged(model) == {True} and model.unknowns > mesh(Acoustic(1000, 2000)).unknowns


def test_a_smooth_model_is_averaged_only_if_its_cells_are_finer_than_the_grid():
    def sampled(step):
        x, y = X[::step], Y[::step]
        return Acoustic(1000, gf.GriddedModel(x, y, 1800 - y + 0.1 * x[:, None]))

    assert averaged(mesh(sampled(1))) == {True}
    assert averaged(mesh(sampled(10))) == {False}
    assert averaged(mesh(sampled(10), averaged=True)) == {True}
    with pytest.raises(gf.GlueframeError, match="averaged must be True, False or None, not 'no'"):
        mesh(averaged="no")


def test_coarse_cells_with_jumps_are_averaged_unless_a_stored_run_may_need_their_mesh():
    blocky = Acoustic(1000, gf.GriddedModel(X[::3], Y[::3], SPEED.values[::3, ::3]))
    with pytest.warns(gf.GlueframeWarning, match="give averaged=True"):
        assert averaged(mesh(blocky, 1e-3)) == {False}
    model = mesh(blocky, 1e-3, open_sides=["bottom"])
    assert averaged(model) == {True} and model.error < 1e-3


def test_no_material_is_asked_for_above_the_ground():
    def ground(x):
        return 40 * np.sin(x / 250)

    def shear(x, y):
        assert (y < ground(x) + 1e-6).all()
        return 900 + (ground(x) - y) / 2

    model = layers((0, 3000), [ground, -500], [Elastic(2e3, 2500, shear)], frequency=8, error=1e-2)
    assert averaged(model) == {False}
