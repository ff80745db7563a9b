"""Interfaces between blocks in three dimensions."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import glueframe as gf
from glueframe._core.matching.sheet import Sheet
from glueframe._surfaces import overlaps
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Lobatto
from space_cases import PHYSICS, ROCK, WATER, block, built, imbalance, junction, standing

TURNS = st.integers(0, 47)
PAIRS = [("fluid", "lossy"), ("solid", "crystal"), ("fluid", "solid"), ("light", "light")]


@settings(max_examples=8, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    st.sampled_from(PAIRS),
    st.tuples(TURNS, TURNS, TURNS),
    st.floats(0.2, 0.8),
    st.floats(0.3, 1),
    st.sampled_from([0.0, 0.3, 1.0]),
    st.sampled_from([gf.Free(), gf.Rigid(), gf.Absorbing(), gf.FreeSlip()]),
)
def test_the_energy_identity_holds_on_any_layout(pair, turns, cut, end, upwind, wall):
    lower, upper = (PHYSICS[name] for name in pair)
    blocks = {
        "a": block((0, 0, 0), (1, 1, 0.5), (8, 4, 3), (4, 2, 2), lower, turn=turns[0], grading=0.3),
        "b": block((0, 0, 0.5), (cut, end, 1), (3, 5, 2), Lobatto(), upper, turn=turns[1]),
        "c": block((cut, 0, 0.5), (1, 1, 0.9), (4, 4, 3), 2, upper, turn=turns[2]),
    }
    system = built(blocks, wall, upwind)
    assert len(system._operator.coupling.surfaces) == 3
    assert imbalance(system) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS[1:3])
def test_the_factors_are_the_matrix_and_nothing_grows(pair):
    system = built(junction(2, 2, *(PHYSICS[name] for name in pair), turns=(3, 16, 41)))
    u = np.random.default_rng(0).standard_normal(system.size)
    np.testing.assert_allclose(system.rhs(0, u), system.matrix() @ u, atol=1e-10)
    assert system.certificate().growth_rate < 1e-10
    run = system.solve(u, 2.0, stepper=gf.Leapfrog(), energy=True)
    assert np.diff(run.energy).max() < 1e-13 * run.energy[0] < 1e-12 * -np.diff(run.energy).sum()


@pytest.mark.parametrize("turn", range(0, 48, 5))
def test_a_solid_passes_a_smooth_state_in_any_orientation(turn):
    """A linear state has no jump, so that the interface must add nothing to its rate."""
    order = Lobatto(), 4, Lobatto()
    blocks = {
        "a": block((0, 0, 0), (1, 1, 0.5), (4, 8, 2), order, ROCK, amount=0),
        "b": block((0, 0, 0.5), (1, 1, 1), (3, 11, 2), order, ROCK, amount=0, turn=turn),
    }
    system = built(blocks, gf.Incoming(lambda x, y, z, t: linear(x, y, z)))
    slopes = np.random.default_rng(0).standard_normal((9, 3))

    def linear(*point):
        return dict(zip(ROCK.fields, slopes @ point, strict=True))

    u = system.state(linear)
    inside = np.concatenate([blocks[name].volume(part) for name, part in system.parts(u).items()])
    np.testing.assert_allclose(system.rhs(0, u), inside, atol=1e-8)


@pytest.mark.slow
def test_order_4_converges_through_curved_junctions():
    errors = []
    for n in (8, 16):
        system = built(junction(n, 4))
        run = system.solve(system.state(standing(0)), 0.25)
        errors.append(np.sqrt(system.energy(run.state - system.state(standing(0.25)))))
    assert errors[1] < 1e-3
    assert np.log2(errors[0] / errors[1]) > 2.5


def test_a_wall_on_the_rest_of_a_face_keeps_a_constant_pressure():
    floor = block((0, 0, 0), (1, 1, 0.5), (9, 10, 2), (4, 4, 2), WATER, amount=0)
    tower = block((0.2, 0.3, 0.5), (0.7, 1, 1), (3, 4, 2), 2, WATER, amount=0)
    system = built({"floor": floor, "tower": tower})
    assert np.abs(system.rhs(0, system.state(lambda x, y, z: {"p": 1}))).max() < 1e-10


@pytest.mark.parametrize(
    ("upper", "message"),
    [
        (((0, 0, 0.501), (1, 1, 1)), r"leave a gap of up to 1.00e-03, at \("),
        (((0.1, 0.1, 0.49), (0.9, 0.9, 1)), "overlap by up to 1.00e-02"),
        (((0.3, 0.3, 0.2), (0.7, 0.7, 1)), "inside a.* overlap"),
        (((0, 0, 0.1), (1, 1, 0.5)), "face the same way"),
    ],
)
def test_what_does_not_meet_is_refused(upper, message):
    second = block(*upper, (4, 4, 4), 2, WATER, amount=0)
    with pytest.raises(gf.GeometryError, match=message):
        built({"a": block((0, 0, 0), (1, 1, 0.5), (9, 9, 9), 2, WATER, amount=0), "b": second})


def round_trip(subdomain, physics, direction, split, ends):
    coupler = gf.Coupler()
    coupler.add("box", subdomain, split=split)
    for (low, high), shift in zip(ends, np.eye(len(ends)), strict=True):
        coupler.connect(f"box.{low}", f"box.{high}", shift=shift)
    system = coupler.build()
    wave = gf.PlaneWave(physics, direction, lambda t: np.sin(2**1.5 * np.pi * t))
    u = system.state(lambda *point: wave(*point, 0))
    return np.sqrt(system.energy(system.solve(u, 0.5**0.5, dt=0.01).state - u) / system.energy(u))


def test_a_wave_goes_round_a_periodic_box_as_it_does_in_the_plane():
    ends, flat = [("west", "east"), ("south", "north"), ("bottom", "top")], Acoustic(1.0, 1.0)
    box = Block.box(*[(0, 1)] * 3, (24, 4, 25), (6, 2, 6), WATER)
    square = Block.rectangle((0, 1), (0, 1), (24, 25), 6, flat)
    error = round_trip(box, WATER, (1, 0, 1), (2, 1, 2), ends)
    assert error == pytest.approx(round_trip(square, flat, (1, 1), (2, 2), ends[:2]), rel=1e-3)
    assert error < 1e-2


@pytest.mark.parametrize("turn", [0, 7, 14, 21, 28, 35, 40, 47])
def test_one_grid_seen_from_both_sides_is_paired_as_a_search_would_pair_it(turn, monkeypatch):
    below = block((0, 0, 0), (1, 1, 0.5), (4, 5, 4), 2, WATER).faces["top"]
    above = block((0, 0, 0.5), (1, 1, 1), (4, 5, 4), 2, WATER, turn=turn).faces
    face = min(above.values(), key=lambda each: each.nodes[2].max())
    sheets = Sheet(below), Sheet(face)
    known = overlaps._conforming(sheets)
    monkeypatch.setattr(overlaps, "_conforming", lambda sheets: None)
    (found,) = overlaps.overlaps(sheets)
    for ours, theirs in zip(known.tracks, found.tracks, strict=True):
        assert ours.axes == theirs.axes
        np.testing.assert_allclose(ours.cuts, theirs.cuts, atol=1e-7)
    points = [each.position(at[:, None]) for each, at in zip(sheets, known.through, strict=True)]
    np.testing.assert_allclose(*points, atol=1e-12)
