"""Which impedance a triangle gives its side, where the material jumps on it or near it."""

import numpy as np
import pytest

from dg_cases import square
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles


def middle(density):
    """The face at x = 0 of the mesh to its left, and what its sites for gradients add up to."""
    triangles = Triangles(square(4).region("left"), 2, Acoustic(density, 1.0))
    face, told = triangles.faces["middle"], 0.0
    for sites in triangles.face_sites("middle"):
        part = np.zeros(face.ports.impedance.shape)
        part[:, sites.nodes] = sites.shares * density(*sites.points)
        told += part
    np.testing.assert_allclose(told, face.ports.impedance, rtol=1e-14)
    return face.nodes[1], face.ports.impedance[0]


@pytest.mark.parametrize("factor", [1.001, 1.1, 0.9])
def test_a_slight_jump_just_inside_gives_the_limit_of_a_sloping_material(factor):
    y, found = middle(lambda x, y: (2 + x + y) * np.where(x < -1e-6, 1, factor))
    np.testing.assert_allclose(found, 2 + y, rtol=1e-11)


@pytest.mark.parametrize(
    ("factor", "own"), [(1.24, 1.24), (1.26, 1), (1 / 1.24, 1 / 1.24), (1 / 1.26, 1)]
)
def test_a_jump_further_in_is_passed_if_it_is_more_than_a_quarter(factor, own):
    assert (middle(lambda x, y: np.where(x < -5e-3, 1, factor))[1] == own).all()


def test_neither_a_steep_slope_nor_a_faint_step_is_a_jump():
    np.testing.assert_allclose(middle(lambda x, y: 1 + 0.2 * np.tanh(-3e3 * x))[1], 1, rtol=1e-10)
    assert (middle(lambda x, y: np.where(x < -1e-6, 1, 1.00005))[1] == 1.00005).all()
