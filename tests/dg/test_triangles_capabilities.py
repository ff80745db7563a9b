"""Points, sponges, cells and refusals."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from dg_cases import AIR, PHYSICS, WATER, Solid, east, square, wavy
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles


def wave(x, y):
    return {"p": np.sin(x + 2 * y), "vy": np.cos(x * y)}


def table(x, y):
    return np.array([wave(x, y)["p"], 0 * x, wave(x, y)["vy"]])


def test_points_are_found_up_to_a_curved_outline():
    domain = Triangles(wavy(6), 7, WATER)
    points = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 4000))
    x, y = points
    inside = (np.abs(y) < 1) & (x > -1) & (x < east(y)[0])
    assert (domain.contains(points) == inside).all()
    outline = np.array(east(np.linspace(-1, 1, 101)))
    points = np.hstack([points[:, inside], outline, domain.mesh.points.T])
    values = (domain.evaluation(points) @ domain.sample(wave)).reshape(-1, 3)
    np.testing.assert_allclose(values.T, table(*points), atol=2e-6)
    assert not domain.contains(outline + np.array([[1e-7], [0]])).any()


def test_points_are_found_in_a_strongly_bent_triangle():
    mesh = Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], {"arc": [(1, 2)]})
    domain = Triangles(mesh.snap("arc", to=lambda t: (np.cos(2 * t), np.sin(2 * t))), 2, WATER)
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (2, 3000))
    assert (domain.contains(points) == (points > 0).all(axis=0) & (np.hypot(*points) < 1)).all()


def test_points_that_are_nowhere():
    domain = Triangles(wavy(3), 2, WATER)
    assert not domain.contains(np.array([[np.nan, np.inf, 1e300, 9], [0, 0, 0, 0]])).any()
    assert domain.evaluation(np.empty((2, 0))).shape == (0, domain.size)
    with pytest.raises(gf.GeometryError, match=r"\(9, 0\)"):
        domain.evaluation(np.array([[0.0, 9], [0, 0]]))


@pytest.mark.parametrize("name", ["smooth acoustic", "patchy solid"])
@pytest.mark.parametrize("point", [(-0.7, 0.8), (1.03, 0.5), (-1.0, -1.0)])
def test_a_load_is_the_adjoint_of_evaluation(name, point):
    domain, point = Triangles(wavy(4), 3, PHYSICS[name]), np.array(point)
    u = np.random.default_rng(0).standard_normal(domain.size)
    load, mass = domain.delta(point)
    products = [domain.inner(u, column) for column in load.toarray().T]
    np.testing.assert_allclose(products, domain.evaluation(point[:, None]) @ u, rtol=1e-10)
    np.testing.assert_allclose(mass, PHYSICS[name].material(*point[:, None]).mass[..., 0], 1e-10)


@pytest.mark.parametrize("name", ["water and air", "patchy solid"])
def test_multiplication_is_symmetric_and_local(name):
    domain = Triangles(wavy(4), 2, PHYSICS[name])
    matrix = domain.multiplication(lambda x, y: np.maximum(y, 0) ** 2)
    u, v = np.random.default_rng(0).standard_normal((2, domain.size))
    assert domain.inner(u, matrix @ v) == pytest.approx(domain.inner(matrix @ u, v), rel=1e-11)
    assert domain.inner(u, matrix @ u) > 0
    assert np.count_nonzero(np.diff(matrix.indptr)) == domain.size // 2
    np.testing.assert_allclose(domain.multiplication(lambda x, y: 3.0) @ u, 3 * u, atol=1e-12)
    assert domain.multiplication(lambda x, y: 0 * x).nnz == 0


def test_slowness_is_that_of_the_slowest_wave():
    diagonal = np.sqrt(2) / 2
    fluids = Triangles(square(4, jitter=0), 3, {"left": WATER, "right": AIR})
    assert fluids.slowness() == pytest.approx(diagonal / 4 / 340)
    solid = Triangles(square(4, jitter=0), 3, Solid(density=4.0, tilt=1e-12))
    assert solid.slowness() == pytest.approx(diagonal / 4 / 0.5)


def test_cells_carry_the_fields():
    domain = Triangles(wavy(5), 6, WATER)
    cells = domain.output_cells()
    values = domain.output_values(domain.sample(wave))
    np.testing.assert_allclose(values, table(*cells.points), atol=1e-4)
    corners = cells.points.T[cells.connectivity[:, [0, cells.degree, -1]]]
    np.testing.assert_allclose(corners, domain.mesh.points[domain.mesh.triangles], atol=1e-14)


def test_a_description_touches_only_the_outline():
    asked = []

    def density(x, y):
        asked.append(x.size)
        return 1 + x * x

    domain = gf.create("dg", square(40), 3, Acoustic(density, 1.0))
    assert domain.size == 3200 * 30
    assert sorted(domain.faces) == ["boundary", "east", "south"]
    assert sum(asked) < 2 * len(domain.mesh)  # a cubature would ask for 25 points in each


def test_a_used_subdomain_can_be_pickled():
    base = square(2)
    domain = Triangles(base, 2, {"left": WATER, "right": AIR})
    u = domain.sample(wave)
    rate = domain.volume(u)
    assert (pickle.loads(pickle.dumps(domain)).volume(u) == rate).all()


@pytest.mark.parametrize(
    ("degree", "physics", "message"),
    [
        (0, WATER, "from 1 to 8, not 0"),
        (9, WATER, "from 1 to 8, not 9"),
        (2.5, WATER, "integer"),
        (True, WATER, "integer"),
        (2, Acoustic, "must be a physics"),
        (2, {"left": WATER, "right": 1.0}, "region 'right' must be a physics"),
        (2, {"left": WATER, "rihgt": AIR}, "unknown region 'rihgt'.*all, left, right"),
        (2, {"left": WATER}, "4 triangles have no physics.*'right'"),
        (2, {}, "8 triangles have no physics"),
        (2, {"all": WATER, "right": AIR}, "'all' and 'right' overlap"),
        (2, {"left": WATER, "right": Solid()}, r"different fields.*mesh\.region"),
    ],
)
def test_refusals(degree, physics, message):
    base = square(2)
    mesh = Mesh(base.points, base.triangles, regions={**base.regions, "all": range(8)})
    with pytest.raises(gf.GlueframeError, match=message):
        Triangles(mesh, degree, physics)


def test_bad_arguments_are_named():
    domain = Triangles(square(2), 2, WATER)
    for call, message in [
        (lambda: Triangles("a.msh", 2, WATER), "read_gmsh"),
        (lambda: domain.volume(np.zeros(5)), "144 real numbers"),
        (lambda: domain.trace("west", np.zeros(144)), "unknown face 'west'.*east"),
        (lambda: domain.sample(lambda x, y: {"q": x}), "unknown field 'q'.*vx"),
        (lambda: domain.sample(lambda x, y: {"p": np.where(x > 0, np.nan, x)}), "p must be finite"),
        (lambda: domain.sample(lambda x, y: {"p": 1j * x}), "real numbers"),
        (lambda: domain.sample(lambda x, y: x), "dict"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            call()
    hollow = Acoustic(lambda x, y: np.hypot(x, y) - 0.2, 1.0)
    with pytest.raises(gf.GlueframeError, match=r"density must be positive.* at \("):
        gf.check_subdomain(Triangles(square(4), 2, hollow))
