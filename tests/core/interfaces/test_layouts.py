"""Every layout keeps the energy identity, the order, the accuracy and the step."""

import math

import attrs
import pytest

import paper_problem
from exchanged import ExchangedAcoustic
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from layouts import HALVES, LAYOUTS, MEDIUM, PAIRINGS, reparameterised, slipped, step_alone
from pairs import identity_residual, noise
from reflection import reflection

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
WATER, AIR = Acoustic(1000.0, 1500.0), Acoustic(1.2, 340.0)
ANNULI = "annuli, each joined to itself"
# The script measures every pairing. Here the layouts take them in turn.
CASES, OTHERS = (
    [(name, (6 * each.pairings)[(k + turn) % 3]) for k, (name, each) in enumerate(LAYOUTS.items())]
    for turn in (1, 0)
)


@pytest.mark.parametrize(("name", "pairing"), CASES)
def test_order_and_accuracy(name, pairing):
    layout = LAYOUTS[name]
    coarse, fine = (layout.error(layout.build(pairing, 2, k)) for k in (1, 2))
    # Grid lines that turn as they reach a face cost a block half an order: see the next test.
    assert math.log2(coarse / fine) > (2.35 if name == ANNULI else 2.8)
    assert fine < 5e-3
    if (matched := layout.conforming) and pairing != "SBP-DG":
        assert coarse < 1.1 * matched.error(matched.build(pairing, 2))


@pytest.mark.slow
def test_an_annulus_loses_half_an_order_to_the_form_of_the_gradient_and_not_to_its_seam():
    layout, rates = LAYOUTS[ANNULI].conforming, []
    for medium in (MEDIUM, ExchangedAcoustic()):
        parts = (layout.subdomains("SBP-SBP", 2, k, (medium, medium)) for k in (2, 4))
        coarse, fine = (layout.error(layout.couple(each)) for each in parts)
        rates.append(math.log2(coarse / fine))
    assert rates == pytest.approx([2.5, 3], abs=0.1)


@pytest.mark.parametrize(("name", "pairing"), OTHERS)
def test_water_against_air_by_name_and_by_touch(name, pairing):
    layout = LAYOUTS[name]
    subdomains = layout.subdomains(pairing, 2, media=(WATER, AIR))
    named, found = (layout.couple(subdomains, by_touch=touch) for touch in (False, True))
    u = noise(named)
    assert identity_residual(named, u) < 1e-13
    rate = named.rhs(0.0, u)
    assert named.energy(found.rhs(0.0, u) - rate) < 1e-18 * named.energy(rate)
    assert named.stable_dt() > 0.7 * step_alone(named)


@pytest.mark.parametrize(("order", "listed"), [(4, 2.71e-4), (8, 2.61e-5)])
def test_the_reparameterised_case_has_the_error_that_the_manual_lists(order, listed):
    left = Block(paper_problem.left_map, (32, 64), order, MEDIUM)
    right = Block(reparameterised, (65, 129), order, MEDIUM)
    system = paper_problem.couple({"left": left, "right": right})
    assert paper_problem.error(system) == pytest.approx(listed, rel=0.05)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_breakpoints_that_nearly_coincide_change_nothing(pairing):
    system = HALVES.build(pairing, 2)
    dt = system.stable_dt()
    error = HALVES.error(system, dt / 2)
    for layout in map(slipped, (1e-13, 1e-3)):
        system = layout.build(pairing, 2)
        assert layout.error(system, dt / 2) == pytest.approx(error, rel=0.01)
        assert system.stable_dt() == pytest.approx(dt, rel=0.04)


@pytest.mark.parametrize("name", ["one group with corners", "annulus round a disc"])
def test_scale_and_origin_change_nothing(name):
    layout = LAYOUTS[name]
    error = layout.error(layout.build("SBP-DG", 2), 0.003)
    for scale, origin in [(1e-6, (0, 0)), (1e6, (0, 0)), (120.0, (5e5, 4e6))]:
        moved = attrs.evolve(layout, scale=scale, origin=origin)
        assert moved.error(moved.build("SBP-DG", 2), 0.003) == pytest.approx(error, rel=1e-7)


@pytest.mark.parametrize("interface", ["1:2", "SBP-DG"])
def test_spurious_reflection_is_small_and_falls_with_resolution(interface):
    coarse, fine = (reflection(interface, 2, points) for points in (8, 16))
    assert 0 < fine < min(coarse / 3.5, 0.02)
