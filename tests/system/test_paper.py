"""Kozdon and Wilcox's published errors, met and beaten."""

import math

import pytest

from kozdon_wilcox import published_error
from paper_problem import NONCONFORMING, build, error
from published import published_projection

pytestmark = pytest.mark.parametrize("order", [4, 6, 8, 10])


def test_conforming_blocks_give_the_published_error(order):
    wanted = published_error("conforming", order, 64)
    assert error(build("conforming", order, 64)) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("case", NONCONFORMING)
def test_published_projections_give_the_published_error(case, order):
    system = build(case, order, 64, projection=published_projection)
    assert error(system) == pytest.approx(published_error(case, order, 64), rel=1e-5)


@pytest.mark.parametrize("case", NONCONFORMING)
def test_our_projections_beat_the_conforming_error(case, order):
    assert 0.5 < error(build(case, order, 64)) / published_error("conforming", order, 64) < 0.7


@pytest.mark.slow
def test_triangles_converge_at_full_order(order):
    coarse, fine = (error(build("SBP-DG", order, n)) for n in (64, 128))
    assert coarse < 1.1 * published_error("SBP-DG", order, 64)
    assert fine < 1.1 * published_error("SBP-DG", order, 128)
    assert math.log2(coarse / fine) > order / 2 + 0.8
