"""Many shots on one system."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import glueframe as gf
import glueframe.plot
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from glueframe_seismic import Gather, read_segy, write_segy
from launching import MPIEXEC, needs_mpiexec

LINE = np.column_stack([np.linspace(0.2, 1.8, 5), np.full(5, 0.8)])
SHOTS = [gf.PointSource((x, 0.5), gf.Ricker(0.7), "p") for x in (0.5, 1.0, 1.5)]
OPTIONS = {"until": 3.0, "receivers": LINE, "fields": ["p"], "interval": 0.02}


def build(density=1.0, wall=None, **options):
    water, coupler = Acoustic(lambda x, y: density + 0 * x, 1.0), gf.Coupler(**options)
    coupler.add("sea", Block.rectangle((0, 2), (0, 1), (60, 30), 4, water))
    coupler.bound(wall or gf.Absorbing())
    return coupler.build()


@pytest.fixture(scope="module")
def system():
    return build()


@pytest.fixture(scope="module")
def expected(system):
    return [system.solve(system.state(), sources=[s], **OPTIONS).gather("p") for s in SHOTS]


def assert_same(runs, expected):
    np.testing.assert_array_equal([run.gather("p") for run in runs], expected)
    assert [run.sources for run in runs] == [(shot.xy,) for shot in SHOTS]
    assert list(runs[0].receivers) == list(range(len(LINE)))


def test_a_loop_and_threads_give_what_solve_gives(system, expected, capsys):
    assert_same(system.survey(SHOTS, **OPTIONS, progress=True), expected)
    assert "3/3" in capsys.readouterr().err
    with ThreadPoolExecutor(2) as pool:
        assert_same(system.survey(SHOTS, **OPTIONS, executor=pool), expected)


@pytest.mark.slow
def test_processes(system, expected):
    pytest.importorskip("cloudpickle")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(system.survey(SHOTS, **OPTIONS, executor=pool), expected)


def test_dask(system, expected):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert_same(system.survey(SHOTS, **OPTIONS, executor=client.get_executor()), expected)


def test_a_shot_may_have_its_own_receivers(system, expected):
    [run] = system.survey([{"sources": SHOTS[1], "receivers": LINE[:2]}], **OPTIONS)
    np.testing.assert_allclose(run.gather("p"), expected[1][:2], atol=1e-14)


def test_a_stopped_survey_takes_only_the_missing_shots(system, expected, tmp_path):
    begun = []

    def shots(fatal):
        def watch(k, t):
            begun.extend([k] * (t == 0))
            if k == fatal:
                raise MemoryError

        return [
            {"sources": shot, "callbacks": [lambda t, u, k=k: watch(k, t)]}
            for k, shot in enumerate(SHOTS)
        ]

    with pytest.raises(MemoryError):
        system.survey(shots(fatal=2), **OPTIONS, folder=tmp_path)
    assert_same(build().survey(shots(fatal=None), **OPTIONS, folder=tmp_path), expected)
    assert begun == [0, 1, 2, 2]


KILLED = """
import os, signal, sys
from test_surveys import OPTIONS, SHOTS, build

def die(t, u):
    if t > 1:
        os.kill(os.getpid(), signal.SIGKILL)

shots = [*SHOTS[:2], {"sources": SHOTS[2], "callbacks": [die]}]
build().survey(shots, **OPTIONS, folder=sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_survey_keeps_its_finished_shots(system, expected, tmp_path):
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    command = [sys.executable, "-c", KILLED, str(tmp_path)]
    assert subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}).returncode == -9
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert len(finished) == 2
    assert_same(system.survey(SHOTS, **OPTIONS, folder=tmp_path), expected)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished


def test_a_failure_on_an_executor_names_its_shot_and_keeps_the_others(system, tmp_path):
    shots = [SHOTS[0], {"sources": SHOTS[1], "callbacks": [lambda t, u: 1 / 0]}]
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError, match="in shot 1"):
        system.survey(shots, **OPTIONS, executor=pool, folder=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["shot00000.npz"]


def test_a_failure_on_dask_keeps_the_shot_that_is_under_way(system, tmp_path):
    distributed = pytest.importorskip("distributed")
    failed, folder = tmp_path / "failed", tmp_path / "shots"

    def linger(t, u):
        while t == 0 and not (failed.exists() and time.time() > failed.stat().st_mtime + 0.3):
            time.sleep(0.02)

    callbacks = linger, lambda t, u: failed.touch() or 1 / 0
    shots = [{"sources": SHOTS[0], "callbacks": [each]} for each in callbacks]
    cluster = {"processes": False, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**cluster, n_workers=1) as client, pytest.raises(ZeroDivisionError):
        system.survey(shots, **OPTIONS, executor=client.get_executor(), folder=folder)
    assert [path.name for path in folder.iterdir()] == ["shot00000.npz"]


class Posting(ThreadPoolExecutor):
    """Pickles each task, as a pool of processes does, and notes its size."""

    def __init__(self):
        super().__init__(1)
        self.sizes = []

    def submit(self, *task):
        self.sizes.append(len(message := pickle.dumps(task)))
        return super().submit(*pickle.loads(message))


def test_a_worker_is_sent_the_system_once_and_again_if_it_has_lost_it(system, expected):
    pytest.importorskip("cloudpickle")

    def other_survey():
        with Posting() as other:
            build().survey(SHOTS[:1], **OPTIONS, executor=other)

    with Posting() as pool:
        assert_same(system.survey(SHOTS, **OPTIONS, executor=pool), expected)
        assert [size > 10_000 for size in pool.sizes] == [True, False, False]
        shots = [{"sources": SHOTS[0], "callbacks": [lambda t, u: t or other_survey()]}, *SHOTS[1:]]
        assert_same(system.survey(shots, **OPTIONS, executor=pool), expected)
        assert [size > 10_000 for size in pool.sizes[3:]] == [True, False, True, False]


def test_a_stored_shot_keeps_its_energy(system, tmp_path):
    fresh, stored = (
        system.survey(SHOTS[:1], **OPTIONS, energy=True, folder=tmp_path)[0] for _ in range(2)
    )
    assert fresh.energy.max() > 0
    np.testing.assert_array_equal(stored.energy, fresh.energy)


def test_the_finished_shots_go_with_an_error(system, expected):
    shots = [*SHOTS[:2], {"sources": SHOTS[2], "callbacks": [lambda t, u: 1 / 0]}]
    with pytest.raises(ZeroDivisionError, match="in shot 2") as caught:
        system.survey(shots, **OPTIONS)
    np.testing.assert_array_equal([caught.value.runs[k].gather("p") for k in (0, 1)], expected[:2])


@pytest.mark.parametrize("links", [True, False])
def test_a_shot_that_is_saved_meanwhile_stays(system, expected, tmp_path, monkeypatch, links):
    def refuse(*paths):
        raise PermissionError

    def beside(other, folder):
        options = OPTIONS | {"folder": folder}
        job = gf.Every(9, lambda t, u: t or system.survey([other], **options))
        return system.survey([{"sources": SHOTS[0], "callbacks": [job]}], **options)

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    np.testing.assert_array_equal(beside(SHOTS[0], tmp_path / "same")[0].gather("p"), expected[0])
    with pytest.raises(gf.GlueframeError, match="another survey") as caught:
        beside(SHOTS[1], tmp_path)
    np.testing.assert_array_equal(caught.value.run.gather("p"), expected[0])
    [kept] = system.survey(SHOTS[1:2], **OPTIONS, folder=tmp_path)
    np.testing.assert_array_equal(kept.gather("p"), expected[1])


def test_with_no_dt_a_survey_takes_the_step_of_its_finished_shots(system, tmp_path):
    options = OPTIONS | {"interval": None, "folder": tmp_path}
    system.survey(SHOTS[:1], dt=0.01, **options)
    assert [len(run.times) for run in system.survey(SHOTS, **options)] == [301] * 3
    assert len(system.survey(SHOTS, dt=0.01, **options | {"until": 3 + 2e-7})) == 3
    with pytest.raises(gf.GlueframeError, match="with no dt"):
        system.survey(SHOTS, dt=0.015, **options)


def test_another_surveys_shots_are_never_taken(system, tmp_path):
    options = OPTIONS | {"dt": 0.02, "folder": tmp_path}
    system.survey(SHOTS[:1], **options)
    blip = gf.PointSource(SHOTS[0].xy, lambda t: SHOTS[0].wavelet(t) + (abs(t - 2.8) < 0.01), "p")
    for other, shot, change, words in [
        (system, SHOTS[1], {}, "sources"),
        (system, blip, {}, "sources"),
        (system, SHOTS[0], {"receivers": LINE + 1e-6}, "receivers"),
        (system, SHOTS[0], {"dtype": np.float32}, "dtype"),
        (system, SHOTS[0], {"stepper": gf.RungeKutta(6)}, "stepper"),
        (system, SHOTS[0], {"until": 2.9}, "length"),
        (system, SHOTS[0], {"fields": ["vx"]}, "fields"),
        (system, SHOTS[0], {"interval": 0.03}, "interval"),
        (build(density=1.000001), SHOTS[0], {}, "grid or material"),
        (build(wall=gf.Impedance(1.01)), SHOTS[0], {}, "grid, material, boundaries"),
    ]:
        with pytest.raises(gf.GlueframeError, match=f"another survey.* differs in its {words}"):
            other.survey([shot], **options | change)
    (tmp_path / "shot00000.npz").write_bytes(b"PK")
    with pytest.raises(gf.GlueframeError, match="damaged"):
        system.survey(SHOTS, **options)


@pytest.mark.parametrize(
    ("shots", "options", "message"),
    [
        (SHOTS[0], {}, "must be a list"),
        ([SHOTS[0], gf.PointSource((9, 9), gf.Ricker(0.7), "p")], {}, "shot 1: .* outside"),
        (SHOTS, {"checkpoint": "a.npz"}, "folder="),
        (SHOTS, {"receivers": None}, "no receivers"),
        (SHOTS, {"executor": 4}, "concurrent.futures"),
        ([{"source": SHOTS[0]}], {}, "unknown argument"),
    ],
)
def test_refusals(system, shots, options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        system.survey(shots, **OPTIONS | options)


RANKS = """
import sys
from mpi4py import MPI
from test_surveys import *

runs = build(comm=MPI.COMM_SELF).survey(SHOTS, **OPTIONS, comm=MPI.COMM_WORLD, folder=sys.argv[1])
again = build().survey(SHOTS, **OPTIONS, folder=sys.argv[1])
assert_same(again, [run.gather("p") for run in runs])
"""


@pytest.mark.slow
@needs_mpiexec
def test_ranks_share_the_shots(system, expected, tmp_path):
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    command = [MPIEXEC, "-n", "2", sys.executable, "-W", "ignore", "-c", RANKS, tmp_path]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True, timeout=120)
    assert len(list(tmp_path.iterdir())) == 3
    assert_same(system.survey(SHOTS, **OPTIONS, folder=tmp_path), expected)


def test_a_run_goes_to_segy_and_to_a_picture(system, expected, tmp_path):
    pytest.importorskip("segyio")
    runs = system.survey(SHOTS, **OPTIONS)
    write_segy(tmp_path / "shots.sgy", (Gather.of(run, "p") for run in runs))
    gather = read_segy(tmp_path / "shots.sgy")[2]
    np.testing.assert_allclose(gather.values, expected[2], rtol=1e-7, atol=1e-30)
    np.testing.assert_allclose(gather.receivers, LINE)
    np.testing.assert_allclose(gather.times, runs[2].times)
    assert gather.source == SHOTS[2].xy

    plt.switch_backend("agg")
    for ax in (glueframe.plot.gather(runs[2], "p"), glueframe.plot.gather(gather)):
        np.testing.assert_allclose(ax.images[0].get_array(), expected[2].T, atol=1e-6)
        np.testing.assert_allclose(
            [ax.get_xlim(), ax.get_ylim()], [(0, 2), (3.01, -0.01)], atol=1e-9
        )
    plt.close("all")
