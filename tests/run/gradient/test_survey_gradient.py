"""The sum of many shots' gradients, however the shots are shared out."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe._run.survey import gradients
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from launching import MPIEXEC, needs_mpiexec

AXIS, RNG = np.linspace(0, 800, 5), np.random.default_rng(0)
FIRST, SPEED, DENSITY = (
    gf.GriddedModel(AXIS, AXIS, level * RNG.uniform(0.9, 1.1, (5, 5)))
    for level in (1500, 1500, 1e3)
)
SHOTS = [gf.PointLoad((x, 500), gf.Ricker(2), "p") for x in (200, 330, 470, 600)]
OPTIONS = {"until": 1.5, "receivers": [(150, 200), (650, 250)], "fields": ["p"], "dt": 0.005}
OPTIONS |= {"stepper": gf.Leapfrog(), "interval": 0.05}
DATA = 1e4 * RNG.normal(size=(4, 2, 31))


def build(**options):
    """As in an inversion, with other materials than it was built with."""
    coupler = gf.Coupler(**options)
    coupler.add("sea", Block.rectangle((0, 800), (0, 800), (24, 24), 4, Acoustic(DENSITY, FIRST)))
    coupler.bound(gf.Absorbing())
    return coupler.build().with_materials({FIRST: SPEED})


def misfit(k, run, data=DATA):
    residual = run.gather("p") - data[k]
    return np.sum(residual**2) / 2, {"p": residual}


def summed(system, fit=misfit, wrt=(SPEED, DENSITY), **options):
    value, sums = system.survey_gradient(SHOTS, fit, wrt, **OPTIONS | options)
    return np.append(value, sums)


@pytest.fixture(scope="module")
def system():
    return build()


@pytest.fixture(scope="module")
def expected(system):
    each = [
        system.gradient(partial(misfit, k), [SPEED, DENSITY], sources=shot, **OPTIONS)
        for k, shot in enumerate(SHOTS)
    ]
    assert np.abs(each[0][1]).min() > 0
    return sum(np.append(*pair) for pair in each)


def test_in_turn_it_is_the_sum_of_the_shots_gradients(system, expected):
    np.testing.assert_array_equal(summed(system), expected)
    np.testing.assert_allclose(summed(system, memory=2e5), expected, rtol=1e-9)
    value, [gradient] = system.survey_gradient([], misfit, SPEED, **OPTIONS)
    assert value == 0 == gradient.max()


def test_the_order_in_which_threads_finish_changes_no_bit(system, expected):
    last = threading.Event()

    def reversed_misfit(k, run):
        assert k or last.wait(60)
        if k == 3:
            last.set()
        return misfit(k, run)

    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(summed(system, reversed_misfit, executor=pool), expected)


@pytest.mark.slow
def test_processes(system, expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(summed(system, executor=pool), expected)


@pytest.mark.slow
def test_dask(system, expected):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        np.testing.assert_array_equal(summed(system, executor=client.get_executor()), expected)


def script(text, folder, *launcher):
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    command = [
        *launcher,
        sys.executable,
        "-c",
        f"from test_survey_gradient import *\n{text}",
        folder,
    ]
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, timeout=120).returncode


RANKS = """
from mpi4py import MPI
system = build(comm=MPI.COMM_SELF)
alone = summed(system)
for _ in range(2):
    assert (summed(system, comm=MPI.COMM_WORLD, folder=sys.argv[1]) == alone).all()
"""
KILLED = """
def fatal(k, run):
    return os.kill(os.getpid(), 9) if k == 2 else misfit(k, run)

summed(build(), fatal, folder=sys.argv[1])
"""


@pytest.mark.slow
@needs_mpiexec
def test_ranks(tmp_path):
    assert script(RANKS, tmp_path, MPIEXEC, "-n", "3") == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_one_takes_only_the_missing_shots(system, expected, tmp_path, monkeypatch):
    assert script(KILLED, tmp_path) == -9
    (tmp_path / "shot00000.npz").unlink()
    taken = []
    real = gradients.gradient
    monkeypatch.setattr(gradients, "gradient", lambda *a: taken.append(a[0]) or real(*a))
    for _ in range(2):
        np.testing.assert_array_equal(summed(system, folder=tmp_path), expected)
        assert [each.excitation.places[0][0] for each in taken] == [200, 470, 600]


def test_the_folder_of_anything_else_is_refused(system, tmp_path):
    summed(system, folder=tmp_path / "sums")
    system.survey(SHOTS, **OPTIONS, folder=tmp_path / "traces")
    moved = gf.GriddedModel(AXIS, AXIS, SPEED.values + 0.01)

    def steeper(k, run):
        value, by_gathers = misfit(k, run)
        return value, {"p": 2 * by_gathers["p"]}

    for other, options, words in [
        (system, {"fit": partial(misfit, data=1.000001 * DATA)}, "misfit"),
        (system, {"fit": steeper}, "misfit"),
        (system, {"wrt": [DENSITY, SPEED]}, "wrt"),
        (system, {"folder": tmp_path / "traces"}, "wrt"),
        (system.with_materials({SPEED: moved}), {"wrt": [moved, DENSITY]}, "grid.* material"),
    ]:
        with pytest.raises(gf.GlueframeError, match=f"differs in its {words}"):
            summed(other, **{"folder": tmp_path / "sums"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": lambda run: 0}, r"function of \(k, run\)"),
        ({"fit": lambda k, run: 0}, r"(?s)must return.*in shot 0"),
        ({"wrt": [FIRST]}, r"wrt\[0\] is in none"),
        ({"checkpoint": "run.npz"}, "unknown argument of a shot 'checkpoint'"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        summed(system, **options)
