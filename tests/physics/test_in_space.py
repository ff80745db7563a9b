"""Each physics, and gridded models, in three dimensions."""

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Elastic, MomentTensor, PointForce
from glueframe_electromagnetics import Maxwell

RNG = np.random.default_rng(0)
POINTS, NORMALS = RNG.standard_normal((2, 3, 20))
NORMALS = NORMALS / np.linalg.norm(NORMALS, axis=0)
ISOTROPIC = np.diag([2.0, 2, 2, 1, 1, 1]) * 2 + 14 * np.outer(*[np.arange(6) < 3] * 2)
Q = gf.ConstantQ((60, 30), band=(1, 10))


def bare(physics):
    """As a stranger would give it: by its matrices alone."""
    members = {"fields": physics.fields, "coupling": physics.coupling}
    return type("Bare", (), members | {"material": lambda _, x, y, z: physics.material(x, y, z)})()


@pytest.mark.parametrize("wrap", [lambda physics: physics, bare])
@pytest.mark.parametrize(
    ("physics", "speeds", "impedances"),
    [
        (Acoustic(2, 3, dimension=3), [3], [6]),
        (Elastic(2, 3, lambda x, y, z: 1 + 0 * z, dimension=3), [3, 1, 1], [6, 2, 2]),
        (Anisotropic(2, ISOTROPIC, dimension=3), [3, 1, 1], [6, 2, 2]),
        (Maxwell(1 / 12, 3, dimension=3), [2, 2, 0], [6, 6]),
    ],
)
def test_speeds_and_impedances_hold_in_every_direction(wrap, physics, speeds, impedances):
    physics, (x, y, z) = gf.as_physics(wrap(physics), POINTS), POINTS
    found = gf.wave_speeds(physics, x, y, NORMALS, z=z)
    np.testing.assert_allclose(found, np.outer(speeds, np.ones(20)), atol=1e-7)
    found = physics.ports(x, y, NORMALS, z=z).impedance
    np.testing.assert_allclose(found, np.outer(impedances, np.ones(20)))


def test_faraday_has_the_right_sign_and_a_free_wall_conducts():
    light = Maxwell(1, 1, dimension=3)
    assert light.fields == ("ex", "ey", "ez", "hx", "hy", "hz")
    assert light.coupling[0, 2, 1] == 1  # μ ∂t hz = −∂x ey + …
    assert not light.ports(*POINTS[:2], NORMALS, z=POINTS[2]).effort[:, 3:].any()


@pytest.mark.parametrize(
    "solid", [Elastic(2, 3, 1, dimension=3), Anisotropic(2, ISOTROPIC, dimension=3)]
)
def test_both_waves_of_a_solid_have_their_own_q(solid):
    lossy = gf.as_physics(attrs.evolve(solid, attenuation=Q), POINTS)
    mass, loss = lossy.material(*POINTS).mass[..., 0], lossy.loss(*POINTS).matrix[..., 0]
    s = 2j * np.pi * 3
    stiffness = s * np.linalg.inv(s * mass[3:, 3:] + loss[3:, 3:])[:6, :6]
    moduli = stiffness[0, 0], stiffness[5, 5]
    assert [m.real / m.imag for m in moduli] == pytest.approx([60, 30], rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Acoustic(1, 1, dimension=4), "2 or 3"),
        (lambda: Elastic(1, 1, 0.9, dimension=3), "below 0.866 times p_speed"),
        (lambda: Anisotropic(1, np.eye(3), dimension=3), "6×6 matrix"),
        (lambda: Anisotropic(1, np.eye(6)), "dimension=3"),
        (lambda: Maxwell(1, 1, polarization="hz", dimension=3), "all six fields"),
        (lambda: Acoustic(1, lambda x, y: x, dimension=3).material(*POINTS), r"of \(x, y, z\)"),
        (lambda: PointForce((0, 0, 0), np.sin, (1, 0)), r"\(fx, fy, fz\)"),
        (lambda: MomentTensor((0, 0, 0), np.sin, np.triu(np.ones((3, 3)))), "myz = 1 and mzy = 0"),
        (lambda: gf.GriddedModel([0, 1], [0, 1], np.ones((2, 2, 2))), r"GriddedModel\.on"),
        (lambda: gf.GriddedModel([0, 1], [0, 1], np.ones((2, 2)))(0, 0, 0), "an axis for each"),
    ],
)
def test_a_slip_of_dimension_is_named(make, message):
    with pytest.raises(gf.GlueframeError, match=message):
        make()


@pytest.mark.parametrize(("method", "degree"), [("linear", 1), ("cubic", 3)])
def test_a_gridded_model_is_exact_to_its_degree(method, degree):
    axes = np.linspace(-4, 4, 7), np.linspace(4, -4, 6), np.array([-4, -1, 0, 2, 4.0])

    def miss(n):
        def exact(x, y, z):
            return x**n * (1 + y) ** n + (z - 1) ** n * y

        model = gf.GriddedModel.on(axes, exact(*np.ix_(*axes)), method)
        return np.abs(model(*POINTS) - exact(*POINTS)).max()

    assert miss(degree) < 1e-10 < 1e-2 < miss(degree + 1)


def test_a_hole_in_a_gridded_model_is_refused_only_where_it_is_needed():
    values = np.ones((3, 3, 3))
    values[2, 2, 2] = np.nan
    model = gf.GriddedModel.on([np.arange(3)] * 3, values)
    assert model(1.5, 1.5, 1.0) == model.filled()(1.5, 1.5, 1.5) == 1
    with pytest.raises(gf.GlueframeError, match=r"lacks a value that \(1.5, 1.5, 1.5\) needs"):
        model(1.5, 1.5, 1.5)
