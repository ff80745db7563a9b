"""Laws on interfaces and walls: their energy, their limits, their waves and their steps."""

import pickle
from functools import partial

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Antiplane, Elastic
from glueframe_sbp import Block
from multirate_cases import hybrid
from pairs import Bare, half, identity_residual, noise
from slipping import CHALK, OIL, ROCK, WATER, Case, liner, slip

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
AIR, STONE = Acoustic(1.0, 1.0), Elastic(1.0, 2.0, 1.0)
LEAPFROG = gf.Leapfrog()
slow = partial(pytest.param, marks=pytest.mark.slow)


@attrs.frozen
class Parallel:
    listed: list

    def branches(self, shear):
        return [gf.Branch(*each) for each in self.listed]


def coupled(law, wall=None, parts=None, upwind=1.0, **options):
    left, right = parts or (square(-1), square(0))
    coupler = gf.Coupler(upwind, **options)
    coupler.add("left", left)
    coupler.add("right", right)
    if isinstance(law, gf.Free):
        coupler.bound(law, "left.east", "right.west")
    else:
        coupler.connect("left.east", "right.west", law=law)
    coupler.bound(wall or gf.Free())
    return coupler.build()


def square(x, physics=AIR, cells=12, size=1.0):
    x, y = size * np.array([[x, x + 1], [0, 1]])
    return Block.rectangle(x, y, (cells, cells), 4, physics)


def curved(left=AIR, right=AIR):
    return half("sbp", "left", left), half("dg", "right", right)


def graded(x, y):
    """From a weld, through every stiffness, to a free crack."""
    return np.where(y < -0.8, 0, np.where(y > 0.8, np.inf, 10 ** (8 * y)))


def pulse(x, y):
    return {"p": np.exp(-((x + 0.5) ** 2 + (y - 0.4) ** 2) / 0.008)}


def heard(system, until=1.2, **options):
    options = {"dt": 0.02, "receivers": [(-0.3, 0.6), (0.3, 0.6)]} | options
    return system.solve(system.state(pulse), until, **options).gather("p")


@pytest.mark.parametrize(
    ("law", "wall", "media", "upwind"),
    [
        (gf.Slip(graded), gf.Liner(graded, 0.01, 2), (AIR, Acoustic(2.0, 0.5)), 1),
        slow(gf.Slip(1e-3, graded), gf.Liner(0.5, graded, 30), (STONE, STONE), 0.5),
        slow(gf.Slip(graded, 1), gf.Liner(1, 1, graded), (AIR, STONE), 1),
        (
            Parallel([(0, 0, 1), (graded, 0, 2), (1, 1, 1)]),
            gf.Slip(0, 1e-3),
            (Antiplane(1, 1),) * 2,
            1,
        ),
    ],
)
def test_the_identity_and_the_certificate_include_the_laws(law, wall, media, upwind):
    system = coupled(law, wall, curved(*media), upwind)
    u, certificate = noise(system), system.certificate()
    assert identity_residual(system, u) < 1e-12
    assert certificate.passed and sum(c.identity == "passivity" for c in certificate.checks) == 7
    np.testing.assert_allclose(system.matrix() @ u, system.rhs(0, u), atol=1e-9 * abs(u).max())
    energy = system.solve(u, 100 * system.stable_dt(LEAPFROG), stepper=LEAPFROG, energy=True).energy
    assert (np.diff(energy) <= 1e-12 * energy[0]).all()


@pytest.mark.slow
def test_any_branches_are_passive_and_leave_most_of_the_step():
    random, parts = np.random.default_rng(0), (square(-1, cells=8), square(0, cells=8))
    limit = coupled(None, parts=parts).stable_dt()
    for _ in range(6):
        sizes = 10 ** random.uniform(-7, 7, (random.integers(1, 4), 3))
        law = Parallel((sizes * (random.random(sizes.shape) < 0.7)).tolist())
        system = coupled(law, law, parts)
        assert identity_residual(system, noise(system)) < 1e-12, law
        assert system.stable_dt() > 0.9 * limit, law


def test_without_upwinding_springs_and_masses_keep_the_energy():
    system = coupled(gf.Slip(graded), gf.Liner(0, 0.2, 1), curved(), upwind=0)
    assert system.dissipation(noise(system)) < 1e-20
    assert identity_residual(system, noise(system)) < 1e-12


@pytest.mark.parametrize("compliance", [1e-4, 3.0])
def test_a_spring_stores_half_its_compliance_times_the_effort_squared(compliance):
    system = coupled(gf.Slip(compliance), parts=(square(-1), square(0, cells=17)))
    assert system.energy(system.state(lambda x, y: {"p": 2 + 0 * x})) == pytest.approx(
        4 + compliance * 2, rel=1e-12
    )


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), LEAPFROG])
def test_the_limits_are_the_weld_and_the_free_crack(stepper):
    for plain, laws in [(None, [0, 1e-9]), (gf.Free(), [np.inf, 1e9])]:
        wanted = heard(coupled(plain), stepper=stepper)
        for compliance in laws:
            found = heard(coupled(gf.Slip(compliance)), stepper=stepper)
            np.testing.assert_allclose(found, wanted, atol=1e-7)


def test_a_resistance_is_an_impedance_and_no_branch_holds_fast():
    for laws, wall in [
        ((None, gf.Liner(2.5)), gf.Impedance(2.5)),
        ([Parallel([])] * 2, gf.Rigid()),
    ]:
        system, plain = coupled(*laws), coupled(None, wall)
        np.testing.assert_allclose(system.rhs(0, u := noise(plain)), plain.rhs(0, u), atol=1e-11)


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), slow(gf.RungeKutta(6)), LEAPFROG])
def test_a_stiff_law_leaves_the_step(stepper):
    limit = coupled(None).stable_dt(stepper)
    for size, share in [(1e-7, 0.98), (1e-4, 0.98), (1e-2, 0.93)]:
        assert (
            coupled(gf.Slip(size), gf.Liner(1, size, 1 / size)).stable_dt(stepper) > share * limit
        )


def viscous(s):
    return (1 / (0.4 + 50 / s) + 1 / 6,) * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "pairing"),
    [
        slow(slip(0.3, 0, WATER, OIL, 30), "SBP-DG"),
        (slip(0.02, 0, WATER, OIL, 30), "SBP-SBP"),
        (liner(0.5, 0.1, 10, 30), "SBP"),
        slow(slip(0.1, 0.02, ROCK, CHALK, 25), "SBP-DG"),
        slow(slip(0.01, 0.3, ROCK, CHALK, 20, 1), "DG-SBP"),
        (Case(Parallel([(0.4, 0, 50), (6, 0, 0)]), viscous, WATER, OIL, 20), "SBP-SBP"),
    ],
)
def test_plane_waves_have_the_exact_coefficients(case, pairing):
    (_, before), (worst, error) = (case.errors(pairing, 3, cells) for cells in (12, 24))
    assert worst < 1e-3 and np.log2(before / error) > 3.3


def test_the_exact_coefficients_are_the_known_ones_head_on():
    x = 2 * np.pi * 0.3 / 2
    found = np.abs(slip(0.3, 0, WATER, WATER).exact())
    np.testing.assert_allclose(found, np.array([x, 1]) / np.hypot(1, x))
    assert abs(liner(3, 1, (2 * np.pi) ** 2).exact()[0]) == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("compliance", [0.02, 1.0])
def test_an_sh_wave_meets_the_tangential_compliance(compliance):
    strips = [
        Block.rectangle(x, (0, 0.5), (120, 11), 6, Antiplane(1, 1)) for x in ((-4, 0), (0, 4))
    ]
    system = coupled(gf.Slip(7.0, compliance), gf.FreeSlip(), strips)
    velocity, stress = system.fields[:2]

    def start(x, y):
        return {velocity: (wave := np.exp(-((x + 2) ** 2) / 0.1)), stress: -wave}

    run = system.solve(system.state(start), 3.5, receivers=[(0.5, 0.25)], interval=0.01)
    omega = 2 * np.pi * np.fft.rfftfreq(4000, 0.01)
    spectrum = np.fft.rfft(np.exp(-((0.01 * np.arange(4000) - 2.5) ** 2) / 0.1))
    wanted = np.fft.irfft(spectrum / (1 + 0.5j * omega * compliance))[: len(run.times)]
    np.testing.assert_allclose(run.gather(velocity)[0], wanted, atol=1e-3)


LAWS = gf.Slip(lambda x, y: 0.02 + y / 50), gf.Liner(0.5, 0.05, 3)


@pytest.mark.slow
def test_every_stepper_and_a_bare_subdomain_agree():
    system, options = coupled(*LAWS), {"dt": 0.004, "interval": 0.02}
    wanted = heard(system, **options)
    assert abs(wanted - heard(coupled(None), **options)).max() > 0.1 * abs(wanted).max()
    for stepper, dtype in [
        (gf.RungeKutta(6), np.float32),
        (LEAPFROG, float),
        (LEAPFROG, np.float32),
    ]:
        found = heard(system, stepper=stepper, dtype=dtype, **options)
        np.testing.assert_allclose(found, wanted, atol=2e-3 * abs(wanted).max())
    bare = coupled(*LAWS, parts=[Bare.of(square(x)) for x in (-1, 0)])
    u = noise(system)
    np.testing.assert_allclose(bare.rhs(0, u), system.rhs(0, u), atol=1e-9)


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), LEAPFROG])
def test_the_units_change_nothing(stepper):
    """Steel, on a scale of millimetres, in float32."""
    density, speed, size = 7800.0, 5900.0, 2e-3
    z, time = density * speed, size / speed
    parts = [square(x, Acoustic(density, speed), size=size) for x in (-1, 0)]
    system = coupled(
        gf.Slip(0.02 * time / z), gf.Liner(0.5 * z, 0.05 * z * time, 3 * z / time), parts
    )
    start = system.state(lambda x, y: pulse(x / size, y / size))
    points = size * np.array([(-0.3, 0.6), (0.3, 0.6)])
    run = system.solve(start, 1.2 * time, 0.02 * time, points, stepper=stepper, dtype=np.float32)
    wanted = heard(coupled(gf.Slip(0.02), LAWS[1]), stepper=stepper)
    np.testing.assert_allclose(run.gather("p"), wanted, atol=1e-5)


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), LEAPFROG])
def test_a_checkpoint_holds_the_states_and_knows_the_law(stepper, tmp_path):
    system, options = coupled(*LAWS), {"stepper": stepper, "checkpoint": tmp_path / "run.npz"}
    heard(system, 0.6, **options)
    with pytest.raises(gf.GlueframeError, match="differs"):
        heard(coupled(gf.Slip(0.021), LAWS[1]), **options)
    resumed = heard(pickle.loads(pickle.dumps(system)), **options)
    np.testing.assert_allclose(resumed, heard(system, stepper=stepper), atol=1e-12)


def test_opposite_lips_of_a_crack_are_joined_as_two_meshes_would_be():
    def rate(*parts):
        coupler = gf.Coupler()
        for name, mesh in zip("ab", parts, strict=False):
            coupler.add(name, Triangles(mesh, 2, STONE))
        coupler.connect("a.crack", f"{name}.crack", law=gf.Slip(0.01, 5.0))
        coupler.bound(gf.Free())
        system = coupler.build()
        u = system.state(lambda x, y: {"vx": np.sin(3 * x + y), "vy": x * y, "sxy": x**2 + y})
        return system.energy(u), system.energy(system.rhs(0, u))

    points = [(x, y) for x in (-1, 0, 1) for y in (0, 1)]
    triangles, regions = [(0, 2, 3), (0, 3, 1), (2, 4, 5), (2, 5, 3)], {"a": [0, 1], "b": [2, 3]}
    mesh = Mesh(points, triangles, {"crack": [(2, 3)]}, regions)
    assert rate(mesh.cut("crack")) == pytest.approx(rate(*map(mesh.region, "ab")), rel=1e-10)


@pytest.mark.filterwarnings("error")
def test_a_receiver_on_a_fracture_needs_a_side_for_what_jumps():
    system = coupled(gf.Slip(0.5))
    heard(system, 0.02, receivers=[(0, 0.5)], fields="p")
    with pytest.warns(gf.GlueframeWarning, match="differ in vx"):
        heard(system, 0.02, receivers=[(0, 0.5)], fields=["p", "vx"])


@pytest.mark.slow
def test_a_liner_in_three_dimensions_echoes_a_plane_wave_as_in_two():
    def echo(block, face, point):
        coupler = gf.Coupler()
        coupler.add("duct", block)
        coupler.bound(LAWS[1], face)
        coupler.bound(gf.Rigid())
        system = coupler.build()
        start = system.state(lambda x, *_: {"p": np.exp(-((x - 0.5) ** 2) / 0.02)})
        return system.solve(start, 1.0, 0.01, [point], stepper=LEAPFROG).gather("p")

    box = Block.box((0, 1), (0, 1), (0, 1), (12, 12, 12), 4, Acoustic(1, 1, dimension=3))
    wanted = echo(square(0), "duct.east", (0.75, 0.5))
    np.testing.assert_allclose(echo(box, "duct.east", (0.75, 0.5, 0.5)), wanted, atol=1e-9)


def test_multirate_works_beside_a_law():
    coupler = hybrid([(1.0, 0.0), (-1.0, 0.3)], wall=gf.Liner(0.2, 0.01, 1))
    plain, slowed = coupler.build(), coupler.build(multirate=True)
    assert slowed.stable_dt(LEAPFROG) > 2 * plain.stable_dt(LEAPFROG)
    u = noise(slowed)
    assert identity_residual(slowed, u) < 1e-11
    energy = slowed.solve(u, 60 * slowed.stable_dt(LEAPFROG), stepper=LEAPFROG, energy=True).energy
    assert (np.diff(energy) <= 1e-12 * energy[0]).all()


def test_pictures_and_the_summary_pass_over_the_states(tmp_path):
    from glueframe import plot

    system = coupled(gf.Slip(5.0), gf.Liner(3, 0.01, 1))
    assert system.fields == ("p", "vx", "vy")
    assert "Slip between left.east and right.west\n" in system.summary()
    assert "Liner on left.west, slowed" in system.summary()
    heard(system, 0.04, callbacks=gf.Snapshots(tmp_path, 1.0))
    assert len([*tmp_path.glob("*.vtu")]) == 4
    plot.field(system, noise(system), "p")
    plot.mesh(system)
    with pytest.raises(gf.GeometryError, match="outside the domain, by"):
        system.evaluate(system.state(), [(1.1, 0.5)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gf.Slip(-1), "normal of Slip is -1"),
        (lambda: gf.Liner("soft"), "resistance of Liner must be"),
        (
            lambda: coupled(gf.Slip(lambda x, y: y - 0.6)),
            r"Slip between .* at \(0, 0\).* give energy",
        ),
        (lambda: coupled(None, Parallel([(1, -1, 0)])), "mass of Parallel on left.west is -1"),
        (lambda: coupled(Parallel([(np.nan, 0, 0)])), "resistance of Parallel .* is nan"),
        (lambda: coupled(gf.Rigid()), "law must be a gf.Law"),
        (lambda: coupled(LAWS[0]).with_materials({AIR: Acoustic(2, 1)}), "with Slip between"),
        (
            lambda: coupled(LAWS[0]).wavelet_operator(
                1,
                sources=[gf.PointSource((0.5, 0.5), gf.Ricker(1), "p")],
                receivers=[(0, 0)],
                fields="p",
            ),
            "adjoint run is not available with Slip",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(gf.GlueframeError, match=message):
        call()
