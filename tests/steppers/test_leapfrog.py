"""Leapfrog against a Runge-Kutta method with no error to speak of, and against its own energy."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.sparse import block_diag, diags_array

import glueframe as gf
from glueframe._operator.kinds import odd_of
from glueframe._operator.plain import Unfused
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.leapfrog.explicit import explicit_terms
from glueframe._steppers.leapfrog.halves import halves_of
from glueframe._steppers.leapfrog.warp import Warp
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block, Fitted
from grids import grid_mesh
from pairs import PAIRINGS, Bare, closed, half, noise, pair

LEAPFROG, WATER, ROCK = gf.Leapfrog(), Acoustic(1.0, 1.0), Elastic(2.0, 1.8, 1.0)
POINTS = np.array([(-0.6, 0.3), (0.5, -0.4), (0.7, 1.0)])


def blocks(right=WATER, wall=None, **options):
    coupler = gf.Coupler(**options)
    coupler.add("left", Block.rectangle((-1, 0), (-1, 1), (20, 34), Fitted(6), WATER))
    coupler.add("right", Block.rectangle((0, 1), (-1, 1), (22, 41), Fitted(6), right))
    coupler.connect_touching()
    return closed(coupler, wall)


def miss(system, u0=None, until=6.0, field="vx", **options):
    """Of leapfrog's traces at its own step."""
    u0, options = system.state() if u0 is None else u0, {"interval": 0.05} | options
    exact = options | {"stepper": gf.RungeKutta(8), "dtype": float}
    wanted = system.solve(u0, until, receivers=POINTS, **exact).gather(field)
    found = system.solve(u0, until, receivers=POINTS, stepper=LEAPFROG, **options).gather(field)
    return np.abs(found - wanted).max() / np.abs(wanted).max()


SHOT = gf.PointSource((-0.4, 0.1), gf.Ricker(1.0), "p")


@pytest.mark.parametrize(
    ("right", "source", "field"),
    [(WATER, SHOT, "p"), (ROCK, PointForce((0.4, 0), gf.Ricker(1.0), (1, 2)), "vy")],
)
@pytest.mark.parametrize(("dtype", "tolerance"), [(float, 3e-6), (np.float32, 3e-5)])
def test_traces_have_no_error_in_time(right, source, field, dtype, tolerance):
    assert miss(blocks(right), field=field, sources=[source], dtype=dtype) < tolerance


def test_the_state_is_of_second_order():
    system = blocks(wall=gf.Absorbing())
    u0 = system.state(lambda x, y: dict.fromkeys(("p", "vx"), np.exp(-12 * (x**2 + y**2))))
    wanted = system.solve(u0, 1.0, stepper=gf.RungeKutta(8)).state
    states = [system.solve(u0, 1.0, 1 / n, stepper=LEAPFROG).state for n in (100, 200)]
    coarse, fine = (np.sqrt(system.energy(u - wanted)) for u in states)
    assert coarse / fine == pytest.approx(4, abs=0.3)


def test_a_first_state_of_both_kinds_is_exact_from_the_first_sample():
    system = blocks()
    k = np.pi * 1.5

    def mode(x, y):
        p = np.cos(k * x) * np.cos(k * y)
        return {"p": p, "vx": np.sin(k * x) * np.cos(k * y), "vy": np.cos(k * x) * np.sin(k * y)}

    assert miss(system, system.state(mode)) < 1e-5


def test_data_on_a_wall_are_transformed_too():
    wall = gf.PrescribedEffort(lambda x, y, t: np.exp(-8 * y**2) * (x < -0.99) * gf.Ricker(1.0)(t))
    assert miss(blocks(wall=wall)) < 2e-5


@pytest.mark.parametrize(
    "wall",
    [
        gf.Absorbing(),
        gf.Sponge(0.2),
        gf.Incoming(gf.PlaneWave(WATER, (1, 0), gf.Ricker(1), (-1, 0))),
    ],
    ids=["absorbing", "sponge", "incoming"],
)
@pytest.mark.filterwarnings("ignore:the receiver")
def test_walls_that_absorb_leave_only_a_small_error(wall):
    assert miss(blocks(wall=wall), sources=[SHOT]) < 5e-4


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize(
    ("upwind", "wall"), [(0, gf.Rigid()), (1, gf.Sponge(0.4)), (20, gf.Free())]
)
def test_the_energy_never_rises_up_to_the_limit(left, right, upwind, wall):
    system = closed(pair(half(left, "left"), half(right, "right", ROCK), upwind), wall)
    dt = 1.015 * system.stable_dt(LEAPFROG)
    energy = system.solve(noise(system), 100 * dt, dt, stepper=LEAPFROG, energy=True).energy
    assert energy[-1] > 0
    assert np.diff(energy).max() < 1e-13 * energy[0]
    assert (energy[-1] > (1 - 1e-11) * energy[0]) == (upwind == 0)


def smoothed(system, strength):
    """With a damping of second differences along the state, as a layer might have."""
    operator, odd = system._operator, odd_of(system._operator)
    mass = block_diag([each.mass_matrix() for each in system.subdomains.values()]).diagonal()
    differences = diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(len(odd) - 2, len(odd)))
    weights = strength * mass.min() * (odd[2:] == odd[:-2])
    wide = -diags_array(1 / mass) @ differences.T @ diags_array(weights) @ differences
    object.__setattr__(operator, "damping", attrs.evolve(operator.damping, wide=wide))
    return system


@pytest.mark.parametrize("strength", [3, 1e6])
def test_explicit_terms_of_any_strength_never_raise_the_energy(strength):
    system = smoothed(blocks(wall=gf.Absorbing(), upwind=5), strength)
    dt = 1.015 * system.stable_dt(LEAPFROG)
    energy = system.solve(noise(system), 60 * dt, dt, stepper=LEAPFROG, energy=True).energy
    assert 0 < energy[-1] < 0.9 * energy[0]
    assert np.diff(energy).max() < 1e-13 * energy[0]


def test_a_step_is_a_prediction_and_its_correction():
    """Against dense matrices, with a wall and a sponge in K."""
    plain = closed(pair(half("sbp", "left"), half("sbp", "right"), 0), gf.Sponge(0.4))
    matrix, u, dt = plain.matrix().toarray(), noise(plain), 0.002
    operator = smoothed(plain, 3)._operator
    odd, wide = odd_of(operator), operator.damping.wide.toarray()
    stages, forcing = Stages(operator), Forcing.total(operator)
    first, v = halves_of(operator, explicit_terms(operator, dt))[0], stages.vector()
    v[:] = u
    update = first.update(stages, v, forcing, np.zeros((1, 0)))
    stages.program(stages.tracing(v) + update.predicting + update.correcting)(1)

    implicit = np.eye(odd.sum()) - dt / 2 * matrix[odd][:, odd]
    predicted = u[odd] + np.linalg.solve(implicit, dt * (matrix @ u)[odd])
    correction = np.linalg.solve(implicit, dt / 2 * wide[odd][:, odd] @ (u[odd] + predicted))
    assert np.abs(correction).max() > 1e-3
    np.testing.assert_allclose(v[odd], predicted + correction, atol=1e-12)


@pytest.mark.filterwarnings("ignore:a source is under-resolved")
def test_an_interface_needs_no_system_and_gives_the_traces_of_one(monkeypatch):
    def traces(upwind=1):
        system = closed(pair(half("sbp", "left"), half("sbp", "right", Acoustic(2, 1.4)), upwind))
        run = system.solve(system.state(), 4.0, sources=[SHOT], receivers=POINTS, stepper=LEAPFROG)
        operator = system._operator
        first, _ = halves_of(operator, explicit_terms(operator, run.times[1]))
        return run.gather("p"), np.diff(first.faces.system.indptr).max()

    (found, chained), (central, _) = traces(), traces(0)
    monkeypatch.setattr("glueframe._steppers.leapfrog.explicit._is_explicit", lambda joint: False)
    wanted, widest = traces()
    assert chained <= 2 < widest
    assert np.abs(found - wanted).max() < 0.02 * np.abs(central - wanted).max()


def test_the_limit_with_upwinding_inside_is_that_of_the_energy():
    system = closed(pair(half("sbp", "left"), half("dg", "right"), 0.4), gf.Rigid())
    odd, matrix = odd_of(system._operator), system.matrix().toarray()
    inside = [
        each.volume_matrix(0.4) - each.volume_matrix(0) for each in system.subdomains.values()
    ]
    form = matrix * np.subtract.outer(1 * odd, 1 * odd) - block_diag(inside).toarray()
    limit = 2 / np.linalg.eigvals(form).real.max()
    assert system.stable_dt(LEAPFROG) == pytest.approx(0.97 * limit, rel=0.006)


def test_a_point_source_in_a_triangle_excites_no_lasting_false_waves():
    """With central fluxes between the triangles, the traces would be far off."""
    coupler = gf.Coupler()
    coupler.add("all", Triangles(grid_mesh(lambda a, b: (a, b), (7, 7)), 5, WATER))
    assert miss(closed(coupler), field="p", until=3.0, sources=[SHOT]) < 0.01


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
def test_the_step_is_just_below_two_over_the_norm(left, right):
    system = closed(pair(half(left, "left"), half(right, "right", Acoustic(1e3, 2.0)), 0))
    odd, matrix = odd_of(system._operator), system.matrix()
    square = (matrix[~odd][:, odd] @ matrix[odd][:, ~odd]).toarray()
    limit = 2 / np.sqrt(np.abs(np.linalg.eigvals(square)).max())
    assert system.stable_dt(LEAPFROG) == pytest.approx(0.97 * limit, rel=0.006)
    with pytest.raises(gf.GlueframeError, match="above the stability limit"):
        system.solve(system.state(), 1000 * limit, limit, stepper=LEAPFROG)


@pytest.mark.parametrize("stepper", [LEAPFROG, gf.RungeKutta(6)], ids=repr)
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_the_required_members_are_enough(stepper, dtype):
    left, right = half("sbp", "left"), half("dg", "right", ROCK)
    runs = []
    for wrap in (lambda each: each, Bare.of):
        system = closed(pair(wrap(left), wrap(right)), gf.Absorbing())
        runs.append(system.solve(noise(system), 0.05, 0.005, stepper=stepper, dtype=dtype).state)
    assert runs[0].dtype == dtype
    np.testing.assert_allclose(runs[1], runs[0], atol=3e3 * np.finfo(dtype).eps)


@pytest.mark.parametrize("more", [False, True], ids=["bare", "with a plain stage"])
def test_a_volume_term_that_damps_in_secret_is_refused(more):
    block, coupler = half("sbp", "left"), gf.Coupler()
    members = attrs.asdict(Bare.of(block), recurse=False)
    members["volume"] = lambda u, upwind: block.volume(u) - u
    coupler.add(
        "a", SimpleNamespace(**members, **{"odd": block.odd, "fuse": Unfused} if more else {})
    )
    with pytest.raises(gf.GlueframeError, match=r"since a has .*gf\.Local.*RungeKutta\(6\)"):
        closed(coupler).stable_dt(LEAPFROG)


def ramp(t):
    return (1 + np.tanh((t - 0.8) / 0.1)) * np.cos(4 * t)


#: Each is the ramp up to t = 1.5.
ENDINGS = {
    "falls silent": lambda t: ramp(t) * (t <= 1.5),
    "jumps a little later": lambda t: ramp(t) + 50 * (t > 1.6),
    "soars": lambda t: ramp(t) + np.exp(100 * (t - 1.8)),
    "is not finite": lambda t: np.where(t > 1.5, np.nan, ramp(t)),
    "raises": interp1d(np.linspace(0, 1.5, 3000), ramp(np.linspace(0, 1.5, 3000)), "cubic"),
}


def driven_by(wavelet, by, until=1.5, **options):
    """The traces next to a source, or on a wall with data."""
    wall = gf.PrescribedEffort(lambda x, y, t: np.exp(-8 * y**2) * (x < -0.99) * wavelet(t))
    system, sources = blocks(wall=wall if by == "wall" else None), []
    if by == "source":
        sources = [gf.PointSource((-0.9, 0), wavelet, "p")]
    options = {"stepper": LEAPFROG, "receivers": [(-0.98, 0), (-0.5, 0)]} | options
    return system.solve(system.state(), until, 0.01, sources=sources, **options)


@pytest.mark.parametrize(
    ("ending", "by"), [*((each, "source") for each in ENDINGS), ("falls silent", "wall")]
)
def test_what_a_wavelet_does_after_the_end_changes_no_trace(ending, by):
    wanted, found = (driven_by(each, by).gather("p") for each in (ramp, ENDINGS[ending]))
    np.testing.assert_allclose(found, wanted, atol=2e-6 * np.abs(wanted).max())


@pytest.mark.filterwarnings("ignore:a source is under-resolved")
def test_a_noisy_wavelet_that_ends_with_the_run_leaves_a_sound_state():
    times = np.linspace(0, 1.5, 151)
    noisy = gf.Sampled(times, ramp(times) + 0.02 * np.random.default_rng(0).normal(size=151))
    wanted, found = (driven_by(each, "source").state for each in (ramp, noisy))
    assert np.linalg.norm(found - wanted) < 0.2 * np.linalg.norm(wanted)


@pytest.mark.parametrize("ending", ["falls silent", "jumps a little later"])
def test_a_run_that_goes_on_to_a_later_end_takes_the_wavelet_as_it_is(ending, tmp_path):
    wanted = driven_by(ENDINGS[ending], "source", 2.5).gather("p")
    for until in (1.5, 2.5):
        found = driven_by(ENDINGS[ending], "source", until, checkpoint=tmp_path / "run.npz")
    np.testing.assert_allclose(found.gather("p"), wanted, atol=1e-5 * np.abs(wanted).max())


def test_the_wavelet_operator_is_right_up_to_the_last_sample():
    source, options = gf.PointSource((-0.9, 0), ramp, "p"), {"receivers": [(-0.98, 0), (-0.5, 0)]}
    operator = blocks().wavelet_operator(
        1.5, 0.01, sources=[source], fields=["p"], stepper=LEAPFROG, **options
    )
    wanted = driven_by(ramp, "source").gather("p").ravel()
    np.testing.assert_allclose(operator @ ramp(operator.times), wanted, atol=2e-5 * wanted.max())


@pytest.mark.parametrize("spacing", [0.3, 1, 7.7])
def test_the_warp_changes_a_frequency_and_has_a_transpose(spacing):
    """A packet of θ = 0.3 comes out with the frequency 2·sin θ, late by 1/cos θ."""
    steps, warp = np.arange(-48.5, 3000), Warp.of_traces(-48.5, 3049, spacing, int(3000 / spacing))
    theta = 0.3 + np.linspace(-0.06, 0.06, 801)[:, None]
    weights = np.exp(-(((theta - 0.3) / 0.012) ** 2))
    given, wanted = (
        (weights * np.cos(omega * t - 2 * theta * 1200)).sum(axis=0)
        for omega, t in ((2 * theta, steps), (2 * np.sin(theta), spacing * np.arange(warp.count)))
    )
    np.testing.assert_allclose(warp(given[:, None])[:, 0], wanted, atol=1e-8 * wanted.max())
    x, y = (np.random.default_rng(0).normal(size=(n, 2)) for n in (len(steps), warp.count))
    assert np.vdot(warp(x), y) == pytest.approx(np.vdot(x, warp.transposed(y)), rel=1e-11)


@pytest.mark.parametrize(("density", "speed"), [(1000, 1500), (1.2, 340)], ids=["water", "air"])
def test_float32_leaves_out_only_what_it_would_lose(density, speed):
    coupler = gf.Coupler()
    for name, x, cells, fluid in (("a", 0, 12, (1000, 1500)), ("b", 100, 15, (density, speed))):
        physics = Acoustic(fluid[0], lambda x, y, c=fluid[1]: c * (1 + 1e-5 * y))
        coupler.add(name, Block.rectangle((x, x + 100), (0, 100), (12, cells), 4, physics))
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    system = coupler.build()
    operator, dt = system._operator, system.stable_dt(LEAPFROG)
    for each in halves_of(operator, explicit_terms(operator, dt)):
        assert (each._narrow_penalties.nnz < 0.8 * each.penalties.nnz) == (density == 1000)
    u = system.state(lambda x, y: {"p": np.exp(-((x - 70) ** 2 + (y - 50) ** 2) / 400)})
    exact, narrow = (
        system.solve(u, 40 * dt, dt, stepper=LEAPFROG, dtype=each).state for each in (float, "f4")
    )
    assert system.energy(narrow - exact) < 1e-11 * system.energy(exact)
