"""The identities that stability rests on, and the kernels against the assembled matrices."""

from functools import cache

import numpy as np
import pytest

import glueframe as gf
from dg_cases import PHYSICS, WATER, Solid, square, wavy
from glueframe_dg import Mesh, Triangles

CASES = [(q, name) for q in range(1, 9) for name in ("acoustic", "solid")]
CASES += [
    (q, name) for q in (1, 4) for name in ("smooth acoustic", "water and air", "patchy solid")
]


@cache
def subdomain(degree, name):
    """Plain, general and curved chunks, with a narrow last one, for the lower degrees."""
    return Triangles(wavy(5 if degree < 5 else 3), degree, PHYSICS[name])


def random_state(domain, seed=0):
    """With every field at the scale that its share of the energy asks for."""
    rng = np.random.default_rng(seed)
    u = np.zeros(domain.size)
    for name in domain.fields:
        own = domain.sample(lambda x, y, name=name: {name: np.cos(37 * x + 29 * y)}) != 0
        part = own * rng.standard_normal(domain.size)
        u += part / np.sqrt(domain.inner(part, part))
    return u


def norm(domain, u):
    return np.sqrt(domain.inner(u, u))


def outflow(domain, u):
    return sum(
        np.sum(face.weights * np.prod(domain.trace(name, u), axis=0))
        for name, face in domain.faces.items()
    )


@pytest.mark.parametrize(("degree", "name"), CASES)
def test_passes_the_checks_of_add(degree, name):
    assert gf.check_subdomain(subdomain(degree, name))


@pytest.mark.parametrize(("degree", "name"), CASES)
def test_energy_changes_by_outflow_and_dissipation(degree, name):
    domain = subdomain(degree, name)
    u = random_state(domain)
    assert domain.dissipation(u, 0.0) == 0 < domain.dissipation(u, 0.6)
    for upwind in (0.0, 0.6):
        rate = domain.volume(u, upwind)
        balance = domain.inner(u, rate) + outflow(domain, u) + domain.dissipation(u, upwind)
        assert abs(balance) < 1e-13 * norm(domain, u) * norm(domain, rate)


@pytest.mark.parametrize(("degree", "name"), CASES)
def test_kernels_agree_with_the_matrices(degree, name):
    domain = subdomain(degree, name)
    u, rng = random_state(domain), np.random.default_rng(1)
    rate = domain.volume(u, 0.6)
    assert norm(domain, rate - domain.volume_matrix(0.6) @ u) < 1e-12 * norm(domain, rate)
    trace = np.array(domain.trace("east", u))
    found = (domain.trace_matrix("east") @ u).reshape(trace.shape)
    assert (np.abs(found - trace).max(axis=2) < 1e-13 * np.abs(trace).max(axis=2)).all()
    penalties = trace * rng.standard_normal(trace.shape)
    lifted = domain.lift("east", *penalties)
    error = lifted - domain.lift_matrix("east") @ penalties.ravel()
    assert norm(domain, error) < 1e-12 * norm(domain, lifted)


@pytest.mark.parametrize(("degree", "name"), CASES)
def test_constants_are_steady(degree, name):
    domain = subdomain(degree, name)
    for k, field in enumerate(domain.fields):
        u = domain.sample(lambda x, y, field=field: {field: 1.0})
        rough = domain.volume(random_state(domain, k))
        assert norm(domain, domain.volume(u)) < 1e-11 * norm(domain, u) * norm(domain, rough)


@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 16])
def test_any_number_of_triangles_fills_the_chunks(count):
    angles = np.linspace(0, 2.5, count + 1)
    points = np.vstack([[0, 0], np.c_[np.cos(angles), np.sin(angles)]])
    fan = [(0, k + 1, k + 2) for k in range(count)]
    domain = Triangles(Mesh(points, fan), 2, Solid())
    assert domain.size == count * 6 * 5
    u = random_state(domain)
    rate = domain.volume(u)
    assert norm(domain, rate - domain.volume_matrix(1.0) @ u) < 1e-12 * norm(domain, rate)


def test_overlapping_groups_share_their_sides():
    base = square(4)
    edges = {"east": base.edges["east"], "corner": [*base.edges["east"][:2], *base.edges["south"]]}
    domain = Triangles(Mesh(base.points, base.triangles, edges), 2, WATER)
    shared = np.intersect1d(domain.faces["east"].edges, domain.faces["corner"].edges)
    assert len(shared) == 2
    rng = np.random.default_rng(0)
    penalties = {k: rng.standard_normal((2, 1, len(f.weights))) for k, f in domain.faces.items()}
    flat = np.concatenate(list(penalties.values()), axis=None)
    stage = domain.fuse([gf.Slot(domain, 0, 0)], 1.0)
    u, carry, traces = np.zeros(domain.size), np.zeros(domain.size), np.zeros(len(flat))
    stage.trace(u, traces)
    stage.advance(u, carry, traces, flat, 1.0, 0.0, 1.0, 1)
    expected = sum(domain.lift_matrix(k) @ each.ravel() for k, each in penalties.items())
    assert norm(domain, carry - expected) < 1e-13 * norm(domain, expected)
