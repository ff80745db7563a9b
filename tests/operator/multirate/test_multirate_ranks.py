"""Multirate with the stiff cells shared between ranks. Run as a script, it saves its results."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from multirate_cases import hybrid

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.getenv('PATH')}")


def results():
    system = hybrid([(1, 0.5), (0, 0)], degree=2).build(multirate=True)
    u, found = system.state(lambda x, y: {"p": np.exp(-4 * (x - 0.8) ** 2 - 4 * y**2)}), []
    for stepper in (gf.RungeKutta(4), gf.Leapfrog()):
        run = system.solve(u, 0.4, None, [(0.99, 0.6), (1.2, 0.5)], stepper=stepper, energy=True)
        found += [system.stable_dt(stepper), run.gather("p"), run.energy]
    assert "multirate slows" in system.summary()
    return system.rank, np.concatenate(found, axis=None)


@pytest.mark.slow
@pytest.mark.skipif(not MPIEXEC, reason="there is no mpiexec")
def test_ranks_change_nothing(tmp_path):
    """One has the triangles, one the block, and one nothing."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
    command = [MPIEXEC, "-n", "3", sys.executable, __file__, tmp_path / "found.npy"]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_allclose(np.load(tmp_path / "found.npy"), results()[1], atol=1e-11)


if __name__ == "__main__":
    rank, numbers = results()
    if rank == 0:
        np.save(sys.argv[1], numbers)
