import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, MomentTensor, PointForce
from pairs import closed, half, pair

WATER = Acoustic(1000.0, 1500.0)
ROCK = Elastic(lambda x, y: 2500 + 200 * y, 3400.0, 1900.0)
WAVELET = gf.Ricker(1.0)
ON_THE_SEABED = (0.1 * np.sin(1.3 * np.pi), 0.3)


def forcing(method, source):
    """A system with the water added first, and du/dt from rest at the wavelet's peak."""
    coupler = pair(half("sbp", "left", WATER), half(method, "right", ROCK))
    coupler.source(source)
    system = closed(coupler)
    return system, system.rhs(WAVELET.delay, system.state())


@pytest.mark.parametrize("xy", [(0.52, 0.13), ON_THE_SEABED, (1.0, -0.4)])
@pytest.mark.parametrize("method", ["sbp", "dg"])
def test_a_force_is_the_rate_of_the_solids_momentum(method, xy):
    system, rate = forcing(method, PointForce(xy, WAVELET, (3.0, -2.0)))
    momenta = [system.inner(system.state(lambda x, y, v=v: {v: 1}), rate) for v in ("vx", "vy")]
    assert momenta == pytest.approx([3, -2], rel=1e-10)
    assert not system.parts(rate)["left"].any()


@pytest.mark.parametrize("method", ["sbp", "dg"])
def test_a_moment_rate_works_against_the_strain(method):
    moment, xy = np.array([[3.0, 0.5], [0.5, -2.0]]), (0.52, 0.13)
    system, rate = forcing(method, MomentTensor(xy, WAVELET, moment))
    mu = (2500 + 200 * xy[1]) * 1900.0**2
    # This stress has the strain [[1, 2], [2, −1]] at the source.
    u = system.state(lambda x, y: {"sxx": 2 * mu, "syy": -2 * mu, "sxy": 4 * mu})
    assert system.inner(u, rate) == pytest.approx(-np.sum(moment * [[1, 2], [2, -1]]), rel=1e-9)


@pytest.mark.parametrize(("kind", "strength"), [(PointForce, (0, 1)), (MomentTensor, np.eye(2))])
def test_a_source_in_the_water_is_refused(kind, strength):
    with pytest.raises(gf.GeometryError, match=r"\(-0.5, 0\) is outside the domain of .*sxx"):
        forcing("sbp", kind((-0.5, 0), WAVELET, strength))


@pytest.mark.parametrize("force", [1.0, (1, 2, 3), (1, np.nan), "up", (1, 2j), (1, None)])
def test_a_bad_force_is_refused(force):
    with pytest.raises(gf.GlueframeError, match=r"force must be finite numbers \(fx, fy\)"):
        PointForce((0, 0), WAVELET, force)


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        ((1, 2, 3), r"\[\[mxx, mxy\], \[mxy, myy\]\]"),
        ([[1, 2], [3]], "must be finite numbers"),
        ([[1, 0], [0, np.inf]], "must be finite numbers"),
        ([[1, 2], [3, 4]], "symmetric, but has mxy = 2 and myx = 3"),
    ],
)
def test_a_bad_moment_is_refused(moment, message):
    with pytest.raises(gf.GlueframeError, match=message):
        MomentTensor((0, 0), WAVELET, moment)
