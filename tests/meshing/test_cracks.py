"""Cracks in a box: their lips, their tips, and the waves that they scatter."""

from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import read_gmsh
from glueframe_elasticity import Elastic
from glueframe_meshing import around, hybrid

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")

MM, STEEL, WATER = 1e-3, Elastic(7850, 5900, 3200), Acoustic(1000, 1500)


def line(*points):
    return MM * np.array(points, float)


def circle(x, y, radius, first=-np.pi, last=np.pi):
    def curve(t):
        z = MM * (x + 1j * y + radius * np.exp(1j * (first + (last - first) * (t + 1) / 2)))
        return z.real, z.imag

    return curve


def plate(cracks, obstacles=None, physics=STEEL, **options):
    options = {"frequency": 3e5, "error": 3e-2} | options
    return around(obstacles or {}, (0, 60 * MM), (0, 30 * MM), physics, cracks=cracks, **options)


def lips(model, name):
    return [model.subdomains[each.split(".")[0]].faces[name] for each in model.faces[name]]


SAMPLED = np.transpose(circle(30, 15, 4)(np.linspace(-1, 1, 300)))
NOISE = np.random.default_rng(0).normal(0, 0.004, 200)
#: The cracks, the other arguments, and the length in mm of each crack that lies in the material.
CASES = {
    "inside": ({"a": line((25, 12), (33, 18))}, {}, [10]),
    "curved from the surface": ({"a": circle(20, 0, 10, -0.3, 1)}, {}, [10]),
    "right through": ({"a": line((-5, 15), (70, 15))}, {}, [60]),
    "from a corner": ({"a": line((0, 0), (8, 6), (8, 9))}, {}, [13]),
    "tiny": ({"a": line((20, 15), (20.04, 15.03))}, {}, [0.05]),
    "crossing and branching": (
        {
            "a": line((20, 15), (40, 15)),
            "b": line((30, 8), (30, 22)),
            "c": line((25, 15), (22, 19)),
        },
        {},
        [20, 14, 5],
    ),
    "from a sampled hole": (
        {"a": line((34, 15), (42, 15))},
        {"obstacles": {"hole": SAMPLED}},
        [8],
    ),
    "along and across an interface": (
        {"a": circle(30, 15, 6, 0.5, 2), "b": line((20, 9), (28, 15))},
        {"obstacles": {"bar": circle(30, 15, 6)}, "fill": {"bar": Elastic(2700, 6300, 3100)}},
        [9, 10],
    ),
    "noisy, and short of the surface": (
        {"a": MM * np.c_[20 + NOISE, np.linspace(0.01, 10, 200)]},
        {"tolerance": 0.02 * MM},
        [10],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_both_lips_are_faces_that_stay_open_until_they_are_joined(case):
    cracks, options, lengths = CASES[case]
    model = plate(cracks, **options)
    found = [sum(face.weights.sum() for face in lips(model, name)) / 2 / MM for name in cracks]
    assert found == pytest.approx(lengths, rel=5e-4)
    coupler = model.coupler()
    coupler.connect_touching()
    for name in cracks:
        coupler.connect(model.faces[name], model.faces[name])
    coupler.bound(gf.Free(), *(f for k, own in model.faces.items() if k not in cracks for f in own))
    coupler.build()


def test_edges_shrink_towards_a_tip_and_not_towards_a_mouth():
    (face,) = lips(plate({"a": line((30, 0), (30, 20))}, error=2e-3), "a")
    heights = face.curve(np.add.outer(face.breakpoints[:-1], [1e-9, 1 - 1e-9]).ravel())[1]
    ends = np.sort(heights.reshape(-1, 2))
    lengths = np.diff(ends).ravel()
    assert lengths[ends[:, 1].argmax()] < lengths[ends[:, 0].argmin()] / 10


def test_no_sliver_reaches_a_tip():
    model = plate({"a": line((24, 9), (30, 21))}, error=1e-3)
    mesh = model.subdomains[model.faces["a"][0].split(".")[0]].mesh
    for tip in line((24, 9), (30, 21)):
        distances = np.linalg.norm(mesh.points[mesh.triangles] - tip, axis=2)
        spokes = np.sort(distances[distances.min(axis=1) < 1e-9])[:, 1:]
        assert spokes.max() < 3 * spokes.min()


def traces(model, *closings):
    coupler, wavelet = model.coupler(), gf.Ricker(6e4)
    for closing in closings:
        closing(coupler)
    coupler.bound(gf.Rigid())
    system, shot = coupler.build(), gf.PointLoad(line(20, 12), wavelet, "p")
    stations = line((40, 16), (36, 8), (12, 24))
    run = system.solve(system.state(), 5e-5, None, stations, sources=[shot], interval=1e-6)
    return run.gather("p")


@pytest.mark.slow
def test_a_healed_crack_scatters_nothing_and_an_open_one_keeps_the_error():
    cracks, given = {"a": line((28, 8), (32, 22))}, {"physics": WATER, "frequency": 1.5e5}
    model, whole = (plate(each, error=1e-2, **given) for each in (cracks, {}))
    healed = traces(model, lambda coupler: coupler.connect(model.faces["a"], model.faces["a"]))
    plain, opened, fine = map(traces, (whole, model, plate(cracks, error=2e-3, **given)))

    def apart(found, wanted):
        return np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)

    assert apart(healed, plain).max() < 1e-2
    assert apart(opened, fine).max() < 1e-2
    assert apart(opened, plain).min() > 0.1


def test_hybrid_keeps_the_cracks_of_a_gmsh_file():
    mesh = read_gmsh(Path(__file__).parents[1] / "dg/meshes/cracks.msh").cut("notch")
    model = hybrid(mesh.refine(), Acoustic(1, 1), frequency=4, error=1e-2)
    assert sum(face.weights.sum() for face in lips(model, "notch")) == pytest.approx(0.6)
    coupler = model.coupler()
    coupler.connect_touching()
    coupler.connect(model.faces["crack"], model.faces["crack"])


@pytest.mark.parametrize(
    ("cracks", "message"),
    [
        ([line((1, 1), (2, 2))], "cracks must be a dict"),
        ({"top": line((1, 1), (2, 2))}, "a crack cannot be named 'top'"),
        ({"hole": line((1, 1), (2, 2))}, "a crack cannot be named 'hole'"),
        ({"a": line((1, 1), (1, 1))}, "no length"),
        ({"a": line((1, 1), (2, np.nan))}, "point 1 of crack 'a' is not finite"),
        ({"a": circle(10, 10, 3)}, "meets itself"),
        ({"a": line((1, 1), (5, 5), (5, 1), (1, 5))}, "meets itself"),
        ({"a": [(10, 10), (20, 12)]}, "outside the model"),
        ({"a": line((29, 15), (31, 15))}, "in a hole"),
        ({"a": line((10, 0), (20, 0))}, "along a wall"),
        (
            {"a": line((5, 5), (15, 5)), "b": line((10, 5), (20, 5))},
            "'a' and 'b' lie on each other",
        ),
    ],
)
def test_a_slip_is_explained(cracks, message):
    with pytest.raises(gf.GlueframeError, match=message):
        plate(cracks, {"hole": circle(30, 15, 4)})
