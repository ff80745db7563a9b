"""The warning of too few points per wavelength, against the errors that it speaks of."""

import re
import warnings

import numpy as np
import pytest

import glueframe as gf
import operator_cases as cases
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block, Fitted

METHODS = {
    "order 6": cases.blocks(6),
    "Fitted(6)": cases.blocks(Fitted(6)),
    "degree 4": cases.triangles(4),
}


def said(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = action()
    return result, [str(each.message) for each in caught if "under-resolved" in str(each.message)]


def driven(subdomain, source):
    coupler = gf.Coupler()
    coupler.add("part", subdomain)
    coupler.bound(gf.Free())
    coupler.source(source)
    return said(coupler.build)


def square(order, cells, side=10.0):
    block = Block.rectangle((0, side), (0, side), (cells, cells), order, Acoustic(1.0, 1.0))
    return driven(block, gf.PointSource((3, 3), cases.WAVELET, "p"))[1]


@pytest.mark.parametrize(
    ("method", "coarse", "fine"), [("order 6", 4, 7), ("Fitted(6)", 2.5, 3.5), ("degree 4", 3, 5)]
)
def test_it_warns_of_a_large_error_and_not_of_a_small_one(method, coarse, fine):
    for points, wrong in ((coarse, True), (fine, False)):
        fluid, error = cases.along_wall(METHODS[method], points)
        _, messages = driven(fluid, gf.PointSource((0, -1), cases.WAVELET, "p"))
        assert error > 0.08 if wrong else error < 0.02
        assert len(messages) == wrong


@pytest.mark.parametrize("order", [4, 6, 8, Fitted(4)], ids=str)
def test_it_never_contradicts_itself_and_its_cure_works(order):
    figures = re.compile(r"has (\S+) points per wavelength and needs at least ([\d.]+)")
    needed = float(figures.search(square(order, 24)[0])[2])
    cells = next(n for n in range(round(10 * needed) - 2, 200) if not square(order, n))
    assert cells <= 10 * needed + 2
    has, needs = map(float, figures.search(square(order, cells - 1)[0]).groups())
    assert has < needs <= needed


def test_a_longer_path_needs_more_points():
    assert not square(4, 80)
    assert square(4, 320, side=40.0)


def test_a_few_coarse_cells_raise_no_alarm():
    block = Block(lambda a, b: (5 * a, 5 * b + b**15 / 7), (40, 40), Fitted(6), Acoustic(1.0, 1.0))
    assert 1 / block.slowness() < 0.95 * Fitted(6).points_per_wavelength(0.05)
    assert not driven(block, gf.PointSource((0, 0), cases.WAVELET, "p"))[1]


def test_stations_on_a_solids_surface_need_more_points():
    rock = Block.rectangle(
        (0, 10), (-10, 0), (42, 42), Fitted(6, fast=True), Elastic(1.0, 2.0, 1.0)
    )
    system, at_build = driven(rock, PointForce((5, -5), cases.WAVELET, (0, 1)))

    def listen(depth):
        return said(lambda: system.solve(system.state(), 0.1, receivers=[(4, -depth)]))[1]

    assert not at_build + listen(3.0)
    assert "along its free surface" in listen(0.0)[0]
    assert "along its free surface" in driven(rock, PointForce((5, 0), cases.WAVELET, (0, 1)))[1][0]
    assert cases.lamb(cases.blocks(Fitted(6, fast=True)), 4.2)[1] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-2, 1e-3])
def test_the_points_that_an_operator_asks_for_give_the_error(error):
    for distance in (10, 30):
        points = Fitted(6).points_per_wavelength(error, distance=distance)
        assert error / 4 < cases.along_wall(METHODS["Fitted(6)"], points, distance)[1] < 1.3 * error


@pytest.mark.slow
def test_the_fitted_operator_at_five_points():
    assert cases.across_interface(Fitted(6), 5) < 1e-3
    assert cases.lamb(METHODS["Fitted(6)"], 5)[1] < 5e-3


def test_an_impossible_error_is_refused():
    for error in (0, -1, 2, np.nan):
        with pytest.raises(gf.GlueframeError, match="between 0 and 1"):
            Fitted(6).points_per_wavelength(error)
