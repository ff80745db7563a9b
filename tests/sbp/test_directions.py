"""A block with another operator in each direction, and `Lobatto`."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted, Lobatto

WATER = Acoustic(1.0, 1.0)


def bent(a, b):
    return a + 0.1 * np.sin(2 * b), b + 0.1 * np.cos(a)


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        ((45, 30), (Fitted(6), 2)),
        ((30, 45), (4, Fitted(8))),
        ((40, 7), (Fitted(4), Lobatto())),
        ((1, 16), (Lobatto(), Lobatto())),
    ],
)
def test_the_kernel_is_the_matrix(cells, order):
    block = Block(bent, cells, order, Elastic(2.0, 2.0, 1.0))
    gf.check_subdomain(block)
    u = np.random.default_rng(0).standard_normal(block.size)
    wanted = block.volume_matrix() @ u
    np.testing.assert_allclose(block.volume(u), wanted, atol=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize("degree", [1, 2, 5, 12])
def test_an_element_is_exact_to_its_degree_and_no_further(degree):
    block = Block.rectangle((0, 1), (-1, 1), (4, degree), (2, Lobatto()), WATER)
    points = np.array([[0.3, 0.6], [-0.77, 0.41]])

    def misses(n):
        u = block.sample(lambda x, y: {"p": y**n})
        slope = block.volume(u) - block.sample(lambda x, y: {"vy": -n * y ** (n - 1)})
        return np.abs(slope).max(), np.abs(
            (block.evaluation(points) @ u)[::3] - points[1] ** n
        ).max()

    assert max(misses(degree)) < 1e-12
    assert min(misses(degree + 1)) > 1e-5


def test_a_thin_layer_is_glued_to_its_neighbours():
    coupler = gf.Coupler()
    coupler.add("thin", Block.rectangle((0, 1), (0.8, 1), (24, 6), (Fitted(6), Lobatto()), WATER))
    coupler.add("thick", Block.rectangle((0, 1), (0, 0.8), (21, 19), Fitted(6), WATER))
    coupler.add("side", Block.rectangle((1, 2), (0, 1), (20, 23), Fitted(6), WATER))
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    system = coupler.build()
    u = system.state(lambda x, y: {"p": np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y)})
    run = system.solve(u, 1 / np.sqrt(2))
    assert system.energy(run.state - u) < 2e-3**2 * system.energy(u)


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        ((20, 20), (4, 4, 4), "one order, or 2 for its directions"),
        ((20, 40), (4, Lobatto()), "1 to 24 cells"),
        ((20, 5), (4, Fitted(6)), r"at least \d+ cells .* Lobatto"),
    ],
)
def test_what_does_not_fit_is_refused(cells, order, message):
    with pytest.raises(gf.GlueframeError, match=message):
        Block.rectangle((0, 1), (0, 1), cells, order, WATER)


@pytest.mark.parametrize("dimension", [2, 3])
def test_each_operator_needs_points_only_along_its_own_direction(dimension):
    """Order 2 needs far more points than order 6, and has them where its cells are short."""

    def highest_frequency(orders):
        lengths, water = (1, 0.2, 0.2)[:dimension], Acoustic(1.0, 1.0, dimension=dimension)
        make = Block.rectangle if dimension == 2 else Block.box
        block = make(*[(0, each) for each in lengths], (12,) * dimension, orders[:dimension], water)
        return 1 / (block.slowness() * block.points_needed(3.0, False))

    assert highest_frequency((6, 2, 6)) == pytest.approx(highest_frequency((6, 6, 6)))
    assert highest_frequency((2, 6, 6)) == pytest.approx(highest_frequency((2, 2, 2)))
    assert highest_frequency((2, 6, 6)) < 0.5 * highest_frequency((6, 6, 6))
