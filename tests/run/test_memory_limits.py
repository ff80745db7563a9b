"""What will not fit is refused before the work starts, by the limits that the process has."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe._core import memory
from glueframe._run.threads import as_threads
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
JOB = "slurm/job_7"
SPEED = gf.GriddedModel([0, 800], [0, 800], np.full((2, 2), 1500.0))
WATER, SHOT = Acoustic(1000, SPEED), gf.PointSource((400, 300), gf.Ricker(0.5), "p")


def pretend(monkeypatch, files):
    """To be in the control groups that these files describe."""
    real = Path.read_text

    def read_text(path, *arguments, **options):
        if "cgroup" not in str(path):
            return real(path, *arguments, **options)
        name = str(path).removeprefix("/sys/fs/cgroup/")
        if name not in files:
            raise FileNotFoundError(path)
        return files[name]

    monkeypatch.setattr(Path, "read_text", read_text)


@pytest.mark.parametrize(
    "files",
    [
        {
            "/proc/self/cgroup": f"0::/{JOB}/task\n",
            f"{JOB}/memory.max": "9000000000\n",
            f"{JOB}/cpu.max": "350000 100000\n",
            f"{JOB}/task/memory.max": "max\n",
            f"{JOB}/task/cpu.max": "max 100000\n",
        },
        {
            "/proc/self/cgroup": f"4:memory:/{JOB}/step\n1:cpu,cpuacct:/{JOB}\n",
            "memory/memory.limit_in_bytes": "9223372036854771712\n",
            f"memory/{JOB}/memory.limit_in_bytes": "9000000000\n",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
            "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": "150000\n",
            f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": "50000\n",
        },
        {"memory.max": "9000000000", "cpu.max": "300000 100000"},
    ],
    ids=["version 2", "version 1", "a container"],
)
def test_the_limits_of_a_job_hold(monkeypatch, files):
    pretend(monkeypatch, files)
    monkeypatch.setattr(os, "sysconf", lambda name: 4096 if "SIZE" in name else 1 << 30)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    assert as_threads(None) == 3
    gf.require_memory("this", 1e8, "")
    with pytest.raises(gf.GlueframeError, match=r"about 9\.1 GB .* only 9 GB; use less"):
        gf.require_memory("this", 9.1e9, "use less")
    if Path("/proc/self/statm").exists():
        with pytest.raises(gf.GlueframeError, match="GB is in use"):
            gf.require_memory("this", 8.99e9, "use less")


def build(subdomain):
    coupler = gf.Coupler()
    coupler.add("sea", subdomain)
    coupler.bound(gf.Free())
    return coupler.build()


def block(cells):
    return build(Block.rectangle((0, 800), (0, 800), (cells, cells), 2, WATER))


def allow(monkeypatch, size):
    monkeypatch.setattr(memory, "_limits", lambda: [(size, 0)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"save": "traces.npz", "dtype": np.float32},
        {"fields": ["ux"]},
        {"stepper": gf.Leapfrog()},
        {"stepper": gf.Leapfrog(), "checkpoint": "run.npz", "interval": 0.2},
        {"stepper": gf.Leapfrog(), "receivers": [(100, 100)], "until": 4000},
        {"memory": 1e6},
        {"memory": 1e6, "stepper": gf.Leapfrog()},
    ],
    ids=str,
)
def test_a_run_is_refused_if_its_peak_will_not_fit_and_only_then(monkeypatch, tmp_path, options):
    system, line = block(6), np.column_stack([np.linspace(10, 790, 1000), np.full(1000, 100)])
    options = {"until": 200, "sources": SHOT, "receivers": line, "fields": ["p"]} | options

    def misfit(run):
        residual = run.gather("p") - 1
        return 0.0, {"p": residual}

    def run(**changes):
        Path("run.npz").unlink(missing_ok=True)
        if "memory" in options:
            return system.gradient(misfit, SPEED, **options | changes)
        return system.solve(system.state(), **options | changes)

    monkeypatch.chdir(tmp_path)
    run(until=5)
    tracemalloc.start()
    try:
        run()
        peak = tracemalloc.get_traced_memory()[1]
        allow(monkeypatch, peak)
        tracemalloc.reset_peak()
        with pytest.raises(gf.GlueframeError, match="GB of memory") as caught:
            run()
        assert tracemalloc.get_traced_memory()[1] < peak / 3
    finally:
        tracemalloc.stop()
    assert 1e9 * float(str(caught.value).split("about ")[1].split()[0]) < 1.25 * peak + 2.5e7


def test_a_summary_tells_the_memory_without_taking_it(monkeypatch):
    monkeypatch.setattr("glueframe._operator.operator._LARGE", 0)
    system = build(Block.box(*[(0, 800)] * 3, (40,) * 3, 2, Acoustic(1000, 1500, dimension=3)))
    tracemalloc.start()
    before = system.summary(gf.Leapfrog())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < system.size
    assert "MB in float32" in before and "stable step: not found yet" in before
    assert f"stable step {system.stable_dt(gf.Leapfrog()):.3g}," in system.summary(gf.Leapfrog())


def test_a_summary_tells_the_memory_of_a_run_that_will_not_fit(monkeypatch):
    system = block(700)
    allow(monkeypatch, 2e7)
    assert "MB in float64" in (text := system.summary()) and "step: not found yet" in text


def test_a_summary_names_the_methods_whose_memory_it_cannot_count():
    assert "plus the arrays of Triangles" in build(Triangles(square(1), 2, WATER)).summary()
    assert "plus the arrays" not in block(6).summary()


def square(times):
    mesh = Mesh([(0, 0), (800, 0), (800, 800), (0, 800)], [(0, 1, 2), (0, 2, 3)])
    for _ in range(times):
        mesh = mesh.refine()
    return mesh


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: block(30).spectrum(), "a dense spectrum"),
        (lambda: block(400).matrix(), "the matrix"),
        (lambda: square(12), "a mesh of 131,072 triangles"),
        (lambda: build(Triangles(square(6), 8, WATER)), "8,192 triangles of degree 8"),
        (lambda: gf.GriddedModel(*[range(3000)] * 2, np.broadcast_to(1, (3000,) * 2)), "a gridded"),
        (lambda: block(6).survey([SHOT] * 30, 500, receivers=[(9, 9)] * 20), "survey of 30 shots"),
    ],
)
def test_large_requests_are_refused_with_their_size(monkeypatch, work, words):
    allow(monkeypatch, 2e7)
    with pytest.raises(gf.GlueframeError, match=f"{words}.* needs about .* GB"):
        work()


def test_what_could_not_be_foreseen_is_explained():
    system = block(6)
    with pytest.raises(gf.GlueframeError, match=r"System\.solve needs more memory.*PiB"):
        system.solve(system.state(), 1, callbacks=[lambda t, u: np.empty(1 << 50)])


def test_many_points_are_evaluated_in_little_memory():
    system, points = block(6), np.random.default_rng(0).uniform(0, 800, (250, 200, 2))
    found = system.evaluate(system.state(lambda x, y: {"p": x - 2 * y}), points)
    np.testing.assert_allclose(found["p"], points @ (1, -2), atol=1e-9)
    points[200, 7] = -100
    with pytest.raises(gf.GeometryError, match="point 40007 at"):
        system.evaluate(system.state(), points)
