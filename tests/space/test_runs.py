"""Sources, receivers, layers and files in three dimensions."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, MomentTensor, PointForce
from glueframe_sbp import Block, Fitted, Lobatto
from space_cases import ROCK, WATER, built, imbalance, junction

SEA, GRANITE = Acoustic(1025.0, 1500.0, dimension=3), Elastic(2700.0, 5200.0, 3000.0, dimension=3)
FAST = {"stepper": gf.Leapfrog(), "dtype": np.float32}
pytestmark = pytest.mark.filterwarnings("ignore:a source is under-resolved")


def misfit(found, right):
    return np.linalg.norm(np.subtract(found, right)) / np.linalg.norm(right)


def cube(physics, half, cells, wall):
    return built({"cube": Block.box(*[(-half, half)] * 3, (cells,) * 3, Fitted(6), physics)}, wall)


def derivative(wavelet, t):
    return (wavelet(t + 1e-6) - wavelet(t - 1e-6)) / 2e-6


@pytest.mark.parametrize(("wall", "error"), [(gf.Open(600), 1e-2), (gf.Sponge(600), 0.2)])
def test_a_fluids_greens_function_has_its_absolute_amplitude(wall, error):
    """A source s·δ in ∂t p gives p = s′(t − r/c)/(4πrc²). The walls' echoes would be in time."""
    system, wavelet = cube(SEA, 1000, 39, wall), gf.Ricker(3.0)
    source, station = (-130.0, 40.0, 77.0), (250.0, -120.0, -210.0)
    shot = [gf.PointSource(source, wavelet, "p")]
    run = system.solve(system.state(), 2.0, receivers=[station], sources=shot, **FAST)
    r = np.linalg.norm(np.subtract(station, source))
    right = derivative(wavelet, run.times - r / 1500) / (4 * np.pi * r * 1500**2)
    assert misfit(run.gather("p")[0], right) < error


@pytest.mark.slow
def test_a_solids_greens_function_has_its_absolute_amplitude():
    """Stokes's solution, as in Aki and Richards (2002), Quantitative Seismology, (4.23)."""
    system, wavelet = cube(GRANITE, 2400, 39, gf.Open(1500)), gf.Ricker(2.0)
    source, station = np.array([-330.0, 140.0, 277.0]), np.array([450.0, -320.0, -410.0])
    force = np.array([1e9, -2e9, 0.5e9])
    shot = [PointForce(source, wavelet, force)]
    run = system.solve(system.state(), 2.2, receivers=[station], sources=shot, **FAST)

    r, t = np.linalg.norm(station - source), run.times
    along = (station - source) * (force @ (station - source)) / r**2
    delays = np.linspace(r / 5200, r / 3000, 400)
    near = np.trapezoid(delays * derivative(wavelet, t[:, None] - delays), delays)
    right = np.outer(3 * along - force, near) / r**3
    right += np.outer(along, derivative(wavelet, t - r / 5200)) / (5200**2 * r)
    right += np.outer(force - along, derivative(wavelet, t - r / 3000)) / (3000**2 * r)
    found = [run.gather(f"v{axis}")[0] for axis in "xyz"]
    assert misfit(found, right / (4 * np.pi * 2700)) < 1e-2


@pytest.fixture(scope="module")
def hills():
    def mapping(a, b, c):
        top = 120 * np.sin(2.1 * a + 0.3) * np.cos(1.7 * b)
        return 1000 * a, 1000 * b, (top * (1 + c) - 400 * (1 - c)) / 2

    soil = Elastic(2000.0, lambda x, y, z: 2400 - z, 1300.0, dimension=3)
    below = Block.box((-1000, 1000), (-1000, 1000), (-1400, -400), (9, 10, 8), 4, GRANITE)
    return built(
        {"soil": Block(mapping, (14, 13, 5), (4, 4, Lobatto()), soil), "rock": below}, gf.Free()
    )


@pytest.mark.parametrize("options", [{}, {"stepper": gf.Leapfrog()}], ids=["rk", "leapfrog"])
def test_a_force_and_a_station_may_change_places_under_hills(hills, options):
    station, deep = hills.on_face("soil.top", 310.0, -420.0), (-350.0, 260.0, -800.0)
    assert station[2] == pytest.approx(120 * np.sin(2.1 * 0.31 + 0.3) * np.cos(1.7 * 0.42), abs=0.1)

    def trace(source, force, receiver, field):
        shot = [PointForce(source, gf.Ricker(2.0), force)]
        run = hills.solve(hills.state(), 1.4, receivers=[receiver], sources=shot, **options)
        return run.gather(field)[0]

    assert (
        misfit(trace(deep, (1, 0, 0), station, "vz"), trace(station, (0, 0, 1), deep, "vx")) < 1e-6
    )


QUAKE = MomentTensor((100, 50, -700), gf.Ricker(2.0), [[0, 1e15, 0], [1e15, 0, 0], [0, 0, 0]])
STATIONS = {"a": (300.0, 200.0, -200.0), "b": (-500.0, 100.0, -900.0)}


def test_steppers_precisions_and_threads_agree(hills):
    def traces(**options):
        common = {"receivers": STATIONS, "sources": [QUAKE], "interval": 0.02}
        return hills.solve(hills.state(), 1.2, **common, **options).gather("vz")

    single = traces(threads=1, **FAST)
    assert misfit(single, traces()) < 1e-2
    assert misfit(single, traces(stepper=gf.Leapfrog())) < 1e-4
    assert np.array_equal(single, traces(threads=2, **FAST))


def test_a_run_resumes_and_a_survey_is_kept(hills, tmp_path):
    options = {"receivers": STATIONS, **FAST}
    whole = hills.solve(hills.state(), 1.0, sources=[QUAKE], **options)

    def stop(t, u):
        if t > 0.6:
            raise KeyboardInterrupt

    options["checkpoint"] = gf.Checkpoint(tmp_path / "run.npz", every=0.2)
    with pytest.raises(KeyboardInterrupt):
        hills.solve(hills.state(), 1.0, sources=[QUAKE], callbacks=[stop], **options)
    resumed = hills.solve(hills.state(), 1.0, sources=[QUAKE], **options)
    assert np.array_equal(resumed.state, whole.state)

    del options["checkpoint"]
    for _ in range(2):
        [run] = hills.survey([QUAKE], 1.0, folder=tmp_path / "shots", **options)
        assert np.array_equal(run.gather("uz"), whole.gather("uz"))
        assert list(run.sources) == [QUAKE.xy]
        assert run.receivers == STATIONS


def test_leapfrog_lets_no_noise_grow_across_a_seabed():
    system = built(junction(4, 2, ROCK, WATER), gf.Absorbing())
    noise = np.random.default_rng(0).standard_normal(system.size)
    run = system.solve(noise, 5.0, stepper=gf.Leapfrog(), energy=True)
    assert run.energy[-1] < 0.7 * run.energy[0]
    assert run.energy.max() <= 1.01 * run.energy[0]


def test_fine_layers_are_averaged_to_their_effective_medium():
    z = np.linspace(0, 1, 801)
    density = np.broadcast_to(np.where(np.arange(801) // 10 % 2, 3.0, 1.0), (2, 2, 801))
    layered = Acoustic(gf.GriddedModel.on([(0, 1), (0, 1), z], density), 1.0, dimension=3)
    system = built({"a": Block.box(*[(0, 1)] * 3, (4, 4, 10), 2, layered, averaged=True)})
    assert system.energy(system.state(lambda x, y, z: {"vz": 1})) == pytest.approx(1, rel=0.01)
    assert system.energy(system.state(lambda x, y, z: {"p": 1})) == pytest.approx(1 / 3, rel=0.03)


def test_new_materials_give_the_system_that_would_be_built_with_them():
    def system(model):
        return built(junction(4, 2, Acoustic(1.0, model, dimension=3), WATER))

    old, new = (gf.GriddedModel.on([(-1, 2)] * 3, np.full((2, 2, 2), c)) for c in (1.0, 1.7))
    changed, fresh = system(old).with_materials({old: new}), system(new)
    u = np.random.default_rng(0).standard_normal(fresh.size)
    assert misfit(changed.rhs(0, u), fresh.rhs(0, u)) < 1e-12


def test_what_space_lacks_is_refused_by_name(hills):
    box = {"a": Block.box(*[(0, 1)] * 3, (8, 8, 8), 2, WATER)}
    with pytest.raises(gf.GlueframeError, match=r"PML.*gf\.Open"):
        built(box, gf.PML(0.3))
    with pytest.raises(gf.GlueframeError, match="has 2 coordinates"):
        hills.solve(hills.state(), 1.0, sources=[PointForce((0, -500), gf.Ricker(2), (1, 0))])
    with pytest.raises(gf.GlueframeError, match=r"3\)|\(x, y, z\)"):
        hills.solve(hills.state(), 1.0, receivers=[(0, -500)])
    with pytest.raises(gf.GlueframeError, match="memory"):
        built({"a": Block.box(*[(0, 1)] * 3, (9000, 9000, 9000), 2, WATER)})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the Open layer")
def test_an_open_layer_in_curved_blocks_only_takes_energy():
    coupler = gf.Coupler()
    for name, each in junction(6, 2, ROCK, WATER, turns=(7, 0, 29)).items():
        coupler.add(name, each)
    coupler.connect_touching()
    coupler.bound(gf.Open(0.3))
    system = coupler.build()
    noise = np.random.default_rng(0).standard_normal(system.size)
    assert imbalance(system) < 1e-13
    assert misfit(system.matrix() @ noise, system.rhs(0, noise)) < 1e-12
    for stepper in (gf.RungeKutta(4), gf.Leapfrog()):
        energy = system.solve(noise, 1.0, stepper=stepper, energy=True).energy
        assert np.diff(energy).max() < 0
        assert energy[-1] < 0.5 * energy[0]


@pytest.mark.parametrize(
    ("wall", "speed"),
    [
        (gf.Absorbing(), 1.0),
        (gf.Open(0.3), 1.0),
        pytest.param(gf.Open(0.3), lambda x, y, z: 1 + 0.1 * x * z, marks=pytest.mark.slow),
        pytest.param(gf.Sponge(0.3), lambda x, y, z: 1 + 0.1 * x * y * z, marks=pytest.mark.slow),
    ],
    ids=["wall", "layer", "varying", "sponge"],
)
@pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
def test_a_loss_needs_no_matrix_and_changes_nothing(wall, speed, monkeypatch):
    physics = Acoustic(1.0, speed, attenuation=gf.ConstantQ(20, band=(1, 2)), dimension=3)

    def final():
        blocks = {
            "a": Block.box((0, 1), (0, 1), (0, 1), (9, 9, 8), 2, physics),
            "b": Block.box((0, 1), (0, 1), (1, 2), (8, 10, 8), 2, physics),
        }
        system = built(blocks, wall)
        u = np.random.default_rng(0).standard_normal(system.size)
        source = gf.PointSource((0.5, 0.5, 0.5), gf.Ricker(3), "p")
        return system.solve(u, 0.5, sources=[source], stepper=gf.Leapfrog(), energy=True)

    with monkeypatch.context() as patch:
        patch.setattr(Block, "_nodal_loss", lambda self: None)
        expected = final()
    monkeypatch.setattr(Block, "local_matrix", lambda self: pytest.fail("it was assembled"))
    found = final()
    np.testing.assert_allclose(found.state, expected.state, atol=1e-9)
    np.testing.assert_allclose(found.energy, expected.energy, rtol=1e-9)


def test_points_on_a_face_need_a_y_for_each_x(hills):
    with pytest.raises(gf.GlueframeError, match=r"not shapes \(3,\) and \(2,\)"):
        hills.on_face("soil.top", [1, 2, 3], [1, 2])
