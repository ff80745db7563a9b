"""Sources and receivers on an interface, and which side they belong to."""

import pickle
import warnings

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic, PointForce
from glueframe_meshing import layers
from glueframe_sbp import Block
from inversions import error

pytestmark = pytest.mark.filterwarnings("ignore:a source is under-resolved")
WATER, MUD, ROCK = Acoustic(1000, 1500), Acoustic(1800, 1700), Elastic(2200, 2600, 1300)
SHOT = gf.PointSource((130, 100), gf.Ricker(6), "p")


def stack(top, bottom, slope=0.0, order=1):
    """Two blocks that meet where y = slope·x."""
    parts = {
        "sea": Block.rectangle((0, 400), (0, 300), (14, 12), 4, top),
        "bed": Block.rectangle((0, 400), (-300, 0), (17, 12), 4, bottom),
    }
    coupler = gf.Coupler()
    for name, block in [*parts.items()][::order]:

        def sheared(a, b, flat=block.mapping):
            x, y = flat(a, b)
            return x, y + slope * x

        coupler.add(name, Block(sheared, block.cells, 4, block.physics))
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    return coupler.build()


def told(system, **options):
    """The warnings about sides."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system.solve(system.state(), 0, **options)
    return " ".join(str(each.message) for each in caught if "on_side" in str(each.message))


@pytest.mark.parametrize(
    ("bottom", "slope", "order", "fields", "jumping"),
    [
        (ROCK, 0, 1, None, "vx"),
        (ROCK, 0.2, 1, ["vx", "vy"], "vx, vy"),
        (ROCK, 0, 1, ["p", "vy", "uy"], None),
        (ROCK, 0, -1, ["p"], "p"),
        (ROCK, 0, 1, ["vx", "sxx"], None),
        (MUD, 0, 1, ["p", "ux", "vy"], "ux"),
        (Acoustic(1000, 2000), 0.2, 1, None, None),
    ],
)
def test_a_receiver_is_warned_of_the_fields_that_jump(bottom, slope, order, fields, jumping):
    system, point = stack(WATER, bottom, slope, order), np.array([210, 210 * slope])
    found = told(system, receivers=[(50, -200), point], fields=fields)
    assert f"which differ in {jumping}, and" in found if jumping else not found
    assert not told(system, receivers=gf.on_side(point, "below"), fields=fields)
    assert not told(system, receivers=[point - (0, 0.05)], fields=fields)


def test_solids_share_their_velocity_and_traction():
    system = stack(Elastic(1900, 1800, 700), ROCK)
    assert "differ in sxx, and goes to sea" in told(system, receivers=[(210, 0)])


@pytest.mark.parametrize(
    ("bottom", "source", "warned"),
    [
        (MUD, gf.PointSource((210, 0), np.sin, "p"), True),
        (MUD, gf.PointLoad((210, 0), np.sin, "p"), False),
        (MUD, gf.PointLoad((210, 0), np.sin, "vx"), True),
        (MUD, gf.PointSource(gf.on_side((210, 0), "bed"), np.sin, "p"), False),
        (WATER, gf.PointSource((210, 0), np.sin, "p"), False),
        (ROCK, gf.PointSource((210, 0), np.sin, "p"), False),
        (ROCK, PointForce((210, 0), np.sin, (1, 0)), False),
    ],
)
def test_a_source_is_warned_if_its_side_would_change_it(bottom, source, warned):
    assert bool(told(stack(WATER, bottom), sources=[source])) == warned


@pytest.mark.parametrize("sides", [("above", "below"), ("sea", "bed")])
def test_a_named_side_reads_and_drives_what_the_first_subdomain_would(sides):
    """Even from a little way into the wrong side."""
    line, options = np.array([(90, 18.0), (310, 62.0)]), {"fields": ["p", "vx"], "dt": 0.002}
    for side, order in zip(sides, (1, -1), strict=True):
        first, other = stack(WATER, MUD, 0.2, order), stack(WATER, MUD, 0.2, -order)
        normal = np.array([-0.2, 1])
        with pytest.warns(gf.GlueframeWarning, match="on_side"):
            source = gf.PointSource((200, 40), gf.Ricker(6), "p")
            wanted = first.solve(first.state(), 0.5, sources=source, receivers=line, **options)
        source = gf.PointSource(gf.on_side((200, 40), side), gf.Ricker(6), "p")
        options |= {"receivers": gf.on_side(line - order * 0.3 * normal, side)}
        found = other.solve(
            other.state(), 0.5, sources=pickle.loads(pickle.dumps(source)), **options
        )
        scale = np.abs(wanted.gather("vx")).max()
        np.testing.assert_allclose(found.gather("vx"), wanted.gather("vx"), atol=1e-4 * scale)
        values = other.evaluate(found.state, options.pop("receivers"))["vx"]
        np.testing.assert_allclose(values, found.gather("vx")[:, -1], atol=1e-12 * scale)


def test_a_direction_chooses_between_the_regions_of_one_mesh():
    corners = [(0, 0), (400, 0), (400, 300), (0, 300), (0, -300), (400, -300)]
    mesh = Mesh(
        corners, [(0, 1, 2), (0, 2, 3), (4, 5, 1), (4, 1, 0)], {}, {"a": [0, 1], "b": [2, 3]}
    )
    coupler = gf.Coupler()
    coupler.add("all", Triangles(mesh.refine(), 2, {"a": WATER, "b": MUD}))
    coupler.bound(gf.Free())
    system = coupler.build()
    u = system.state(lambda x, y: {"vx": np.sign(y)})
    points = [gf.on_side((x, 0), side) for x in (130, 200) for side in ("above", "below")]
    np.testing.assert_allclose(system.evaluate(u, points)["vx"], [1, -1, 1, -1])


@pytest.mark.slow
def test_geophones_and_hydrophones_on_a_meshers_rough_seabed():
    x = np.linspace(0, 2000, 9)
    depth = -300 + 40 * np.sin(x / 250)
    seabed = np.column_stack([x, depth])
    meshed = layers((0, 2000), [0, seabed, -900], [WATER, ROCK], frequency=6, error=1e-2)
    coupler = meshed.coupler()
    coupler.bound(gf.Absorbing())
    system = coupler.build()
    u = system.state(lambda x, y: {"p": 1 + 0 * x, "sxx": 2 + 0 * x})
    for side, field, value in ("above", "p", 1), ("layer0", "p", 1), ("below", "sxx", 2):
        np.testing.assert_allclose(system.evaluate(u, gf.on_side(seabed, side))[field], value)
    assert "vx" in told(system, receivers=seabed)


def test_a_gradient_follows_the_sides():
    rng = np.random.default_rng(0)
    speed = gf.GriddedModel([0, 200, 400], [-300, 0], 1700 + 50 * rng.random((3, 2)))
    source = gf.PointSource(gf.on_side((130, 0), "below"), gf.Ricker(6), {"p": 1e9})
    options = {"sources": source, "receivers": gf.on_side([(300, 0)], "below"), "fields": ["vx"]}
    system = stack(WATER, Acoustic(1800, speed))
    assert error(system, [speed], rng, until=0.5, dt=0.002, **options) < 1e-6


def test_a_stored_run_goes_on_only_with_its_own_sides(tmp_path):
    system, below = stack(WATER, ROCK), gf.on_side({"obs": (210, 0)}, "below")
    options = {"sources": SHOT, "fields": ["vy"], "checkpoint": tmp_path / "run.npz", "dt": 0.002}
    for until in (0.1, 0.2):
        system.solve(system.state(), until, receivers=below, **options)
    with pytest.raises(gf.GlueframeError, match="or sides"):
        system.solve(system.state(), 0.3, receivers={"obs": (210, 0)}, **options)
    system.survey([SHOT], 0.1, receivers=[(210, 0)], fields=["vy"], folder=tmp_path)
    with pytest.raises(gf.GlueframeError, match="receivers' sides"):
        system.survey([SHOT], 0.1, receivers=[below["obs"]], fields=["vy"], folder=tmp_path)


@pytest.mark.parametrize(
    ("point", "side", "message"),
    [
        ((210, 0), "under", "unknown side 'under'.* bed, below"),
        ((210, 0), "above", "receiver 0 is on the side 'above', but sea has only p, vx, vy"),
        ((210, 100), "bed", r"\(210, 100\) is outside the domain of bed, by 100"),
        ((210, 0), 1, "a side must be a name"),
    ],
)
def test_refusals(point, side, message):
    with pytest.raises(gf.GlueframeError, match=message):
        told(stack(WATER, ROCK), receivers=gf.on_side([point], side), fields=["sxx"])


@pytest.mark.slow
def test_in_space():
    coupler = gf.Coupler()
    for name, z, physics in ("sea", (0, 300), WATER), ("bed", (-300, 0), ROCK):
        own = attrs.evolve(physics, dimension=3)
        coupler.add(name, Block.box((0, 400), (0, 400), z, (4, 4, 4), 2, own))
    coupler.connect_touching()
    coupler.bound(gf.Free())
    system, point = coupler.build(), (130, 220, 0)
    u = system.state(lambda x, y, z: {"p": 1 + 0 * x, "sxx": 2 + 0 * x})
    assert system.evaluate(u, gf.on_side(point, "above"))["p"] == pytest.approx(1)
    assert system.evaluate(u, gf.on_side(point, "below"))["sxx"] == pytest.approx(2)
    assert "differ in vx, vy, and" in told(system, receivers=[point])
