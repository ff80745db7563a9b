"""Sources for one run, receivers as an array, and what a gather can hold."""

import copy
import csv
import pickle
import warnings
from unittest.mock import patch

import attrs
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block
from grids import grid_mesh
from pairs import closed, half, pair

WATER, RICKER = Acoustic(1.0, 1.0), gf.Ricker(0.5)
SHOT, POINTS = gf.PointSource((-0.5, 0.1), RICKER, "p"), np.array([(-0.3, 0.5), (0.6, -0.2)])
pytestmark = pytest.mark.filterwarnings("ignore:a source is under-resolved")


def coast(*sources, wall=None):
    """Water in the west and rock in the east."""
    coupler = pair(half("sbp", "left"), half("dg", "right", Elastic(2.0, 2.0, 1.0)))
    for source in sources:
        coupler.source(source)
    return closed(coupler, wall)


@pytest.fixture(scope="module")
def system():
    return coast(SHOT)


def fire(system, until=4.0, receivers=POINTS, **options):
    return system.solve(system.state(), until, receivers=receivers, **options)


def test_other_sources_need_nothing_built_again(system):
    other, first = PointForce((0.5, 0.3), RICKER, (1, 0)), fire(system)
    with patch("glueframe._steppers.runge_kutta.step_limit", side_effect=AssertionError):
        run = fire(system, sources=[other])
    assert run.sources == ((0.5, 0.3),)
    np.testing.assert_array_equal(run.state, fire(coast(other)).state)
    np.testing.assert_array_equal(fire(system).state, first.state)
    assert not fire(system, sources=[]).state.any()


@attrs.frozen
class Dipole:
    xy: tuple

    def parts(self):
        x, y = self.xy
        return [gf.PointSource((x + way * 0.1, y), RICKER, {"p": way}) for way in (1, -1)]


def test_a_users_source_is_the_sum_of_its_parts(system):
    dipole = Dipole((-0.5, 0.0))
    apart = sum(fire(system, sources=[part]).gather("vx") for part in dipole.parts())
    np.testing.assert_allclose(fire(coast(dipole)).gather("vx"), apart, atol=1e-12)
    with pytest.raises(gf.GlueframeError, match=r"is not a source.*parts\(\)"):
        fire(system, sources=[RICKER])


def test_a_wavelet_need_not_take_arrays(system):
    def by_numbers(t):
        return float(RICKER(t)) if t > 0 else 0.0

    def misleading(t):
        return RICKER(np.min(t)) + 0 * t

    for wavelet in (by_numbers, misleading):
        run = fire(system, sources=[attrs.evolve(SHOT, wavelet=wavelet)])
        np.testing.assert_allclose(run.state, fire(system).state, atol=1e-7)


def test_gathers_of_fields_pressure_and_displacement(system):
    run = fire(system)
    sea, rock = run.traces[0], run.traces[1]
    np.testing.assert_allclose(run.gather("p"), [sea["p"], -(rock["sxx"] + rock["syy"]) / 2])
    moved = cumulative_simpson(run.gather("vy"), x=run.times, initial=0)
    np.testing.assert_allclose(run.gather("uy"), moved, atol=1e-4 * np.abs(moved).max())
    with pytest.raises(gf.GlueframeError, match="receiver 0 has not recorded 'sxx', but only p,"):
        run.gather("sxx")

    few = fire(system, fields=["uy", "p"])
    assert [list(each) for each in few.traces.values()] == [["uy", "p"]] * 2
    for field in ("uy", "p"):
        np.testing.assert_allclose(few.gather(field), run.gather(field), atol=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"receivers": np.zeros((2, 3))}, r"shaped \(receivers, 2\).*transpose"),
        ({"receivers": (0.1, 0.2, 0.3)}, r"shaped \(receivers, 2\)"),
        ({"receivers": [(0.1, np.nan)]}, "must be finite"),
        ({"fields": ["q"]}, "unknown field 'q'"),
        ({"fields": []}, "fields must be"),
        ({"fields": "sxx"}, "receiver 0 at .* is outside the domain of sxx, by 0.1;"),
    ],
)
def test_bad_receivers_are_refused(system, options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        fire(system, **options)


def hills(a, b):
    return 5e5 + 1000 * a, 250 * (b - 1) + 20 * (1 + b) * np.sin(4 * a)


def ground(method):
    coupler = gf.Coupler()
    if method == "block":
        coupler.add("soil", Block(hills, (40, 10), 4, WATER), split=2)
    else:
        coupler.add("soil", Triangles(grid_mesh(hills, (40, 10)), 2, WATER))
    return closed(coupler)


@pytest.mark.parametrize("method", ["block", "chords"])
def test_a_point_just_outside_goes_to_the_outline(method):
    system, a = ground(method), np.linspace(-1, 1, 23)
    stations = np.column_stack(hills(a, 1.0))
    u = system.state(lambda x, y: {"p": y})
    found = system.evaluate(u, stations + np.array([0, 0.5]))["p"]
    np.testing.assert_allclose(found, stations[:, 1], atol=0.4)
    source = gf.PointSource(stations[5] + [0, 0.5], np.cos, "vy")
    with warnings.catch_warnings(action="ignore"):
        assert fire(system, 1.0, None, sources=[source]).state.any()
    with pytest.raises(gf.GeometryError, match=r"is outside the domain, by (19\.\d|20),"):
        system.evaluate(u, stations + np.array([0, 20]))


def test_points_on_a_face_by_their_x():
    system, a = ground("block"), np.array([0.3, -1, 0, 1, -0.77])
    stations = np.column_stack(hills(a, 1.0))
    np.testing.assert_allclose(system.on_face("soil.north", stations[:, 0]), stations, atol=1e-7)
    assert system.on_face(["soil.south"], 5e5) == pytest.approx([5e5, -500])
    for faces, x, message in [
        ("soil.north", 6e5, "does not pass x = 600000; it lies between x = 499000 and 501000"),
        (["soil.north", "soil.south"], 5e5, "more than once"),
        ("soil.top", 5e5, "unknown face 'soil.top'"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            system.on_face(faces, x)


def test_points_in_a_sponge_get_a_warning():
    with pytest.warns(gf.GlueframeWarning, match=r"source at \(-0.5, 0.1\) lies inside a sponge"):
        coast(SHOT, wall=gf.Sponge(0.7))
    system = coast(SHOT, wall=gf.Sponge(0.3))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*sponge")
        fire(system, receivers=[(0.7, 0.0)])
    with pytest.warns(gf.GlueframeWarning, match="receiver at .* inside a sponge") as caught:
        fire(system, receivers=[(0.8, 0.0)])
    assert caught[0].filename == __file__
    shaped = gf.ShapedSource(lambda x, y: {"p": np.exp(-50 * ((x + 0.8) ** 2 + y**2))}, RICKER)
    with pytest.warns(gf.GlueframeWarning, match="of a shaped source lies inside a sponge"):
        fire(system, sources=[shaped])


T = np.linspace(-3, 3, 121)
MISTIMED = [
    ("cut off at t = 0", gf.Ricker(0.5, delay=0)),
    ("cut off at t = 0", gf.Ricker(0.5, delay=0.45)),
    ("cut off at t = 0", gf.Sampled(T, gf.Ricker(0.5, 0)(T))),
    ("cut off at t = 0", lambda t: t * np.exp(-(t**2))),
    ("cut off at t = 0", np.cos),
    ("has not begun when the run ends at t = 4", gf.Ricker(0.5, delay=150)),
    ("has not begun", gf.Sampled(T + 1e9, gf.Ricker(0.5, 0)(T))),
    ("has not begun", lambda t: 1 + np.tanh(t - 30)),
    ("is over before the run starts", lambda t: np.exp(-((t + 9) ** 2))),
    ("is zero throughout", lambda t: 0.0),
]


@pytest.mark.parametrize(("message", "wavelet"), MISTIMED)
def test_a_mistimed_wavelet_gets_a_warning(system, message, wavelet):
    with pytest.warns(gf.GlueframeWarning, match=rf"source at \(-0.5, 0.1\).* {message}"):
        fire(system, sources=[attrs.evolve(SHOT, wavelet=wavelet)])


@pytest.mark.parametrize("wavelet", [RICKER, np.sin, np.sqrt, lambda t: t**4, np.expm1])
def test_a_wavelet_that_starts_from_rest_gets_none(system, wavelet):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the wavelet")
        fire(system, sources=[attrs.evolve(SHOT, wavelet=wavelet)])


def test_a_plane_wave_is_timed_where_it_enters():
    for origin, message in ((1.5, "cut off at t = 0"), (-30, "has not begun")):
        wall = gf.Incoming(gf.PlaneWave(WATER, (1, 0), RICKER, origin=(origin, 0)))
        system = closed(pair(half("sbp", "left"), half("sbp", "right")), wall)
        with pytest.warns(gf.GlueframeWarning, match=f"plane wave on .* {message}"):
            fire(system, 1.0)


def test_float32_tells_of_numbers_that_it_cannot_hold(system):
    with pytest.warns(gf.GlueframeWarning, match="float32 takes numbers below 1e-38 for zero"):
        fire(system, sources=[attrs.evolve(SHOT, field={"p": 1e-36})], dtype=np.float32)
    with pytest.raises(gf.GlueframeError, match=r"not finite.*float32 holds numbers up to"):
        fire(system, sources=[attrs.evolve(SHOT, field={"p": 1e39})], dtype=np.float32)
    assert np.float32(1e-30) * np.float32(1e-10) > 0


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), gf.Leapfrog()], ids=repr)
def test_a_system_that_has_run_survives_pickle(stepper):
    shaped = gf.ShapedSource(bump, RICKER)
    system = coast(SHOT, shaped, wall=gf.Incoming(gf.PlaneWave(WATER, (1, 0), RICKER, (-1, 0))))
    run = fire(system, 2.0, stepper=stepper)
    twin = pickle.loads(pickle.dumps(system))
    assert fire(twin, 2.0, stepper=stepper).state.tobytes() == run.state.tobytes()
    for make in (copy.copy, lambda each: pickle.loads(pickle.dumps(each))):
        error = make(gf.Interrupted("stopped", run))
        assert (str(error), error.run.sources) == ("stopped", run.sources)


def bump(x, y):
    return {"vx": np.exp(-9 * (x**2 + y**2))}


def test_the_summary_lists_interfaces_and_sources(system):
    assert system.summary().splitlines()[5:9] == [
        "interfaces: 1",
        "  left.east and right.west, through glue",
        "sources: 1",
        "  PointSource on p at (-0.5, 0.1)",
    ]


@pytest.mark.parametrize("separator", ",;\t|:")
def test_no_separator_makes_a_formula_of_a_name(tmp_path, separator):
    names = [f"a{separator}{lead}1+1{separator}" for lead in ("=", "+", "-", "@", " =", '"=')]
    names, times = [*names, "b\n=1", "=1"], np.zeros(1)
    places, traces = dict.fromkeys(names, (0, 0)), {name: {"p": times} for name in names}
    gf.Run(times=times, traces=traces, state=times, receivers=places).save(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert len(cells) > 8
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
