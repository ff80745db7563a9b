"""A built system keeps what it was built with, shares it safely, and lets go of the rest."""

import gc
import pickle
import sys
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block
from spectral import spectral

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
AXIS = np.linspace(0, 800, 9)
SHOT = gf.PointSource((300, 420), gf.Ricker(4), "p")
OPTIONS = {"dt": 0.002, "receivers": [(600, 300), (150, 200)], "fields": ["p"]}


def model(level, way=1, method="linear"):
    values = level * (1 + np.random.default_rng(0).uniform(0, 0.1, (9, 9)))
    return gf.GriddedModel(AXIS, AXIS[::way], values, method)


def subdomains(physics):
    mesh = Mesh([(480, 0), (800, 0), (800, 800), (480, 800)], [(0, 1, 2), (0, 2, 3)], {})
    block = Block.rectangle((0, 480), (0, 800), (16, 20), 4, physics)
    return {"block": block, "mesh": Triangles(mesh.refine(), 3, physics)}


def build(parts, source=SHOT, east=None):
    coupler = gf.Coupler()
    for name, subdomain in parts.items():
        coupler.add(name, subdomain)
    coupler.connect_touching()
    coupler.bound(gf.PML(150), "block.west")
    coupler.bound(east or gf.Absorbing())
    coupler.source(source)
    return coupler.build()


def traces(system, **options):
    return system.solve(system.state(), 0.6, **OPTIONS | options).gather("p")


def misfit(run):
    return np.sum(run.gather("p") ** 2) / 2, {"p": run.gather("p")}


@pytest.mark.slow
@pytest.mark.parametrize(("way", "method"), [(1, "linear"), (-1, "cubic"), (-1, "nearest")])
def test_a_model_that_is_edited_in_place_changes_only_what_is_built_later(way, method):
    def results(system, speed):
        leaping = {"stepper": gf.Leapfrog(), "dtype": np.float32}
        gradient = system.gradient(misfit, [speed], 0.6, **OPTIONS)[1][0]
        return np.concatenate([traces(system, **leaping), gradient], axis=None)

    def physics(speed):
        return Acoustic(lambda x, y: 310 * speed(x, y) ** 0.25, speed)

    old, new, speed = (model(level, way, method) for level in (1500, 1700, 1500))
    before, after = (results(build(subdomains(physics(each))), each) for each in (old, new))
    system = build(parts := subdomains(physics(speed)))
    speed.values[:] = new.values
    assert speed(333, 444) == new(333, 444)
    np.testing.assert_array_equal(results(build(parts), speed), after)
    np.testing.assert_array_equal(results(system, speed), before)
    refilled = system.with_materials({speed: speed})
    np.testing.assert_array_equal(traces(refilled), traces(system.with_materials({speed: new})))
    assert not np.allclose(traces(refilled), traces(system), atol=0)


def test_a_copy_of_a_system_keeps_its_values_too():
    system = build(subdomains(Acoustic(1000, speed := model(1500))))
    before = traces(system)
    speed.values[:] += 200
    np.testing.assert_array_equal(traces(pickle.loads(pickle.dumps(system))), before)


SPEED = model(1500)


def density(x, y):
    return 310 * SPEED(x, y) ** 0.25


def test_a_function_that_is_pickled_by_name_follows_a_change_of_materials(monkeypatch):
    system = build(subdomains(Acoustic(density, SPEED))).with_materials({SPEED: model(1400)})
    message = pickle.dumps(system)
    np.testing.assert_array_equal(traces(pickle.loads(message)), traces(system))
    monkeypatch.setitem(globals(), "SPEED", model(1234))
    with pytest.raises(gf.GlueframeError, match="pickled by its name"):
        traces(pickle.loads(message))


def test_a_matrix_subdomain_keeps_its_model():
    coupler, speed = gf.Coupler(), model(1.0)
    coupler.add("own", spectral([(0, 1), (0, 1)], (9, 9), Acoustic(1.0, speed)))
    coupler.bound(gf.Free())
    system = coupler.build()
    options = {"sources": gf.PointSource((0.4, 0.5), gf.Ricker(4), "p"), "receivers": [(0.7, 0.3)]}
    before = traces(system, **options)
    speed.values[:] *= 2
    np.testing.assert_array_equal(traces(system, **options), before)


def test_a_wall_keeps_its_impedance():
    system = build(subdomains(Acoustic(1000, 1500)), east=gf.Impedance(wall := model(1e6)))
    u, before = np.sin(np.arange(system.size)), traces(system)
    power = system.dissipation(u)
    wall.values[:] *= 3
    assert system.dissipation(u) == power
    np.testing.assert_array_equal(traces(system.with_materials({})), before)


def test_a_wrapped_condition_keeps_its_data():
    class Wrapper:
        def __getattr__(self, name):
            return getattr(driven, name)

    driven = gf.PrescribedEffort(lambda x, y, t: np.sin(5 * t) ** 4 + 0 * x)
    parts = subdomains(Acoustic(1000, 1500))
    np.testing.assert_array_equal(*(traces(build(parts, east=c)) for c in (driven, Wrapper())))


@pytest.mark.slow
def test_a_wavelet_that_is_edited_in_place_changes_only_what_is_built_or_fired_later():
    times, parts = np.linspace(0, 1, 200), subdomains(Acoustic(1000, 1500))
    wavelet = gf.Sampled(times, gf.Ricker(4)(times))
    source = gf.PointSource((300, 420), lambda t: 1e6 * wavelet(t), "p")
    wall = gf.PrescribedEffort(lambda x, y, t: wavelet(t))
    system, silent = build(parts, source, wall), build(parts, source, gf.Free())
    before = traces(build(parts, source, wall))
    of_source = traces(silent)
    wavelet.values[:] *= 2
    np.testing.assert_array_equal(traces(system), before)
    np.testing.assert_array_equal(traces(system.with_materials({})), before)
    np.testing.assert_allclose(traces(build(parts, source, wall)), 2 * before, atol=1e-10)
    np.testing.assert_allclose(traces(system, sources=source), before + of_source, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("stepper", [gf.Leapfrog(), gf.RungeKutta(4)], ids=str)
def test_an_inversion_lets_go_of_each_step_at_once(stepper):
    system, left = build(subdomains(Acoustic(1000, speed := model(1500)))), []
    gc.disable()
    try:
        for step in range(4):
            new = model(1510 + step)
            system, speed = system.with_materials({speed: new}), new
            system.gradient(misfit, [speed], 0.1, **OPTIONS, stepper=stepper)
            system.rhs(0, system.state())
            left += map(weakref.ref, (speed, speed._copy(), system._operator))
        assert [each() is None for each in left] == [True] * 9 + [False] * 3
    finally:
        gc.enable()


@pytest.mark.slow
def test_threads_that_share_a_system_get_what_one_thread_gets():
    speed = model(1500)

    def call(system, k):
        options = OPTIONS | {"dt": 0.002 - k % 3 * 1e-4, "receivers": [(600, 300 + k)]}
        options |= {"stepper": [gf.Leapfrog(), gf.RungeKutta(4)][k // 2 % 2]}
        if k % 2:
            return system.gradient(misfit, [speed], 0.4, **options)[1][0]
        u = np.sin(k + np.arange(system.size))
        rates = [system.rhs(0.3, u) * system.dissipation(u) for _ in range(10)]
        return np.concatenate([traces(system, **options), *rates], axis=None)

    alone, shared = (build(subdomains(Acoustic(1000, speed))) for _ in range(2))
    filters, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(call, [shared] * 16, range(16)))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == filters
    for k, each in enumerate(found):
        np.testing.assert_array_equal(each, call(alone, k))
