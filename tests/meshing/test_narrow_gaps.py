"""Obstacles at any distance from each other and from the walls, and a mesher that never returns."""

import numpy as np
import pytest

pytest.importorskip("netgen", reason="needs the extra 'meshing'")

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import around, layers
from glueframe_meshing._fitting import netgen, netgen_process

WATER, OIL = Acoustic(1000, 1500), Acoustic(2000, 2500)
DISC = np.pi * 100**2


def circle(x, y=500, r=100):
    return lambda t: (x + r * np.cos(np.pi * t), y + r * np.sin(np.pi * t))


def square(x, y=500):
    return np.array([x, y]) + 100 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def meshed(obstacles, fill="", frequency=8, **options):
    options |= {"frequency": frequency, "error": 1e-2, "fill": dict.fromkeys(fill, OIL)}
    return around(obstacles, (0, 1200), (0, 1000), WATER, **options)


def built(model):
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *(face for faces in model.faces.values() for face in faces))
    return coupler.build()


def water(model):
    own = [each for each in model.subdomains.values() if each.physics is WATER]
    states = [each.sample(lambda x, y: {"vx": 1.0}) for each in own]
    return sum(s.inner(u, u) / 1000 for s, u in zip(own, states, strict=True))


#: The obstacles for a gap, those that are filled, and the area that they take.
GAPS = {
    "circles": (lambda g: {"a": circle(500), "b": circle(700 + g)}, "", 2 * DISC),
    "filled circles": (lambda g: {"a": circle(500), "b": circle(700 + g)}, "ab", 2 * DISC),
    "circle and wall": (lambda g: {"a": circle(500, 100 + g)}, "", DISC),
    "circle and square": (lambda g: {"a": circle(500), "b": square(700 + g, 530)}, "", DISC + 4e4),
    "squares": (lambda g: {"a": square(500), "b": square(700 + g)}, "b", 8e4),
    "square and wall": (lambda g: {"a": square(100 + g)}, "", 4e4),
}


@pytest.mark.parametrize("gap", [pytest.param(3e-3, marks=pytest.mark.slow), 1e-3])
@pytest.mark.parametrize("name", GAPS)
def test_a_narrow_gap_is_meshed(name, gap):
    obstacles, fill, taken = GAPS[name]
    model = meshed(obstacles(gap), fill)
    assert water(model) == pytest.approx(1.2e6 - taken, rel=2e-5)
    assert built(model).size == model.unknowns


@pytest.mark.slow
def test_a_ring_too_thin_for_any_triangles_is_refused_with_its_place():
    with pytest.raises(gf.GeometryError, match=r"no triangles fit a at \(.*widen the gap"):
        meshed({"a": circle(500), "b": circle(500, r=99.9996)}, "a")


def test_netgen_is_stopped_when_it_does_not_return_and_serves_again():
    corners = np.array([[0, 0], [1, 0], [0, 1.0]])
    pairs = np.array([[0, 1, 0], [1, 2, 0], [2, 0, 0]])
    with pytest.raises(netgen_process.StuckError):
        netgen_process.called(0.1, netgen.JOBS, "generated", corners, pairs, [], {"maxh": 3e-4})
    assert (
        len(
            netgen_process.called(9, netgen.JOBS, "generated", corners, pairs, [], {"maxh": 0.3})[1]
        )
        > 4
    )


def test_without_an_answer_from_netgen_the_triangles_are_delaunays(monkeypatch):
    def stuck(*job):
        raise netgen_process.StuckError

    usual = meshed({"a": circle(500)})
    monkeypatch.setattr(netgen, "called", stuck)
    model = meshed({"a": circle(500)})
    assert water(model) == pytest.approx(1.2e6 - DISC, rel=1e-7)
    assert model.unknowns / model.step < 2 * usual.unknowns / usual.step
    cliff = [(0, 0), (500, 0), (500, -200), (1200, -200)]
    model = layers((0, 1200), [cliff, -900], [WATER], frequency=8, error=1e-2)
    assert water(model) == pytest.approx(500 * 900 + 700 * 700, rel=1e-9)
    assert built(model).size == model.unknowns
