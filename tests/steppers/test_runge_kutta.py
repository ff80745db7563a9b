"""The Runge-Kutta methods: their polynomials and orders, and a stranger's stepper beside them."""

import itertools
from fractions import Fraction

import attrs
import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.linalg import expm

import glueframe as gf
from glueframe._steppers.low_storage import METHODS
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from pairs import Bare

WATER, OMEGA = Acoustic(1.0, 1.0), 5.0
POINTS = np.array([(0.3, 0.4), (0.9, 0.1)])


@pytest.mark.parametrize(
    ("order", "shape", "real", "imaginary"),
    [(6, 0, 5.38, 5.38), (6, 1, 9.01, 3.91), (8, 0, 6.67, 6.67), (8, 1, 11.92, 5.18)],
)
def test_the_half_ellipse_is_stable_in_exact_arithmetic(order, shape, real, imaginary):
    """|P(iy)|² − 1 is y^(order + 2) times a polynomial in y² that stays negative."""
    method = METHODS[order][shape]
    terms = [Fraction(each) for each in method._polynomials[-1]]
    factorials = [1, *itertools.accumulate(range(1, order + 1), lambda a, b: a * b)]
    for j, factorial in enumerate(factorials):
        assert abs(terms[j] * factorial - 1) < 1e-10
        terms[j] = Fraction(1, factorial)
    signed = np.array([each * (-1) ** j for j, each in enumerate(terms)])
    square = polynomial.polymul(np.array(terms), signed)[::2]
    assert not any(square[1 : order // 2 + 1])
    for k in range(201):
        y = Fraction(imaginary) * k / 200
        assert polynomial.polyval(-y * y, square[order // 2 + 1 :]) * (-1) ** (order // 2 + 1) < 0
    angles = np.linspace(np.pi / 2, np.pi, 2000)
    rim = real * np.cos(angles) + 1j * imaginary * np.sin(angles)
    assert np.abs(method.amplification(rim)).max() <= 1
    assert np.abs(method.amplification(1.02 * rim)).max() > 1


def driven(wrap=lambda block: block, upwind=1):
    """A point source and a wall, which both go as sin(OMEGA·t)."""
    coupler = gf.Coupler(upwind)
    block = Block.rectangle((0, 1), (0, 1), (3, 4), 2, WATER)
    coupler.add("box", wrap(block))
    coupler.bound(gf.PrescribedEffort(lambda x, y, t: y * np.sin(OMEGA * t)), "box.west")
    coupler.bound(gf.Rigid())
    coupler.source(gf.ShapedSource(lambda x, y: {"p": x}, lambda t: np.sin(OMEGA * t)))
    return coupler.build()


def exact(system, times):
    """The sine and its cosine join the state, and the exponential does the rest."""
    size = system.size
    matrix = np.zeros((size + 2, size + 2))
    matrix[:size, :size] = system.matrix().toarray()
    matrix[:size, size] = system.rhs(np.pi / 2 / OMEGA, system.state())
    matrix[size, size + 1], matrix[size + 1, size] = OMEGA, -OMEGA
    return np.array([expm(t * matrix)[:size, -1] for t in times])


@pytest.mark.parametrize(("wrap", "upwind"), [(lambda b: b, 1), (Bare.of, 0)], ids=["ours", "bare"])
@pytest.mark.parametrize("order", METHODS)
def test_the_order_holds_with_sources_and_boundary_data(order, wrap, upwind):
    system, stepper = driven(wrap, upwind), gf.RungeKutta(order)
    [wanted] = exact(system, [1.0])
    errors = [
        np.abs(system.solve(system.state(), 1.0, 1 / n, stepper=stepper).state - wanted).max()
        for n in (6, 12)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 0.3, abs=0.7)


@attrs.frozen
class Classical:
    """Kutta's method, as a user would write it."""

    def limit(self, dynamics):
        return 2.6 / dynamics.radius

    def step(self, dynamics, t, u, dt):
        a = dynamics.rate(t, u)
        b = dynamics.rate(t + dt / 2, u + dt / 2 * a)
        c = dynamics.rate(t + dt / 2, u + dt / 2 * b)
        u += dt / 6 * (a + 2 * b + 2 * c + dynamics.rate(t + dt, u + dt * c))


class Borrowed(gf.RungeKutta):
    """A subclass goes through `step`, and not through the compiled loop."""


@pytest.mark.parametrize("order", METHODS)
def test_the_public_step_is_the_compiled_one(order):
    system = driven()
    ours, theirs = (
        system.solve(system.state(), 0.5, stepper=kind(order)) for kind in (gf.RungeKutta, Borrowed)
    )
    np.testing.assert_allclose(theirs.state, ours.state, atol=1e-12)


@pytest.mark.parametrize("stepper", [*map(gf.RungeKutta, METHODS), Classical()], ids=repr)
@pytest.mark.parametrize("interval", [0.013, 0.3])
def test_samples_between_steps_are_as_accurate_as_the_steps(stepper, interval):
    system, errors = driven(), []
    for each in (None, interval):
        run = system.solve(system.state(), 1.0, 0.0625, POINTS, interval=each, stepper=stepper)
        wanted = [system.evaluate(u, POINTS)["p"] for u in exact(system, run.times)]
        errors.append(np.abs(run.gather("p").T - wanted).max())
    assert run.times.tolist() == [k * interval for k in range(int(1 / interval) + 1)]
    assert errors[1] < 2 * errors[0] < 1e-2


def test_a_strangers_limit_holds():
    system = driven()
    radius = np.abs(system.spectrum()).max()
    assert 2.4 / radius < system.stable_dt(Classical()) < 2.6 / radius
    with pytest.raises(gf.GlueframeError, match=r"stability limit.*which Classical\(\) sets"):
        system.solve(system.state(), 30 / radius, 3 / radius, stepper=Classical())


def test_a_demand_for_accuracy_shortens_the_default_step():
    coupler = gf.Coupler(0)
    coupler.add("box", Block.rectangle((0, 1), (0, 1), (12, 12), 4, WATER))
    coupler.bound(gf.Rigid())
    coupler.resolve(frequency=1.0, error=1e-6)
    system = coupler.build()
    u0 = system.state(lambda x, y: {"p": np.cos(2 * np.pi * x)})
    run, wanted = system.solve(u0, 1.0), expm(system.matrix().toarray()) @ u0
    assert run.times[1] < system.stable_dt() / 2
    assert 3e-7 < np.sqrt(system.energy(run.state - wanted) / system.energy(u0)) < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stepper": gf.Leapfrog}, "stepper must be"),
        ({"stepper": "leapfrog"}, "stepper must be"),
        ({"dtype": np.float16}, "dtype must be"),
        ({"dtype": "single precision"}, "dtype must be"),
        ({"interval": 0}, "interval must be"),
        ({"interval": 1e-13, "receivers": POINTS}, "record of 6 values.* GB"),
    ],
)
def test_a_bad_choice_is_refused(options, message):
    system = driven()
    with pytest.raises(gf.GlueframeError, match=message):
        system.solve(system.state(), 1.0, **options)
    with pytest.raises(gf.GlueframeError, match="must be 4, 6 or 8"):
        gf.RungeKutta(5)
