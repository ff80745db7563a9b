"""How a process tells that it is one of several."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import glueframe as gf
from glueframe._operator.parallel.launcher import read_launch

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
BATCH = "SLURM_NTASKS=4 SLURM_PROCID=0"


def variables(text):
    return dict(each.split("=") for each in text.split())


@pytest.mark.parametrize(
    ("environment", "several"),
    [
        ("", False),
        ("OMPI_COMM_WORLD_SIZE=2 PMIX_RANK=0", True),
        ("OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", False),
        ("PMI_SIZE=2", True),
        ("PMI_SIZE=1", False),
        ("PMI_PORT=node:1 PMI_ID=0 MPI_LOCALNRANKS=2", True),
        ("PMI_PORT=node:1 PMI_ID=1 MPI_LOCALNRANKS=1", True),
        ("PMI_PORT=node:1 PMI_ID=0 MPI_LOCALNRANKS=1", None),
        ("PMIX_RANK=3", True),
        ("PMIX_RANK=0", None),
        (BATCH, False),
        (f"{BATCH} SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=4", False),
        (f"{BATCH} SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4", True),
        (f"{BATCH} SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", False),
        (f"{BATCH} SLURM_STEP_NUM_TASKS=1 PMI_SIZE=1 OMPI_COMM_WORLD_SIZE=4", True),
        (f"{BATCH} SLURM_STEP_NUM_TASKS=2 PMI_SIZE=1", False),
    ],
)
def test_what_the_launchers_set(environment, several):
    assert read_launch(variables(environment)).several is several


@pytest.fixture
def without_mpi(monkeypatch):
    monkeypatch.setitem(sys.modules, "glueframe._operator.parallel.mpi", None)
    return monkeypatch


def test_one_task_needs_no_mpi(without_mpi):
    for name, value in variables(f"{BATCH} SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0").items():
        without_mpi.setenv(name, value)
    assert gf.Coupler()._ranks.count == 1


def test_plain_srun_without_mpi_is_warned_of(without_mpi):
    without_mpi.setenv("SLURM_STEP_NUM_TASKS", "2")
    with pytest.warns(gf.GlueframeWarning, match="each would solve everything") as caught:
        gf.Coupler()
    assert caught[0].filename == __file__


def python(script, *launcher, environment=""):
    command = [*launcher, sys.executable, "-c", f"import glueframe as gf\n{script}"]
    environment = os.environ | variables(environment)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(not MPIEXEC, reason="MPICH is not installed beside Python")
@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ("PMI_SIZE=2 MPI4PY_LIBMPI=/absent/libmpi.so", "needs mpi4py and an MPI library"),
        ("OMPI_COMM_WORLD_SIZE=2", "but MPI sees it alone"),
    ],
)
def test_a_missing_or_foreign_mpi_is_refused(environment, message):
    finished = python("gf.Coupler()", environment=environment)
    assert finished.returncode != 0
    assert "GlueframeError" in finished.stderr
    assert message in finished.stderr


COMMUNICATORS = """
import pickle
import pytest
from glueframe._operator.parallel.launcher import launched

assert launched() and gf.Coupler()._ranks.count == 2
with pytest.raises(gf.GlueframeError, match="2 MPI ranks share cannot be pickled"):
    pickle.dumps(gf.Coupler())
from mpi4py import MPI
for _ in range(2100):
    comm = MPI.COMM_WORLD.Dup()
    coupler = gf.Coupler(comm=comm)
    comm.Free()
assert coupler._ranks.gather("a test", MPI.COMM_WORLD.rank) == [0, 1]
"""


@pytest.mark.slow
@pytest.mark.skipif(not MPIEXEC, reason="MPICH is not installed beside Python")
def test_ranks_join_by_a_port_and_give_their_communicators_back():
    finished = python(COMMUNICATORS, MPIEXEC, "-pmi-port", "-n", "2")
    assert finished.returncode == 0, finished.stderr
