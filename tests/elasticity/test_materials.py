import pickle

import numpy as np
import pytest

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_sbp import Block
from pairs import grid_mesh

X, Y = np.array([0.0, 1.0, 2.0]), np.array([5.0, 6.0, 7.0])
NORMALS = np.array([[1.0, 0.0, 0.6], [0.0, -1.0, 0.8]])
# λ = 14 and μ = 2.
ROCK, ITS_STIFFNESS = Elastic(2.0, 3.0, 1.0), [[18, 14, 0], [14, 18, 0], [0, 0, 2]]
DENSE = np.array([[5.0, 1.0, 0.5], [1.0, 3.0, -0.4], [0.5, -0.4, 1.0]])


def spoiled(value, otherwise):
    return lambda x, y: np.where(x == 1, value, otherwise)


def test_both_are_installed():
    assert gf.create("elastic", density=2.0, p_speed=3.0, s_speed=1.0) == ROCK
    assert gf.create("anisotropic", 1.0, DENSE) == Anisotropic(1.0, DENSE.tolist())


def test_stiffness_and_impedance():
    physics = Elastic(2.0, lambda x, y: 1.5 + 0.75 * x, 1.0)
    inverse = physics.material(X, Y).inverse_mass[:, :, 2]
    np.testing.assert_allclose(inverse[:2], np.eye(2, 5) / 2)
    np.testing.assert_allclose(inverse[2:, 2:], ITS_STIFFNESS)
    np.testing.assert_allclose(physics.ports(X, Y, NORMALS).impedance, [[3, 4.5, 6], [2, 2, 2]])


def test_ports_are_traction_and_velocity_along_and_across_the_normal():
    ports, u = ROCK.ports(X, Y, NORMALS), np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    traction = np.array([[3, 5], [5, 4]]) @ NORMALS[:, 2]
    axes = np.array([[0.6, 0.8], [-0.8, 0.6]])
    np.testing.assert_allclose(ports.effort[..., 2] @ u, -axes @ traction)
    np.testing.assert_allclose(ports.flow[..., 2] @ u, axes @ [1, 2])


def test_an_isotropic_stiffness_is_elastic():
    physics = Anisotropic(2.0, ITS_STIFFNESS)
    np.testing.assert_allclose(physics.material(X, Y).mass, ROCK.material(X, Y).mass)
    np.testing.assert_allclose(*(each.ports(X, Y, NORMALS).impedance for each in (physics, ROCK)))


def test_impedances_on_the_axes_are_those_of_the_waves():
    physics = Anisotropic(4.0, [[9, 1, 0], [1, lambda x, y: 4 * x, 0], [0, 0, 1]])
    impedance = physics.ports(X[1:], Y[1:], NORMALS[:, 1::-1]).impedance
    np.testing.assert_allclose(impedance, [[4, 6], [2, 2]])


@pytest.mark.parametrize(
    ("physics", "shape"),
    [
        (ROCK, (3, 1)),
        (Anisotropic(1.0, np.eye(3)), (4, 1)),
        (Anisotropic(1.0, ITS_STIFFNESS), (5, 1)),
        (Anisotropic(1.0, DENSE), (7, 1)),
        (Anisotropic(lambda x, y: y, DENSE), (7, 3)),
    ],
)
def test_only_what_is_needed_is_stored(physics, shape):
    assert physics.material(X, Y).coefficients.shape == shape


def test_a_stiffness_is_copied_and_can_be_pickled():
    stiffness = DENSE.copy()
    physics = Anisotropic(1.0, stiffness)
    stiffness[:] = 0
    for each in (physics, pickle.loads(pickle.dumps(physics))):
        np.testing.assert_array_equal(each.material(X, Y).inverse_mass[2:, 2:, 0], DENSE)
        assert hash(each) == hash(physics)


def test_negative_lambda_and_rounding_off_the_diagonal_are_accepted():
    assert Elastic(1.0, 1.2, 1.0).material(X, Y).coefficients[1] < 0
    rounded = Anisotropic(1.0, DENSE + 1e-15 * np.tri(3)).material(X, Y).inverse_mass
    np.testing.assert_array_equal(rounded, rounded.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 2, 0), "s_speed is 0, .*use Acoustic"),
        ((1, lambda x, y: 2, 0.0), "use Acoustic"),
        ((1, 1500, 1), "at least 0.001 times p_speed.*use Acoustic"),
        ((1, 2, -1), "s_speed must be positive, but is -1"),
        ((1, 2, np.nan), "s_speed must be finite"),
        ((1, 2, None), "s_speed must be a number"),
        ((1, 2, 2), "not positive definite: s_speed, 2, must be below p_speed, 2"),
        ((lambda x, y: 1, 1, 2), "not positive definite"),
        ((0, 2, 1), "density must be positive"),
        ((1, np.inf, 1), "p_speed must be positive and finite"),
    ],
)
def test_bad_numbers_are_refused_at_once(arguments, message):
    with pytest.raises(gf.GlueframeError, match=message):
        Elastic(*arguments)


@pytest.mark.parametrize(
    ("stiffness", "message"),
    [
        (np.eye(6), "3×3 matrix"),
        (2.0, "3×3 matrix"),
        ([1, 2, 3], "3×3 matrix"),
        ([[1, 0, 0], [0, 1], [0, 0, 1]], "3×3 matrix"),
        (np.diag([1, np.nan, 1]), r"stiffness\[1\]\[1\] must be finite"),
        (np.triu(DENSE), r"symmetric, but stiffness\[0\]\[1\] is 1 and stiffness\[1\]\[0\] is 0"),
        (np.diag([1, 1, 1e-9]), "nearly singular"),
        (-DENSE, "not positive definite"),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "eigenvalues are -1, 1, 3; check"),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive definite"),
        ([[2, 2, 0], [2, 2, 0], [0, 0, 0]], "use Acoustic"),
    ],
)
def test_a_bad_stiffness_is_refused_at_once(stiffness, message):
    with pytest.raises(gf.GlueframeError, match=message):
        Anisotropic(1.0, stiffness)


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        (Elastic(spoiled(-1, 1), 2, 1), "density must be positive.* at PLACE"),
        (Elastic(1, 2, spoiled(0, 1)), "s_speed is 0 at PLACE.*use Acoustic"),
        (Elastic(1, 2, spoiled(-1, 1)), "s_speed must be positive.* at PLACE"),
        (Elastic(1, spoiled(0.5, 2), 1), "not positive definite at PLACE"),
        (Anisotropic(spoiled(0, 1), DENSE), "density must be positive.* at PLACE"),
        (Anisotropic(1, np.diag([1, 1, spoiled(0, 1)])), "not positive definite at PLACE"),
        (Anisotropic(1, [[2, 0, 0], [spoiled(1, 0), 2, 0], [0, 0, 1]]), "symmetric.* at PLACE"),
    ],
)
def test_a_bad_function_is_refused_with_its_place(physics, message):
    for evaluate in (lambda: physics.material(X, Y), lambda: physics.ports(X, Y, NORMALS)):
        with pytest.raises(gf.GlueframeError, match=message.replace("PLACE", r"\(1, 6\)")):
            evaluate()


@pytest.mark.parametrize(
    "build",
    [
        lambda physics: Block(lambda a, b: (a, b), (20, 20), 4, physics),
        lambda physics: Triangles(grid_mesh(lambda a, b: (a, b), (4, 4)), 2, physics),
    ],
)
def test_a_bad_spot_inside_a_subdomain_is_found(build):
    physics = Elastic(1, 2, lambda x, y: np.where(np.hypot(x - 0.35, y + 0.35) < 0.1, 3, 1))
    with pytest.raises(
        gf.GlueframeError, match=r"not positive definite at \(0\.[234]\d*, -0\.[234]"
    ):
        gf.Coupler().add("rock", build(physics))
