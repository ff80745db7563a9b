"""What the release 8e2d736 stored, in the kinds of run whose schemes are most likely to change.

The files in `stored/` were written by `store` under that release, and must never be made again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted

STORED = Path(__file__).with_name("stored")
#: The last lies on the seabed.
RECEIVERS = [(120, -60), (330, -100), (150, -330), (200, -240)]
STEPPERS = {"leapfrog": gf.Leapfrog(), "runge_kutta": gf.RungeKutta(4), "sixth": gf.RungeKutta(6)}
SHOTS = [gf.PointSource((x, -130), gf.Ricker(5), {"p": 1e9}) for x in (100, 170)]
#: The time at which each run was stored.
HALF = 0.4


def seabed():
    """Three grids that do not match, of which one has a gridded material."""
    corners = [(240, -240), (400, -240), (400, 0), (240, 0)]
    mesh, water = Mesh(corners, [(0, 1, 2), (0, 2, 3)], {}).refine().refine(), Acoustic(1000, 1500)
    speed = gf.GriddedModel([0, 400], [-440, -240], [[3300, 3000], [3400, 3100]])
    coupler = gf.Coupler()
    coupler.add("sea", Block.rectangle((0, 240), (-240, 0), (17, 18), Fitted(6), water))
    coupler.add("bay", Triangles(mesh, 3, water))
    rock = Elastic(2400, speed, 1800)
    coupler.add("rock", Block.rectangle((0, 400), (-440, -240), (22, 12), Fitted(4), rock))
    coupler.connect_touching()
    coupler.bound(gf.Free(), "sea.north")
    coupler.bound(gf.Absorbing())
    return coupler.build()


def solve(system, name, until, **options):
    options |= {"sources": SHOTS[:1], "receivers": RECEIVERS, "stepper": STEPPERS[name]}
    return system.solve(system.state(), until, **options)


def survey(system, shots, folder):
    options = {"receivers": RECEIVERS, "fields": ["vy"], "stepper": gf.Leapfrog()}
    return system.survey(shots, 2 * HALF, folder=folder, interval=0.01, **options)


def store():
    system = seabed()
    whole = {"survey": survey(system, SHOTS, None)[1].gather("vy")}
    survey(system, SHOTS[:1], STORED / "survey")
    for name in STEPPERS:
        checkpoint = STORED / f"{name}.npz"
        dt = HALF / np.ceil(HALF / system.stable_dt(STEPPERS[name]))
        solve(system, name, HALF, checkpoint=checkpoint)
        whole[name] = solve(system, name, 2 * HALF, dt=dt).gather("vy")
    np.savez_compressed(STORED / "traces.npz", **whole)


@pytest.fixture(scope="module")
def system():
    return seabed()


def assert_as_released(found, name, tolerance):
    released = np.load(STORED / "traces.npz")[name]
    np.testing.assert_allclose(found, released, rtol=0, atol=tolerance * np.abs(released).max())


@pytest.mark.parametrize("name", STEPPERS)
def test_a_run_goes_on_as_its_release_would_have(system, name, tmp_path):
    stored, times = shutil.copy(STORED / f"{name}.npz", tmp_path), []
    dt = gf.read_checkpoint(stored).times[1]
    watch = [lambda t, u: times.append(t)]
    run = solve(system, name, 2 * HALF, dt=dt * (1 + 1e-13), checkpoint=stored, callbacks=watch)
    assert times[0] == pytest.approx(HALF)
    assert_as_released(run.gather("vy"), name, 1e-3 if name == "leapfrog" else 1e-9)


@pytest.mark.parametrize("name", STEPPERS)
def test_a_finished_run_is_returned_with_the_default_step(system, name, tmp_path):
    stored = shutil.copy(STORED / f"{name}.npz", tmp_path)
    before = gf.read_checkpoint(stored)
    assert np.array_equal(solve(system, name, HALF, checkpoint=stored).state, before.state)


def test_a_survey_keeps_its_shot_and_fires_the_next(system, tmp_path):
    folder = shutil.copytree(STORED / "survey", tmp_path / "survey")
    before = (folder / "shot00000.npz").read_bytes()
    runs = survey(system, SHOTS, folder)
    assert (folder / "shot00000.npz").read_bytes() == before
    assert_as_released(runs[1].gather("vy"), "survey", 1e-3)


def test_a_surveys_shot_knows_its_source_at_every_step(system, tmp_path):
    def wavelet(t):
        return SHOTS[0].wavelet(t) + (abs(t - 0.75) < 0.005)

    other = gf.PointSource(SHOTS[0].xy, wavelet, SHOTS[0].field)
    with pytest.raises(gf.GlueframeError, match="differs in its sources;"):
        survey(system, [other], shutil.copytree(STORED / "survey", tmp_path / "survey"))


def test_the_refusal_of_another_mesh_says_how_to_get_the_released_one(tmp_path):
    coupler = gf.Coupler()
    coupler.add("sea", Block.rectangle((0, 400), (-440, 0), (20, 20), 4, Acoustic(1000, 1500)))
    coupler.bound(gf.Free())
    system, stored = coupler.build(), shutil.copy(STORED / "leapfrog.npz", tmp_path)
    with pytest.raises(gf.GlueframeError, match=r"read_checkpoint.*averaged=False, tolerance=0"):
        solve(system, "leapfrog", HALF, checkpoint=stored)
    with pytest.raises(gf.GlueframeError, match="averaged=False, tolerance=0"):
        survey(system, SHOTS, shutil.copytree(STORED / "survey", tmp_path / "survey"))
