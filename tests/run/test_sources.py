"""Wavelets, sources and gridded models."""

import warnings

import numpy as np
import pytest

import glueframe as gf
from acoustic_cases import halves
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from pairs import closed, half, pair


def driven(source, coupler=None):
    coupler = coupler or halves(2, 16)
    coupler.source(source)
    return closed(coupler, gf.Rigid())


@pytest.mark.parametrize("xy", [(-0.4, 0.3), (0.5, 0.2), (-1.0, 1.0), (1.0, 0.3), (0.0, -1.0)])
def test_a_point_source_adds_its_wavelet_to_the_integral_of_its_field(xy):
    medium = Acoustic(2.0, 3.0)
    halves = half("sbp", "left", medium), half("dg", "right", medium)
    for kind, mass in ((gf.PointSource, 1.0), (gf.PointLoad, np.array([1 / 18, 2]))):
        system = driven(kind(xy, lambda t: 5 * t, {"p": 1.0, "vy": -2.0}), pair(*halves))
        rate = system.rhs(0.5, system.state())
        ones = [system.state(lambda x, y, f=field: {f: 1.0}) for field in ("p", "vy")]
        integrals = np.array([system.inner(one, rate) for one in ones]) / [1 / 18, 2]
        np.testing.assert_allclose(integrals, np.array([2.5, -5.0]) / mass, rtol=1e-10)


def test_many_sources_of_mixed_kinds_add_up():
    medium = Acoustic(lambda x, y: 2 + y, 3.0)
    system = closed(pair(half("sbp", "left", medium), half("dg", "right", medium)), gf.Rigid())
    rng, sources = np.random.default_rng(0), []
    for k, xy in enumerate([(-1.0, 0.2), *rng.uniform(-1, 1, (11, 2))]):
        kind, field = (gf.PointSource, gf.PointLoad)[k % 2], ("p", "vx", {"p": 1, "vy": 2})[k % 3]
        sources.append(kind(xy, lambda t, k=k: np.sin((k + 1) * t), field))
    sources.insert(5, gf.ShapedSource(lambda x, y: {"p": x * y}, np.sin))

    def state(some):
        return system.solve(system.state(), 0.05, sources=some).state

    together, apart = state(sources), sum(state([each]) for each in sources)
    np.testing.assert_allclose(together, apart, atol=1e-12 * abs(apart).max())


def test_a_subclass_keeps_its_own_delta():
    class Loud(Block):
        def delta(self, point):
            load, mass = super().delta(point)
            return load, 2 * mass

    def rate(kind):
        coupler = gf.Coupler()
        coupler.add("a", kind(lambda a, b: (a, b), (12, 12), 4, Acoustic(2.0, 3.0)))
        system = driven(gf.PointSource((0.1, 0.2), np.sin, "p"), coupler)
        return system.rhs(1.0, system.state())

    np.testing.assert_allclose(rate(Loud), 2 * rate(Block))


def test_volume_forcing_gives_a_manufactured_solution():
    """p = sin t · cos πx with no velocity needs ∂t p and ∇p as its forcing."""

    def in_pressure(x, y):
        return {"p": np.cos(np.pi * x)}

    def in_velocity(x, y, t):
        return {"vx": -np.pi * np.sin(np.pi * x) * np.sin(t)}

    errors = []
    for n in (8, 16):
        coupler = halves(2, n)
        coupler.source(gf.ShapedSource(in_pressure, np.cos))
        system = driven(gf.VolumeSource(in_velocity), coupler)
        exact = np.sin(0.5) * system.state(in_pressure)
        errors.append(np.sqrt(system.energy(system.solve(system.state(), 0.5).state - exact)))
    assert errors[1] < 5e-4
    assert np.log2(errors[0] / errors[1]) > 2.8


def test_samples_of_a_ricker_are_that_ricker():
    ricker, times = gf.Ricker(10.0), np.arange(0, 0.3, 0.002)
    sampled, t = gf.Sampled(times, ricker(times)), np.linspace(-1, 1, 4001)
    np.testing.assert_allclose(sampled(t), ricker(t), atol=1e-6)
    assert sampled(5.0) == 0
    assert sampled.highest_frequency == pytest.approx(ricker.highest_frequency, rel=0.03)


def test_an_under_resolved_source_is_told():
    with pytest.warns(
        gf.GlueframeWarning, match=r"frequency of 25, at which block has 0\.6 points"
    ):
        system = driven(gf.PointSource((0.3, 0.3), gf.Ricker(10.0), "p"))
    assert "warning: a source is under-resolved" in system.summary()
    with warnings.catch_warnings(action="error"):
        system = driven(gf.PointSource((0.3, 0.3), gf.Ricker(0.5), "p"))
    first, second, _, block, mesh, *rest = system.summary().splitlines()
    assert rest[0] == "interfaces: 1" and rest[2:4] == [
        "sources: 1",
        "  PointSource on p at (0.3, 0.3)",
    ]
    assert first.startswith(f"{system.size:,} unknowns")
    assert second == f"stable step {system.stable_dt():.3g}, limited by mesh"
    assert block.split() == ["block", "Block", "1,683", "12.8"]
    assert mesh.split()[:2] == ["mesh", "Triangles"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gf.PointSource((2, 0), np.cos, "p"), r"the source at \(2, 0\) is outside"),
        (lambda: gf.PointSource((0, np.nan), np.cos, "p"), "two finite numbers"),
        (lambda: gf.PointSource((0, 0), np.cos, "q"), "unknown field 'q'.*p, vx, vy"),
        (lambda: gf.PointSource((0, 0), [1, 2], "p"), "wavelet of PointSource must be a function"),
        (lambda: gf.PointSource((0, 0), np.cos, {"p": np.inf}), "amplitude of p"),
        (
            lambda: gf.PointSource((0, 0), lambda t: np.nan if t > 0.05 else 0, "p"),
            r"nan at t = 0\.0[5-9]",
        ),
        (lambda: gf.PointSource((0, 0), lambda t: 1j, "p"), r"source at \(0, 0\) is 1j"),
        (lambda: gf.PointSource((0, 0), lambda t: None, "p"), "is None"),
        (lambda: gf.VolumeSource(lambda x, y, t: {"p": np.inf}), r"at t = 0 is inf at \("),
        (lambda: gf.Ricker(0), "frequency must be"),
        (lambda: gf.Sampled([0, 1, 1], [1, 2, 3]), "times must increase; see sample 2"),
        (lambda: gf.Sampled([0, 1], [1, 2, 3]), "as many values"),
        (lambda: gf.Sampled([0, 1], [1, np.nan]), r"entry \[1\] is nan"),
    ],
)
def test_a_bad_source_is_refused(make, message):
    with pytest.raises(gf.GlueframeError, match=message):
        system = driven(make(), pair(half("sbp", "left"), half("sbp", "right")))
        system.solve(system.state(), 0.1)


X, Y = np.array([0.0, 1, 3, 4, 6]), np.array([2.0, 1, 0, -1])


@pytest.mark.parametrize(("method", "degree"), [("linear", 1), ("cubic", 3)])
def test_a_gridded_model_is_exact_to_its_degree(method, degree):
    x, y = np.random.default_rng(0).uniform([0, -1], [6, 2], (3, 5, 2)).T
    for power in (degree, degree + 1):
        model = gf.GriddedModel(X, Y, np.outer(X**power, Y), method)
        assert np.allclose(model(x, y), x**power * y) == (power == degree)


def test_a_gridded_model_ends_half_a_spacing_out():
    model = gf.GriddedModel(X, Y, np.add.outer(X, 10 * Y), "nearest")
    np.testing.assert_array_equal(model([2.1, 6.9, -0.4], [0.4, 2.4, -1.0]), [3, 26, -10])
    with pytest.raises(gf.GlueframeError, match=r"\(7.1, 0\) is outside.*\(0, -1\) to \(6, 2\)"):
        model(7.1, 0.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, Y, np.ones((4, 5))), "transpose them"),
        ((X[[0, 2, 1, 3, 4]], Y, np.ones((5, 4))), "only rises or only falls"),
        ((X, Y, np.full((5, 4), np.nan)), r"entry \[0, 0\] is nan"),
        ((X, Y, np.ma.masked_all((5, 4))), "none masked"),
        ((X, Y, np.ones((5, 4)), "spline"), "unknown method 'spline'"),
    ],
)
def test_a_bad_gridded_model_is_refused(arguments, message):
    with pytest.raises(gf.GlueframeError, match=message):
        gf.GriddedModel(*arguments)
