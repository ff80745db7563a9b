import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_electromagnetics import Maxwell

RICKER, TIMES = gf.Ricker(1.0), np.linspace(0, 12, 241)
SAMPLED = gf.Sampled(TIMES[:70], RICKER(TIMES[:70]))
LAW = gf.ConstantQ((40, 15), band=(0.05, 4), reference=1, tolerance=1e-3)
F = (np.arange(1200) + 0.5) / 200


def constant_q(c, q):
    gamma = np.arctan(1 / q) / np.pi
    return c * np.cos(np.pi * gamma / 2) * (1j * F) ** gamma


@pytest.mark.parametrize("wavelet", [RICKER, SAMPLED])
@pytest.mark.parametrize(
    ("physics", "branch", "field", "speed", "tolerance"),
    [
        (Acoustic(2, 1, attenuation=LAW), 0, "p", constant_q(1, 40), 1e-3),
        (Elastic(2, 2, 1, attenuation=LAW), 0, "vx", constant_q(2, 40), 1e-3),
        (Elastic(2, 2, 1, attenuation=LAW), 1, "vy", constant_q(1, 15), 1e-3),
        (Maxwell(1, 1, 0.5), 0, "ez", (1 + 0.5 / (2j * np.pi * F)) ** -0.5, 1e-5),
    ],
)
def test_a_plane_wave_decays_as_its_medium_says(physics, branch, field, speed, tolerance, wavelet):
    wave = gf.PlaneWave(physics, (1, 0), wavelet, branch=branch)
    np.testing.assert_allclose(wave(0, 3, TIMES)[field], RICKER(TIMES), atol=1e-5)
    spectrum = np.exp(-(F**2) - 2j * np.pi * F * (1.5 + 4 / speed)) * F**2 / np.sqrt(np.pi) / 50
    expected = (spectrum @ np.exp(2j * np.pi * np.outer(F, TIMES))).real
    np.testing.assert_allclose(wave(4, 0, TIMES)[field], expected, atol=tolerance)
    assert wave([0, 4], 0, TIMES[100])[field][1] == pytest.approx(expected[100], abs=tolerance)


def test_its_speed_is_the_given_one():
    assert gf.PlaneWave(
        Elastic(2, 2, 1, attenuation=LAW), (1, 1), RICKER, branch=1
    ).speed == pytest.approx(1)


def test_what_cannot_be_made_is_refused():
    with pytest.raises(gf.GlueframeError, match=r"gf\.Sampled"):
        gf.PlaneWave(Acoustic(2, 1, attenuation=LAW), (1, 0), np.sin)
    with pytest.raises(gf.GlueframeError, match="3 before its origin"):
        gf.PlaneWave(Acoustic(2, 1, attenuation=LAW), (1, 0), RICKER)(-3, 0, 1)
