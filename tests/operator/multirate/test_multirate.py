"""A few small triangles no longer set the step, and nothing else is lost for it."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import sparse

import glueframe as gf
from glueframe._operator.probing import probed_mass
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from multirate_cases import AIR, hybrid, pinched

#: In the middle, on the interface and on a wall.
SPOTS = [(0, 0), (1, 0.5), (-1, -0.5)]
STEPPERS = [gf.RungeKutta(6), gf.Leapfrog()]
POINTS = [(-0.5, 0.5), (0.6, -0.6), (1.5, 0.2)]


def pulse(x, y):
    return {"p": np.exp(-8 * (x**2 + y**2))}


@pytest.fixture(scope="module")
def systems():
    coupler = hybrid(SPOTS)
    return coupler.build(), coupler.build(multirate=True), hybrid([]).build()


@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_the_step_is_that_of_the_other_cells_and_the_traces_stay(systems, stepper):
    plain, slowed, even = systems
    assert slowed.stable_dt(stepper) > max(
        0.85 * even.stable_dt(stepper), 8 * plain.stable_dt(stepper)
    )
    wanted, other, found, single = (
        system.solve(
            system.state(pulse), 1.5, None, POINTS, interval=0.05, stepper=stepper, dtype=dtype
        ).gather("p")
        for system, dtype in ((plain, float), (even, float), (slowed, float), (slowed, np.float32))
    )
    assert np.abs(found - wanted).max() < np.abs(other - wanted).max() < 0.02 * np.abs(wanted).max()
    assert np.abs(single - found).max() < 1e-4 * np.abs(wanted).max()


def test_the_error_stays_that_of_the_mesh_even_within_the_small_cells():
    def mode(x, y):
        return np.sin(np.pi * x + np.pi) * np.sin(1.5 * np.pi * (y + 1))

    coupler, errors = gf.Coupler(), []
    coupler.add("mesh", Triangles(pinched(8), 4, AIR))
    coupler.bound(gf.Free())
    points = np.array([(0.125, 0.125), (0.6, -0.4)])
    for system in (coupler.build(), coupler.build(multirate=True)):
        run = system.solve(system.state(lambda x, y: {"p": mode(x, y)}), 1.0, None, points)
        exact = np.outer(mode(*points.T), np.cos(np.pi * np.hypot(1, 1.5) * run.times))
        errors.append(np.abs(run.gather("p") - exact).max(axis=1))
    assert (errors[1] < 1.2 * errors[0]).all()
    assert errors[1].max() < 2e-3


@pytest.mark.parametrize("stepper", [gf.RungeKutta(4), gf.Leapfrog()], ids=repr)
def test_a_source_within_the_small_cells(systems, stepper):
    shot = gf.PointSource((0.126, 0.123), gf.Ricker(0.5), "p")
    plain, slowed, even = (
        system.solve(
            system.state(), 4.5, None, POINTS, sources=[shot], interval=0.05, stepper=stepper
        ).gather("p")
        for system in systems
    )
    assert np.abs(slowed - plain).max() < 0.5 * np.abs(even - plain).max()


def test_the_energy_identity_holds_in_the_new_norm(systems):
    plain, slowed, _ = systems
    u, v = np.random.default_rng(0).standard_normal((2, slowed.size))
    rate = slowed.rhs(0, u)
    assert slowed.inner(v, rate) == pytest.approx(plain.inner(v, plain.rhs(0, u)), rel=1e-10)
    assert slowed.inner(u, rate) == pytest.approx(-slowed.dissipation(u), rel=1e-10)
    assert slowed.energy(u) > plain.energy(u)
    assert slowed.certificate().passed
    for other in (slowed.matrix() @ u, pickle.loads(pickle.dumps(slowed)).rhs(0, u)):
        np.testing.assert_allclose(other, rate, atol=1e-10 * np.abs(rate).max())


LOSSY = Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(5, band=(1, 3), reference=1))


@pytest.mark.parametrize(
    ("physics", "wall", "upwind"),
    [
        (AIR, gf.Rigid(), 0),
        pytest.param(LOSSY, gf.Sponge(0.3), 1, marks=pytest.mark.slow),
        pytest.param(Elastic(2e3, 3.0, 1.5), gf.Absorbing(), 1, marks=pytest.mark.slow),
    ],
)
def test_leapfrog_never_raises_the_energy_of_noise(physics, wall, upwind):
    system = hybrid(SPOTS, physics, 2, wall=wall, upwind=upwind).build(multirate=True)
    u, step = np.random.default_rng(0).standard_normal(system.size), system.stable_dt(gf.Leapfrog())
    assert step > 0.7 * hybrid([], physics, 2, upwind=upwind).build().stable_dt(gf.Leapfrog())
    energy = system.solve(u, 40 * step, stepper=gf.Leapfrog(), energy=True).energy
    assert np.diff(energy).max() < 1e-12 * energy[0]
    assert energy[-1] > 0 and (upwind or energy[-1] == pytest.approx(energy[0], rel=1e-10))


@attrs.frozen
class Turning:
    """Sound under a Coriolis force, whose local term is skew."""

    fields, coupling, material, ports = AIR.fields, AIR.coupling, AIR.material, AIR.ports

    def loss(self, x, y):
        return gf.Loss(np.array([[[0.0, 0, 0], [0, 0, -1], [0, 1, 0]]]), np.array([[5.0]]))


@pytest.mark.slow
def test_leapfrog_keeps_the_energy_under_a_skew_local_term():
    coupler = gf.Coupler(upwind=0)
    coupler.add("mesh", Triangles(pinched(8), 1, Turning()))
    coupler.bound(gf.Rigid())
    system, stepper = coupler.build(multirate=True), gf.Leapfrog()
    u = np.random.default_rng(0).standard_normal(system.size)
    assert system.stable_dt(stepper) > 5 * coupler.build().stable_dt(stepper)
    energy = system.solve(u, 0.5, stepper=stepper, energy=True).energy
    np.testing.assert_allclose(energy, energy[0], rtol=1e-10)


@pytest.mark.parametrize("stepper", [gf.RungeKutta(4), gf.Leapfrog()], ids=repr)
def test_a_checkpoint_resumes_bit_for_bit(systems, stepper, tmp_path):
    plain, slowed, _ = systems
    u, path = slowed.state(pulse), tmp_path / "run.npz"

    def stop(t, _):
        if t > 0.15:
            raise KeyboardInterrupt

    options = {"receivers": POINTS, "stepper": stepper}
    with pytest.raises(KeyboardInterrupt):
        slowed.solve(u, 0.3, callbacks=[stop], checkpoint=gf.Checkpoint(path, every=0.1), **options)
    with pytest.raises(gf.GlueframeError):
        plain.solve(u, 0.3, checkpoint=path, **options)
    resumed = hybrid(SPOTS).build(multirate=True).solve(u, 0.3, checkpoint=path, **options)
    np.testing.assert_array_equal(resumed.gather("p"), slowed.solve(u, 0.3, **options).gather("p"))


def test_the_summary_names_the_cell_and_the_gain():
    coupler = gf.Coupler()
    coupler.add("mesh", Triangles(mesh := pinched(8), 2, AIR))
    coupler.bound(gf.Free())
    plain, slowed = coupler.build(), coupler.build(multirate=True)
    words = plain.summary().split()
    corners = mesh.points[mesh.triangles[int(words[words.index("number") + 1])]]
    assert np.ptp(corners, axis=0).max() == pytest.approx(0.25 / 15)
    promised = float(words[words.index("about", words.index("number")) + 1])
    assert promised == pytest.approx(slowed.stable_dt() / plain.stable_dt(), rel=0.3)
    assert "multirate slows" in slowed.summary()


def test_a_summary_does_not_offer_what_three_dimensions_refuse():
    coupler, air = gf.Coupler(), Acoustic(1.0, 1.0, dimension=3)
    coupler.add("box", Block.box((0, 1), (0, 1), (0, 1), (4, 4, 4), 2, air))
    coupler.bound(gf.Free())
    assert "multirate" not in coupler.build().summary()


def test_an_even_mesh_is_left_as_it_is(systems):
    even, same = systems[2], hybrid([]).build(multirate=True)
    u = even.state(pulse)
    np.testing.assert_array_equal(same.rhs(0, u), even.rhs(0, u))
    assert "would gain nothing" in even.summary()
    with pytest.raises(gf.GlueframeError, match="True or False"):
        hybrid([]).build(multirate=4)


@attrs.frozen
class Bare:
    """A subdomain with the required members and its assembled matrices, and no more."""

    whole: object

    def __getattr__(self, name):
        required = "size fields faces volume trace lift inner sample"
        if name not in f"{required} volume_matrix trace_matrix lift_matrix".split():
            raise AttributeError(name)
        return getattr(self.whole, name)


def test_a_strangers_graded_grid():
    def mapping(a, b):
        # All but singular at one corner.
        return np.array([a + 1, b + 1]) * ((a + 1) ** 2 + (b + 1) ** 2 + 1e-4) ** 0.25

    coupler = gf.Coupler()
    coupler.add("block", Bare(Block(mapping, (10, 10), 2, AIR)))
    coupler.bound(gf.Free())
    plain, slowed = coupler.build(), coupler.build(multirate=True)
    assert slowed.stable_dt() > 2 * plain.stable_dt()
    assert slowed.spectrum()[0].real < 1e-10


@pytest.mark.parametrize("physics", [Elastic(2.0, 3.0, 1.5), Acoustic(lambda x, y: 2 + x, 1.0)])
def test_mass_matrices_are_those_of_the_inner_products(physics):
    for each in (
        Triangles(pinched(1, ()), 1, physics),
        Block.rectangle((0, 1), (0, 1), (4, 4), 2, physics),
    ):
        told, probed = each.mass_matrix(), probed_mass("each", Bare(each))
        assert sparse.linalg.norm(told - probed) < 1e-13 * sparse.linalg.norm(told)


@pytest.mark.parametrize("member", ["mass_matrix", "volume_matrix"])
def test_a_wrong_matrix_is_refused(member):
    triangles, coupler = Triangles(pinched(8), 1, AIR), gf.Coupler()
    members = {"mass_matrix": staticmethod(triangles.mass_matrix)}
    members[member] = staticmethod(lambda *upwind: 1.01 * getattr(triangles, member)(*upwind))
    coupler.add("mesh", type("Wrong", (Bare,), members)(triangles))
    coupler.bound(gf.Free())
    with pytest.raises(gf.CompatibilityError, match=f"of mesh disagree.*{member}"):
        coupler.build(multirate=True)


def test_a_mass_matrix_that_is_too_dear_is_refused_by_name():
    with pytest.raises(gf.GlueframeError, match=r"mass matrix of large.*mass_matrix\(\)"):
        probed_mass("large", Bare(Block.rectangle((0, 1), (0, 1), (300, 300), 2, AIR)))
