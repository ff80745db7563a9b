"""The compiled stage: its formulas, its threads, its precision, and a physics' loss."""

import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import glueframe as gf
from dg_cases import PHYSICS, WATER, patch, square, wavy
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles


@attrs.frozen
class Damped:
    """Sound with a damped pressure, and a velocity that turns as by a Coriolis force."""

    damping: gf.Parameter
    turning: gf.Parameter

    fields, coupling = WATER.fields, WATER.coupling
    material, ports = Acoustic(1.0, 1.0).material, Acoustic(1.0, 1.0).ports

    def loss(self, x, y):
        patterns = np.array([np.diag([1.0, 0, 0]), [[0, 0, 0], [0, 0, -1], [0, 1, 0]]])
        values = (gf.parameter_values(k, v, x, y) for k, v in attrs.asdict(self).items())
        return gf.Loss(patterns, np.array(np.broadcast_arrays(*values)))


LOSSY = {
    "varying": Damped(patch, patch),
    "one region": {"left": Acoustic(1.0, 1.0), "right": Damped(0.3, 2.0)},
    "constant Q": Acoustic(patch, 1.0, attenuation=gf.ConstantQ(10, band=(1, 3), reference=1)),
}
ALL = PHYSICS | LOSSY


def all_traces(domain, u):
    return np.concatenate([domain.trace_matrix(name) @ u for name in domain.faces])


def test_stages_follow_their_formula_within_their_slots():
    domains = [Triangles(wavy(5), 3, Acoustic(patch, 1.0)), Triangles(square(3), 2, Acoustic(2, 1))]
    slots, size, count = [], 3, 5
    for domain in domains:
        slots.append(gf.Slot(domain, size, count))
        size, count = size + domain.size + 1, count + len(all_traces(domain, np.zeros(domain.size)))
    rng = np.random.default_rng(0)
    u, carry = rng.standard_normal((2, size))
    traces = np.full(count, 7.0)
    wanted_u, wanted_carry, wanted_traces = u.copy(), carry.copy(), traces.copy()
    stage = Triangles.fuse(slots, 0.7)
    stage.trace(u, traces)
    for _ in range(3):
        penalties = rng.standard_normal(count)
        stage.advance(u, carry, traces, penalties, 0.01, 0.4, -0.6, 1)
        for slot in slots:
            domain, at = slot.subdomain, slot.traces
            own = slice(slot.state, slot.state + domain.size)
            rate = domain.volume_matrix(0.7) @ wanted_u[own]
            for lift in map(domain.lift_matrix, domain.faces):
                rate += lift @ penalties[at : (at := at + lift.shape[1])]
            k = wanted_carry[own] + 0.01 * rate
            wanted_u[own], wanted_carry[own] = wanted_u[own] + 0.4 * k, -0.6 * k
            wanted_traces[slot.traces : at] = all_traces(domain, wanted_u[own])
        for found, wanted in ((u, wanted_u), (carry, wanted_carry), (traces, wanted_traces)):
            np.testing.assert_allclose(found, wanted, atol=1e-11)
    with pytest.raises(gf.GlueframeError, match="needs states of"):
        stage.trace(u[:-2], traces)


def test_threads_change_no_bit_and_a_stage_allocates_nothing():
    domain = Triangles(wavy(4).refine().refine().refine(), 3, Acoustic(patch, 1.0))
    count = sum(2 * len(face.weights) for face in domain.faces.values())
    results = []
    for threads in (1, 2, 5):
        rng = np.random.default_rng(0)
        (u, carry), (traces, penalties) = rng.random((2, domain.size)), rng.random((2, count))
        stage = domain.fuse([gf.Slot(domain, 0, 0)], 1.0)
        stage.trace(u, traces)
        stage.advance(u, carry, traces, penalties, 1e-3, 0.4, -0.6, threads)
        tracemalloc.start()
        stage.advance(u, carry, traces, penalties, 1e-3, 0.4, -0.6, threads)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < u.nbytes / 50
        results.append(np.concatenate([u, carry, traces]).tobytes())
    assert results[0] == results[1] == results[2]


def run(tasks):
    for task in tasks:
        task(0)


@pytest.mark.parametrize("name", ["acoustic", "patchy solid", *LOSSY])
def test_a_drift_advances_one_kind_with_its_loss_at_the_mean(name):
    domain = Triangles(wavy(6), 2, ALL[name])
    stage, dt = domain.fuse([gf.Slot(domain, 2, 0)], 1.0), 0.05
    local = domain.local_matrix()
    identity, u = sparse.eye_array(domain.size), np.zeros(domain.size + 2)
    for odd, upwind in (
        ((True, 0.0), (False, 0.4)) if "solid" in name else ((True, 0.4), (False, 0))
    ):
        matrix = domain.volume_matrix(upwind)
        tasks, own = (
            stage.drifting(u, odd, dt, upwind),
            sparse.diags_array(1.0 * (domain.odd() == odd)),
        )
        u[:] = np.random.default_rng(0).standard_normal(len(u))
        implicit = identity if local is None else identity - dt / 2 * own @ local @ own
        wanted = np.append(u[:2], u[2:] + spsolve(implicit.tocsc(), dt * own @ matrix @ u[2:]))
        run(tasks)
        np.testing.assert_allclose(u, wanted, atol=1e-11)


def test_velocities_are_odd():
    domain = Triangles(square(3), 1, WATER)
    u = domain.sample(lambda x, y: {"p": 1 + x, "vy": y})
    reversed_u = domain.sample(lambda x, y: {"p": 1 + x, "vy": -y})
    np.testing.assert_array_equal(np.where(domain.odd(), -u, u), reversed_u)


@pytest.mark.slow
def test_tasks_replay_in_either_precision():
    domain = Triangles(wavy(5), 3, Acoustic(patch, 1.0))
    start = np.random.default_rng(0).standard_normal(domain.size)
    count, results = len(all_traces(domain, start)), []
    for dtype in (np.float64, np.float32):
        u, carry, (traces, penalties) = (
            start.astype(dtype),
            np.zeros(domain.size, dtype),
            np.zeros((2, count), dtype),
        )
        stage = domain.fuse([gf.Slot(domain, 0, 0)], 1.0)
        run(stage.tracing(u, traces))
        stage.engine.program(stage.advancing(u, carry, traces, penalties, 1e-3, 1, 0), 1)(3)
        run(stage.drifting(u, True, 1e-3))
        results.append(u)
    for matrix in 3 * [domain.volume_matrix()]:
        start = start + 1e-3 * matrix @ start
    start += 1e-3 * domain.odd() * domain.volume(start, 0.0)
    np.testing.assert_allclose(results[0], start, atol=1e-13)
    np.testing.assert_allclose(results[1], start, atol=3e-6)


@pytest.mark.parametrize("name", LOSSY)
def test_a_loss_takes_exactly_its_dissipation(name):
    domain = Triangles(wavy(6), 2, LOSSY[name])
    u = np.random.default_rng(0).standard_normal(domain.size)
    rate, lost = domain.volume(u, 0.5), domain.local_matrix() @ u
    np.testing.assert_allclose(rate, domain.volume_matrix(0.5) @ u, atol=1e-10)
    leaving = sum(
        np.sum(face.weights * np.prod(domain.trace(key, u), axis=0))
        for key, face in domain.faces.items()
    )
    assert -domain.inner(u, rate) - leaving == pytest.approx(domain.dissipation(u, 0.5), rel=1e-11)
    assert -domain.inner(u, lost) == pytest.approx(domain.dissipation(u, 0.0), rel=1e-11)


def test_a_loss_has_its_size():
    domain = Triangles(wavy(4), 3, {"left": Acoustic(1.0, 1.0), "right": Damped(0.3, 2.0)})
    u = domain.sample(lambda x, y: {"p": 1.0, "vx": 1.0})
    rates = domain.evaluation([[-0.5, 0.97], [0.2, 0.3]]) @ domain.volume(u)
    np.testing.assert_allclose(rates, [0, 0, 0, -0.3, 0, -2], atol=1e-11)


def test_regions_with_and_without_mechanisms_are_refused_with_a_cure():
    def fluid(q):
        return Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(q, band=(0.5, 2), reference=1))

    with pytest.raises(gf.GlueframeError, match=r"q=np\.inf"):
        Triangles(square(2), 1, {"left": WATER, "right": fluid(20)})
    assert Triangles(square(2), 1, {"left": fluid(np.inf), "right": fluid(20)}).size
