"""No result depends on the units: float32 gives what float64 does, over many decades."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Antiplane, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block

pytestmark = pytest.mark.filterwarnings(
    "error::glueframe.GlueframeWarning", "ignore:the Open layer"
)

LIGHT = 1 / np.sqrt(8.854e-12 * 1.2566e-6)
#: From a frequency to a physics in SI units; its slowest speed; and the field that is driven.
MEDIA = {
    "air": (lambda f: Acoustic(1.2, 340.0), 340.0, "p"),
    "steel": (lambda f: Elastic(7800.0, 5900.0, 3200.0), 3200.0, "vx"),
    "soil": (lambda f: Antiplane(1700.0, 100.0), 100.0, "vz"),
    "vacuum": (lambda f: Maxwell(8.854e-12, 1.2566e-6), LIGHT, "ez"),
    "brine": (lambda f: Maxwell(8.854e-12, 1.2566e-6, conductivity=1e-11 * f), LIGHT, "ez"),
    "lossy rock": (
        lambda f: Elastic(2700.0, 6e3, 3.4e3, attenuation=gf.ConstantQ(30.0, band=(f / 3, 3 * f))),
        3400.0,
        "vy",
    ),
}
LAYERS = {"PML": gf.PML, "Sponge": gf.Sponge, "Open": gf.Open}
LEAPFROG = gf.Leapfrog()


def square(side, cells=6):
    points = side / cells * np.indices((cells + 1,) * 2).reshape(2, -1).T
    return Mesh(points, Delaunay(points / side).simplices)


def shot(medium, layer, side, peak, method="block", wavelet=1.0):
    """A system, and the arguments of a shot whose driven field is about `peak` in size."""
    fill, speed, field = MEDIA[medium]
    physics, coupler = fill(frequency := 0.7 * speed / side), gf.Coupler()
    if method == "block":
        coupler.add("a", Block.rectangle((0, side), (0, side), (24, 24), 4, physics))
    else:
        coupler.add("a", Triangles(square(side), 3, physics))
    coupler.bound(LAYERS[layer](side / 3))
    size, ricker = peak * side**2 * frequency / wavelet, gf.Ricker(frequency)
    source = gf.PointSource(
        (0.45 * side, 0.55 * side), lambda t: wavelet * ricker(t), {field: size}
    )
    options = {"sources": [source], "receivers": [(0.6 * side, 0.4 * side)], "fields": [field]}
    return coupler.build(), options | {"until": 3 / frequency}


def miss(system, options, stepper):
    exact, single = (
        system.solve(system.state(), **options, stepper=stepper, dtype=dtype)
        for dtype in (float, np.float32)
    )
    exact, single = (run.gather(*options["fields"]) for run in (exact, single))
    return abs(single - exact).max() / abs(exact).max()


def cases():
    for medium in MEDIA:
        for layer in LAYERS:
            marks = [] if (medium, layer) == ("vacuum", "PML") else [pytest.mark.slow]
            yield pytest.param(medium, layer, "block", marks=marks)
    for medium in "steel", "brine":
        yield pytest.param(medium, "Sponge", "triangles", marks=pytest.mark.slow)


@pytest.mark.slow
@pytest.mark.parametrize(("medium", "layer", "method"), [*cases()])
def test_float32_is_as_good_at_any_size(medium, layer, method):
    for side, peak in (1e-8, 1e-20), (1e-2, 1e-25), (1e7, 1e20):
        system, options = shot(medium, layer, side, peak, method)
        for stepper in LEAPFROG, gf.RungeKutta(4):
            assert miss(system, options, stepper) < 3e-5, (side, peak, stepper)


@pytest.mark.parametrize("wavelet", [1e-42, 1e42])
def test_a_wavelet_may_hold_the_units(wavelet):
    assert miss(*shot("air", "PML", 1.0, 1.0, wavelet=wavelet), LEAPFROG) < 3e-5


@pytest.mark.parametrize("stepper", [LEAPFROG, gf.RungeKutta(4)], ids=repr)
@pytest.mark.parametrize("layer", LAYERS)
def test_a_faint_run_resumes_and_shows_its_true_state(tmp_path, layer, stepper):
    system, options = shot("vacuum", layer, 1e-6, 1e-27)
    options |= {"stepper": stepper, "energy": True}
    exact, seen = system.solve(system.state(), **options), []

    def crash(t, u):
        seen.append(u.copy())
        if len(seen) == 50:
            raise RuntimeError

    options |= {"dtype": np.float32, "callbacks": [crash]}
    options["checkpoint"] = gf.Checkpoint(tmp_path / "run.npz", every=options["until"] / 7)
    with pytest.raises(RuntimeError):
        system.solve(system.state(), **options)
    run = system.solve(system.state(), **options)
    assert len(seen) < len(run.times) + 40
    assert abs(run.gather("ez") - exact.gather("ez")).max() < 3e-5 * abs(exact.gather("ez")).max()
    assert abs(run.energy - exact.energy).max() < 1e-4 * exact.energy.max()
    assert system.energy(run.state - exact.state) < 1e-9 * exact.energy.max()
    assert np.array_equal(seen[-1], run.state)


@pytest.mark.parametrize("stepper", [LEAPFROG, gf.RungeKutta(4)], ids=repr)
def test_a_gradient_is_as_good_at_any_size(monkeypatch, stepper):
    axis = np.linspace(0, 1e-6, 4)
    model = gf.GriddedModel(axis, axis, np.full((4, 4), 8.854e-12))
    monkeypatch.setitem(MEDIA, "model", (lambda f: Maxwell(model, 1.2566e-6), LIGHT, "ez"))
    system, options = shot("model", "PML", 1e-6, 1e-15, wavelet=1e-9)

    def misfit(run):
        return np.sum(run.gather("ez") ** 2) / 2, {"ez": run.gather("ez")}

    (_, [exact]), (_, [single]) = (
        system.gradient(misfit, [model], **options, stepper=stepper, dtype=dtype)
        for dtype in (float, np.float32)
    )
    assert abs(single - exact).max() < 1e-3 * abs(exact).max()
