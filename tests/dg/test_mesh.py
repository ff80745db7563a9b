import pickle
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_dg._gmsh import read_gmsh
from glueframe_dg._mesh import Mesh

MESHES = Path(__file__).parent / "meshes"
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = [(0, 1, 2), (0, 3, 2)]
R, S = np.array([0.1, 0.6, 0.3]), np.array([0.2, 0.3, 0.0])


@pytest.fixture(scope="module")
def dome():
    return read_gmsh(MESHES / "order10.msh")


def test_triangles_are_turned_and_know_their_neighbours():
    mesh = Mesh(SQUARE, HALVES)
    assert (len(mesh), mesh.area, mesh._degree) == (2, 1, 1)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert mesh._neighbours.tolist() == [[-1, -1, 3], [2, -1, -1]]


def test_a_mesh_is_frozen_and_owns_its_arrays(dome):
    points, pairs = np.array(SQUARE, float), np.array([[0, 1]])
    mesh = Mesh(points, HALVES, {"floor": pairs})
    points[:], pairs[:] = 0, 0
    assert (mesh.area, mesh.edges["floor"].tolist()) == (1, [[0, 1]])
    for array in (mesh.points, mesh.triangles, mesh.edges["floor"], dome.refine().points):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        mesh.points = points
    assert pickle.loads(pickle.dumps(dome)).area == dome.area


def test_faces_follow_chains_and_cover_the_outline():
    edges = {"hook": [(1, 0), (0, 3), (0, 1)], "inner": [(0, 2)], "boundary": [(0, 1)], "no": []}
    faces = Mesh(SQUARE, HALVES, edges)._faces
    assert {k: v.tolist() for k, v in faces.items()} == {"hook": [5, 0], "boundary": [0, 1, 4]}


def test_the_jacobian_is_the_derivative_of_the_map(dome):
    every, h = np.arange(len(dome))[::-1], 1e-6
    for d, (dr, ds) in enumerate([(h, 0), (0, h)]):
        slope = (dome._map(every, R + dr, S + ds) - dome._map(every, R - dr, S - ds)) / (2 * h)
        np.testing.assert_allclose(dome._jacobian(every, R, S)[:, d], slope, atol=1e-8)


def test_each_triangle_may_have_its_own_points(dome):
    every = np.arange(len(dome))
    r, s = np.random.default_rng(0).uniform(0, 0.5, (2, len(dome), 4))
    for member in (dome._map, dome._jacobian):
        singly = np.concatenate([member([k], r[k], s[k]) for k in every], axis=-2)
        np.testing.assert_allclose(member(every, r, s), singly, atol=1e-14)


def test_refining_keeps_the_map_and_the_groups(dome):
    fine, every = dome.refine(), np.arange(len(dome))
    assert len(fine) == 4 * len(dome)
    for child, (r, s) in enumerate([(R, S), (1 + R, S), (R, 1 + S), (1 - R, 1 - S)]):
        np.testing.assert_allclose(
            fine._map(4 * every + child, R, S), dome._map(every, r / 2, s / 2), atol=1e-14
        )
    assert {k: len(v) for k, v in fine.edges.items()} == {"voûte": 8, "seam": 4, "7": 12}
    assert fine.region("cap").area == pytest.approx(np.pi / 2, rel=1e-12)


def test_a_region_keeps_its_shape_and_groups(dome):
    cap, base = dome.region("cap"), dome.region(["base rock"])
    assert (cap.area, base.area) == pytest.approx((np.pi / 2, 2), rel=1e-12)
    assert {k: len(v) for k, v in cap._faces.items()} == {"voûte": 4, "seam": 2, "7": 4}
    assert {k: len(v) for k, v in base._faces.items()} == {"seam": 2, "7": 2, "boundary": 2}
    assert (list(cap.regions), base._degree) == (["cap", "all"], 1)
    assert len(dome.region(["cap", "base rock"])) == len(dome)


def test_a_cut_is_named_after_the_region_beyond():
    regions = {"1": [0], "2": [1], "all": [0, 1]}
    assert set(Mesh(SQUARE, HALVES, {}, regions).region("1")._faces) == {"2", "boundary"}
    mesh = Mesh(SQUARE, HALVES, {"2": [(0, 1)]}, regions)
    assert {k: v.tolist() for k, v in mesh.region("1")._faces.items()} == {
        "2": [0],
        "2_cut": [2],
        "boundary": [1],
    }


def test_unknown_names_list_the_known(dome):
    with pytest.raises(gf.GeometryError, match=r"'top'.*'all', 'base rock', 'cap'"):
        dome.region("top")
    with pytest.raises(gf.GeometryError, match=r"'top'.*'7', 'seam', 'voûte'"):
        dome.snap("top", to=lambda t: (t, t))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((4, 3)), HALVES), r"points must be numbers shaped \(n, 2\)"),
        (([(0, 0), (1,)], HALVES), "rows differ"),
        ((SQUARE, [(0, 1, 2, 3)]), r"triangles must be numbers shaped \(n, 3\)"),
        ((SQUARE, []), "no triangles"),
        (([*SQUARE[:3], (0, np.nan)], HALVES), "point 3.*finite"),
        ((SQUARE, [(1, 2, 4)]), "from 0 to 3"),
        ((SQUARE, [(0, 1, -1)]), "from 0 to 3"),
        ((SQUARE, [(0, 1, 2.5)]), "whole numbers"),
        (([(0, 0), (0.1, 0.3), (0.3, 0.9)], [(0, 1, 2)]), r"degenerate.*\(0.1, 0.3\)"),
        ((SQUARE, [(0, 1, 2), (1, 0, 2)]), "0 and 1.*duplicates"),
        ((SQUARE, [(0, 1, 2), (1, 0, 3)]), r"folded over the edge from \(0, 0\) to \(1, 0\)"),
        (([*SQUARE, (0, 2)], [*HALVES, (0, 2, 4)]), "a third"),
        ((SQUARE, HALVES, {"cross": [(1, 3)]}), r"'cross'.*\(1, 0\).*no edge"),
        ((SQUARE, HALVES, {None: [(0, 1)]}), "string"),
        ((SQUARE, HALVES, [(0, 1)]), "dict"),
        ((SQUARE, HALVES, {}, {"far": [2]}), "'far'.*from 0 to 1"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(gf.GeometryError, match=cause):
        Mesh(*arguments)
