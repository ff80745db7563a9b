"""Multirate with the stiff cells shared between ranks. Run as a script, it saves its results."""

import sys

import numpy as np
import pytest

import glueframe as gf
from launching import needs_mpiexec, python
from multirate_cases import hybrid


def results():
    system = hybrid([(1, 0.5), (0, 0)], degree=2).build(multirate=True)
    u, found = system.state(lambda x, y: {"p": np.exp(-4 * (x - 0.8) ** 2 - 4 * y**2)}), []
    for stepper in (gf.RungeKutta(4), gf.Leapfrog()):
        run = system.solve(u, 0.4, None, [(0.99, 0.6), (1.2, 0.5)], stepper=stepper, energy=True)
        found += [system.stable_dt(stepper), run.gather("p"), run.energy]
    assert "multirate slows" in system.summary()
    return system.rank, np.concatenate(found, axis=None)


@pytest.mark.slow
@needs_mpiexec
def test_ranks_change_nothing(tmp_path):
    """One has the triangles, one the block, and one nothing."""
    finished = python(3, __file__, tmp_path / "found.npy")
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_allclose(np.load(tmp_path / "found.npy"), results()[1], atol=1e-11)


if __name__ == "__main__":
    rank, numbers = results()
    if rank == 0:
        np.save(sys.argv[1], numbers)
