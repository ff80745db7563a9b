"""One curve, drawn in different ways by the two sides."""

import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles, read_gmsh
from glueframe_sbp import Block
from layouts import HALVES, LAYOUTS, MEDIUM, right, step_alone
from pairs import identity_residual, noise
from patches import Patch, box

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
DISC = LAYOUTS["annulus round a disc"]
PLACES = [(1.0, (0, 0)), (1e-6, (0, 0)), (1e6, (0, 0)), (120.0, (5e5, 4e6))]


@pytest.mark.parametrize("by_touch", [False, True])
@pytest.mark.parametrize(("order", "gap"), [(1, 0.5 * (1 - np.cos(np.pi / 21))), (2, 7.8e-6)])
def test_a_gmsh_mesh_warns_of_its_gap_until_it_is_snapped(order, gap, by_touch):
    ring = DISC.parts["ring"].block(6, MEDIUM, 2)
    mesh = read_gmsh(Path(__file__).parent / "meshes" / f"disc_order{order}.msh")
    with pytest.warns(gf.GlueframeWarning, match=r"mesh\.snap") as caught:
        system = DISC.couple({"ring": ring, "disc": Triangles(mesh, 3, MEDIUM)}, by_touch=by_touch)
    given = float(re.search(r"up to (\S+)", str(caught[0].message))[1])
    assert given == pytest.approx(gap, rel=0.02)
    assert identity_residual(system, noise(system)) < 1e-13
    assert DISC.error(system) < 2e-4 + 2 * gap

    disc = Triangles(mesh.snap("rim", to=ring.faces["west"]), 3, MEDIUM)
    assert DISC.error(DISC.couple({"ring": ring, "disc": disc}, by_touch=by_touch)) < 2e-4


def with_abs(a, b):
    return right(np.abs(a + 2) - 2, np.abs(b + 3) - 3)


def with_interp(a, b):
    return right(np.interp(a, [-1, 1], [-1, 1]), np.interp(b, [-1, 0, 1], [-1, 0, 1]))


_KNOTS = np.linspace(-1, 1, 301)
_PROFILE = CubicSpline(_KNOTS, np.sin(np.pi * _KNOTS))


def with_spline(a, b):
    return (a + 1) / 2 - (1 - a) / 10 * _PROFILE(b), b


def from_curves(patch):
    sides = {name: patch.side(name) for name in ("west", "south", "north")}
    backwards = patch.side("east")
    return Block.from_curves(
        east=lambda t: backwards(-t), **sides, cells=patch.cells, order=4, physics=MEDIUM
    )


def from_grid(patch):
    a, b = np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in patch.cells), indexing="ij")
    return Block.from_grid(*patch.mapping(a, b), 4, MEDIUM)


MAKERS = {
    **{
        f.__name__: (f, lambda patch: patch.block(4, MEDIUM))
        for f in (with_abs, with_interp, with_spline)
    },
    **{f.__name__: (right, f) for f in (from_curves, from_grid)},
}


@pytest.mark.parametrize("maker", MAKERS)
def test_every_way_to_make_a_block_gives_one_answer_everywhere(maker):
    mapping, make = MAKERS[maker]
    plain = LAYOUTS["reversed, left-handed"]
    wanted = plain.error(plain.build("SBP-SBP", 2), 0.01)
    for scale, origin in PLACES:
        layout = attrs.evolve(HALVES, scale=scale, origin=origin)
        parts = layout.subdomains("SBP-SBP", 2)
        parts["right"] = make(Patch(1, mapping, (13, 31)).moved(scale, origin))
        assert layout.error(layout.couple(parts), 0.01) == pytest.approx(wanted, rel=1e-4)


def test_a_material_jump_along_a_face_costs_no_step():
    water, air = (1000.0, 1500.0), (1.2, 1500.0)
    layered = Acoustic(lambda x, y: np.where(y < 0, water[0], air[0]), 1500.0)
    coupler = gf.Coupler()
    coupler.add("mesh", Triangles(Patch(0, box((-1, 0), (-1, 1)), (16, 32)).mesh(), 2, layered))
    coupler.add("water", Block.rectangle((0, 1), (-1, 0), (12, 13), 4, Acoustic(*water)))
    coupler.add("air", Block.rectangle((0, 1), (0, 1), (12, 15), 4, Acoustic(*air)))
    coupler.connect_touching()
    coupler.bound(gf.Free())
    system = coupler.build()
    assert system.stable_dt() > 0.9 * step_alone(system)


def test_groups_that_share_edges_are_joined_once():
    plain = Patch(1, box((0, 1), (-1, 1)), (12, 28)).mesh()
    groups = dict(plain.edges) | {"all": np.vstack(list(plain.edges.values()))}
    block = Block.rectangle((-1, 0), (-1, 1), (12, 24), 4, MEDIUM)
    errors = [
        HALVES.error(
            HALVES.couple({"left": block, "right": Triangles(mesh, 2, MEDIUM)}, by_touch=True)
        )
        for mesh in (plain, Mesh(plain.points, plain.triangles, groups))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


def test_a_seam_that_does_not_quite_close_is_refused():
    def nearly(a, b):
        return (2 + a) * np.cos(3.1415 * b), (2 + a) * np.sin(3.1415 * b)

    coupler = gf.Coupler()
    coupler.add("ring", Block(nearly, (12, 48), 4, MEDIUM))
    with pytest.raises(gf.GeometryError, match=r"ring.north lies up to 5.56e-04 from ring.south"):
        coupler.connect_touching()


def test_one_group_can_be_both_sides_of_a_periodic_interface():
    plain = Patch(1, box((0, 1), (-1, 1)), (8, 12)).mesh()
    sides = {"sides": np.vstack([plain.edges["west"], plain.edges["east"]])}
    mesh, operators = Mesh(plain.points, plain.triangles, sides), []
    for each, faces in ((mesh, ("it.sides", "it.sides")), (plain, ("it.west", "it.east"))):
        coupler = gf.Coupler()
        coupler.add("it", Triangles(each, 2, MEDIUM))
        coupler.connect(*faces, shift=(1, 0))
        coupler.bound(gf.Rigid())
        operators.append(coupler.build().matrix())
    assert abs(operators[0] - operators[1]).max() < 1e-11 * abs(operators[1]).max()
