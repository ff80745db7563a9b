"""Open layers among other methods, on odd geometry, and in three dimensions."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_sbp import Block, Fitted, Lobatto
from multirate_cases import hybrid
from pairs import Bare, grid_mesh

LEAPFROG, WATER = gf.Leapfrog(), Acoustic(1.0, 1.0)
pytestmark = pytest.mark.filterwarnings("ignore:the Open layer")


def assert_passive(system, steps=60):
    certificate = system.certificate()
    assert certificate.passed and not certificate.notes
    noise, dt = np.random.default_rng(0).standard_normal(system.size), system.stable_dt(LEAPFROG)
    energy = system.solve(noise, steps * dt, stepper=LEAPFROG, energy=True).energy
    assert (np.diff(energy) < 1e-14 * energy[0]).all()
    assert energy[-1] < energy[0]


def random_physics(rng):
    """In SI units, and rough."""
    wavenumbers = rng.uniform(0, 0.02, 2)

    def rough(mean):
        return lambda x, y: mean * (1 + 0.3 * np.sin(wavenumbers[0] * x + wavenumbers[1] * y))

    root = np.eye(3) + 0.4 * rng.standard_normal((3, 3))
    return (
        Acoustic(rough(1000), rough(1500)),
        Elastic(rough(1700), 2500, rough(rng.uniform(100, 1200))),
        Anisotropic(rough(2500), 1e10 * root @ root.T),
        Acoustic(1000, rough(1500), attenuation=gf.ConstantQ(20, band=(2, 20))),
    )[rng.integers(4)]


@pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.slow] * (k > 1)) for k in range(8)]
)
def test_a_random_layer_only_takes_energy(seed):
    rng, coupler = np.random.default_rng(seed), gf.Coupler(upwind=(1.0, 0.5, 0.0)[seed % 3])
    turn, (bend, skew, grading) = np.exp(6j * rng.random()), rng.uniform(-0.15, 0.15, 3)
    for name, side in ("left", -1), ("right", 1):

        def mapping(a, b, side=side):
            x, y = (a + side) / 2, b + grading * (1 - b**2)
            z = 4e5 + 500 * turn * (x + skew * y + bend * np.sin(2 * y) + 1j * (y + bend * x**2))
            return z.real, z.imag

        physics, method = random_physics(rng), rng.integers(4)
        if method:
            order = (4, Fitted(4), (Fitted(6), Lobatto()))[method - 1]
            coupler.add(name, Block(mapping, rng.integers(17, 22, 2), order, physics))
        else:
            mesh = grid_mesh(mapping, (3, 5))
            for face, edge in {"west": -1, "east": 1}.items():
                mesh = mesh.snap(face, lambda t, edge=edge, to=mapping: to(edge + 0 * t, t))
            coupler.add(name, Triangles(mesh, rng.integers(2, 5), physics))
    coupler.connect("left.east", "right.west")
    for face in "left.west", "left.south", "right.north":
        coupler.bound(
            (gf.Free(), gf.Rigid(), gf.Open(rng.uniform(150, 700)))[rng.integers(3)], face
        )
    coupler.bound(gf.Open(rng.uniform(150, 450), frequency=rng.uniform(1, 20)))
    assert_passive(coupler.build())


@pytest.mark.slow
def test_it_works_with_multirate():
    system = hybrid([(0.0, 0.0)], wall=gf.Open(0.8)).build(multirate=True)
    assert_passive(system)


def channel(half, condition, lower):
    """A block over `lower`, between rigid walls. The ends are closed by the condition."""
    coupler, length = gf.Coupler(), Fitted(6).nodes(2 * half)[-1] / 2
    coupler.add("a", Block.rectangle((-length, length), (0, 14), (2 * half, 17), Fitted(6), WATER))
    if lower == "triangles":
        ends = -5 * (half // 5), 5 * (half // 5)
        mesh = grid_mesh(lambda a, b: (length * a, 5 * b - 5), (np.ptp(ends) // 5, 2))
        coupler.add("b", Triangles(mesh, 4, WATER))
    else:
        cells = int(2.7 * half), 17
        coupler.add("b", Block.rectangle((-length, length), (-10, 0), cells, Fitted(4), WATER))
    coupler.connect_touching()
    coupler.bound(gf.Rigid(), "a.north", "b.south")
    coupler.bound(condition)
    system = coupler.build()
    shot = {"sources": [gf.PointSource((1, 3), gf.Ricker(0.04), "p")], "interval": 1.0}
    shot |= {"receivers": [(4.0, 6.0), (-6.0, -4.0)], "stepper": LEAPFROG}
    return system.solve(system.state(), 110.0, **shot).gather("p")


@pytest.mark.parametrize(("lower", "most"), [("triangles", 3e-3), ("finer block", 5e-4)])
def test_an_interface_may_run_through_it(lower, most):
    found, clean = channel(35, gf.Open(24), lower), channel(60, gf.Absorbing(), lower)
    assert abs(found - clean).max() < most * abs(clean).max()


def test_a_layer_ends_where_its_wall_does():
    coupler = gf.Coupler()
    coupler.add("long", Block.rectangle((0, 60), (0, 12), (60, 12), 4, WATER))
    coupler.add("short", Block.rectangle((0, 30), (12, 60), (30, 48), 4, WATER))
    coupler.add("tip", Block.rectangle((0, 30), (60, 72), (30, 12), 4, WATER))
    coupler.connect_touching()
    coupler.bound(gf.Open(10), "long.east", "tip.east")
    coupler.bound(gf.Rigid())
    system = coupler.build()

    def stretch(x0, y0):
        """The energy of a small bump, over its energy where nothing is stretched."""
        bumps = ((x0, y0), (10, 30))
        states = (
            system.state(lambda x, y, c=c: {"p": 1.0 * (np.hypot(x - c[0], y - c[1]) < 0.1)})
            for c in bumps
        )
        return np.divide(*map(system.energy, states))

    assert stretch(25, 66) > 2 and stretch(55, 6) > 2
    assert stretch(25, 6) == pytest.approx(1) == stretch(25, 30)


def test_a_stranger_joins_by_the_capability_or_is_refused():
    def stranger(block, able):
        members = attrs.asdict(Bare.of(block), recurse=False)
        if able:
            members |= {name: getattr(block, name) for name in ("crossing", "profiles")}
            members |= {"opened": lambda opening: stranger(block.opened(opening), True)}
            members |= {"differences": block.differences}
        return SimpleNamespace(**members)

    def built(subdomain):
        coupler = gf.Coupler()
        coupler.add("a", subdomain)
        coupler.bound(gf.Open(6))
        return coupler.build()

    block = Block.rectangle((0, 14), (0, 14), (14, 14), 2, WATER)
    u = np.random.default_rng(0).standard_normal(block.size)
    ours, theirs = (built(each).rhs(0.0, u) for each in (block, stranger(block, True)))
    np.testing.assert_allclose(theirs, ours, atol=1e-12)
    with pytest.raises(gf.GlueframeError, match=r"into a, but SimpleNamespace is not gf\.Openable"):
        built(stranger(block, False))


@pytest.mark.slow
def test_a_cube_is_as_good_as_a_larger_one():
    """Eight cells of this operator echo 9e-3 in a square, and a cube must do no worse."""

    def heard(half, condition):
        coupler, span = gf.Coupler(), np.array([-0.5, 0.5]) * Fitted(4).nodes(2 * half)[-1]
        water = Acoustic(1.0, 1.0, dimension=3)
        coupler.add("a", Block.box(span, span, span, (2 * half,) * 3, Fitted(4), water))
        coupler.bound(condition)
        system, source = coupler.build(), gf.PointSource((-1, -1, 0), gf.Ricker(0.07), "p")
        shot = {"sources": [source], "receivers": [(2, 2, 1)], "interval": 0.5}
        run = system.solve(system.state(), 58.0, **shot, stepper=LEAPFROG, dtype=np.float32)
        return system, run.gather("p")

    (system, found), (_, clean) = heard(16, gf.Open(8)), heard(27, gf.Absorbing())
    assert abs(found - clean).max() < 9e-3 * abs(clean).max()
    assert_passive(system, 10)
