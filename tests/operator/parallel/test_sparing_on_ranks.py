"""A large run makes its faces' matrices bit by bit, on ranks too. That must change nothing."""

import numpy as np
import pytest

from launching import needs_mpiexec, saved_by

SCRIPT = """
import sys
import numpy as np
import glueframe as gf
from glueframe._operator import operator
from glueframe_elasticity import Elastic
from glueframe_sbp import Block

operator._LARGE = {large}
rock = Elastic(2700, lambda x, y, z: 5000 + x / 9 - z, 2800, dimension=3)
coupler = gf.Coupler()
coupler.add("soil", Block.box((0, 900), (0, 800), (-300, 0), (18, 14, 6), 2, rock), split=2)
coupler.add("rock", Block.box((0, 900), (0, 800), (-900, -300), (11, 9, 7), 2, rock))
coupler.connect("soil.bottom", "rock.top")
coupler.bound(gf.Free(), "soil.top")
coupler.bound(gf.Open(300), "soil.west", "rock.west")
coupler.bound(gf.Absorbing())
system = coupler.build()
assert system._operator.large == (not operator._LARGE)
run = system.solve(
    system.state(), 0.4, 0.002, [(700, 500, 0), (600, 200, -700)],
    sources=[gf.PointLoad((500, 400, -200), gf.Ricker(6), "vz")],
    stepper=gf.Leapfrog(), checkpoint=sys.argv[1] + ".npz",
)
if system.rank == 0:
    np.save(sys.argv[1], run.gather("vz"))
"""


@pytest.mark.slow
@needs_mpiexec
def test_ranks_that_spare_memory_give_the_traces_of_one_that_does_not(tmp_path):
    whole = saved_by(SCRIPT.format(large=2**40), 0, tmp_path / "whole")
    spared = saved_by(SCRIPT.format(large=0), 3, tmp_path / "spared")
    assert whole.any()
    np.testing.assert_allclose(spared, whole, rtol=0, atol=1e-11 * np.abs(whole).max())
