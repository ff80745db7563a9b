"""What saves time and memory in space must give the plain scheme."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._operator import open_damping
from glueframe._operator.open.roughening import gershgorin
from glueframe._operator.pieces import by_pieces
from glueframe._steppers import sparing
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
LAYERED = Acoustic(1000, lambda x, y, z: 1500 + z + 0.2 * x, dimension=3)


def opened(physics, *others):
    coupler = gf.Coupler()
    coupler.add("a", Block.box((0, 900), (0, 500), (0, 400), (17, 6, 5), 2, physics))
    coupler.bound(gf.Open(250), "a.west", "a.east", "a.north", "a.bottom")
    coupler.bound(gf.Free(), "a.top")
    coupler.bound(*others or [gf.Absorbing()])
    return coupler.build()


@pytest.mark.parametrize("physics", [LAYERED, Elastic(2000, 2400, 1200, dimension=3)])
def test_the_damping_along_lines_is_that_of_the_differences(physics):
    operator = opened(physics)._operator
    wanted = open_damping._damping_matrix(operator.adapters["a"])
    u = np.random.default_rng(0).standard_normal(operator.size)
    np.testing.assert_allclose(
        operator.damping.opened(u), wanted @ u, atol=1e-10 * abs(wanted).max()
    )
    sums = abs(wanted).sum(axis=1).max()
    assert (1 - 1e-9) * sums < gershgorin(operator.damping.lines) < 1.5 * sums


@pytest.mark.slow
def test_layers_a_sponge_and_a_loss_together_only_take_energy():
    lossy = Acoustic(1000, 1500, attenuation=gf.ConstantQ(5, band=(2, 20)), dimension=3)
    system = opened(lossy, gf.Sponge(300))
    noise = np.random.default_rng(0).standard_normal(system.size)
    energy = system.solve(noise, 0.3, stepper=gf.Leapfrog(), energy=True).energy
    assert np.diff(energy).max() < 0
    start = system.state(lambda x, y, z: {"p": np.exp(-((x - 300) ** 2 + (z - 200) ** 2) / 4e4)})
    exact = system.solve(start, 0.1, 5e-4).state
    misses = [
        system.solve(start, 0.1, dt, stepper=gf.Leapfrog()).state - exact for dt in (2e-3, 1e-3)
    ]
    assert system.energy(misses[1]) < min(system.energy(misses[0]) / 3, 1e-3 * system.energy(exact))


@pytest.mark.slow
def test_a_large_run_keeps_its_copies_on_the_disk_and_gives_the_same_bits(monkeypatch, tmp_path):
    def solve(system, until, **options):
        source = gf.PointLoad((450, 200, 300), gf.Ricker(5.0), "p")
        options |= {"receivers": [(500, 100, 350)], "stepper": gf.Leapfrog(), "dtype": np.float32}
        return system.solve(system.state(), until, 0.005, sources=[source], **options)

    plain, spills, aside = solve(opened(LAYERED), 0.6), [], sparing.Spilled.read
    monkeypatch.setattr("glueframe._operator.operator._LARGE", 0)
    monkeypatch.setattr(sparing.Spilled, "read", lambda *each: spills.append(1) or aside(*each))
    system, path = opened(LAYERED), tmp_path / "run.npz"
    run = solve(system, 0.6, checkpoint=gf.Checkpoint(path, every=0.2))
    assert spills
    for each in (run, gf.read_checkpoint(path), solve(system, 0.6, checkpoint=path)):
        assert each.state.tobytes() == plain.state.tobytes()
        assert each.gather("p").tobytes() == plain.gather("p").tobytes()
    assert "MB in float32" in system.summary(gf.Leapfrog())


@pytest.mark.slow
@pytest.mark.parametrize("cells", [(6, 5), (7, 6)], ids=["conforming", "nonconforming"])
def test_a_run_that_is_made_in_pieces_is_the_plain_one(monkeypatch, tmp_path, cells):
    def solve():
        coupler = gf.Coupler()
        block = Block.box((0, 900), (0, 500), (0, 400), (17, 6, 5), 2, LAYERED)
        coupler.add("a", block, split=(2, 1, 1))
        coupler.add("b", Block.box((900, 1500), (0, 500), (0, 400), (9, *cells), 2, LAYERED))
        coupler.connect_touching()
        coupler.bound(gf.Open(250), "a.west")
        coupler.bound(gf.Sponge(300), "b.east")
        coupler.bound(gf.Absorbing())
        system = coupler.build()
        start = system.state(lambda x, y, z: {"vx": 1e-6 * np.exp(-((x - 800) ** 2) / 4e4)})
        source = gf.PointLoad((450, 200, 300), gf.Ricker(5.0), "p")
        options = {"receivers": [(1000, 100, 350)], "stepper": gf.Leapfrog(), "checkpoint": path}
        return system, system.solve(start, 0.3, sources=[source], **options)

    path = tmp_path / "plain.npz"
    whole, plain = solve()
    monkeypatch.setattr("glueframe._operator.operator._LARGE", 0)
    path = tmp_path / "pieces.npz"
    system, run = solve()
    assert len([*by_pieces(system._operator, id)]) == 3
    assert system.stable_dt(gf.Leapfrog()) == whole.stable_dt(gf.Leapfrog())
    assert system.energy(run.state - plain.state) < 1e-24 * system.energy(plain.state)
    monkeypatch.undo()
    assert solve()[1].state.tobytes() == run.state.tobytes()  # The plain system takes its file.
