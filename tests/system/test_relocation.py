"""Sources and receivers that follow a redrawn surface."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block


def gather(shift, moved=None):
    coupler = gf.Coupler()
    coupler.add("sea", Block.rectangle((0, 1), (0, 1), (20, 20), 4, Acoustic(1, 1)))
    coupler.bound(gf.Free())
    if moved:
        coupler.relocate(moved)
    system, shot = coupler.build(), gf.PointSource((0.4, 0.8 + shift), np.sin, "p")
    run = system.solve(system.state(), 0.5, sources=[shot], receivers={"a": (0.6, 0.9 + shift)})
    assert run.receivers == {"a": (0.6, 0.9 + shift)}
    return run.gather("p")


def test_points_act_where_they_are_moved_to_and_keep_their_names():
    moved = gather(0.25, lambda points: points - [[0], [0.25]])
    np.testing.assert_allclose(moved, gather(0), atol=1e-12)
    assert np.abs(moved).max() > 1e-3


def test_it_takes_a_function():
    with pytest.raises(gf.GlueframeError, match="a function of points"):
        gather(0, 0.25)
