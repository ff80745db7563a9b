"""Open layers: what they return, that they only take energy, and what they work with."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Antiplane, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block, Fitted

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")

WATER, ROCK = Acoustic(1.0, 1.0), Elastic(2.0, 1.8, 1.0)
LEAPFROG, FITTED = gf.Leapfrog(), Fitted(6)
PHYSICS = {
    "solid": ROCK,
    "crystal": Anisotropic(1.0, [[4, 7.5, 0], [7.5, 20, 0], [0, 0, 2]]),
    "lossy": Elastic(2.0, 1.8, 1.0, attenuation=gf.ConstantQ(20, band=(0.02, 0.2))),
    "antiplane": Antiplane(2.0, 1.0),
    "light": Maxwell(2.0, 0.5, conductivity=0.01),
}


def box(half, physics=WATER, order=FITTED):
    """A square round the origin, whose inner nodes are the same whatever its size."""
    x = half if isinstance(order, int) else order.nodes(2 * half)[-1] / 2
    return Block.rectangle((-x, x), (-x, x), (2 * half, 2 * half), order, physics)


def build(condition, free=(), split=None, multirate=False, **subdomains):
    coupler = gf.Coupler()
    for name, each in subdomains.items():
        coupler.add(name, each, split=split)
    coupler.connect_touching()
    if free:
        coupler.bound(gf.Free(), *free)
    coupler.bound(condition)
    return coupler.build(multirate=multirate)


def gather(system, until=90.0, frequency=0.06, **options):
    field = system.fields[0]
    shot = {"sources": [gf.PointLoad((0, -2), gf.Ricker(frequency), field)], "fields": [field]}
    shot |= {"receivers": [(6.0, -1.0), (-6.0, -6.0)], "interval": 0.5, "stepper": LEAPFROG}
    return system.solve(system.state(), until, **shot | options).gather(field)


def misfit(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.fixture(scope="module")
def unbounded():
    return gather(build(gf.Absorbing(), a=box(56)))


@pytest.mark.parametrize("stepper", [gf.RungeKutta(6), LEAPFROG], ids=repr)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_layer_is_as_good_as_a_wide_domain(unbounded, stepper, dtype):
    found = gather(build(gf.Open(16), a=box(28)), stepper=stepper, dtype=dtype)
    assert misfit(found, unbounded) < 3e-4


def test_a_wall_alone_is_not(unbounded):
    assert misfit(gather(build(gf.Absorbing(), a=box(28))), unbounded) > 1e-2


@pytest.mark.slow
@pytest.mark.parametrize("name", PHYSICS)
def test_it_takes_energy_from_any_physics_and_costs_no_step(name):
    block = box(12, PHYSICS[name])
    system, plain = (build(each, ["a.north"], a=block) for each in (gf.Open(8), gf.Absorbing()))
    assert system.size == plain.size
    certificate = system.certificate()
    assert certificate.passed and not certificate.notes
    for stepper in LEAPFROG, gf.RungeKutta(4):
        assert system.stable_dt(stepper) > 0.99 * plain.stable_dt(stepper)
    noise = np.random.default_rng(0).standard_normal(system.size)
    energy = system.solve(noise, 40.0, stepper=LEAPFROG, energy=True).energy
    assert (np.diff(energy) < 1e-14 * energy[0]).all()


def test_the_matrix_is_the_operator_and_has_no_growing_mode():
    system = build(gf.Open(8), ["a.north"], a=box(7, ROCK, Fitted(4)))
    u = np.random.default_rng(0).standard_normal(system.size)
    np.testing.assert_allclose(system.matrix() @ u, system.rhs(0.0, u), atol=1e-11)
    assert system.spectrum().real.max() < 1e-9


def sea_on_rock(speed, density):
    rock = Elastic(density, lambda x, y: 1.8 * speed(x, y), speed)
    below = Block.rectangle((-14, 14), (-16, 0), (28, 16), Fitted(4), rock)
    above = Block.rectangle((-14, 14), (0, 8), (35, 14), Fitted(4), Acoustic(1.0, speed))
    return build(gf.Open(8), ["sea.north"], rock=below, sea=above)


@pytest.mark.slow
@pytest.mark.parametrize("stepper", [gf.RungeKutta(4), LEAPFROG], ids=repr)
def test_a_gradient_passes_through_it(stepper):
    rng, axes = np.random.default_rng(1), (np.linspace(-14, 14, 8), np.linspace(-16, 8, 7))
    values, change = [[1.0]], rng.standard_normal((2, 8, 7))
    values = np.array([values, [[2.0]]]) * (1 + 0.05 * rng.standard_normal((2, 8, 7)))
    shot = {"sources": [gf.PointLoad((0, -3), gf.Ricker(0.04), "vy")], "stepper": stepper}
    shot |= {"receivers": [(3.0, -1.0), (-2.0, 3.0)], "until": 70.0, "dt": 0.1}

    def squares(run):
        return np.sum(run.gather("vy") ** 2) / 2, {"vy": run.gather("vy")}

    def rebuilt(values):
        system = sea_on_rock(*(gf.GriddedModel(*axes, each) for each in values))
        return squares(system.solve(system.state(), **shot))[0]

    models = [gf.GriddedModel(*axes, each) for each in values]
    system = sea_on_rock(*models)
    gradient = np.array(system.gradient(squares, models, **shot)[1])
    # Only the cells in the layers change, so that nothing else can hide a missing term.
    change[:, 2:-2, 2:] = 0
    ends = [rebuilt(values + step * change) for step in (1e-4, -1e-4)]
    assert np.sum(gradient * change) == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-5)
    others = [gf.GriddedModel(*axes, each) for each in values + 1e-4 * change]
    changed = system.with_materials(dict(zip(models, others, strict=True)))
    assert squares(changed.solve(changed.state(), **shot))[0] == pytest.approx(ends[0], rel=1e-12)


def test_a_run_resumes_and_a_system_is_pickled(tmp_path):
    system = build(gf.Open(8), a=box(18))
    options = {"dt": 0.25, "stepper": gf.RungeKutta(4)}
    whole = gather(system, 50.0, **options)
    gather(system, 40.0, checkpoint=tmp_path / "run.npz", **options)
    copy = pickle.loads(pickle.dumps(system))
    assert np.array_equal(gather(copy, 50.0, checkpoint=tmp_path / "run.npz", **options), whole)
    with pytest.raises(gf.GlueframeError, match="another run"):
        gather(build(gf.Open(9), a=box(18)), 50.0, checkpoint=tmp_path / "run.npz", **options)


def test_the_frequency_is_its_own_or_that_of_resolve():
    def matrix(condition, resolved=None):
        coupler = gf.Coupler()
        coupler.add("a", box(12))
        coupler.bound(condition, "a.west")
        coupler.bound(gf.Free())
        if resolved:
            coupler.resolve(resolved, 1e-2)
        return coupler.build().matrix()

    low = matrix(gf.Open(12, frequency=0.05))
    assert abs(low - matrix(gf.Open(12), 0.05)).max() == 0
    assert abs(low - matrix(gf.Open(12, frequency=0.05), 0.2)).max() == 0
    assert abs(low - matrix(gf.Open(12))).max() > 0.1


def test_a_thin_layer_gets_a_warning_with_its_echo_and_a_width_that_would_do(unbounded):
    with pytest.warns(gf.GlueframeWarning, match=r"only 3 cells wide, so expect an echo") as told:
        thin = build(gf.Open(3), a=box(28))
    words = str(told[0].message)
    expected, width = words.split("echo of ")[1].split("%")[0], words.split("give ")[1].split()[0]
    assert 0.1 < misfit(gather(thin), unbounded) / (float(expected) / 100) < 2
    assert misfit(gather(build(gf.Open(float(width)), a=box(28))), unbounded) < 1e-3


def test_stations_in_it_get_a_warning():
    system = build(gf.Open(8), a=box(18))
    with pytest.warns(
        gf.GlueframeWarning, match=r"receiver at \(0, 12\) lies inside an Open layer"
    ):
        gather(system, 50.0, receivers=[(0, 12)])


def test_what_it_cannot_do_is_refused_by_name():
    with pytest.raises(gf.GlueframeError, match="an Open layer's width must be"):
        gf.Open(-1)
    with pytest.raises(gf.GlueframeError, match="an Open layer's frequency must be"):
        gf.Open(1, frequency=0)
    coupler = gf.Coupler()
    coupler.add("a", box(12))
    coupler.bound(gf.PML(8), "a.west")
    coupler.bound(gf.Open(8))
    with pytest.raises(gf.GlueframeError, match=r"both the PML of a\.west and an Open layer"):
        coupler.build()
