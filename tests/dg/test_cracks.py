"""A mesh that is cut open along some edges."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles, read_gmsh

PLATE = read_gmsh(Path(__file__).parent / "meshes/cracks.msh")


def grid(**groups):
    """4 × 4 cells of side 1. Point 5·i + j is at (i, j)."""
    node = np.arange(25).reshape(5, 5)
    a, b, c, d = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    edges = {name: np.c_[chain[:-1], chain[1:]] for name, chain in groups.items()}
    return Mesh(np.indices((5, 5)).reshape(2, -1).T, triangles, edges)


@pytest.mark.parametrize(
    ("chain", "copies"), [([7, 12, 17], 1), ([2, 7, 12], 2), ([2, 7, 12, 17, 22], 5), ([2, 7], 1)]
)
def test_each_vertex_but_a_tip_is_doubled(chain, copies):
    mesh = grid(crack=chain).cut("crack")
    assert len(mesh.points) == 25 + copies
    assert len(mesh.edges["crack"]) == 2 * (len(chain) - 1)
    assert mesh.area == 16
    assert np.array_equal(mesh.cut("crack").triangles, mesh.triangles)


def test_cracks_may_cross_and_share_edges_with_other_groups():
    mesh = grid(one=[7, 12, 17], other=[11, 12, 13], part=[7, 12]).cut("one").cut("other")
    assert len(mesh.points) == 25 + 3
    assert (mesh.cracks, len(mesh.edges["part"])) == ({"one", "other"}, 2)


def test_one_edge_between_two_tips_must_be_refined():
    with pytest.raises(gf.GeometryError, match=r"'crack' at \(1.5, 2\).*refine"):
        grid(crack=[7, 12]).cut("crack")
    assert len(grid(crack=[7, 12]).refine().cut("crack").edges["crack"]) == 4
    with pytest.raises(gf.GeometryError, match="no edge group 'crack'"):
        grid().cut("crack")


def test_a_crack_that_gmsh_has_opened_is_known_and_stays_one():
    assert PLATE.cracks == {"crack"}
    turned = PLATE.transform(lambda x, y: (-y, x))
    for mesh in PLATE.refine(), turned, PLATE.region("plate"), pickle.loads(pickle.dumps(PLATE)):
        assert mesh.cracks == {"crack"}
    assert not PLATE.weld().cracks
    assert PLATE.cut("notch").area == pytest.approx(1, abs=1e-14)


def plate(mesh, split=None):
    coupler = gf.Coupler()
    coupler.add("plate", Triangles(mesh, 2, Acoustic(1.0, 1.0)), split=split)
    return coupler


def pulse(x, y):
    return {"p": np.exp(-20 * ((x - 0.5) ** 2 + (y - 0.4) ** 2))}


@pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
@pytest.mark.parametrize("split", [None, 3])
def test_lips_that_are_joined_heal_the_crack(split):
    cracked, whole, lips = (
        plate(PLATE.cut("notch"), split),
        plate(PLATE.weld()),
        ["plate.crack", "plate.notch"],
    )
    cracked.connect(lips, lips[::-1])
    energies = []
    for coupler in cracked, whole:
        coupler.bound(gf.Absorbing())
        system = coupler.build()
        energies.append(system.energy(system.solve(system.state(pulse), 0.6, 0.002).state))
    assert energies[0] == pytest.approx(energies[1], rel=1e-5)


@pytest.mark.parametrize("split", [None, 4])
def test_connect_touching_leaves_a_crack_open_under_any_name(split):
    coupler = plate(grid(crack=[2, 7, 12, 17, 22], part=[7, 12]).cut("crack"), split)
    coupler.connect_touching()
    coupler.bound(gf.Free(), "plate.boundary")
    with pytest.raises(gf.GlueframeError, match=r"left open: plate\S*\.crack"):
        coupler.build()
    coupler.connect("plate.crack", "plate.crack")
    coupler.build()


def test_a_face_without_an_opposite_lip_is_refused():
    with pytest.raises(
        gf.GeometryError, match=r"plate\.boundary is used twice.*no opposite lip.*shift="
    ):
        plate(PLATE).connect("plate.boundary", "plate.boundary")
