"""Sources, jumps, scattering and sponges, through nonconforming SBP-DG interfaces."""

import math

import pytest

import acoustic_cases as cases


@pytest.mark.slow
@pytest.mark.parametrize("source", cases.SOURCES.values(), ids=cases.SOURCES)
def test_a_point_source_gives_the_greens_function(source):
    coarse, fine = (cases.point_source(3, n, source) for n in (40, 80))
    assert max(fine.values()) < 4e-4
    assert math.log2(max(coarse.values()) / max(fine.values())) > 3.8


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0, 30])
def test_a_jump_reflects_and_transmits(degrees):
    assert max(cases.jump(3, 64, 2.0, 1.5, degrees)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("inside", [None, (2.0, 0.7)])
def test_a_cylinder_scatters_as_the_bessel_series_says(inside):
    coarse, fine = (cases.cylinder(2, k, inside) for k in (1, 2))
    assert fine < 2.5e-4
    assert math.log2(coarse / fine) == pytest.approx(2.95, abs=0.1)


def test_source_and_receiver_may_swap():
    assert cases.reciprocity(2, 16) < 1e-13


@pytest.mark.slow
def test_a_sponge_returns_little_of_what_an_absorbing_wall_would():
    bare = (1 - math.cos(math.pi / 4)) / (1 + math.cos(math.pi / 4))
    assert cases.sponge_return(1.0, 45, decay=1e-9) == pytest.approx(bare, rel=0.02)
    assert cases.sponge_return(2.0, 45) < 2e-3
    assert cases.sponge_return(1.0, 0) < 1e-4


def test_the_energy_of_noise_never_exceeds_its_start():
    assert cases.long_run(5000, 0.0)[0] < 1
