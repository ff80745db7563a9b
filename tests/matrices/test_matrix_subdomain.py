"""Methods that are given by their matrices couple, converge and have what a run needs."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import sparse

import broken
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from pairs import identity_residual, noise
from periodic import joined, plane_wave_error
from spectral import spectral
from staggered import staggered

skfem = pytest.importorskip("skfem")
from finite_elements import finite_elements, unstructured  # noqa: E402

WATER, ROCK = Acoustic(1.0, 1.0), Elastic(1.0, 1.0, 0.6)
VARYING = Acoustic(lambda x, y: 2 + np.sin(3 * x + y), lambda x, y: 1 + 0.3 * x * y)


def elements(cells, physics=WATER):
    return finite_elements(unstructured(cells), skfem.ElementTriP2(), physics)


def grid(cells, physics=WATER):
    return staggered(*[np.linspace(0, 1, 2 * cells + 1)] * 2, physics)


def block(cells, physics=WATER):
    return Block.rectangle((-1, 0), (0, 1), (3 * cells, 3 * cells + 1), 4, physics)


def alone(subdomain, condition):
    coupler = gf.Coupler()
    coupler.add("all", subdomain)
    coupler.bound(condition)
    return coupler


@pytest.mark.parametrize(
    ("method", "physics", "most"),
    [
        (elements, WATER, 4e-3),
        pytest.param(elements, ROCK, 4e-3, marks=pytest.mark.slow),
        (grid, WATER, 1e-2),
    ],
)
def test_a_wave_crosses_into_a_block_at_second_order(method, physics, most):
    coarse, fine = (
        plane_wave_error(block(n, physics), method(n, physics), physics) for n in (6, 12)
    )
    assert fine < most
    assert np.log2(coarse / fine) > 1.8


@pytest.mark.parametrize("method", [elements, grid])
@pytest.mark.parametrize("upwind", [0, 1])
def test_the_energy_identity_holds_in_a_material_that_varies(method, upwind):
    system = joined(block(3), method(3, VARYING), upwind)
    u = noise(system)
    assert identity_residual(system, u) < 1e-13
    assert np.allclose(system.matrix() @ u, system.rhs(0, u), rtol=0, atol=1e-10)


def test_a_whole_mass_matrix_is_weighted_with_the_material():
    subdomain = elements(4, Acoustic(lambda x, y: 1 + x, 1.0))
    u = subdomain.sample(lambda x, y: {"vx": y})
    assert subdomain.inner(u, u) == pytest.approx(1.5 / 3, rel=1e-12)


@pytest.mark.parametrize(("method", "dtype"), [(elements, np.float64), (grid, np.float32)])
def test_leapfrog_gives_the_same_traces(method, dtype):
    system, gathers = joined(block(4), method(4)), []
    shot = gf.PointSource((-0.4, 0.42), gf.Ricker(0.3), field="p")
    for options in {"stepper": gf.RungeKutta(8)}, {"stepper": gf.Leapfrog(), "dtype": dtype}:
        run = system.solve(
            system.state(), 6, None, [(0.6, 0.3)], sources=[shot], interval=0.1, **options
        )
        gathers.append(run.gather("p"))
    assert np.linalg.norm(gathers[0] - gathers[1]) < 1e-4 * np.linalg.norm(gathers[0])


@pytest.mark.slow
@pytest.mark.parametrize("method", [elements, grid])
def test_a_point_source_is_heard_as_in_a_block(method):
    traces = []
    for subdomain in method(20), Block.rectangle((0, 1), (0, 1), (50, 50), 6, WATER):
        coupler = alone(subdomain, gf.Free())
        coupler.source(gf.PointSource((0.31, 0.42), gf.Ricker(1.2), field="p"))
        system = coupler.build()
        run = system.solve(system.state(), 1.6, 0.005, {"r": (0.77, 0.68)})
        traces.append(run.traces["r"]["p"])
    assert np.linalg.norm(traces[0] - traces[1]) < 0.02 * np.linalg.norm(traces[1])


def wave(x, y):
    """With 13 nodes a period each way, on the unit square."""
    return {"p": np.cos(2 * np.pi * (x + y) + 0.3)}


def read_error(subdomain, points):
    values = subdomain.evaluation(points) @ subdomain.sample(wave)
    return np.abs(values[::3] - wave(*points)["p"]).max()


def without_basis(subdomain):
    own = subdomain._point_rules[0]
    subdomain._point_rules = [attrs.evolve(own, basis=None)] * 3
    return subdomain


@pytest.mark.parametrize(
    "make",
    [
        lambda: gf.MatrixSubdomain(**bilinear(cells=13)),
        lambda: grid(7),
        lambda: elements(7),
        lambda: without_basis(spectral([(0, 1)] * 2, (13, 13), WATER)),
    ],
)
def test_a_wave_is_read_to_a_percent_up_to_the_corners(make):
    subdomain, inside = make(), np.random.default_rng(0).random((2, 20))
    nodes = subdomain.output_cells().points
    assert read_error(subdomain, np.hstack([inside, nodes[:, ::17], [[0, 1], [1, 1]]])) < 1e-2


def test_a_source_between_central_differences_emits_little_sawtooth():
    subdomain = gf.MatrixSubdomain(**bilinear(cells=30))
    sawtooth = subdomain.sample(lambda x, y: {"p": np.cos(30 * np.pi * x)})
    points = np.random.default_rng(0).uniform(0.3, 0.7, (2, 10))
    assert np.abs(subdomain.evaluation(points) @ sawtooth).max() < 0.06


def test_few_or_flat_cells_are_still_read_exactly_on_lines():
    given = bilinear(cells=2)
    subdomain, points = gf.MatrixSubdomain(**given), np.random.default_rng(0).random((2, 5))
    values = subdomain.evaluation(points) @ subdomain.sample(lambda x, y: {"p": 1 + x * y})
    assert np.allclose(values[::3], 1 + points.prod(axis=0), rtol=0, atol=1e-10)


def test_a_basis_gives_sources_and_receivers_the_methods_own_accuracy():
    patch, points = spectral([(0, 1)] * 2, (16, 15), WATER), np.random.default_rng(0).random((2, 9))
    assert read_error(patch, points) < 1e-8
    load, u = patch.delta(points[:, 0])[0].toarray(), patch.sample(wave)
    assert patch.inner(u, load[:, 0]) == pytest.approx(wave(*points[:, 0])["p"], abs=1e-8)
    assert read_error(pickle.loads(pickle.dumps(patch)), points) < 1e-8


def hats(points):
    x, y = np.maximum(1 - np.abs(4 * points[..., None] - np.arange(5)), 0)
    return sparse.csr_array((x[:, :, None] * y[:, None]).reshape(len(x), -1))


def test_a_basis_may_be_sparse_and_for_one_field_only():
    subdomain = gf.MatrixSubdomain(**bilinear(), basis={"vx": hats})
    u = subdomain.sample(lambda x, y: dict.fromkeys(WATER.fields, x**2))
    assert subdomain.evaluation(np.array([[0.125], [0.3]])) @ u == pytest.approx(
        [1 / 64, 1 / 32, 1 / 64]
    )


def test_points_and_drawings_keep_out_of_a_notch():
    mesh = skfem.MeshTri.init_lshaped().refined(2).with_boundaries({"all": lambda x: x[0] < 9})
    subdomain = finite_elements(mesh, skfem.ElementTriP2(), WATER)
    x, y = points = np.random.default_rng(0).uniform(-1.3, 1.3, (2, 2000))
    inside = (np.abs(points) < 1).all(axis=0) & ((x < 0) | (y < 0))
    assert np.array_equal(subdomain.contains(points), inside)
    assert subdomain.contains(mesh.p).all()
    u = subdomain.sample(lambda x, y: {"p": x * y, "vy": x})
    values = (subdomain.evaluation(points[:, inside]) @ u).reshape(-1, 3).T
    assert np.allclose(values, np.array([x * y, 0 * x, x])[:, inside], atol=1e-9)
    cells = subdomain.output_cells()
    a, b, c = (cells.points[0] + 1j * cells.points[1])[cells.connectivity.T]
    assert ((b - a).conj() * (c - a)).imag.sum() / 2 == pytest.approx(3)
    assert np.allclose(subdomain.output_values(u)[0], cells.points.prod(axis=0), atol=1e-9)


@pytest.mark.parametrize("method", [elements, grid])
def test_it_survives_pickle(method):
    subdomain = method(3)
    u, copy = np.arange(subdomain.size) % 7.0, pickle.loads(pickle.dumps(subdomain))
    assert np.array_equal(copy.volume(u), subdomain.volume(u))


class Spinning:
    """Water with drag, which is turned as by the Coriolis force."""

    fields, coupling = WATER.fields, WATER.coupling
    material, ports = staticmethod(WATER.material), staticmethod(WATER.ports)

    def loss(self, x, y):
        return gf.Loss(np.array([[[0.0, 0, 0], [0, 0.5, -2], [0, 2, 0.5]]]), np.ones((1, 1)))


def test_a_loss_is_part_of_the_volume_term():
    subdomain = elements(3, Spinning())
    u = subdomain.sample(lambda x, y: {"vx": 1.0})
    wanted = subdomain.sample(lambda x, y: {"vx": -0.5, "vy": -2.0})
    assert np.allclose(subdomain.volume(u), wanted, atol=1e-11)
    assert np.allclose(subdomain.local_matrix() @ u, wanted)
    assert subdomain.dissipation(u) == pytest.approx(0.5)
    assert np.array_equal(subdomain.odd(), subdomain.sample(lambda x, y: {"vx": 1, "vy": 1}) > 0)
    with pytest.raises(gf.GlueframeError, match="couples vx and vy"):
        grid(3, Spinning())


def bilinear(physics=WATER, cells=4):
    """The arguments for second-order differences on the unit square."""
    t, h = np.linspace(0, 1, cells + 1), np.convolve(np.full(cells, 1 / cells), [0.5, 0.5])
    q, eye = h[:, None] * np.gradient(np.eye(cells + 1), t, axis=0), np.eye(cells + 1)
    faces = {}
    for k in 0, 1:
        faces[f"x{k}"] = (
            gf.curve_face(physics, [(k, 0), (k, 1)], t, h, (k - 0.5, 0)),
            np.kron(eye[[-k]], eye),
        )
        faces[f"y{k}"] = (
            gf.curve_face(physics, [(0, k), (1, k)], t, h, (0, k - 0.5)),
            np.kron(eye, eye[[-k]]),
        )
    return {
        "physics": physics,
        "nodes": np.meshgrid(t, t, indexing="ij"),
        "mass": np.kron(h, h),
        "faces": faces,
        "derivatives": (np.kron(q, np.diag(h)), np.kron(np.diag(h), q)),
    }


def test_the_whole_volume_operator_will_do():
    given = bilinear(VARYING)
    qx, qy = map(sparse.csr_array, given["derivatives"])
    volume = -sparse.block_array([[None, qx, qy], [qx, None, None], [qy, None, None]])
    subdomains = [
        gf.MatrixSubdomain(**given | more) for more in ({}, {"derivatives": None, "volume": volume})
    ]
    first, second = (alone(each, gf.Rigid()).build().matrix().toarray() for each in subdomains)
    assert np.allclose(first, second, atol=1e-12)
    with pytest.raises(gf.CompatibilityError, match="summation by parts"):
        gf.check_subdomain(gf.MatrixSubdomain(**given | {"derivatives": None, "volume": -volume}))


def test_leapfrog_does_not_drop_a_dissipation_in_silence():
    given = bilinear()
    qx, qy = map(sparse.csr_array, given["derivatives"])
    damping = sparse.diags_array(given["mass"])
    volume = -sparse.block_array([[damping, qx, qy], [qx, None, None], [qy, None, None]])
    subdomain = gf.MatrixSubdomain(**given | {"derivatives": None, "volume": volume})
    with pytest.raises(gf.GlueframeError, match="damps or mixes"):
        alone(subdomain, gf.Rigid()).build().stable_dt(gf.Leapfrog())


def whole(mass, coupling):
    return np.diag(mass) + coupling * mass.min() * (
        np.eye(len(mass), k=1) + np.eye(len(mass), k=-1)
    )


SLIPS = {
    "must be a function from points": lambda g: {"basis": np.eye(25)},
    r"basis of p gives must be shaped \(points, nodes\)": lambda g: {"basis": lambda p: hats(p).T},
    "in the order of `nodes`": lambda g: {"basis": lambda p: hats(p[::-1])},
    "reads the constant 1 as 2": lambda g: {"basis": lambda p: 2 * hats(p)},
    "basis of p must be a function of points": lambda g: {"basis": lambda x, y: x},
    "either derivatives": lambda g: {"derivatives": None},
    "give mass @ D": lambda g: {"derivatives": [q / g["mass"][:, None] for q in g["derivatives"]]},
    "x comes before y": lambda g: {"derivatives": g["derivatives"][::-1]},
    r"near \(0, .*cover the whole outline": lambda g: {"faces": dict(list(g["faces"].items())[1:])},
    "a pair for each name": lambda g: {"faces": {k: v[0] for k, v in g["faces"].items()}},
    "lacks a matrix for vx": lambda g: {
        "faces": {k: (f, {"p": t}) for k, (f, t) in g["faces"].items()}
    },
    r"shaped \(2, nodes\)": lambda g: {"nodes": np.ones((25, 2))},
    "nodes lacks the fields vx, vy": lambda g: {"nodes": {"p": g["nodes"]}},
    "at node 0, .* must be positive": lambda g: {"mass": g["mass"] - g["mass"][0]},
    "must be symmetric": lambda g: {"mass": np.triu(whole(g["mass"], 0.01))},
    "give mass as a function": lambda g: {"physics": VARYING, "mass": whole(g["mass"], 0.01)},
    "positive definite": lambda g: {
        "mass": whole(g["mass"], 3) - 3 * g["mass"][0] * (np.eye(25, k=2) + np.eye(25, k=-2))
    },
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_explained(message):
    given = bilinear()
    with pytest.raises(gf.GlueframeError, match=message):
        gf.MatrixSubdomain(**given | SLIPS[message](given))


@pytest.mark.parametrize("method", [elements, grid])
@pytest.mark.parametrize(
    "beyond", [lambda x, y: x <= 1e-12, lambda x, y: (x > 0.9999) | (y < 1e-9)]
)
def test_a_material_that_jumps_on_a_face_is_taken_from_inside(method, beyond):
    layered = Acoustic(lambda x, y: 1 + 2 * beyond(x, y), lambda x, y: 1 + beyond(x, y))
    found, wanted = (alone(method(4, each), gf.Absorbing()).build() for each in (layered, WATER))
    assert abs(found.matrix() - wanted.matrix()).max() < 1e-10


def test_a_smooth_material_is_taken_at_the_nodes():
    face = grid(4, VARYING).faces["west"]
    assert (face.ports.impedance == VARYING.ports(*face.nodes, face.normals).impedance).all()


def test_a_few_finite_volumes_are_not_taken_for_a_wrong_derivative():
    t, h, one = np.arange(0.125, 1, 0.25), np.full(4, 0.25), np.eye(4)
    q = (np.eye(4, k=1) - np.eye(4, k=-1) + np.diag([-1, 0, 0, 1])) / 2
    faces = {}
    for k, sign in (0, -1), (1, 1):
        across = gf.curve_face(WATER, [(k, 0), (k, 1)], t, h, (sign, 0))
        along = gf.curve_face(WATER, [(0, k), (1, k)], t, h, (0, sign))
        faces[f"x{k}"] = across, np.kron(one[[-k]], one)
        faces[f"y{k}"] = along, np.kron(one, one[[-k]])
    given = WATER, np.meshgrid(t, t, indexing="ij"), np.kron(h, h), faces
    qx, qy = np.kron(q, one / 4), np.kron(one / 4, q)
    system = alone(gf.MatrixSubdomain(*given, derivatives=(qx, qy)), gf.Rigid()).build()
    assert np.abs(system.matrix() @ system.state(lambda x, y: {"p": 1})).max() < 1e-13
    with pytest.raises(gf.GlueframeError, match=r"takes x to 0\.375"):
        gf.MatrixSubdomain(*given, derivatives=(qx / 2, qy / 2))


def test_flat_curved_cells_are_not_taken_for_a_wrong_face():
    def sheared(a, b):
        return a / 4 + 0.07 * np.sin(np.pi * b + 0.4), b

    assert broken.differences().specimen(sheared, (12, 8), 2, WATER).size == 3 * 13 * 9
