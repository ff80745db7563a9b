"""Laws between tiles that two ranks share, which run into an open layer."""

import numpy as np
import pytest

from launching import needs_mpiexec, saved_by

SCRIPT = """
import sys
import numpy as np
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

coupler = gf.Coupler()
for name, y, cells in (("up", (0, 16), (45, 20)), ("down", (-16, 0), (40, 16))):
    coupler.add(name, Block.rectangle((-20, 20), y, cells, 4, Acoustic(1, 1)), split=(2, 1))
coupler.connect("up.south", "down.north", law=gf.Slip(lambda x, y: np.where(x < 0, 0.5, 20)))
coupler.bound(gf.Liner(0.5, 0.3, 0.1), "up.north")
coupler.bound(gf.Open(6))
coupler.source(gf.PointSource((1, 2), gf.Ricker(0.03), "p"))
system = coupler.build()
assert system.certificate().passed
start = system.state(lambda x, y: {"p": 0.01 * np.exp(-(x**2 + y**2) / 20)})
points = np.array([(10.0, 6.0), (-10.0, -6.0)])
runs = [
    system.solve(start, 100, 0.2, points, stepper=each, checkpoint=f"{sys.argv[1]}{k}.npz")
    for k, each in enumerate([gf.RungeKutta(), gf.Leapfrog()])
]
if system.rank == 0:
    np.save(sys.argv[1], [run.gather("p") for run in runs])
"""


@pytest.mark.slow
@needs_mpiexec
def test_the_ranks_change_nothing_in_a_law(tmp_path):
    serial, shared = (saved_by(SCRIPT, ranks, tmp_path / f"on {ranks}") for ranks in (0, 2))
    np.testing.assert_allclose(serial[0], serial[1], atol=0.01 * np.abs(serial).max())
    np.testing.assert_allclose(shared, serial, rtol=0, atol=1e-11 * np.abs(serial).max())
