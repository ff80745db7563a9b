"""Materials that jump on a block's face or inside it, and blocks that are too large."""

import warnings

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from sbp.cases import LAYERED, WATER, assert_close, box, noise, wavy


def assert_same(block, expected, tolerance=1e-13):
    matrices = [each.volume_matrix() @ noise(block.size) for each in (block, expected)]
    assert_close(*matrices, tolerance)
    for name, face in block.faces.items():
        assert_close(face.ports.impedance, expected.faces[name].ports.impedance, tolerance)
        for point in face.nodes.T[[0, 3]]:
            assert_close(block.delta(point)[1], expected.delta(point)[1], tolerance)


def warnings_of(block, upwind=1.0, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        coupler = gf.Coupler(upwind)
        coupler.add("rock", block, **options)
        coupler.bound(gf.Free())
        coupler.build()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("origin", [(0, 0), (5e5, 6e6)])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("offset", [0, 1e-3, -1e-3])
def test_a_block_takes_its_own_side_of_a_curved_jump(origin, side, offset):
    def floor(x):
        return origin[1] + 3 * np.sin((x - origin[0]) / 7)

    def mapping(a, b):
        return origin[0] + 10 * a, floor(origin[0] + 10 * a) + side * 5 * (b + 1)

    def layered(upper, lower):
        return lambda x, y: np.where(y >= floor(x) + offset, upper, lower)

    block = Block(mapping, (12, 10), 4, Acoustic(layered(1e3, 2e3), layered(1500, 1501)))
    own = Acoustic(1e3, 1500) if side > 0 else Acoustic(2e3, 1501)
    assert_same(block, attrs.evolve(block, physics=own))
    assert not block.cautions(1.0)


def test_the_limit_is_taken_of_a_material_that_varies_and_is_invalid_beyond_the_face():
    def shear(x, y):
        return 1 + 0.2 * x - y

    def within(x, y):
        return np.where((y < 0.5) & (x > -1), shear(x, y), 0)

    block = Block(box, (9, 9), 4, Elastic(1, 4, within))
    assert_same(block, Block(box, (9, 9), 4, Elastic(1, 4, shear)), 1e-7)
    with pytest.raises(gf.GlueframeError, match=r"speed must be positive.* at \(-1, "):
        Block(box, (9, 9), 4, Acoustic(1, lambda x, y: x + 1))


def test_tiles_take_their_own_sides_of_a_nearest_model():
    speed = gf.GriddedModel([0, 2], [-0.25, 0.25], [[1, 2], [3, 4]], "nearest")
    whole = Block(box, (16, 16), 4, Acoustic(1, speed))
    for name, tile in whole.split((2, 2)).parts.items():
        own = Acoustic(1, speed.values[int(name[0]), int(name[2])])
        assert_same(tile, attrs.evolve(tile, physics=own))
    assert not warnings_of(whole, split=(2, 2))


def test_a_smooth_material_is_taken_at_the_nodes_themselves():
    steep = Acoustic(lambda x, y: 2 + np.tanh(2e3 * (y - 0.5)), lambda x, y: 1 + np.sqrt(x + 1))
    for block in (Block(wavy, (9, 9), 4, LAYERED), Block(box, (9, 9), 4, steep)):
        nodes = np.arange(100)
        expected = block.physics.material(*block._grid.points(nodes)).inverse_mass
        assert (block._planes.inverse_mass(nodes) == expected).all()


@pytest.mark.parametrize("tilt", [0, 0.1])
def test_a_jump_inside_is_told_once_and_a_steep_slope_is_not(tilt):
    def block(step):
        return Block(box, (40, 20), 4, Acoustic(1, lambda x, y: 2 + step(y - 0.11 - tilt * x)))

    (told,) = warnings_of(block(lambda d: 0.1 * np.sign(d)), split=(4, 1))
    assert told.startswith("rock[0,0]") and "jumps inside the block" in told
    assert not warnings_of(block(lambda d: np.tanh(1e2 * d)))


@pytest.mark.parametrize("cells", [(10**30, 8), (10**12, 8), (10**6, 10**6)])
def test_a_block_too_large_for_memory_is_refused_with_its_size(cells):
    with pytest.raises(gf.GlueframeError, match=rf"{cells[0]} × {cells[1]} cells needs about"):
        gf.Coupler().add("huge", Block(box, cells, 4, WATER))


@pytest.mark.slow
def test_a_huge_block_can_still_be_split_for_many_ranks():
    huge = Block(box, (200_000, 200_000), 4, WATER)
    assert huge.split((100, 1)).parts["0,0"].cells == (2000, 200_000)
    with pytest.raises(gf.GlueframeError, match="needs about"):
        gf.Coupler().add("huge", huge, split=(10, 10))


def ramp(top):
    """1500 above `top`, and 4000 from a millimetre below it."""
    rows = [-1000, top - 1e-3, top, 1000]
    return Acoustic(1000, gf.GriddedModel([0, 1000], rows, [[4000, 4000, 1500, 1500]] * 2))


def test_two_close_rows_of_a_gridded_model_are_told():
    below = Block.rectangle((0, 1000), (-500, 0), (20, 10), 4, ramp(0))
    assert "stand for the wrong layer" in below.cautions(1.0)["ramp"]
    assert not Block.rectangle((0, 1000), (0, 500), (20, 10), 4, ramp(0)).cautions(1.0)
    across = Block.rectangle((0, 1000), (-500, 0), (20, 10), 4, ramp(-217))
    assert "jumps inside the block" in across.cautions(1.0)["jump"]


@pytest.mark.parametrize("power", [0.25, 0.5])
def test_a_soil_that_stiffens_from_its_surface_has_no_jump(power):
    soil = Acoustic(1, lambda x, y: 300 + 900 * np.abs(y / 500) ** power)
    block = Block.rectangle((0, 1000), (-500, 0), (20, 10), 4, soil)
    np.testing.assert_allclose(block.faces["north"].ports.impedance, 300, rtol=1e-12)
    assert not block.cautions(1.0)
