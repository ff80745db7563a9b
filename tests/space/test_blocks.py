"""One block in three dimensions."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted, Lobatto
from space_cases import PHYSICS, ROCK, WATER, block, built

UNIT = (0, 0, 0), (1, 1, 1)


def hills(a, b, c):
    return 900 * a + 5e5, 700 * b, (c - 1) * 300 + (c + 1) * 30 * np.sin(2 * a) * np.cos(3 * b)


@pytest.mark.parametrize(
    ("name", "amount", "cells", "order"),
    [
        ("solid", 0, (19, 9, 5), (Fitted(6), 4, Lobatto())),
        ("solid", 0.05, (3, 13, 18), (Lobatto(), Fitted(4), 6)),
        ("fluid", 0.05, (35, 2, 9), (Fitted(8), 2, 4)),
        *((name, 0.05, (4, 3, 5), 2) for name in ("crystal", "light", "lossy")),
    ],
)
def test_the_kernel_is_the_matrix(name, amount, cells, order):
    one = block(*UNIT, cells, order, PHYSICS[name], amount=amount, grading=0.2)
    gf.check_subdomain(one)
    u = np.random.default_rng(0).standard_normal(one.size)
    wanted = one.volume_matrix() @ u
    np.testing.assert_allclose(one.volume(u), wanted, atol=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize("turn", [0, 1, 9])
def test_a_constant_state_is_steady_on_a_curved_block(turn):
    one = block(*UNIT, (13, 4, 40), (Fitted(4), Lobatto(), 4), ROCK, amount=0.1, turn=turn)
    u = one.sample(lambda x, y, z: dict(zip(one.fields, range(1, 10), strict=True)))
    assert np.abs(one.volume(u)).max() < 1e-10


def test_only_what_varies_is_stored():
    box = Block.box((0, 1), (0, 2), (-1, 0), (20, 21, 70), Fitted(6), ROCK)
    assert {plane.size for plane in (*box._planes.metric, *box._planes.material)} == {1}
    ground = Block(hills, (20, 21, 70), Fitted(6), ROCK)
    assert sum(len(plane) > 1 for plane in ground._planes.metric) == 2


def test_points_are_read_to_the_order_of_the_operator():
    system = built({"one": Block(hills, (20, 21, 6), (Fitted(6), Fitted(6), Lobatto()), WATER)})
    points = np.transpose(hills(*np.random.default_rng(0).uniform(-1, 1, (3, 30))))

    def wave(x, y, z):
        return {"p": np.sin((x + 2 * y - z) / 700)}

    found = system.evaluate(system.state(wave), points)["p"]
    np.testing.assert_allclose(found, wave(*points.T)["p"], atol=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Block.box(*[(0, 1)] * 3, (4, 4, 4), 2, Acoustic(1, 1)), "dimension=3"),
        (lambda: Block.rectangle((0, 1), (0, 1), (4, 4), 2, WATER), "its physics has 3"),
        (lambda: Block(lambda a, b: (a, b), (4, 4, 4), 2, WATER), r"three flat arrays \(a, b, c"),
        (lambda: Block(lambda a, b, c: (a, b, c**2), (4, 4, 4), 2, WATER), "folds or collapses"),
        (
            lambda: built({"a": Block.box(*[(0, 1)] * 3, (5000,) * 3, 2, ROCK)}),
            "5000 × 5000 × 5000",
        ),
    ],
)
def test_bad_input_is_refused_by_its_cause(make, message):
    with pytest.raises(gf.GlueframeError, match=message):
        make()


def test_dimensions_are_not_mixed():
    flat = Block.rectangle((0, 1), (0, 1), (4, 4), 2, Acoustic(1, 1))
    with pytest.raises(gf.GlueframeError, match="flat has 2 dimensions, but cube has 3"):
        built({"cube": block(*UNIT, (3, 3, 3), 2, WATER), "flat": flat})
