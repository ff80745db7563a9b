"""Real gaps and overlaps are refused with place and size, and their look-alikes are not."""

import re

import numpy as np
import pytest

import glueframe as gf
from glueframe_dg import Triangles
from layouts import MEDIUM, PAIRINGS, SEAM, Layout, left, right
from pairs import identity_residual, noise
from patches import Patch, box, discretize, ring

PLACES = {
    "unit": (1.0, (0, 0)),
    "tiny": (1e-6, (0, 0)),
    "huge": (1e6, (0, 0)),
    "map": (120.0, (5e5, 4e6)),
}
WEST, EAST = box((-1, 0), (-1, 1)), box((0, 1), (-1, 1))


def coupler_of(pairing="SBP-SBP", place="unit", **parts):
    coupler, methods = gf.Coupler(), pairing.split("-")
    for name, part in parts.items():
        coupler.add(name, discretize(part.moved(*PLACES[place]), methods[part.colour], 2, MEDIUM))
    return coupler


def displaced(mapping, offset):
    """Its west face moved along x by offset(b)."""

    def moved(a, b):
        x, y = mapping(a, b)
        return x + (1 - a) / 2 * offset(b), y

    return moved


def open_faces(coupler):
    with pytest.raises(gf.GlueframeError, match="left open") as caught:
        coupler.build()
    return str(caught.value)


def refused_gap(coupler, how):
    """The size and the place that the refusal gives."""
    with pytest.raises(gf.GeometryError) as caught:
        coupler.connect_touching() if how == "touch" else coupler.connect(SEAM.a, SEAM.b, rest=how)
    message = str(caught.value)
    assert SEAM.a in message
    assert SEAM.b in message
    return map(float, re.search(r"up to (\S+) .*at \((\S+), (\S+)\)", message).groups())


@pytest.mark.parametrize("pairing", PAIRINGS)
@pytest.mark.parametrize("sides", [(WEST, EAST), (left, right)], ids=["straight", "curved"])
@pytest.mark.parametrize("cells", [1e-3, -1e-3, 0.5, -0.5])
def test_a_gap_or_overlap_is_refused_with_its_size(pairing, sides, cells):
    gap = cells * 2 / (8 if pairing == "DG-DG" else 32)
    moved = displaced(sides[1], lambda b: gap)
    coupler = coupler_of(pairing, left=Patch(0, sides[0], (8, 32)), right=Patch(1, moved, (8, 36)))
    for how in (None, gf.Free(), "touch"):
        size, x, y = refused_gap(coupler, how)
        assert size == pytest.approx(abs(gap), rel=0.06)
        assert abs(x - sides[0](1.0, y)[0]) < 1.1 * abs(gap)


@pytest.mark.parametrize("place", ["tiny", "huge", "map"])
def test_a_gap_is_measured_in_cells_wherever_it_is(place):
    moved = displaced(right, lambda b: 1e-3 / 12)
    coupler = coupler_of(
        "SBP-DG", place, left=Patch(0, left, (8, 24)), right=Patch(1, moved, (8, 24))
    )
    size, _, _ = refused_gap(coupler, None)
    assert size == pytest.approx(PLACES[place][0] * 1e-3 / 12, rel=0.05)


@pytest.mark.parametrize("pairing", ["SBP-SBP", "SBP-DG"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "shape",
    [lambda b: (1 + b) / 2, lambda b: 1 - b**2, lambda b: np.exp(-((b / 0.2) ** 2))],
    ids=["taper", "lens", "bump"],
)
def test_a_gap_that_closes_somewhere_is_still_a_gap(pairing, sign, shape):
    moved = displaced(EAST, lambda b: sign * 0.01 * shape(b))
    coupler = coupler_of(pairing, left=Patch(0, WEST, (8, 24)), right=Patch(1, moved, (8, 24)))
    for how in (None, "touch"):
        size, _, _ = refused_gap(coupler, how)
        assert size == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_subdomains_on_the_same_side_are_refused(pairing):
    inside = Patch(1, box((-0.5, 0), (-0.7, 0.6)), (8, 12))
    coupler = coupler_of(pairing, left=Patch(0, WEST, (8, 24)), right=inside)
    message = r"same side, over a length of 1.3 from \(0, -?0.\d+\)"
    with pytest.raises(gf.GeometryError, match=message):
        coupler.connect("left.east", "right.east")
    with pytest.raises(gf.GeometryError, match=message):
        coupler.connect_touching()


@pytest.mark.parametrize("pairing", PAIRINGS)
@pytest.mark.parametrize(
    "other", [box((-0.5, 1), (-0.5, 1.5)), box((-0.7, -0.3), (-0.3, 0.3))], ids=["across", "within"]
)
def test_a_deep_overlap_is_refused(pairing, other):
    coupler = coupler_of(pairing, left=Patch(0, WEST, (24, 48)), right=Patch(1, other, (24, 24)))
    with pytest.raises(gf.GeometryError, match=r"lies up to \S+ inside \w+, at \(.*overlap"):
        coupler.connect_touching()


def test_a_face_that_two_others_meet_is_refused():
    twins = {name: Patch(0, EAST, (8, 9 + k)) for k, name in enumerate(("one", "two"))}
    coupler = coupler_of(left=Patch(0, WEST, (8, 8)), **twins)
    with pytest.raises(gf.GeometryError, match=r"left\.east is met by two faces.*length of 2 "):
        coupler.connect("left.east", ["one.west", "two.west"])


@pytest.mark.parametrize("pairing", PAIRINGS)
@pytest.mark.parametrize("gap", [1e-9, -1e-14, -1e-9])
def test_rounding_is_no_gap(pairing, gap):
    """The faces in line with each other, along y = ±1, overlap by as much."""
    moved = displaced(EAST, lambda b: gap)
    coupler = coupler_of(pairing, left=Patch(0, WEST, (8, 12)), right=Patch(1, moved, (8, 17)))
    coupler.connect_touching()
    assert "left.east" not in open_faces(coupler)


@pytest.mark.parametrize("pairing", PAIRINGS)
@pytest.mark.parametrize("degrees", [10, 25, 40])
def test_faces_that_meet_in_a_notch_stay_open(pairing, degrees):
    slope = np.tan(np.radians(degrees))

    def leaning(a, b):
        x, y = EAST(a, b)
        return x + slope * (1 + b), y

    coupler = coupler_of(pairing, left=Patch(0, WEST, (8, 24)), right=Patch(1, leaning, (8, 28)))
    coupler.connect_touching()
    assert "left.east, " in open_faces(coupler)


def test_a_ring_that_rests_on_a_block_is_not_joined_to_it():
    wheel = Patch(0, ring(0.5, 1, 0.3), (8, 48))
    coupler = coupler_of(wheel=wheel, road=Patch(0, box((-2, 2), (-2, -1)), (31, 8)))
    coupler.connect_touching()
    assert "wheel.west, wheel.east, road.west, road.east, road.south, road.north;" in open_faces(
        coupler
    )


def test_rest_takes_over_where_an_outline_turns_gently_away():
    def bent(a, b):
        x, y = EAST(a, b)
        return x + 0.3 * np.maximum(b, 0), y

    coupler = coupler_of(left=Patch(0, WEST, (8, 25)))
    coupler.add("right", Triangles(Patch(1, bent, (8, 32)).mesh(snap=False), 2, MEDIUM))
    coupler.connect("left.east", "right.west", rest=gf.Rigid())
    coupler.bound(gf.Rigid())
    system = coupler.build()
    u = system.state(lambda x, y: {"p": 1.0})
    system.parts(u)["right"][:] = 0
    # A unit jump in pressure takes a power of ½ for each unit of length that is joined.
    assert system.dissipation(u) == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_layers_thinner_than_a_cell_is_long_meet_only_their_neighbours(pairing):
    x = 0.02 * np.arange(4)
    layers = {f"layer{k}": Patch(k % 2, box(x[k : k + 2], (-1, 1)), (8, 8 + k)) for k in range(3)}
    coupler = coupler_of(pairing, **layers)
    coupler.connect_touching()
    assert re.findall(r"\w+\.(?:we|ea)st", open_faces(coupler)) == ["layer0.west", "layer2.east"]


def test_a_slot_is_kept_by_bounding_its_sides_first():
    moved = displaced(EAST, lambda b: 0.02)
    coupler = coupler_of(left=Patch(0, WEST, (8, 12)), right=Patch(1, moved, (8, 12)))
    with pytest.raises(gf.GeometryError, match="bound"):
        coupler.connect_touching()
    coupler.bound(gf.Rigid(), "left.east", "right.west")
    coupler.connect_touching()
    assert "left.east" not in open_faces(coupler)


@pytest.mark.parametrize("method", ["SBP", "DG"])
@pytest.mark.parametrize(
    ("edges", "splits", "place"), [(4, 0, "unit"), (7, 0, "tiny"), (7, 2, "huge"), (64, 0, "map")]
)
def test_chords_join_a_curve_with_a_warning_that_gives_the_gap(place, method, edges, splits):
    mesh = Patch(1, right, (8, 4 * edges)).moved(*PLACES[place]).mesh(snap=False)
    for _ in range(splits):
        mesh = mesh.refine()
    curved = discretize(Patch(0, left, (8, 24)).moved(*PLACES[place]), method, 2, MEDIUM)
    with pytest.warns(gf.GlueframeWarning, match=r"mesh\.snap") as caught:
        system = Layout({}, [SEAM], None).couple(
            {"left": curved, "right": Triangles(mesh, 2, MEDIUM)}
        )
    sagitta = PLACES[place][0] * 0.2 * np.pi**2 * (2 / edges) ** 2 / 8
    gap = float(re.search(r"up to (\S+)", str(caught[0].message))[1])
    assert 0.5 * sagitta < gap < 1.01 * sagitta
    assert identity_residual(system, noise(system)) < 1e-13
