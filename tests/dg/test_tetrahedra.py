"""Tetrahedra by themselves: identities, accuracy, and what is refused."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from glueframe._run.output.snapshots import read_index
from glueframe._run.output.vtu import read_vtu
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Tetrahedra, Triangles
from glueframe_sbp import Block
from space_cases import PHYSICS, ROCK, WATER, built, imbalance, standing, warped
from tetrahedral_cases import bent, box_mesh

FAST = {"stepper": gf.Leapfrog(), "dtype": np.float32}
#: It has plain, general and curved chunks.
MIXED = box_mesh((2, 2, 3), bent, 4)
pytestmark = pytest.mark.filterwarnings("ignore:a source is under-resolved")


def misfit(found, right):
    return np.linalg.norm(np.subtract(found, right)) / np.linalg.norm(right)


def noise(size):
    return np.random.default_rng(0).standard_normal(size)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("physics", "degree"),
    [
        (WATER, 1),
        (WATER, 3),
        (PHYSICS["fluid"], 2),
        ({"low": WATER, "high": Acoustic(1025.0, 15.0, dimension=3)}, 2),
        slow(PHYSICS["solid"], 2),
        slow(PHYSICS["lossy"], 1),
    ],
)
def test_the_kernel_is_the_matrix_and_keeps_the_identity(physics, degree):
    system = built({"a": Tetrahedra(MIXED, degree, physics)}, gf.Absorbing())
    u = noise(system.size)
    assert misfit(system.rhs(0, u), system.matrix() @ u) < 1e-13
    assert imbalance(system) < 1e-14
    assert system.dissipation(u) > 0


@pytest.mark.parametrize("degree", range(1, 9))
def test_polynomials_of_the_degree_are_differentiated_exactly(degree):
    own = Tetrahedra(box_mesh(1, lambda x, y, z: (x + 0.3 * z, 2 * y - x, z)), degree, WATER)

    def miss(n):
        u = own.sample(lambda x, y, z: {"p": (x - y / 2 + z) ** n})
        slopes = dict(zip(("vx", "vy", "vz"), (-n, n / 2, -n), strict=True))
        right = own.sample(
            lambda x, y, z: {k: a * (x - y / 2 + z) ** (n - 1) for k, a in slopes.items()}
        )
        return misfit(own.volume(u), right)

    assert miss(degree) < 1e-11
    assert miss(degree + 1) > 1e-6


@pytest.mark.parametrize("physics", [WATER, slow(ROCK)])
def test_constants_stay_where_the_sides_rule_is_not_exact(physics):
    own = Tetrahedra(MIXED, 3, physics)
    u = own.sample(lambda x, y, z: {name: 1.0 + k for k, name in enumerate(own.fields)})
    assert abs(own.volume(u)).max() < 1e-11


@pytest.mark.parametrize(("degree", "cells", "error"), [slow(2, 3, 1e-2), slow(4, 2, 1e-3)])
def test_a_wave_on_curved_cells_converges_at_the_full_rate(degree, cells, error):
    def miss(n):
        system = built({"a": Tetrahedra(box_mesh(n, warped, degree), degree, WATER)})
        found = system.solve(system.state(standing(0)), 0.15).state
        points = np.random.default_rng(0).uniform(0.01, 0.99, (2000, 3))
        right, found = standing(0.15)(*points.T), system.evaluate(found, points)
        return misfit([found[k] for k in right], list(right.values()))

    coarse, fine = miss(cells), miss(2 * cells)
    assert fine < error
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.3)


@pytest.mark.parametrize("physics", [PHYSICS["fluid"], slow(ROCK)])
def test_the_parts_of_a_split_make_the_same_scheme(physics):
    whole, coupler = Tetrahedra(MIXED, 2, physics), gf.Coupler()
    split = whole.split(3)
    for name, part in split.parts.items():
        coupler.add(name, part)
    for seam in split.seams:
        coupler.connect(*seam)
    coupler.bound(gf.Rigid())

    def rates(system):
        u = system.state(lambda x, y, z: {k: np.sin(9 * x - 5 * y * z) for k in whole.fields})
        return [*system.evaluate(system.rhs(0, u), 0.5 + 0.1 * noise((40, 3))).values()]

    assert misfit(rates(coupler.build()), rates(built({"a": whole}))) < 1e-11


@pytest.fixture(scope="module")
def sea():
    mesh = box_mesh(3, lambda *xyz: 300 * np.array(bent(*xyz)), 2)
    return built(
        {"sea": Tetrahedra(mesh, 3, Acoustic(1025.0, 1500.0, dimension=3))}, gf.Absorbing()
    )


SHOT = {
    "sources": [gf.PointSource((110.0, 160.0, 130.0), gf.Ricker(4.0), "p")],
    "receivers": [(220.0, 90.0, 240.0)],
    "interval": 0.01,
}


@pytest.mark.slow
def test_steppers_precisions_and_threads_agree(sea):
    def traces(**options):
        return sea.solve(sea.state(), 0.7, **SHOT, **options).gather("p")

    single = traces(threads=1, **FAST)
    assert misfit(single, traces()) < 2e-2
    assert np.array_equal(single, traces(threads=2, **FAST))


@pytest.mark.parametrize(
    ("physics", "wall"),
    [
        slow(PHYSICS["fluid"], gf.Sponge(0.2)),
        slow(PHYSICS["light"], gf.Absorbing()),
    ],
)
def test_leapfrog_is_the_same_with_the_faces_in_factors(physics, wall):
    class Assembling(Tetrahedra):
        face_factors = None

    def state(kind):
        parts = {name: kind(MIXED.region(name), 1, physics) for name in MIXED.regions}
        system = built(parts, wall)
        return system.solve(noise(system.size), 0.01, 0.002, stepper=gf.Leapfrog()).state

    assert misfit(state(Tetrahedra), state(Assembling)) < 1e-12


def test_a_run_resumes(sea, tmp_path):
    def stop(t, u):
        if t > 0.3:
            raise KeyboardInterrupt

    whole, checkpoint = (
        sea.solve(sea.state(), 0.5, **SHOT),
        gf.Checkpoint(tmp_path / "a.npz", every=0.1),
    )
    with pytest.raises(KeyboardInterrupt):
        sea.solve(sea.state(), 0.5, callbacks=[stop], checkpoint=checkpoint, **SHOT)
    resumed = sea.solve(sea.state(), 0.5, checkpoint=checkpoint, **SHOT)
    assert np.array_equal(resumed.state, whole.state)


def test_volumes_surfaces_and_cuts_show_the_values(sea, tmp_path):
    ramp, folders = (
        sea.state(lambda x, y, z: {"p": x + 2 * y + 4 * z}),
        [tmp_path / k for k in "ab"],
    )
    callbacks = [gf.Snapshots(folders[0], 1), gf.Snapshots(folders[1], 1, faces="sea.floor")]
    sea.solve(ramp, 1e-3, callbacks=callbacks)
    found = [read_vtu(read_index(each)[0][0]) for each in folders]
    (volume, inside), (floor, below) = found
    assert (volume.shape, volume.degree, len(volume.connectivity)) == ("tetrahedron", 3, 162)
    assert (floor.shape, floor.degree, len(floor.connectivity)) == ("triangle", 3, 18)
    assert np.allclose(inside["p"], [1, 2, 4] @ volume.points)
    assert np.allclose(below["p"], [1, 2] @ floor.points)

    pytest.importorskip("matplotlib").use("Agg")
    [shown] = pytest.importorskip("glueframe.plot").field(sea, ramp, "p", at={"z": 77}).collections
    x, y = shown._triangulation.x, shown._triangulation.y
    assert np.allclose(shown.get_array(), x + 2 * y + 4 * 77)
    a, b, c = (x + 1j * y)[shown._triangulation.triangles].T
    assert abs(((b - a) * (c - a).conj()).imag).sum() / 2 == pytest.approx(300**2)


@pytest.mark.slow
def test_vtk_finds_the_volume_of_curved_cells(sea, tmp_path):
    vtk = pytest.importorskip("vtk")
    sea.solve(sea.state(), 1e-3, callbacks=[gf.Snapshots(tmp_path, 1)])
    reader, integral = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkIntegrateAttributes()
    reader.SetFileName(str(read_index(tmp_path)[0][0]))
    integral.SetInputConnection(reader.GetOutputPort())
    integral.Update()
    found = integral.GetOutput().GetCellData().GetArray("Volume").GetValue(0)
    assert found == pytest.approx(sea.subdomains["sea"].mesh.volume, rel=1e-3)


def test_fine_layers_are_averaged_to_their_effective_medium():
    z = np.linspace(0, 1, 61)
    density = np.broadcast_to(np.where(np.arange(61) // 2 % 2, 3.0, 1.0), (2, 2, 61))
    layered = Acoustic(gf.GriddedModel.on([(0, 1), (0, 1), z], density), 1.0, dimension=3)

    def miss(averaged):
        own = Tetrahedra(box_mesh((1, 1, 3)), 1, layered, averaged=averaged)
        u = own.sample(lambda x, y, z: {"vz": 1})
        return abs(own.inner(u, u) / np.trapezoid(density[0, 0], z) - 1)

    assert miss(True) < 5e-3 < miss(False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the Open layer")
def test_an_open_layer_only_takes_energy_and_hardly_echoes():
    coupler = gf.Coupler()
    coupler.add("a", Tetrahedra(box_mesh((1, 1, 16), high=(0.25, 0.25, 4)), 3, WATER))
    coupler.bound(gf.Open(1.5, frequency=1.8), "a.floor")
    coupler.bound(gf.Rigid())
    system = coupler.build()
    assert imbalance(system) < 1e-14

    def falling(x, y, z):
        p = np.exp(-(((z - 2.8) / 0.4) ** 2)) * np.cos(6 * (z - 2.8))
        return {"p": p, "vz": -p}

    options = {"receivers": [(0.1, 0.2, 2.0)], "stepper": gf.Leapfrog(), "energy": True}
    run = system.solve(system.state(falling), 6.5, **options)
    assert np.diff(run.energy).max() < 1e-12 * run.energy[0]
    assert abs(run.gather("p")[0, run.times > 2.2]).max() < 3e-3


@pytest.mark.slow
def test_multirate_frees_the_step_from_thin_cells_that_touch_a_block():
    def squeezed(x, y, z):
        return np.interp(x, [0, 0.4, 0.6, 1], [0, 0.497, 0.503, 1]), y, z

    coupler = gf.Coupler()
    coupler.add("a", Tetrahedra(box_mesh((5, 2, 1), squeezed, high=(1, 1, 0.5)), 3, WATER))
    coupler.add("b", Block.box((0, 1), (0, 1), (0.5, 1), (12, 12, 8), 4, WATER))
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    plain, slowed = coupler.build(), coupler.build(multirate=True)
    u, right = plain.state(standing(0)), plain.state(standing(0.3))
    for stepper in (gf.RungeKutta(4), gf.Leapfrog()):
        assert slowed.stable_dt(stepper) > 5 * plain.stable_dt(stepper)
        assert plain.energy(
            slowed.solve(u, 0.3, stepper=stepper).state - right
        ) < 4e-3 * plain.energy(u)
        energy = slowed.solve(noise(len(u)), 1.0, stepper=stepper, energy=True).energy
        assert np.diff(energy).max() < 0


def test_a_copy_is_the_same():
    own = Tetrahedra(MIXED, 2, WATER)
    assert np.array_equal(
        pickle.loads(pickle.dumps(own)).volume(u := noise(own.size)), own.volume(u)
    )


TRIANGLE = Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Tetrahedra, (TRIANGLE, 2, WATER), "give it to Triangles"),
        (Triangles, (MIXED, 2, WATER), "give it to Tetrahedra"),
        (Tetrahedra, ("ball.msh", 2, WATER), r"read_gmsh\(path\)"),
        (Tetrahedra, (MIXED, 9, WATER), "degree of Tetrahedra must be an integer from 1 to 8"),
        (Tetrahedra, (MIXED, 2, Acoustic(1.0, 1.0)), "give it dimension=3"),
        (Triangles, (TRIANGLE, 2, WATER), "give it dimension=2"),
        (Tetrahedra, (MIXED, 2, {"low": WATER}), "tetrahedra have no physics.*'high'"),
        (Tetrahedra, (MIXED, 2, {"low": WATER, "high": ROCK}), r"Tetrahedra\(mesh.region"),
    ],
)
def test_what_does_not_fit_is_refused(kind, arguments, message):
    with pytest.raises(gf.GlueframeError, match=message):
        kind(*arguments)


def test_faces_in_factors_are_checked_and_spare_a_large_mesh_its_matrices(monkeypatch):
    class Doubled(Tetrahedra):
        def _face_factors(self):
            traces, lifts = super()._face_factors()
            return traces, [*lifts, lifts[-1]]

    with pytest.raises(gf.CompatibilityError, match="factors of its faces disagree"):
        gf.check_subdomain(Doubled(MIXED, 1, WATER))

    monkeypatch.setattr(Tetrahedra, "lift_matrix", lambda *_: pytest.fail("it was assembled"))
    checks = gf.check_subdomain(Tetrahedra(box_mesh(5), 3, WATER))
    assert checks[-1].residual < 1e-13
