"""A refusal names the true cause, and its cure works."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic
from glueframe_sbp import Block

AXIS = np.arange(5.0)


def square(speed=1.0):
    coupler = gf.Coupler()
    coupler.add("a", Block.rectangle((0, 1), (0, 1), (8, 8), 4, Acoustic(1, speed)))
    return coupler


def bound_late():
    coupler = square()
    coupler.bound(gf.Absorbing())
    coupler.bound(gf.Free(), "a.north")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: square(lambda x, y: 1 if y > 0 else 2), "works on arrays"),
        (lambda: square(lambda x, y: 1 + "a"), r"of \(x, y\); it raised TypeError"),
        (lambda: square(lambda x, y: None), "lack a return"),
        (lambda: square(lambda x, y: np.ones((9, 9))), "one value for each point.*GriddedModel"),
        (lambda: square(RegularGridInterpolator((AXIS, AXIS), np.ones((5, 5)))), "GriddedModel"),
        (lambda: gf.GriddedModel(*np.meshgrid(AXIS, AXIS), np.ones((5, 5))), "not their meshgrid"),
        (lambda: gf.GriddedModel(AXIS, AXIS, np.ones((4, 4))), "cells' centres"),
        (lambda: Anisotropic(1, np.eye(6)), r"stiffness\[::2, ::2\]"),
        (lambda: gf.PointSource((0, 0), np.ones(9), "p"), r"gf\.Sampled\(times, values\)"),
        (lambda: gf.PrescribedEffort(gf.Ricker(1)), r"write lambda x, y, t: wavelet\(t\)"),
        (lambda: gf.PrescribedFlow(0.5), r"write lambda x, y, t: 0\.5"),
        (lambda: square().bound(gf.Free(), "west"), 'write "a.west"'),
        (bound_late, "bound named faces first"),
    ],
)
def test_a_slip_is_told_its_cure(slip, message):
    with pytest.raises(gf.GlueframeError, match=message):
        slip()


@pytest.mark.parametrize("shift", [None, (1, 0)])
def test_periodic_faces_are_told_their_shift(shift):
    coupler = square()
    with pytest.raises(gf.GeometryError, match=r"give shift=\(-1, 0\)"):
        coupler.connect("a.east", "a.west", shift=shift)
    coupler.connect("a.east", "a.west", shift=(-1, 0))
