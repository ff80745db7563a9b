"""Layers across tiles that several ranks share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

MPIEXEC = shutil.which(
    "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.getenv('PATH')}"
)
SCRIPT = """
import sys
import numpy as np
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

coupler = gf.Coupler()
for name, y, cells in (("up", (0, 16), (45, 20)), ("down", (-16, 0), (40, 16))):
    coupler.add(name, Block.rectangle((-20, 20), y, cells, 4, Acoustic(1, 1)), split=(2, 1))
coupler.connect_touching()
coupler.bound(gf.PML(8))
coupler.source(gf.PointSource((1, 2), gf.Ricker(0.03), "p"))
system = coupler.build()
points = np.array([(10.0, 6.0), (-10.0, -6.0)])
runs = [
    system.solve(system.state(), 160, 0.2, points, stepper=each, checkpoint=f"{sys.argv[1]}{k}.npz")
    for k, each in enumerate([gf.RungeKutta(), gf.Leapfrog()])
]
if system.rank == 0:
    np.save(sys.argv[1], [run.gather("p") for run in runs])
"""


@pytest.mark.slow
@pytest.mark.skipif(not MPIEXEC, reason="there is no mpiexec")
def test_the_ranks_change_nothing_in_a_layer(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
    for name, launcher in (("serial", []), ("shared", [MPIEXEC, "-n", "2"])):
        command = [*launcher, sys.executable, "-c", SCRIPT, tmp_path / name]
        subprocess.run(command, env=environment, check=True, timeout=300)
    serial, shared = (np.load(tmp_path / f"{name}.npy") for name in ("serial", "shared"))
    assert np.abs(serial[..., -50:]).max() < 1e-2 * np.abs(serial).max()
    np.testing.assert_allclose(shared, serial, rtol=0, atol=1e-11 * np.abs(serial).max())
