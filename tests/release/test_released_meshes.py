"""The meshers give the meshes of release 8e2d736, on which stored runs resume.

`meshes.json` is what this file prints under that release. It must never be made again.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import around, layers

WATER, SOIL, ROCK = Acoustic(1000, 1500), Elastic(1800, 1200, 500), Elastic(2300, 2800, 1500)
GOAL = {"frequency": 10, "error": 1e-2}
X, Y = np.linspace(0, 1200, 121), np.linspace(-600, 0, 61)


def circle(x):
    return lambda t: (x + 100 * np.cos(np.pi * t), 500 + 100 * np.sin(np.pi * t))


def hills(x):
    return 25 * np.sin(x / 110) + 8 * np.cos(x / 47)


def noise(*shape):
    return np.sin(1e4 * np.arange(np.prod(shape)) ** 1.5).reshape(shape)


def section(horizons, physics):
    return lambda **options: layers((0, 1200), horizons, physics, **GOAL, **options)


def box(obstacles, **fill):
    return lambda **options: around(
        obstacles, (0, 1200), (0, 1000), WATER, fill=fill, **GOAL, **options
    )


coarse = gf.GriddedModel(X[::12], Y[::12], 1500 - np.outer(np.ones(11), Y[::12]))
SMOOTH = {
    "flat": section([0, -200, -600], [WATER, ROCK]),
    "hills": section([hills, lambda x: hills(x) - 60, -400], [SOIL, ROCK]),
    "gradient": section([0, -600], [Acoustic(1000, lambda x, y: 1500 - 2 * y + x / 5)]),
    "coarse grid": section([0, -600], [Acoustic(1000, coarse)]),
    "slight kink": section([0, [(0, -200), (500, -200), (1200, -220)], -600], [WATER, ROCK]),
    "step": section([0, [(0, -200), (500, -250), (550, -400), (1200, -380)], -700], [WATER, ROCK]),
    "wedge": section([0, -200, lambda x: np.minimum(-200, -x / 3), -700], [WATER, SOIL, ROCK]),
    "pipe and boulder": box({"a": circle(300), "b": [(700, 350), (950, 420), (800, 700)]}, b=ROCK),
    "touching": box({"a": circle(500), "b": circle(700)}),
    "narrow gap": box({"a": circle(500), "b": circle(700.05)}),
}
pebble = (200 + noise(60)) * np.exp(2j * np.pi * np.arange(60) / 60)
ROUGH = {
    "heights": section([np.c_[X, hills(X)], -500], [WATER]),
    "noisy heights": section([0, np.c_[X, hills(X) - 200 + noise(121) / 2], -600], [WATER, ROCK]),
    "pebble": box({"a": np.c_[600 + pebble.real, 500 + pebble.imag]}),
    "beds": section([0, -600], [Acoustic(1000, gf.GriddedModel(X, Y, 2000 + 99 * noise(121, 61)))]),
}


def described(model):
    """For each subdomain its name, its size, and sums that tell where its nodes are."""
    states = {k: s.sample(lambda x, y: {"vx": x, "vy": y}) for k, s in model.subdomains.items()}
    rows = [[k, u.size, float(np.abs(u).sum()), float((u**2).sum())] for k, u in states.items()]
    return {"subdomains": rows, "faces": {k: list(faces) for k, faces in model.faces.items()}}


def assert_as_released(name, make, **options):
    stored = json.loads(Path(__file__).with_name("meshes.json").read_text())
    if any("triangles" in row[0] for row in stored[name]["subdomains"]):
        pytest.importorskip("netgen", reason="needs the extra 'meshing'")
        if version("netgen-mesher") != stored["netgen"]:
            pytest.skip(f"the stored triangles are those of Netgen {stored['netgen']}")
    found = described(make(**options))
    assert found["faces"] == stored[name]["faces"]
    for row, wanted in zip(found["subdomains"], stored[name]["subdomains"], strict=True):
        assert row[:2] == wanted[:2]
        assert row[2:] == pytest.approx(wanted[2:], rel=1e-9)


@pytest.mark.parametrize("name", SMOOTH)
def test_a_smooth_model_keeps_its_mesh(name):
    assert_as_released(name, SMOOTH[name])


@pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
@pytest.mark.parametrize("name", ROUGH)
def test_a_rough_model_keeps_its_mesh_if_it_is_taken_as_it_stands(name):
    assert_as_released(name, ROUGH[name], tolerance=0, averaged=False)


if __name__ == "__main__":
    meshes = {name: described(make()) for name, make in (SMOOTH | ROUGH).items()}
    print(json.dumps({"netgen": version("netgen-mesher"), **meshes}))
