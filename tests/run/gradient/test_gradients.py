"""Gradients against differences of the misfit, and adjoints against their dot products."""

import tracemalloc

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from inversions import (
    X,
    Y,
    block,
    error,
    joined,
    medium,
    model,
    quadratic,
    shot,
    taylor,
    triangles,
)

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
STEPPERS = [gf.RungeKutta(4), gf.Leapfrog(), gf.RungeKutta(6), gf.Leapfrog(), gf.RungeKutta(8)]


def layout(seed):
    """A random system, its models and a run. Any six seeds in a row have every feature."""
    rng = np.random.default_rng(seed)
    method, lossy, kind = ("linear", "cubic", "nearest")[seed % 3], seed % 6 in (1, 2), seed % 4
    (first, ours), (second, theirs) = (
        medium(rng, solid, lossy, method) for solid in (False, not lossy and seed % 2 == 1)
    )
    west = block(0, first, rng.integers(10, 14, 2), bend=rng.uniform(0, 0.04))
    if kind < 2:
        east = triangles(1, second, cells=int(rng.integers(2, 4)))
    else:
        east = block(1, second, rng.integers(10, 14, 2))
    special = [
        (gf.Impedance(2.0), "west.south"),
        (gf.Sponge(0.4), "west.south", "west.west"),
        (gf.PML(0.3), "west.south", "east.south", "east.east"),
        (gf.PML(0.3, stabilise=0.1), "west.south", "east.south"),
    ][kind]
    wall = [gf.Absorbing(), gf.Free(), gf.Rigid()][rng.integers(3)]
    system = joined(west, east, wall, rng.choice([0.0, 0.6, 1.0]), special)
    options = shot(("p", "vx", "uy")) | {"stepper": STEPPERS[seed % 5]}
    return system, ours + theirs, options | {"interval": [None, 0.02][rng.integers(2)]}


@pytest.mark.parametrize(
    "seed", [1, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 2, 4, 5))]
)
def test_a_random_layout(seed):
    system, models, options = layout(seed)
    rng, steps = np.random.default_rng(seed), np.array([2e-4, 1e-4])
    slope, changes = taylor(system, models, rng, steps, **options)
    remainders = changes[:, 0] - steps * slope
    assert np.log2(remainders[0] / remainders[1]) == pytest.approx(2, abs=0.05)
    central = (changes[:, 0] - changes[:, 1]) / (2 * steps)
    assert (4 * central[1] - central[0]) / 3 == pytest.approx(slope, rel=1e-7)

    operator = system.wavelet_operator(**options)
    wavelets, gathers = (rng.normal(size=n) for n in operator.shape[::-1])
    assert gathers @ (operator @ wavelets) == pytest.approx(
        wavelets @ (operator.T @ gathers), 1e-10
    )


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def pair(physics, **options):
    return joined(block(0, physics), block(1, physics, (10, 15)), **options)


@pytest.mark.parametrize("memory", [None, 3e5])
def test_leapfrogs_correction_is_followed_from_the_first_instant(rng, memory):
    """The model changes no impedance, and a source by the interface starts with a jump."""
    speed = model(rng, 1.2)
    system = pair(
        Acoustic(lambda x, y: 1 / speed(x, y), speed), special=(gf.Sponge(0.3), "west.south")
    )
    options = shot() | {"stepper": gf.Leapfrog(), "until": 0.45, "memory": memory}
    options["sources"] = [gf.PointSource((0.98, 0.1), gf.Ricker(2.0, 0.05), {"vx": 1.0, "p": 1.0})]
    slope, [changes] = taylor(system, [speed], rng, [1e-5], **options)
    assert (changes[0] - changes[1]) / 2e-5 == pytest.approx(slope, rel=1e-7)


def test_the_wavelet_operator_is_solve(rng):
    system, options = pair(Acoustic(1.0, 1.0)), shot() | {"interval": 0.03}
    operator = system.wavelet_operator(**options)
    wavelets = rng.normal(size=(2, len(operator.times)))
    options["sources"] = [
        attrs.evolve(source, wavelet=gf.Sampled(operator.times, each))
        for source, each in zip(options["sources"], wavelets, strict=True)
    ]
    run = system.solve(system.state(), **options)
    expected = np.ravel([run.gather("vx"), run.gather("p")])
    np.testing.assert_allclose(operator @ wavelets.ravel(), expected, atol=1e-12)


def test_it_is_the_slope_of_systems_built_afresh_through_any_function(rng):
    """The change starts from zero, in other units, and the shear speed follows it."""
    change = gf.GriddedModel(X * 1e3, -Y, np.zeros((len(X), len(Y))))

    def build(values):
        def speed(x, y):
            return 2 + values(x * 1e3, -y) / 1e3

        solid = Elastic(1.5, speed, lambda x, y: speed(x, y) / 1.8)
        return joined(block(0, solid), triangles(1, solid), special=(gf.Sponge(0.4), "west.south"))

    options, misfit, way = shot(), quadratic(), rng.normal(size=change.values.shape)
    value, [gradient] = (system := build(change)).gradient(misfit, [change], **options)
    assert value == misfit(system.solve(system.state(), **options))[0]
    moved = [attrs.evolve(change, values=step * way) for step in (0.02, -0.02)]
    above, below = (misfit(s.solve(s.state(), **options))[0] for s in map(build, moved))
    assert np.sum(gradient * way) == pytest.approx((above - below) / 0.04, rel=1e-6)
    changed = system.with_materials({change: moved[0]})
    assert misfit(changed.solve(changed.state(), **options))[0] == pytest.approx(above, rel=1e-12)


@pytest.mark.parametrize("stepper", STEPPERS[:2], ids=repr)
def test_spread_sources_and_a_first_state(stepper, rng):
    physics, models = medium(rng, solid=False)
    system, options = pair(physics), shot() | {"stepper": stepper, "until": 0.3}

    def bump(x, y, t=0.0):
        return dict.fromkeys(("p", "vy"), np.exp(-9 * ((x - 0.8) ** 2 + (y - t) ** 2)))

    options["sources"] = [gf.VolumeSource(bump), gf.ShapedSource(bump, np.cos), *options["sources"]]
    options |= {"u0": system.state(bump)} if stepper == gf.RungeKutta() else {}
    assert error(system, models, rng, **options) < 1e-7


@pytest.mark.parametrize("stepper", STEPPERS[:2], ids=repr)
def test_data_on_walls_and_a_model_for_a_part_of_the_domain(stepper, rng):
    patch = gf.GriddedModel([0, 0.3, 0.7], [0, 0.5, 1], rng.uniform(1.1, 1.3, (3, 3)))

    def speed(x, y):
        values = np.full(len(x), 1.2)
        values[x < 0.7] = patch(x[x < 0.7], y[x < 0.7])
        return values

    waves = gf.Incoming(lambda x, y, t: {"p": np.cos(5 * t + y), "vx": np.sin(4 * t)})
    system = pair(Acoustic(1.0, speed), wall=waves, special=(gf.Free(), "west.north"))
    assert error(system, [patch], rng, **shot() | {"stepper": stepper, "until": 0.3}) < 1e-7


@attrs.frozen
class Rotating(Acoustic):
    rate: gf.Parameter = 0.0

    def loss(self, x, y):
        return gf.Loss(np.array([[[0, 0, 0], [0, 0, -1], [0, 1.0, 0]]]), self.rate(x, y)[None])


def test_a_loss_that_is_skew(rng):
    models = [model(rng, 1.0), model(rng, 3.0)]
    assert error(pair(Rotating(1.0, models[0], rate=models[1])), models, rng, **shot()) < 1e-7


@pytest.mark.parametrize(
    "stepper", [pytest.param(STEPPERS[0], marks=pytest.mark.slow), STEPPERS[1]], ids=repr
)
def test_a_budget_bounds_the_memory_and_changes_nothing(stepper, rng):
    physics, models = medium(rng, solid=False)
    system, options = pair(physics), shot() | {"stepper": stepper, "until": 1.8}

    def measured(**more):
        tracemalloc.start()
        gradients = system.gradient(quadratic(), models, **options | more)[1]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array(gradients), peak

    (whole, most), (lean, least) = measured(), measured(memory=3e5)
    np.testing.assert_allclose(lean, whole, atol=1e-12 * np.abs(whole).max())
    assert least < most / 3
    single = system.gradient(quadratic(), models, **options, dtype=np.float32)[1]
    np.testing.assert_allclose(single, whole, atol=1e-4 * np.abs(whole).max())
    with pytest.raises(gf.GlueframeError, match="needs at least"):
        system.gradient(quadratic(), models, **options, memory=1e3)


def test_float32_takes_a_misfit_of_any_size(rng):
    physics, models = medium(rng, solid=False)
    system, options = pair(physics), shot(["p"]) | {"until": 0.45}

    def gradient(weight, dtype):
        def misfit(run):
            return 0.0, {"p": weight * run.gather("p")}

        return system.gradient(misfit, models, **options, dtype=dtype)[1][0] / weight

    wanted = gradient(1.0, float)
    for weight in (1e-60, 1e60):
        found = gradient(weight, np.float32)
        np.testing.assert_allclose(found, wanted, atol=1e-4 * np.abs(wanted).max())


@pytest.mark.slow
def test_a_model_of_q_may_be_infinite_in_places(rng):
    values = 15 * rng.uniform(0.9, 1.1, (len(X), len(Y)))
    values[4:] = np.inf
    q = gf.GriddedModel(X, Y, values)
    system = pair(Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(q, band=(0.3, 3.0))))
    options, misfit, way = shot() | {"until": 0.45}, quadratic(), np.isfinite(values) * 1e-3
    [gradient] = system.gradient(misfit, [q], **options)[1]
    moved = [system.with_materials({q: attrs.evolve(q, values=values + s * way)}) for s in (1, -1)]
    above, below = (misfit(each.solve(each.state(), **options))[0] for each in moved)
    assert np.sum(gradient * way) == pytest.approx((above - below) / 2, rel=1e-5)
    assert not gradient[4:].any()


def test_a_run_that_the_misfit_keeps_stays_as_it_was(rng):
    physics, models = medium(rng, solid=False)
    system, runs, options = pair(physics), [], shot() | {"until": 0.45}
    system.gradient(lambda run: runs.append(run) or (0.0, {}), models, **options, memory=3e5)
    np.testing.assert_array_equal(runs[0].state, system.solve(system.state(), **options).state)


def test_the_same_receivers_may_record_other_fields_next(rng):
    system, options = pair(Acoustic(1.0, 1.0)), shot() | {"until": 0.09}
    for fields in (["p"], ["vx", "vy"]):
        assert [*system.solve(system.state(), **options | {"fields": fields}).traces[0]] == fields


@pytest.mark.slow
def test_a_volume_its_layer_and_a_source_share_one_averaging(rng):
    physics, models = medium(rng, solid=False)
    west, east = (attrs.evolve(block(k, physics, (20, 20)), averaged=True) for k in (0, 1))
    system = joined(west, east, special=(gf.Open(0.4), "west.west"))
    options = shot() | {"stepper": gf.Leapfrog(), "until": 0.6, "dt": 0.006}
    for wrt in (models, models[1:]):
        assert error(system, wrt, rng, **options) < 1e-6


class Euler:
    def limit(self, dynamics):
        return 1.0

    def step(self, dynamics, t, u, dt):
        u += dt * dynamics.rate(t, u)


def test_refusals(rng):
    physics, models = medium(rng, solid=False)
    system, good = pair(physics), {"misfit": quadratic(), "wrt": models, **shot(), "until": 0.05}
    for change, message in [
        ({"wrt": [model(rng, 1.0)]}, r"wrt\[0\] is in none"),
        ({"wrt": [1500.0]}, "GriddedModel"),
        ({"stepper": Euler()}, "stepper Euler"),
        ({"stepper": gf.Leapfrog(), "u0": system.state() + 1}, "only from rest"),
        ({"receivers": None}, "receivers="),
        ({"checkpoint": "run.npz"}, "takes no checkpoint="),
        ({"misfit": lambda run: 1.0}, "must return"),
        ({"misfit": lambda run: (np.nan, {})}, "misfit's value"),
        ({"misfit": lambda run: (1.0, {"p": run.gather("p").T})}, "shaped like"),
        ({"misfit": lambda run: (1.0, {"vy": run.gather("p")})}, "recorded only"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            system.gradient(**good | change)

    for other, message in [
        (pair(physics, wall=gf.Impedance(models[1])), "condition on west"),
        (pair(Acoustic(models[0], lambda x, y: models[1](1.0, 0.5) + 0 * x)), "numpy.where"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            other.gradient(**good)
