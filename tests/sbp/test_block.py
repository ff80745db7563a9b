"""A block's promises, its accuracy, its capabilities and its refusals."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from glueframe_sbp._line import ORDERS, minimum_cells, projection
from sbp.cases import LAYERED, WATER, Solid, annulus, assert_close, box, mirrored, noise, wavy


def wave(x, y):
    return {"p": np.sin(x + 2 * y), "vx": np.cos(2 * x - y), "vy": x * y}


@pytest.mark.parametrize(
    ("order", "physics"), [*((order, LAYERED) for order in ORDERS), (4, Solid())]
)
@pytest.mark.parametrize("mapping", [wavy, mirrored])
def test_energy_changes_by_the_power_through_the_faces(mapping, order, physics):
    block = Block(mapping, (24, 29), order, physics)
    u = noise(block.size)
    power = [face.weights * np.prod(block.trace(n, u), axis=0) for n, face in block.faces.items()]
    total = sum(p.sum() for p in power)
    assert block.inner(u, block.volume(u)) == pytest.approx(-total, abs=1e-12)
    gf.check_subdomain(block)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("mapping", [wavy, mirrored])
def test_the_volume_term_converges_at_the_closures_order(mapping, order):
    def rate(x, y):
        slope = np.cos(x + 2 * y)
        return {"p": -4.5 * (x - 2 * np.sin(2 * x - y)), "vx": -slope / 2, "vy": -slope}

    blocks = [Block(mapping, (n, n), order, WATER) for n in (80, 160)]
    coarse, fine = (np.abs(b.volume(b.sample(wave)) - b.sample(rate)).max() for b in blocks)
    assert np.log2(coarse / fine) == pytest.approx(order / 2, abs=0.3)
    assert fine < 4 * 0.07 ** (order / 2)


def test_only_group_b_is_differentiated_by_the_chain_rule():
    block = Block(wavy, (20, 20), 4, WATER)
    assert np.abs(block.volume(block.sample(lambda x, y: {"vx": 1, "vy": 2}))).max() < 1e-12
    assert np.abs(block.volume(block.sample(lambda x, y: {"p": 1}))).max() > 1e-5


def test_inner_integrates_with_the_mass():
    ring = Block(annulus, (12, 40), 4, WATER)
    u = ring.sample(lambda x, y: {"p": 3.0, "vy": 1})
    assert ring.inner(u, u) == pytest.approx(3 * np.pi * (9 / 4.5 + 2), rel=1e-14)

    solid = Block(box, (9, 10), 4, Solid(variation=0.0))
    left, right = noise((2, 5))
    u, v = (np.repeat(values, 110) for values in (left, right))
    mass = solid.physics.material(np.zeros(1), np.zeros(1)).mass[:, :, 0]
    assert solid.inner(u, v) == pytest.approx(4 * left @ mass @ right, rel=1e-13)


@pytest.mark.parametrize("mapping", [wavy, mirrored, annulus])
def test_points_are_found_up_to_the_outline_and_no_further(mapping):
    block = Block(mapping, (15, 90), 8, WATER)
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, 3000))
    a[:500], b[250:750] = np.sign(a[:500]), np.sign(b[250:750])
    assert block.contains(np.array(mapping(a, b))).all()
    assert not block.contains(np.array(mapping(np.sign(a) * (1 + 1e-6), b))).any()
    assert not block.contains(np.array([[9.0, np.nan], [0.0, 0.0]])).any()


def test_points_are_found_in_a_thin_spiral_in_map_coordinates():
    def spiral(a, b):
        radius = 1000 + 100 * b + 20 * a
        return 5e5 + radius * np.cos(8 * b), 4e6 + radius * np.sin(8 * b)

    block = Block(spiral, (40, 150), 4, WATER)
    a, b = np.random.default_rng(2).uniform(-1, 1, (2, 2000))
    a[:500] = np.sign(a[:500])
    assert block.contains(np.array(spiral(a, b))).all()
    assert not block.contains(np.array(spiral(1.5 * np.sign(a), b))).any()


def test_evaluation_interpolates_and_delta_is_its_adjoint():
    block = Block(mirrored, (60, 70), 8, LAYERED)
    points = np.array(mirrored(*np.random.default_rng(3).uniform(-1, 1, (2, 200))))
    values = (block.evaluation(points) @ block.sample(wave)).reshape(-1, 3)
    assert_close(values.T, np.array(list(wave(*points).values())), 1e-5)
    assert block.evaluation(np.empty((2, 0))).shape == (0, block.size)
    with pytest.raises(gf.GeometryError, match=r"\(3, 0\) lies outside"):
        block.evaluation(np.array([[0.0, 3.0], [0.0, 0.0]]))

    solid = Block(mirrored, (20, 20), 4, Solid())
    u, point = noise(solid.size), points[:, :1]
    load, mass = solid.delta(point[:, 0])
    pairings = [solid.inner(u, column) for column in load.toarray().T]
    assert_close(pairings, solid.evaluation(point) @ u)
    assert_close(mass @ solid.physics.material(*point).inverse_mass[:, :, 0], np.eye(5))


def test_multiplication_has_entries_only_where_the_factor_is_not_zero():
    block = Block(box, (8, 8), 4, WATER)
    matrix = block.multiplication(lambda x, y: np.maximum(x - 2, 0))
    product = block.sample(lambda x, y: {"vx": y * np.maximum(x - 2, 0)})
    assert_close(matrix @ block.sample(lambda x, y: {"vx": y}), product)
    assert matrix.nnz == 3 * 2 * 9


def test_slowness_is_that_of_the_slowest_wave_on_the_longest_side():
    assert Block(box, (10, 10), 4, WATER).slowness() == pytest.approx(0.4 / 1.5)
    slow_top = Acoustic(1.0, lambda x, y: 1 - y)
    assert Block(box, (400, 20), 4, slow_top).slowness() == pytest.approx(0.05 / 0.5)
    isotropic = Solid((3.5, 3.0, 0.0, 3.5, 0.0, 0.25), variation=0.0)
    assert Block(annulus, (10, 20), 4, isotropic).slowness() == pytest.approx(0.2 * np.pi / 0.5)


@pytest.mark.parametrize("mapping", [box, lambda a, b: box(b, a)])
def test_drawn_cells_are_right_handed_and_cover_the_block(mapping):
    block = Block(mapping, (8, 10), 4, WATER)
    cells = block.output_cells()
    origin, first, second, far = np.moveaxis(cells.points[:, cells.connectivity], 2, 0)
    assert_close(np.linalg.det(np.array([first - origin, second - origin]).T), np.full(80, 0.05))
    assert_close(far, first + second - origin)
    assert_close(block.output_values(block.sample(wave))[0], wave(*cells.points)["p"])


def test_a_description_costs_only_its_outline():
    counts = []

    def counted(a, b):
        counts.append(len(a))
        return wavy(a, b)

    block = Block(counted, (2000, 2000), 4, WATER)
    assert (block.size, list(block.faces)) == (3 * 2001**2, ["west", "east", "south", "north"])
    assert sum(counts) < 10 * 8000


def test_a_copy_outlives_the_arrays_of_its_original():
    block = Block(wavy, (9, 9), 4, WATER)
    u = noise(block.size)
    rate, copy = block.volume(u), pickle.loads(pickle.dumps(block))
    assert copy._operands() is not block._operands()
    del block
    assert (copy.volume(u) == rate).all()


def test_blocks_and_projections_are_plugins():
    named = gf.create("sbp", box, (8, 9), 4, WATER, projection="sbp-projection")
    assert named.faces["west"].projection.to_glue.shape == (9 * 4, 10)
    own = {cells: projection(2, cells) for cells in (8, 9)}
    given = Block(box, (8, 9), 4, WATER, projection=lambda order, cells: own[cells])
    assert given.faces["north"].projection is own[8]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 3}, "one of 2, 4, 6, 8, 10, not 3"),
        ({"order": 4.5}, "not 4.5"),
        ({"cells": 16}, "two whole numbers"),
        ({"cells": (16, 16.5)}, "two whole numbers"),
        ({"cells": (30, 12), "order": 8}, f"at least {minimum_cells(8)} cells"),
        ({"physics": Acoustic}, "physics must be a physics"),
        ({"physics": Acoustic(1.0, lambda x, y: x)}, r"speed must be positive.* at \(-1, "),
        ({"projection": "nearest"}, "unknown projection 'nearest'.*sbp-projection"),
        ({"projection": 4}, "a name or a function"),
        ({"mapping": None}, "must take two flat arrays"),
        ({"mapping": lambda a, b: (a, b, a)}, "must take two flat arrays"),
        ({"mapping": lambda a, b: (a + 1j, b)}, "two real arrays"),
        ({"mapping": lambda a, b: (np.sqrt(a), b)}, r"gives \(nan, -1\) at \(a, b\) = \(-1, -1\)"),
        ({"mapping": lambda a, b: (a**2 + a, b)}, r"folds or collapses at \(0, "),
        ({"mapping": lambda a, b: (a, 1.0)}, "folds or collapses"),
        ({"mapping": lambda a, b: annulus(2 * a - 1, b / 2)}, r"collapses at \(-?0, -?0\)"),
    ],
)
def test_bad_arguments_are_refused_at_once(change, message):
    with pytest.raises(gf.GlueframeError, match=message):
        Block(**{"mapping": box, "cells": (16, 16), "order": 4, "physics": WATER} | change)


def test_a_small_flaw_is_refused_with_its_place_when_the_arrays_are_built():
    def spot(x, y):
        return np.exp(-((x - 0.1) ** 2 + (y - 0.1) ** 2) / 0.02**2)

    folded = Block(lambda a, b: (a - 2 * (a - 0.1) * spot(a, b), b), (100, 100), 4, WATER)
    hollow = Block(lambda a, b: (a, b), (100, 100), 4, Acoustic(lambda x, y: 1 - 2 * spot(x, y), 1))
    for block, cause in ((folded, "folds"), (hollow, "density")):
        with pytest.raises(gf.GlueframeError, match=rf"{cause}.* at \(0.1, 0.1\)"):
            block.volume(np.zeros(block.size))


@pytest.mark.parametrize(
    ("values", "message"),
    [({"q": 1}, "unknown field 'q'.*p, vx, vy"), ({"p": np.nan}, "finite"), (1.0, "a dict")],
)
def test_a_bad_sample_is_refused(values, message):
    with pytest.raises(gf.GlueframeError, match=message):
        Block(box, (8, 8), 4, WATER).sample(lambda x, y: values)
