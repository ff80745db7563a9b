"""Real runs under mpiexec."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe._run.output.snapshots import read_index
from launching import MPIEXEC, needs_mpiexec, python

TESTS = Path(__file__).parents[2]
pytestmark = needs_mpiexec


def launch(ranks, folder, scenario="plain", script="case.py"):
    return python(ranks, Path(__file__).with_name(script), folder, scenario)


def results(ranks, folder, *case):
    finished = launch(ranks, folder, *case)
    assert finished.returncode == 0, finished.stderr
    return [pickle.loads(path.read_bytes()) for path in sorted(folder.glob("rank*.pickle"))]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    [found] = results(0, folder)
    return found | {"folder": folder}


def assert_same(found, serial):
    for name, fields in serial["traces"].items():
        assert list(found["traces"][name]) == list(fields)
        for field, values in fields.items():
            assert np.abs(values).max() > 1e-4
            assert (
                np.abs(found["traces"][name][field] - values).max() < 1e-12 * np.abs(values).max()
            )
    np.testing.assert_allclose(found["energy"], serial["energy"], rtol=1e-12)
    np.testing.assert_allclose(found["values"]["vy"], serial["values"]["vy"], rtol=1e-11)
    assert found["dissipation"] == pytest.approx(serial["dissipation"], rel=1e-11)
    assert found["dt"] == serial["dt"]
    assert found["checks"] == serial["checks"]
    assert all(passed for _, _, passed in found["checks"])
    assert found["growth"] < 1e-11


@pytest.mark.parametrize(
    "ranks", [1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 4))]
)
def test_the_ranks_change_nothing(ranks, serial, tmp_path):
    everyone = results(ranks, tmp_path)
    assert len(everyone) == ranks
    assert sum(found["size"] for found in everyone) == serial["size"]
    for found in everyone:
        assert_same(found, serial)
        assert found["volumes"] == len(found["own"]) > 0
    ours, theirs = (gf.read_checkpoint(each / "run.npz") for each in (tmp_path, serial["folder"]))
    np.testing.assert_allclose(ours.state, theirs.state, atol=1e-12)
    assert [[file.exists() for file in each] for each in read_index(tmp_path).values()] == [
        [True] * 5
    ] * 5
    assert (tmp_path / "traces.csv").exists()


@pytest.mark.slow
def test_the_ranks_change_nothing_with_any_stepper(tmp_path):
    """Leapfrog's system on the faces then has bands that run through several ranks."""
    [alone], shared = (results(ranks, tmp_path / str(ranks), "steppers") for ranks in (0, 3))
    for found in shared:
        assert found["leapfrog's dt"] == alone["leapfrog's dt"]
        for (stepper, dtype), gather in alone["others"].items():
            assert np.abs(gather).max() > 0.5
            tolerance = 1e-11 if dtype is np.float64 else 1e-5
            np.testing.assert_allclose(found["others"][stepper, dtype], gather, atol=tolerance)


@pytest.mark.slow
def test_a_killed_run_resumes_on_another_number_of_ranks(serial, tmp_path):
    assert launch(3, tmp_path, "kill").returncode != 0
    assert gf.read_checkpoint(tmp_path / "run.npz").times[-1] == pytest.approx(0.2, abs=0.01)
    first = (tmp_path / "step00000000_part0.vtu").stat().st_mtime_ns
    for found in results(2, tmp_path):
        assert_same(found, serial)
    assert (tmp_path / "step00000000_part0.vtu").stat().st_mtime_ns == first
    assert len(read_index(tmp_path)) == 5


def test_ctrl_c_on_one_rank_stops_all_with_a_checkpoint(tmp_path):
    assert "run it again to resume" in launch(2, tmp_path, "ctrl-c").stderr
    assert len(gf.read_checkpoint(tmp_path / "run.npz").times) == 1


@pytest.mark.slow
def test_spare_ranks_idle_with_a_hint(tmp_path):
    finished = launch(5, tmp_path, "idle")
    assert finished.returncode == 0, finished.stderr
    assert finished.stderr.count("5 ranks share 4 subdomains") == 1


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("the start", "rank one fails in the start"),
        ("material", "speed must be positive and finite, but is nan at (1.7, 0.45)"),
        ("a callback", "rank one fails in a callback"),
        ("early exit", "rank 1 is at the end of its script"),
        ("one rank asks", "every rank must make the same calls"),
    ],
)
def test_a_failure_on_one_rank_ends_all_with_its_message(scenario, message, tmp_path):
    finished = launch(2, tmp_path, scenario)
    assert finished.returncode != 0
    assert message in finished.stderr


@pytest.fixture(scope="module")
def in_space(tmp_path_factory):
    [found] = results(0, tmp_path_factory.mktemp("space"), "both", "space_case.py")
    return found


def assert_alike(found, alone, key):
    assert (np.abs(found[key] - alone[key]).max(axis=1) < 1e-11 * abs(alone[key]).max(axis=1)).all()


@pytest.mark.slow
def test_in_space_a_rank_builds_reads_and_writes_only_its_part(in_space, tmp_path):
    everyone = results(4, tmp_path, "both", "space_case.py")
    for found in everyone:
        assert_alike(found, in_space, "leapfrog")
        assert_alike(found, in_space, "runge-kutta")
        assert found["summary"].split("interfaces")[1] == in_space["summary"].split("interfaces")[1]
        assert all(count < 24 for count in found["tetrahedra"].values())
        tiles = [name for name in found["own"] if name.startswith("rock")]
        assert len(tiles) / 8 <= found["read"] / in_space["read"] < len(tiles) / 8 + 0.4
        files = [name for name in found["written"] if name.endswith(".vtu")]
        assert len(files) == 2 * sum(name.endswith(",1]") for name in tiles)
    # The box round a mesh's outline is so loose that its owner looks at a few more faces.
    blocks = [found for found in everyone if len(found["tetrahedra"]) == 2]
    assert blocks and all(found["built"] <= found["met"] for found in blocks)
    assert [len(each) for each in read_index(tmp_path).values()] == [4, 4]
    state = gf.read_checkpoint(tmp_path / "run.npz").state
    np.testing.assert_allclose(state, in_space["state"], atol=1e-11 * np.abs(state).max())


@pytest.mark.slow
def test_a_rank_that_is_killed_while_it_writes_loses_nothing(in_space, tmp_path):
    """Two ranks take the first third of the run, and three the rest."""
    assert launch(2, tmp_path, "kill", "space_case.py").returncode != 0
    assert len([*tmp_path.glob(".run.npz.*")]) == 1
    assert gf.read_checkpoint(tmp_path / "run.npz").times[-1] == pytest.approx(0.04, abs=0.015)
    for found in results(3, tmp_path, "plain", "space_case.py"):
        assert_alike(found, in_space, "leapfrog")
    assert not [*tmp_path.glob(".run.npz.*")]


def test_a_full_disk_on_one_rank_leaves_the_last_checkpoint(serial, tmp_path):
    finished = launch(2, tmp_path, "full disk")
    assert finished.returncode != 0
    assert "on rank 1: cannot write" in finished.stderr and "too large" in finished.stderr
    assert not [*tmp_path.glob(".run.npz.*")]
    kept = gf.read_checkpoint(tmp_path / "run.npz")
    assert kept.times[-1] == pytest.approx(0.2, abs=0.01)
    np.testing.assert_allclose(kept.energy, serial["energy"][: len(kept.times)], rtol=1e-12)


ALONE_AND_SHARED = """
import numpy as np
import pytest
from mpi4py import MPI

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block


def coupled(comm, start):
    coupler, water = gf.Coupler(comm=comm), Acoustic(1.0, 1.0, dimension=3)
    coupler.add("a", Block.box((0, 0.5), (0, 1), (0, 1), (4, 8, 4), 2, water), split=2)
    coupler.add("b", Block.box((start, 1), (0, 1.3), (0, 1), (4, 9, 5), 2, water))
    return coupler


rates, walls = [], []
for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
    coupler = coupled(comm, 0.5)
    coupler.connect("b.west", "a.east", rest=gf.Liner(1.0, mass=0.2), law=gf.Slip(0.1))
    coupler.connect("a.south", "a.north", shift=(0, 1, 0))
    coupler.bound(gf.Sponge(0.2), "a.west", "a.top", "b.east", "b.top")
    coupler.bound(gf.Rigid())
    system = coupler.build()
    walls.append(len(system._operator.damping.layers))
    u = system.state(lambda x, y, z: {"p": np.cos(3 * x + y - 2 * z), "vx": y})
    rates.append(system.energy(system.rhs(0, system.rhs(0, u))))

    for start, fault in [(0.51, "leave a gap of up to 1.00e-02"), (0.3, "subdomains overlap")]:
        with pytest.raises(gf.GeometryError, match=fault):
            coupler = coupled(comm, start)
            coupler.connect_touching()
            coupler.bound(gf.Rigid())
            coupler.build()
assert rates[0] == pytest.approx(rates[1], rel=1e-12)
assert MPI.COMM_WORLD.allreduce(walls[1], MPI.MIN) < walls[0]
"""


@pytest.mark.slow
def test_in_space_laws_periods_sponges_and_refusals_cross_from_rank_to_rank():
    command = [MPIEXEC, "-n", "2", sys.executable, "-c", ALONE_AND_SHARED]
    subprocess.run(command, check=True, timeout=120)


IN_PARTS = """
import numpy as np
from glueframe._operator.parallel import mpi

mpi._MESSAGE = 1000
ranks = mpi.attached(None)
values = [np.arange(10.0), np.arange(5000.0)]
assert all(map(np.array_equal, ranks.gather("a test", values[ranks.rank]), values))
other = 1 - ranks.rank
received = np.empty_like(values[other])
ranks.exchange([(other, values[ranks.rank])], [(other, received)])()
assert np.array_equal(received, values[other])
"""


@pytest.mark.slow
def test_long_messages_go_in_parts():
    subprocess.run([MPIEXEC, "-n", "2", sys.executable, "-c", IN_PARTS], check=True, timeout=120)


@pytest.mark.slow
def test_an_open_layer_may_cross_from_rank_to_rank(tmp_path_factory):
    [serial], shared = (results(n, tmp_path_factory.mktemp("open"), "open") for n in (0, 2))
    assert_same(shared[0], serial)
    for (stepper, dtype), gather in serial["others"].items():
        miss = np.abs(shared[0]["others"][stepper, dtype] - gather).max()
        assert miss < 1e3 * np.finfo(dtype).eps * np.abs(gather).max()
