"""What `sources=` and `receivers=` do to a mesh, and what a run says without them."""

import warnings

import numpy as np
import pytest

import glueframe as gf
import near_offsets
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import around, layers

WATER, ROCK = Acoustic(1000, 1500), Elastic(2500, 5000, 2500)
GOAL = {"frequency": 20, "error": 1e-2}


def cost(model):
    return model.unknowns / model.step


@pytest.mark.parametrize(
    ("name", "error"),
    [("shallow", 1e-2), pytest.param("deep", 1e-3, marks=pytest.mark.slow)],
)
def test_the_error_holds_half_a_wavelength_from_a_source(name, error):
    offsets = np.linspace(0.5, 3.5, 9)
    exact = near_offsets.exact(name, offsets, error)
    with warnings.catch_warnings():
        warnings.simplefilter("error", gf.GlueframeWarning)
        told = near_offsets.traces(name, offsets, error, True)[0]
    assert error / 50 < near_offsets.misses(told, exact).max() < error
    with pytest.warns(gf.GlueframeWarning, match=r"receiver at \(0.6, .*too near.*receivers="):
        plain = near_offsets.traces(name, offsets, error, False)[0]
    assert near_offsets.misses(plain, exact).max() > 10 * error


def test_far_receivers_need_no_finer_grid_and_no_warning():
    plain = layers((0, 3000), [0, -600], [WATER], **GOAL)
    stations = {"sources": (600, -6), "receivers": {"far": (1400, -8), "on it": (600, -6)}}
    assert cost(layers((0, 3000), [0, -600], [WATER], **GOAL, **stations)) <= cost(plain)
    coupler = plain.coupler()
    coupler.bound(gf.Free())
    system, shot = coupler.build(), gf.PointLoad((600, -6), gf.Ricker(8), "p")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        system.solve(system.state(), 0.01, sources=[shot], receivers=[(1000, -8)])
    assert not [each for each in said if "too near" in str(each.message)]


def test_an_ocean_is_meshed_for_the_paths_between_its_stations():
    x = [-10000, 0, 8000, 13000]
    seabed = np.c_[x, [-600, -600, -100, -100]]
    model = (x[0], x[-1]), [0, seabed, seabed - [0, 1400]], [WATER, ROCK]
    goal = {"frequency": 12.5, "error": 1e-3, "sources": [gf.PointSource((0, -100), np.sin, "p")]}
    line = np.linspace(-9000, 12000, 12)
    afloat = layers(*model, **goal, receivers=np.c_[line, np.full(12, -30)])
    aground = layers(*model, **goal, receivers=np.c_[line, np.interp(line, *seabed.T) - 1])
    assert cost(afloat) < 2 * 172_482 / 1.98e-3  # That of the cheapest layout found by hand.
    assert cost(aground) > 1.3 * cost(afloat)


def test_where_a_fluid_ends_under_a_solid_all_its_neighbours_are_refined():
    pytest.importorskip("netgen", reason="needs the extra 'meshing'")
    floor = [(0, -900), (700, -900), (700, -500), (1500, -500)]
    model = (0, 1500), [0, -500, floor, -900], [ROCK, WATER, Elastic(2200, 4000, 2300)]
    goal = {"frequency": 20, "error": 1e-3, "distance": 9000}
    with pytest.warns(gf.GlueframeWarning, match=r"corner of a solid at \(700, -500\).*sources="):
        released = layers(*model, **goal)
    mended = layers(*model, **goal, sources=[(200, -200)], receivers=[(1200, 0)])

    def nearest(model):
        distances = np.hypot(*(model.subdomains["layer0_triangles0"].mesh.points - (700, -500)).T)
        return np.sort(distances)[1] / model.subdomains["layer0_triangles0"].degree ** 2

    assert nearest(mended) < nearest(released) / 4
    assert mended.error < 1e-3 < released.error


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        ({"sources": [(1, 2, 3)]}, r"sources must be .*shaped \(points, 2\)"),
        ({"receivers": []}, "receivers must be one or more"),
        ({"receivers": [(0, np.nan)]}, "finite points"),
        ({"receivers": np.ma.masked_equal([(9, -99)], -99)}, "finite points"),
        ({"sources": "shots.txt"}, "sources must be"),
        ({"sources": [(300, 200)]}, r"sources, at \(300, 200\), lies outside the model"),
    ],
)
def test_bad_stations_are_refused(stations, words):
    with pytest.raises(gf.GlueframeError, match=words):
        around({}, (0, 900), (-600, 0), WATER, **GOAL, **stations)
