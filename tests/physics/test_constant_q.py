"""The law that M and C make, against Kjartansson's (1979) closed form."""

import pickle

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_electromagnetics import Maxwell

BAND, HERE = (2.0, 40.0), np.zeros((2, 1))
TILTED = [[9e9, 2e9, 1e9], [2e9, 7e9, 5e8], [1e9, 5e8, 3e9]]


def wavenumbers(physics, frequency, direction=(0.6, 0.8)):
    """Of the waves exp(i(ωt − kx)), fastest first, from (iωM + C) u = ik·A u."""
    b, a = physics.coupling.shape[1:]
    symbol = np.pad(np.tensordot(direction, physics.coupling, 1), ((a, 0), (0, b)))
    mass, loss = physics.material(*HERE).mass[..., 0], gf.loss_at(physics, *HERE).matrix[..., 0]
    omega = 2 * np.pi * frequency
    speeds = np.linalg.eigvals(np.linalg.solve(mass + loss / (1j * omega), symbol + symbol.T))
    return omega / np.sort(speeds[speeds.real > 1])[::-1]


def quality(k):
    return -(k**2).real / (k**2).imag


@pytest.mark.parametrize("reference", [10.0, 0.5])
@pytest.mark.parametrize("q", [10, 30, 200, (60, 30), (12, 40)])
def test_waves_have_the_q_and_the_speeds_of_kjartansson(q, reference):
    law = gf.ConstantQ(q, band=BAND, reference=reference)
    for physics, speeds in (
        (Acoustic(1000, 1500, attenuation=law), [1500]),
        (Elastic(2000, 3000, 1600, attenuation=law), [3000, 1600]),
    ):
        wanted = np.broadcast_to(q, 2)[: len(speeds)]
        errors = []
        for f in np.geomspace(*BAND, 25):
            k = wavenumbers(physics, f)
            exact = speeds * (f / reference) ** (np.arctan(1 / wanted) / np.pi)
            np.testing.assert_allclose(2 * np.pi * f / k.real, exact, 0.025 / wanted.min())
            errors.append(np.abs(quality(k) / wanted - 1).max())
        assert max(errors) == pytest.approx(law.error(wanted), rel=0.1)
        assert max(errors) < 0.005
        np.testing.assert_allclose(gf.wave_speeds(physics, *HERE, (0.6, 0.8))[:, 0], speeds)


def test_the_given_speeds_hold_exactly_at_the_reference():
    law = gf.ConstantQ((8, 5), band=BAND, reference=7)
    k = wavenumbers(Elastic(2000, 3000, 1600, attenuation=law), 7)
    np.testing.assert_allclose(14 * np.pi / k.real, [3000, 1600], 1e-10)
    np.testing.assert_allclose(1600 * np.sqrt(law.modulus(7, 5)), 14 * np.pi / k[1], 1e-10)


def test_an_anisotropic_solid_has_one_q_in_every_direction():
    solid = Anisotropic(2000, TILTED, attenuation=gf.ConstantQ(25, band=BAND, reference=7))
    for direction in ((1, 0), (0.6, 0.8), (-0.8, 0.6)):
        k = wavenumbers(solid, 7, direction)
        np.testing.assert_allclose(quality(k), 25, 0.01)
        given = gf.wave_speeds(Anisotropic(2000, TILTED), *HERE, direction)[:, 0]
        np.testing.assert_allclose(14 * np.pi / k.real, given, 1e-10)


def test_an_isotropic_stiffness_attenuates_as_an_elastic_solid_does():
    law = gf.ConstantQ((50, 20), band=BAND)
    general = Anisotropic(2, [[18, 10, 0], [10, 18, 0], [0, 0, 4]], attenuation=law)
    isotropic = Elastic(2, 3, 2**0.5, attenuation=law)
    np.testing.assert_allclose(wavenumbers(general, 5), wavenumbers(isotropic, 5), 1e-12)


def test_an_infinite_q_loses_nothing():
    law = gf.ConstantQ(lambda x, y: np.where(x > 1, 20, np.inf), band=BAND)
    k = wavenumbers(Elastic(2000, 3000, 1600, attenuation=law), 30)
    np.testing.assert_allclose(60 * np.pi / k, [3000, 1600], 1e-13)


@pytest.mark.parametrize(
    ("ratio", "tolerance", "count"),
    [(2, 0.1, 1), (10, 0.005, 3), (100, 0.005, 5), (100, 0.02, 4), (1e4, 1e-3, 11)],
)
def test_the_band_and_the_tolerance_set_the_number_of_mechanisms(ratio, tolerance, count):
    law = gf.ConstantQ(10, band=(3, 3 * ratio), tolerance=tolerance)
    assert law.mechanisms == count
    assert tolerance / 5 < law.error() <= tolerance


@pytest.mark.parametrize("q", [2, (90, 30), (3, np.inf), (np.inf, np.inf)])
def test_extreme_solids_keep_a_positive_energy(q):
    solid = Elastic(2, 3**0.5, 1, attenuation=gf.ConstantQ(q, band=BAND))
    assert gf.as_physics(solid, at=HERE) is solid
    assert pickle.loads(pickle.dumps(solid)).fields == solid.fields


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gf.ConstantQ(0.02, band=BAND), "it is Q and not 1/Q"),
        (lambda: gf.ConstantQ((20, np.nan), band=BAND), "q_s must be 2 or more, but is nan"),
        (lambda: gf.ConstantQ(np.ones((3, 3)), band=BAND), "GriddedModel"),
        (lambda: gf.ConstantQ(20, band=(0, 40)), "0 < low < high"),
        (lambda: gf.ConstantQ(20, band=BAND, reference=0), "reference frequency"),
        (lambda: gf.ConstantQ(np.hypot, band=BAND).error(), "varies in space"),
        (lambda: Acoustic(1, 1, attenuation=20), "attenuation must be a gf.ConstantQ"),
        (
            lambda: Elastic(1, 2, 1, attenuation=gf.ConstantQ((200, 20), band=BAND)),
            "gives energy.* = 80,",
        ),
    ],
)
def test_bad_attenuation_is_refused(make, message):
    with pytest.raises(gf.GlueframeError, match=message):
        make()


def test_any_physics_can_relax_and_keeps_its_own_loss():
    law = gf.ConstantQ(20, band=BAND, reference=7)
    k = wavenumbers(gf.Relaxing(Maxwell(1e-6, 1e-2, 1e-5), law, ["hx", "hy"]), 7)
    permittivity, permeability = 1e-6 + 1e-5 / (14j * np.pi), 1e-2 / law.modulus(7, 20)
    np.testing.assert_allclose(k, 14 * np.pi * np.sqrt(permittivity * permeability), 1e-10)


def test_a_subclass_may_still_add_a_third_argument():
    @attrs.frozen
    class Salty(Acoustic):
        salinity: float

    assert Salty(1, 2, 35).salinity == 35
