"""Triangles against exact integrals and exact waves."""

import numpy as np
import pytest

import glueframe as gf
from dg_cases import AIR, WATER, Solid, smooth, square, wavy
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles

UNIT = Acoustic(1.0, 1.0)


def error_after(domain, exact, until, condition):
    coupler = gf.Coupler()
    coupler.add("only", domain)
    coupler.bound(condition)
    system = coupler.build()
    run = system.solve(system.state(lambda x, y: exact(x, y, 0)), until, dt=system.stable_dt() / 2)
    wanted = system.state(lambda x, y: exact(x, y, until))
    return np.sqrt(system.energy(run.state - wanted) / system.energy(wanted))


def assert_converges(degree, errors, size):
    assert np.log2(errors[0] / errors[1]) > degree + 0.8
    assert errors[1] < size


def standing(x, y, t):
    k, omega = np.pi / 2, np.pi / np.sqrt(2)
    swing = np.sin(omega * t) / np.sqrt(2)
    return {
        "p": np.cos(omega * t) * np.cos(k * x) * np.cos(k * y),
        "vx": swing * np.sin(k * x) * np.cos(k * y),
        "vy": swing * np.cos(k * x) * np.sin(k * y),
    }


@pytest.mark.parametrize(("degree", "size"), [(1, 1e-2), (2, 3e-4), (3, 1e-5), (4, 5e-7)])
def test_a_standing_wave_converges_across_curved_edges(degree, size):
    mesh = square(6).snap("middle", to=lambda t: (0.05 * np.sin(np.pi * t), t))
    domains = [Triangles(each, degree, UNIT) for each in (mesh, mesh.refine())]
    assert_converges(degree, [error_after(d, standing, 1.0, gf.Free()) for d in domains], size)


@pytest.mark.parametrize(("degree", "size"), [(2, 2e-3), (3, 1e-4)])
def test_a_smooth_material_keeps_the_order(degree, size):
    """With ρc = 1 a wave is a standing one in the travel time τ(x), from 0 to 1."""

    def exact(x, y, t):
        tau = np.pi * ((x + 1) / 2 + 0.05 * np.sin(np.pi * x))
        return {"p": np.cos(tau) * np.cos(np.pi * t), "vx": np.sin(tau) * np.sin(np.pi * t)}

    def slowness(x, y):
        return 0.5 + 0.05 * np.pi * np.cos(np.pi * x)

    physics = Acoustic(slowness, lambda x, y: 1 / slowness(x, y))
    domains = [Triangles(square(n), degree, physics) for n in (8, 16)]
    assert_converges(degree, [error_after(d, exact, 0.4, gf.Rigid()) for d in domains], size)


@pytest.mark.parametrize("degree", [1, 4, 8])
def test_the_highest_polynomials_are_differentiated_exactly(degree):
    domain = Triangles(square(3), degree, Solid(density=2.0))

    def misfit(power):
        rate = domain.volume(domain.sample(lambda x, y: {"sxy": (x + 2 * y) ** power}))
        slope = domain.sample(
            lambda x, y: {"vx": (s := power * (x + 2 * y) ** (power - 1)), "vy": s / 2}
        )
        return np.sqrt(domain.inner(rate - slope, rate - slope) / domain.inner(slope, slope))

    assert misfit(degree) < 1e-12
    assert misfit(degree + 1) > 1e-8


def test_mass_is_exact_on_curved_triangles_and_in_a_varying_material():
    curved = Triangles(wavy(4), 1, Acoustic(2.0, 1.0))
    u = curved.sample(lambda x, y: {"vy": 1.0})
    assert curved.inner(u, u) == pytest.approx(2 * curved.mesh.area, rel=1e-14)
    varying = Triangles(square(3), 2, Acoustic(lambda x, y: 2 + x * x, 1.0))
    u = varying.sample(lambda x, y: {"vx": x * y})
    assert varying.inner(u, u) == pytest.approx(8 / 9 + 4 / 15, rel=1e-14)


def test_a_jump_as_a_function_is_the_same_as_by_regions():
    def either(name):
        return lambda x, y: np.where(x < 0, getattr(WATER, name), getattr(AIR, name))

    by_function = Triangles(square(4), 3, Acoustic(either("density"), either("speed")))
    by_regions = Triangles(square(4), 3, {"left": WATER, "right": AIR})
    u = np.random.default_rng(0).standard_normal(by_regions.size)
    np.testing.assert_allclose(by_function.volume(u), by_regions.volume(u), rtol=1e-9)


@pytest.mark.parametrize("gap", [0.0, 1e-4, -1e-4])
@pytest.mark.parametrize(("region", "impedance"), [("left", 1.0), ("right", 1.1), ("right", 4e3)])
def test_a_face_on_a_jump_has_its_own_impedance(region, impedance, gap):
    """A large jump is found even where the edges only approximate its line."""
    right = 4e3 if gap else max(impedance, 1.1)
    physics = Acoustic(lambda x, y: np.where(x < gap, 1.0, right), 1.0)
    face = Triangles(square(4).region(region), 2, physics).faces["middle"]
    assert (face.ports.impedance == (1.0 if region == "left" else right)).all()


def test_a_smooth_impedance_is_taken_at_the_nodes():
    face = Triangles(wavy(4), 3, Acoustic(smooth, 2.0)).faces["east"]
    np.testing.assert_allclose(face.ports.impedance[0], 2 * smooth(*face.nodes), rtol=1e-12)


def test_a_face_agrees_with_its_curve():
    face = Triangles(wavy(4), 3, UNIT).faces["east"]
    np.testing.assert_allclose(face.curve(face.parameters), face.nodes, atol=1e-14)
    slope = 0.08 * np.pi * np.cos(np.pi * face.nodes[1])
    np.testing.assert_allclose(
        face.normals * np.hypot(1, slope), [1 + 0 * slope, -slope], atol=1e-8
    )
    step = 1e-5
    speed = np.hypot(*(face.curve(face.parameters + step) - face.curve(face.parameters - step)))
    np.testing.assert_allclose(speed / (2 * step), face.jacobian, rtol=1e-9)


@pytest.mark.parametrize(("scale", "origin"), [(1e-6, (0, 0)), (1e6, (0, 0)), (20, (5e5, 4e6))])
def test_units_and_origin_do_not_matter(scale, origin):
    base = square(4)
    moved = Triangles(Mesh(scale * base.points + origin, base.triangles), 3, Acoustic(1.0, scale))
    assert gf.check_subdomain(moved)

    def exact(x, y, t):
        wave = standing((x - origin[0]) / scale, (y - origin[1]) / scale, t)
        return wave | {"p": scale * wave["p"]}

    expected = error_after(Triangles(base, 3, UNIT), standing, 0.5, gf.Free())
    assert error_after(moved, exact, 0.5, gf.Free()) == pytest.approx(expected, rel=1e-3)
    assert moved.contains(moved.faces["boundary"].nodes).all()
