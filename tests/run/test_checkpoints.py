"""Saving, resuming, and stopping a run."""

import errno
import json
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
import shot
from glueframe._run.output.snapshots import read_index
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from pairs import closed, half
from shot import build, shoot


@pytest.fixture(autouse=True)
def keyboard():
    """A shell's background job starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def system():
    return build()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def assert_identical(run, wanted):
    for part in ("times", "state", "energy", "_table"):
        assert getattr(run, part).tobytes() == getattr(wanted, part).tobytes()
    assert run.receivers == wanted.receivers


def at(time, action):
    return lambda t, u: abs(t - time) < 1e-9 and action()


def crash():
    raise RuntimeError("crash")


def test_a_crashed_run_resumes_where_it_was_saved(system, path):
    checkpoint, seen = gf.Checkpoint(path, every=0.25), []
    with pytest.raises(RuntimeError):
        shoot(system, checkpoint=checkpoint, callbacks=[at(0.6, crash)])
    run = shoot(build(), checkpoint=checkpoint, callbacks=[lambda t, u: seen.append(t)])
    assert seen[0] == 0.5
    assert_identical(run, shoot(system))
    assert_identical(gf.read_checkpoint(path), run)
    assert_identical(shoot(system, checkpoint=path), run)


def test_a_finished_run_may_go_on(system, path):
    shoot(system, 0.5, checkpoint=path)
    np.testing.assert_allclose(
        shoot(system, checkpoint=path)._table, shoot(system)._table, atol=1e-13
    )


def test_the_clock_saves_too(system, path):
    with pytest.raises(RuntimeError):
        shoot(system, checkpoint=gf.Checkpoint(path, minutes=0), callbacks=[at(0.02, crash)])
    assert gf.read_checkpoint(path).times[-1] == pytest.approx(0.015)


@pytest.mark.slow
def test_a_run_that_is_killed_again_and_again_ends_the_same(system, tmp_path, path):
    """It saves at every step, so most kills land in the middle of a write."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    reached = 0
    for pause in (0.03, 0.11, 0.07):
        process = subprocess.Popen([sys.executable, shot.__file__, tmp_path], env=environment)
        while not path.exists() or len(gf.read_checkpoint(path).times) <= reached:
            assert process.poll() is None
            time.sleep(0.02)
        time.sleep(pause)
        process.kill()
        process.wait()
        reached = len(gf.read_checkpoint(path).times)
    assert reached < 601
    run = shoot(system, 3.0, checkpoint=path, callbacks=[gf.Snapshots(tmp_path, 0.05)])
    assert_identical(run, shoot(system, 3.0))
    listed = read_index(tmp_path)
    np.testing.assert_allclose(list(listed), np.linspace(0, 3, 61))
    assert all(len(files) == 2 and all(map(Path.exists, files)) for files in listed.values())
    assert not list(tmp_path.glob(".run.npz*"))


@pytest.mark.parametrize(
    "press",
    [lambda: signal.raise_signal(signal.SIGINT), lambda: signal.default_int_handler(2, None)],
)
def test_ctrl_c_keeps_what_was_computed(system, tmp_path, monkeypatch, press):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(gf.Interrupted, match=r"stopped at t = 0\.4;") as caught:
        shoot(system, callbacks=[at(0.4, press)], save=tmp_path / "traces.npz")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    whole = shoot(system)
    np.testing.assert_array_equal(caught.value.run._table, whole._table[:, :81])
    assert np.load(tmp_path / "traces.npz")["times"][-1] == pytest.approx(0.4)
    rescued = re.search(r"Checkpoint\('(.*)'\)", str(caught.value))[1]
    assert len(gf.read_checkpoint(rescued).times) == 81
    assert_identical(shoot(system, checkpoint=rescued), whole)


@pytest.mark.parametrize(
    ("built", "solved", "message"),
    [
        ({"right": "sbp"}, {}, "its right has 600 unknowns"),
        (
            {"speed": lambda x, y: 1 + 1e-4 * (np.hypot(x + 0.5, y) < 0.05)},
            {},
            "left differs.*material",
        ),
        ({"upwind": 0.999}, {}, "left differs.*interfaces"),
        ({"wall": gf.Rigid()}, {}, "boundaries"),
        ({"delay": 0.301}, {}, "right differs in its sources"),
        ({}, {"level": 2.0}, "first state"),
        ({}, {"dt": 0.004}, "its step is 0.005, not 0.004"),
        ({}, {"until": 0.25}, "it has reached t = 0.5"),
        ({}, {"receivers": {"block": (-0.4, 0.2)}}, "receivers differ"),
        ({}, {"receivers": shot.RECEIVERS | {"block": (-0.4, 0.21)}}, "receivers differ"),
        ({}, {"energy": False}, "energy=True"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(system, path, built, solved, message):
    shoot(system, 0.5, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(gf.GlueframeError, match=f"checkpoint of another run: .*{message}"):
        shoot(build(**built), checkpoint=path, **solved)
    assert path.read_bytes() == before


def test_damage_is_refused_or_harmless(system, path):
    run = shoot(system, 0.05, checkpoint=path)
    whole, rng, refusals = path.read_bytes(), np.random.default_rng(0), 0
    for k in [*rng.integers(len(whole), size=100), *range(len(whole) - 450, len(whole))]:
        path.write_bytes(whole[:k] + bytes([whole[k] ^ 1 << rng.integers(8)]) + whole[k + 1 :])
        try:
            assert_identical(gf.read_checkpoint(path), run)
        except gf.GlueframeError:
            refusals += 1
    assert refusals > 200
    for length in (0, 10, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(gf.GlueframeError, match="is damaged"):
            shoot(system, checkpoint=path)


def test_other_files_are_refused_by_name(path):
    with pytest.raises(gf.GlueframeError, match=r"cannot read.*No such file"):
        gf.read_checkpoint(path)
    np.savez(path, state=np.array([object()]))
    with pytest.raises(gf.GlueframeError, match="is not a checkpoint"):
        gf.read_checkpoint(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": "glueframe checkpoint", "version": 3})
        )
    with pytest.raises(gf.GlueframeError, match=r"of format 3.*upgrade glueframe"):
        gf.read_checkpoint(path)


def test_a_full_disk_leaves_the_last_checkpoint(system, path, monkeypatch):
    def full(member, array, **_):
        member.write(b"half of it")
        raise OSError(errno.ENOSPC, "No space left on device")

    fill = at(0.3, lambda: monkeypatch.setattr(np.lib.format, "write_array", full))
    with pytest.raises(gf.GlueframeError, match=r"cannot write .*run\.npz: No space left"):
        shoot(system, checkpoint=gf.Checkpoint(path, every=0.25), callbacks=[fill])
    assert gf.read_checkpoint(path).times[-1] == 0.25
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("option", ["checkpoint", "save", "callbacks"])
def test_a_path_that_cannot_be_written_fails_before_the_run(system, tmp_path, option):
    (tmp_path / "file").touch()
    bad = tmp_path / "file" / "out.npz"
    options = {"callbacks": [lambda t, u: crash()]}
    options[option] = (
        [*options["callbacks"], gf.Snapshots(bad, 1)] if option == "callbacks" else bad
    )
    with pytest.raises(gf.GlueframeError, match=r"cannot write .*out\.npz"):
        shoot(system, **options)


def test_a_folder_is_not_replaced_by_a_file(system, path):
    path.mkdir()
    with pytest.raises(gf.GlueframeError, match="is not a plain file"):
        shoot(system, checkpoint=path)


CHOICES = [
    {"stepper": gf.RungeKutta(6), "interval": 0.0123},
    {"stepper": gf.RungeKutta(8), "dtype": np.float32, "fields": ["ux", "p"]},
    {"stepper": gf.Leapfrog()},
    {"stepper": gf.Leapfrog(), "dtype": np.float32, "interval": 0.03, "energy": False},
]


@pytest.mark.parametrize("options", CHOICES, ids=str)
def test_each_stepper_resumes_in_every_bit(path, options):
    system, seen = build(wall=gf.Sponge(0.2)), []
    whole = shoot(system, **options)
    with pytest.raises(RuntimeError):
        checkpoint = gf.Checkpoint(path, every=0.35)
        shoot(system, checkpoint=checkpoint, callbacks=[at(0.4, crash)], **options)
    early = gf.read_checkpoint(path)
    assert early.times[-1] == pytest.approx(0.35, abs=0.03)
    np.testing.assert_allclose(early._table, whole._table[:, : len(early.times)], atol=1e-4)

    run = shoot(
        system, checkpoint=path, callbacks=[gf.Every(0.05, lambda t, u: seen.append(t))], **options
    )
    assert seen[0] == pytest.approx(0.35)
    for each in (run, gf.read_checkpoint(path)):
        assert each.state.tobytes() == whole.state.tobytes()
        assert each._table.tobytes() == whole._table.tobytes()
        np.testing.assert_array_equal(each.energy, whole.energy)
        assert each.sources == ((0.5, 0.1),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stepper": gf.Leapfrog()}, r"stepper=RungeKutta\(order=4\), not Leapfrog\(\)"),
        ({"dtype": np.float32}, "dtype=float64, not float32"),
        ({"interval": 0.01}, "interval=None, not 0.01"),
        ({"fields": ["p"]}, "receivers differ"),
        ({"sources": []}, "right differs in its sources"),
    ],
)
def test_a_checkpoint_knows_how_it_was_stepped(system, path, options, message):
    shoot(system, 0.5, checkpoint=path)
    with pytest.raises(gf.GlueframeError, match=f"checkpoint of another run: .*{message}"):
        shoot(system, checkpoint=path, **options)


def test_sigterm_saves_the_checkpoint_even_if_it_comes_twice(system, path):
    def terminate():
        for _ in range(2):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(gf.Interrupted, match=r"stopped at t = 0\.4;"):
        shoot(system, checkpoint=path, callbacks=[at(0.4, terminate)])
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert gf.read_checkpoint(path).times[-1] == pytest.approx(0.4)
    assert_identical(shoot(system, checkpoint=path), shoot(system))


@pytest.mark.slow
def test_ctrl_c_reaches_compiled_steps(system, path):
    """With no callback to pause them, they would go on for minutes."""
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(gf.Interrupted) as caught:
        start = gf.Every(1e9, lambda t, u: timer.start())
        shoot(system, 5e4, receivers=None, energy=False, checkpoint=path, callbacks=[start])
    assert 0 < caught.value.run.times[-1] == gf.read_checkpoint(path).times[-1] < 5e4


@pytest.mark.parametrize("field", ["p", "vx"])
@pytest.mark.parametrize("delay", [6.1, 7.7, 9.3])
def test_a_late_source_is_told_from_another_in_si_units(path, field, delay):
    coupler = gf.Coupler()
    coupler.add("rock", Block.rectangle((0, 4e3), (0, 4e3), (8, 8), 2, Acoustic(2700, 5000)))
    system = closed(coupler)

    def solve(size):
        sources = [
            gf.PointLoad(
                (1500, 1500), lambda t: np.exp(-400 * (t - 0.3) ** 2), {"vy": 1e7, "p": 1}
            ),
            gf.PointLoad((2500, 2500), lambda t: np.exp(-400 * (t - delay) ** 2), {field: size}),
        ]
        return system.solve(system.state(), 10, sources=sources, checkpoint=path)

    size = 1e7 if field == "vx" else 1.0
    assert (solve(size).state == solve(size).state).all()
    with pytest.raises(gf.GlueframeError, match="differs in its sources"):
        solve(1.00001 * size)


@pytest.mark.parametrize("stepper", [gf.RungeKutta(6), gf.Leapfrog()], ids=str)
def test_with_no_dt_a_run_goes_on_with_its_stored_step(system, path, stepper):
    shoot(system, 0.3, dt=0.003, checkpoint=path, stepper=stepper)
    with pytest.raises(gf.GlueframeError, match="make until a multiple of that step"):
        shoot(system, 0.601, dt=None, checkpoint=path, stepper=stepper)
    run = shoot(system, 0.6, dt=None, checkpoint=path, stepper=stepper)
    whole = shoot(system, 0.6, dt=0.003, stepper=stepper)
    np.testing.assert_allclose(run._table, whole._table, atol=1e-4)


def test_a_stored_step_that_is_not_stable_is_not_taken(system, path):
    class Careless:
        def __init__(self, most):
            self.limit, self.step = lambda dynamics: most, gf.RungeKutta().step

    shoot(system, 0.02, dt=None, checkpoint=path, stepper=Careless(0.005))
    with pytest.raises(gf.GlueframeError, match=r"limit is now found at 0\.004.*read_checkpoint"):
        shoot(system, 0.04, dt=None, checkpoint=path, stepper=Careless(0.004))


@pytest.mark.parametrize("option", ["save", "checkpoint", "callbacks"])
def test_a_run_is_handed_over_if_its_file_cannot_be_written(system, tmp_path, monkeypatch, option):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = tmp_path / "out"

    def spoil():
        shutil.rmtree(folder)
        folder.touch()

    options = {"callbacks": [at(0.1, spoil)]}
    snapshots = [*options["callbacks"], gf.Snapshots(folder, 1.0)]
    options[option] = snapshots if option == "callbacks" else folder / "run.npz"
    with pytest.raises(gf.GlueframeError, match="cannot write") as caught:
        shoot(system, 0.2, **options)
    assert_identical(pickle.loads(pickle.dumps(caught.value)).run, shoot(system, 0.2))
    rescued = re.search(r"Checkpoint\('(.*)'\)", str(caught.value))[1]
    assert_identical(gf.read_checkpoint(rescued), caught.value.run)


def test_a_run_does_not_overwrite_a_checkpoint_that_came_meanwhile(system, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    other = at(0.05, lambda: shoot(system, 0.1, level=2.0, checkpoint=tmp_path / "run.npz"))
    with pytest.raises(gf.GlueframeError, match="another run has put its checkpoint") as caught:
        shoot(system, 0.1, checkpoint=tmp_path / "run.npz", callbacks=[other])
    assert_identical(caught.value.run, shoot(system, 0.1))
    assert_identical(gf.read_checkpoint(tmp_path / "run.npz"), shoot(system, 0.1, level=2.0))


def test_times_in_float32_resume_a_run(system, path):
    whole = shoot(system, 0.6, interval=0.02)
    shoot(system, 0.3, interval=0.02, checkpoint=path)
    run = shoot(system, np.float32(0.6), interval=np.float32(0.02), checkpoint=path)
    np.testing.assert_allclose(run._table, whole._table, atol=1e-5)


def test_subdomains_in_another_order_are_refused(path):
    def solve(order):
        coupler = gf.Coupler()
        for side in order:
            coupler.add(side, half("sbp", side))
        coupler.connect_touching()
        shoot(closed(coupler), 0.02, checkpoint=path)

    solve(["left", "right"])
    with pytest.raises(gf.GlueframeError, match="its subdomains are left, right"):
        solve(["right", "left"])


def test_a_state_of_the_wrong_length_is_damage(system, path):
    shoot(system, 0.4, checkpoint=path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"state0.npy": members["times.npy"]}).items():
            archive.writestr(name, data)
    with pytest.raises(gf.GlueframeError, match="is damaged"):
        gf.read_checkpoint(path)


def test_it_is_put_on_the_disk_every_so_many_minutes(system, path, monkeypatch):
    clock, synced = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(clock[0]))

    def tick(t, u):  # A step takes ten seconds.
        clock[0] = round(2000 * t)

    shoot(system, 0.4, checkpoint=gf.Checkpoint(path, minutes=5), callbacks=[tick])
    assert synced == [310, 620, 800]
