"""The most memory that a block takes, from its set-up to the end of a run."""

import tracemalloc

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block


def peak(cells):
    def curved(a, b):
        return a + 0.1 * np.sin(2 * a + b), b + 0.1 * np.sin(a - 2 * b)

    fluid = Acoustic(lambda x, y: 2 + 0.2 * x * y, lambda x, y: 1 + 0.1 * x * y)
    tracemalloc.start()
    coupler = gf.Coupler()
    coupler.add("all", Block(curved, (cells, cells), 4, fluid))
    coupler.bound(gf.Rigid())
    system = coupler.build()
    system.solve(system.state(lambda x, y: {"p": x * y}), 2 * system.stable_dt())
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def test_each_further_curvilinear_point_takes_under_130_bytes():
    _, small, large = map(peak, (20, 500, 700))
    # A state alone takes 24, so less would mean that the arrays were not seen.
    assert 24 < (large - small) / (701**2 - 501**2) < 130
