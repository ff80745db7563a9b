"""Splitting, and the sharing of subdomains among ranks."""

import attrs
import numpy as np
import pytest

import glueframe as gf
from dg_cases import wavy
from glueframe._operator.adapter import Adapter
from glueframe._operator.parallel.ownership import assign
from glueframe._operator.parallel.ranks import Ranks
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_sbp import Block
from pairs import Bare, closed, half, identity_residual, noise
from paper_problem import MEDIUM, error, exact, left_map, subdomains


def alone(subdomain, split):
    coupler = gf.Coupler()
    coupler.add("all", subdomain, split=split)
    return coupler


def paper(n, splits):
    coupler = gf.Coupler()
    for (name, subdomain), split in zip(subdomains("SBP-DG", 4, n).items(), splits, strict=True):
        coupler.add(name, subdomain, split=split)
    coupler.connect("left.east", "right.west")
    coupler.bound(gf.Free(), "left.west", "left.north", "left.south", "right.boundary")
    return coupler.build()


@pytest.mark.slow
def test_split_faces_keep_their_names_and_the_scheme_its_order():
    systems = [paper(n, ((2, 3), 5)) for n in (64, 128)]
    assert len(systems[0].subdomains) == 11
    assert identity_residual(systems[0], noise(systems[0])) < 1e-14
    coarse, fine = (error(system, system.stable_dt()) for system in systems)
    assert np.log2(coarse / fine) > 2.8
    assert fine < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("parts", [1, 2, 7, 32])
def test_a_split_mesh_is_the_same_scheme(parts):
    """Its cuts run along a named inner edge group too, and across two materials."""
    whole = Triangles(wavy(4), 2, {"left": MEDIUM, "right": Acoustic(2.0, 0.7)})
    traces = []
    for split in (None, parts):
        coupler = alone(whole, split)
        coupler.bound(gf.Rigid(), "all.east")
        system = closed(coupler)
        run = system.solve(system.state(exact(0.0)), 0.3, 0.005, {"ear": (0.3, 0.4)})
        traces.append(run.traces["ear"]["p"])
    np.testing.assert_allclose(*traces, atol=1e-11)


def test_tiles_keep_the_nodes_and_have_short_seams():
    block = Block(left_map, (25, 77), 4, MEDIUM)
    split = block.split(4)
    assert [tile.cells for tile in split.parts.values()] == [(25, 19)] * 3 + [(25, 20)]
    nodes = np.hstack([tile.faces["east"].nodes[:, 1:] for tile in split.parts.values()])
    np.testing.assert_allclose(nodes, block.faces["east"].nodes[:, 1:], atol=1e-15)


def test_a_split_face_may_be_joined_in_part():
    coupler = alone(Block.rectangle((0, 1), (0, 3), (10, 30), 4, MEDIUM), (1, 3))
    coupler.add("ledge", Block.rectangle((1, 2), (0.2, 1.3), (10, 13), 4, MEDIUM))
    coupler.connect("all.east", "ledge.west", rest=gf.Rigid())
    system = closed(coupler, gf.Rigid())
    assert np.abs(system.rhs(0.0, system.state(lambda x, y: {"p": 1.0}))).max() < 5
    assert identity_residual(system, noise(system)) < 1e-14


@pytest.mark.parametrize(
    ("subdomain", "split", "message"),
    [
        (half("sbp", "left"), 4, "cannot be split into 4 tiles.*at least 7 cells"),
        (half("sbp", "left"), (1, 0), "a number of tiles, or a pair"),
        (half("sbp", "left"), 1.5, "a number of tiles, or a pair"),
        (half("dg", "left"), 17, "splits into 1 to 16 parts"),
        (Bare.of(half("sbp", "left")), 2, "all cannot be split: Bare has no split"),
    ],
)
def test_a_bad_split_is_refused(subdomain, split, message):
    with pytest.raises(gf.GlueframeError, match=message):
        alone(subdomain, split)


def test_a_split_that_fails_half_way_leaves_nothing():
    bad_far_side = Acoustic(1.0, lambda x, y: np.where(np.hypot(x - 0.85, y - 0.45) < 0.02, -1, 1))
    block = Block.rectangle((0, 1), (0, 1), (20, 20), 4, bad_far_side)
    coupler = gf.Coupler()
    with pytest.raises(gf.GlueframeError, match="speed must be positive"):
        coupler.add("all", block, split=(2, 1))
    coupler.add("all", attrs.evolve(block, physics=MEDIUM), split=(2, 1))
    assert list(closed(coupler).subdomains) == ["all[0,0]", "all[1,0]"]


def owners(parts, count):
    ranks = Ranks()
    ranks.count = count
    return assign({name: Adapter.of(name, each) for name, each in parts.items()}, ranks)


def test_equal_tiles_stay_with_their_neighbours():
    tiles = Block.rectangle((0, 1), (0, 1), (40, 40), 4, MEDIUM).split((4, 4))
    found = owners(tiles.parts, 4)
    assert np.bincount(list(found.values())).tolist() == [4] * 4
    cut = [found[a.split(".")[0]] != found[b.split(".")[0]] for a, b in tiles.seams]
    assert sum(cut) == 8


def test_unequal_subdomains_are_balanced_by_cost():
    widths = [39, 9, 29, 19, 19, 9, 29]
    blocks = {
        str(k): Block.rectangle((k, k + 1), (0, 1), (n, 9), 4, MEDIUM) for k, n in enumerate(widths)
    }
    loads = np.bincount(list(owners(blocks, 4).values()), np.add(widths, 1))
    assert loads.tolist() == [40] * 4
