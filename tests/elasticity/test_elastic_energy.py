"""The energy identity, and slip, where solids meet solids and fluids."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_sbp import Block
from pairs import PAIRINGS, closed, grid_mesh, half, identity_residual, noise, pair


def varying(mean):
    return lambda x, y: mean * (1 + 0.2 * np.sin(2 * x + y + mean))


AIR, WATER = Acoustic(1.2, 340.0), Acoustic(1000.0, 1500.0)
ROCK = Elastic(2600.0, 5800.0, 3200.0)
MUD = Elastic(varying(1800.0), varying(1700.0), varying(170.0))
TILT = varying(4e9)
SHALE = Anisotropic(2400.0, [[varying(4e10), 1e10, TILT], [1e10, 3e10, -2e9], [TILT, -2e9, 8e9]])
CONTACTS = {
    "water-rock": (WATER, ROCK),
    "rock-air": (ROCK, AIR),
    "mud-rock": (MUD, ROCK),
    "shale-water": (SHALE, WATER),
}


def assert_identity(system, conserves=False):
    u = noise(system)
    assert identity_residual(system, u) < 1e-13
    assert system.dissipation(u) == 0 if conserves else system.dissipation(u) > 0


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize("contact", CONTACTS)
def test_identity_on_a_curved_nonconforming_interface(contact, left, right):
    halves = half(left, "left", CONTACTS[contact][0]), half(right, "right", CONTACTS[contact][1])
    for upwind in (0.0, 1.0):
        coupler = pair(*halves, upwind)
        coupler.bound(gf.Rigid(), "left.north", "right.south")
        if upwind:
            coupler.bound(gf.Absorbing(), "left.west", "right.east")
        assert_identity(closed(coupler), conserves=not upwind)


@pytest.mark.parametrize("rest", [gf.Free(), gf.Rigid(), gf.Absorbing()])
@pytest.mark.parametrize("media", [(WATER, ROCK), (ROCK, WATER)])
def test_identity_where_faces_overlap_in_part(media, rest):
    coupler = gf.Coupler()
    coupler.add("left", Block.rectangle((-900, 0), (0, 1000), (9, 11), 4, media[0]))
    mesh = grid_mesh(lambda a, b: (400 * (a + 1), 870 + 500 * b), (2, 3))
    coupler.add("right", Triangles(mesh, 2, media[1]))
    coupler.connect("left.east", "right.west", rest=rest)
    assert_identity(closed(coupler))


def test_identity_where_a_solid_face_meets_a_fluid_and_a_solid():
    coupler = gf.Coupler()
    coupler.add("cliff", Block.rectangle((-1, 0), (0, 1), (9, 11), 4, ROCK))
    coupler.add("sea", Block.rectangle((0, 1), (0.37, 1), (9, 8), 4, WATER))
    coupler.add("bed", Block.rectangle((0, 1), (0, 0.37), (13, 8), 4, MUD))
    coupler.connect("cliff.east", ["sea.west", "bed.west"])
    coupler.connect("sea.south", "bed.north")
    coupler.connect("cliff.west", ["sea.east", "bed.east"], shift=(2, 0))
    assert_identity(closed(coupler))


def test_isotropic_and_anisotropic_regions_share_a_mesh():
    base = grid_mesh(lambda a, b: (a, b), (2, 2))
    mesh = Mesh(base.points, base.triangles, regions={"a": range(4), "b": range(4, 8)})
    written_out = Anisotropic(2.0, [[18, 14, 0], [14, 18, 0], [0, 0, 2]])
    mixed = Triangles(mesh, 2, {"a": Elastic(1.0, 2.0, 1.0), "b": written_out})
    plain = Triangles(mesh, 2, {"a": Elastic(1.0, 2.0, 1.0), "b": Elastic(2.0, 3.0, 1.0)})
    u = np.random.default_rng(0).standard_normal(mixed.size)
    np.testing.assert_allclose(mixed.volume(u), plain.volume(u), atol=1e-10)
    assert mixed.inner(u, u) == pytest.approx(plain.inner(u, u), rel=1e-13)


@pytest.mark.parametrize("upwind", [0.0, 1.0])
@pytest.mark.parametrize(("left", "right"), PAIRINGS)
def test_a_solid_slides_past_a_fluid_but_not_past_a_solid(left, right, upwind):
    def part(method, k, physics):
        def slanted(a, b):
            return a + 2 * k - 1 + 0.75 * b, b

        if method == "sbp":
            return Block(slanted, (8, 9 + 2 * k), 4, physics)
        return Triangles(grid_mesh(slanted, (1, 2 + k)), 2, physics)

    def drag(physics):
        """The rate of a state in which the rock alone moves, along the interface."""
        coupler = pair(part(left, 0, ROCK), part(right, 1, physics), upwind)
        system = closed(coupler)
        u = system.state()
        system.parts(u)["left"][:] = system.subdomains["left"].sample(
            lambda x, y: {"vx": 0.6, "vy": 0.8}
        )
        return np.sqrt(system.energy(system.rhs(0, u)) / system.energy(u)) / ROCK.s_speed

    assert drag(WATER) < 1e-11
    assert drag(ROCK) > 1
