"""What a block does with an integer order, it does on the shifted nodes of a fitted operator."""

import pickle

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe.testing import parametrize_with_trials
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted
from sbp.cases import LAYERED, WATER, Solid, assert_close, box, mirrored, noise, wavy


def wave(x, y):
    return {"p": np.sin(3 * x + 5 * y), "vx": np.cos(4 * x - y)}


def pulse(x, y):
    return {"p": np.exp(-(x**2 + y**2) / 0.3**2)}


def closed(block, condition=None, upwind=1.0, **options):
    coupler = gf.Coupler(upwind)
    coupler.add("a", block, **options)
    coupler.bound(condition or gf.Free())
    return coupler.build()


@attrs.frozen
class Spinning(Acoustic):
    """Water with friction, and a Coriolis force that takes no energy."""

    def loss(self, x, y):
        turn = np.array([[0, 0, 0], [0, 0, -1.0], [0, 1, 0]])
        return gf.Loss(np.array([np.diag([0, 1.0, 1]), turn]), np.array([2 + x, 5 + 0 * y]))


@parametrize_with_trials(
    "sbp-fitted", orders=[Fitted(4)], partners=["dg", "sbp"], physics="acoustic", examples=1
)
def test_the_kit_passes_against_every_partner(trial):
    assert all(check.passed for check in trial())


@pytest.mark.parametrize("physics", [Solid(), Spinning(2.0, 1.5)])
def test_energy_changes_by_the_power_through_the_faces_and_the_loss(physics):
    block = Block(mirrored, (14, 17), Fitted(4), physics)
    u = noise(block.size)
    faces = block.faces.items()
    power = sum((face.weights * np.prod(block.trace(n, u), axis=0)).sum() for n, face in faces)
    assert block.inner(u, block.volume(u)) == pytest.approx(-power - block.dissipation(u))
    assert_close(block.volume_matrix() @ u, block.volume(u))


def test_the_loss_is_the_local_term_and_its_integral_the_dissipation():
    block = Block(box, (14, 17), Fitted(4), Spinning(2.0, 1.5))
    u = block.sample(lambda x, y: {"p": 7, "vx": 1})
    expected = block.sample(lambda x, y: {"vx": -(2 + x) / 2, "vy": -2.5})
    assert_close(block.local_matrix() @ u, expected)
    assert block.dissipation(u) == pytest.approx(12)
    assert attrs.evolve(block, physics=WATER).local_matrix() is None


def test_velocities_are_odd_in_either_group():
    for physics in (WATER, Solid()):
        block = Block(box, (8, 8), 4, physics)
        assert (block.odd() == block.sample(lambda x, y: {"vx": 1, "vy": 1})).all()


def test_points_are_read_up_to_the_faces_and_loaded_by_the_adjoint():
    block = Block(wavy, (24, 26), Fitted(6), LAYERED)
    reference = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 300)).clip(-1, 1)
    points, u = np.array(wavy(*reference)), block.sample(wave)
    values = (block.evaluation(points) @ u).reshape(-1, 3)
    assert_close(values[:, 0], wave(*points)["p"], 1e-3)
    corner = np.array(wavy(-1.0, 0.99))
    pairings = [block.inner(u, column) for column in block.delta(corner)[0].toarray().T]
    assert_close(pairings, block.evaluation(corner[:, None]) @ u)


def test_grids_and_curves_give_the_block_of_their_mapping():
    def mapping(a, b):
        return a, b + 0.1 * (b + 1) * np.sin(a)

    exact = Block(mapping, (20, 18), Fitted(4), WATER)
    a, b = np.meshgrid(np.linspace(-1, 1, 21), np.linspace(-1, 1, 19), indexing="ij")
    sides = [lambda t, a=a: mapping(a + 0 * t, t) for a in (-1, 1)]
    sides += [lambda t, b=b: mapping(t, b + 0 * t) for b in (-1, 1)]
    for block in (
        Block.from_grid(*mapping(a, b), Fitted(4), WATER),
        pickle.loads(pickle.dumps(Block.from_grid(*mapping(a, b), Fitted(4), WATER))),
        Block.from_curves(*sides, (20, 18), Fitted(4), WATER),
    ):
        assert block.order == Fitted(4)
        assert_close(block.output_cells().points, exact.output_cells().points, 1e-9)


def test_tiles_are_as_fine_as_their_block_and_give_its_traces():
    block = Block(wavy, (36, 36), Fitted(4), WATER)
    tiles = block.split((2, 2)).parts.values()
    assert max(tile.slowness() for tile in tiles) < 1.001 * block.slowness()
    systems = [closed(block, gf.Sponge(0.3), split=split) for split in (None, (2, 2))]
    runs = [each.solve(each.state(pulse), 0.6, 0.004, {"r": (0.5, 0.4)}) for each in systems]
    assert_close(*(run.traces["r"]["p"] for run in runs), 3e-3)


def test_a_stretched_rectangle_stores_no_array_over_its_volume():
    def stretched(a, b):
        return np.sinh(a), 5e5 + np.exp(b)

    layered = Acoustic(2.0, lambda x, y: 1 + y / 5e5)
    planes = Block(stretched, (30, 20), Fitted(4), layered)._planes
    assert [plane.shape for plane in planes.metric] == [(21, 1), (1, 1), (1, 1), (1, 31)]
    assert [plane.shape for plane in planes.material] == [(21, 1), (1, 1)]

    def dented(a, b):
        return a + 0.01 * np.exp(-50 * (a**2 + b**2)), b

    assert not Block(dented, (30, 20), Fitted(4), WATER)._planes.aligned


def test_walls_without_upwinding_get_a_warning():
    with pytest.warns(gf.GlueframeWarning, match=r"a: with upwind=0, .* Fitted\(4\)"):
        closed(Block(box, (12, 12), Fitted(4), WATER), upwind=0)
    assert not Block(box, (12, 12), 4, WATER).cautions(0.0)
