import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic

X, Y = np.array([0.0, 1.0, 2.0]), np.array([5.0, 6.0, 7.0])


def test_mass_and_impedance():
    physics = Acoustic(density=2.0, speed=lambda x, y: 1 + x)
    np.testing.assert_allclose(physics.material(X, Y).mass[:, :, 2], np.diag([1 / 18, 2, 2]))
    normals = np.array([[1.0, 0.0, 0.6], [0.0, -1.0, 0.8]])
    np.testing.assert_allclose(physics.ports(X, Y, normals).impedance, [[2, 4, 6]])


def test_a_uniform_material_is_one_column():
    assert Acoustic(1000, 1500).material(X, Y).coefficients.shape == (2, 1)


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf, "fast", None])
def test_a_bad_number_is_refused_at_once(value):
    with pytest.raises(gf.GlueframeError, match="speed must be"):
        Acoustic(1.0, value)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_bad_function_is_refused_with_its_place(value):
    physics = Acoustic(lambda x, y: np.where(x == 1, value, 1.0), 1.0)
    with pytest.raises(gf.GlueframeError, match=r"density must be positive.*at \(1, 6\)"):
        physics.material(X, Y)
