"""Moving a mesh, and finding and closing the seams between its parts."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles, read_gmsh

AIR = Acoustic(1, 1)


@pytest.fixture(scope="module")
def dome():
    mesh = read_gmsh(Path(__file__).parent / "meshes" / "v41_ascii.msh")
    return mesh.snap("voûte", to=lambda t: (np.cos(t), np.sin(t)), interval=(0, np.pi))


@pytest.mark.parametrize(
    ("fn", "scale"),
    [
        (lambda x, y: (x / 1000, y / 1000), 1e-6),
        (lambda x, y: (y, 2 * x), 2),
        (lambda x, y: (5e5 + 100 * x, 4e6 - 100 * y), 1e4),
    ],
)
def test_a_transform_keeps_curves_and_groups(dome, fn, scale):
    mesh = dome.transform(fn)
    np.testing.assert_array_equal(mesh._curved, dome._curved)
    np.testing.assert_array_equal(mesh.points.T, fn(*dome.points.T))
    assert mesh._faces.keys() == dome._faces.keys()
    for cap in (mesh.region("cap"), mesh.refine().region("cap")):
        assert cap.area == pytest.approx(scale * np.pi / 2, rel=1e-9)


def test_a_warp_moves_every_point_of_a_curved_edge(dome):
    mesh = dome.transform(lambda x, y: (x, y + 0.1 * x**2))
    x, y = Triangles(mesh, 4, AIR).faces["voûte"].nodes
    np.testing.assert_allclose(np.hypot(x, y - 0.1 * x**2), 1, atol=1e-9)


@pytest.mark.parametrize(
    ("fn", "cause"),
    [
        (0.001, "give a function"),
        (lambda x, y: x, "returns two"),
        (lambda x, y: (x, np.where(y < 0, np.nan, y)), r"not finite at \(-1, -1\)"),
        (lambda x, y: (x, np.abs(y)), "overlap"),
    ],
)
def test_transforms_that_are_refused(dome, fn, cause):
    with pytest.raises(gf.GeometryError, match=f"cannot transform.*{cause}"):
        dome.transform(fn)


def test_edges_bend_through_given_points(dome):
    pairs = np.vstack([dome.edges["seam"], dome.edges["seam"][:, ::-1]])[[0, 3]]
    points = dome.along(pairs, 3) + np.outer([0, 1, 0], [0, 0.03])
    mesh = dome.bend(pairs, points)
    np.testing.assert_allclose(mesh.along(pairs, 3), points, atol=1e-14)
    assert mesh.region("base rock").area == pytest.approx(2 + 2 * 0.02, rel=1e-12)
    assert mesh.area == pytest.approx(dome.area, rel=1e-12)
    with pytest.raises(gf.GeometryError, match="miss its vertex"):
        dome.bend(pairs, points[:, ::-1])


def test_a_mesh_snapped_to_a_lambda_survives_pickle(dome):
    assert pickle.loads(pickle.dumps(Triangles(dome, 2, AIR))).mesh.area == dome.area


def two_squares(corner, size=1.0, groups=()):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    triangles = [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]]
    return Mesh(np.vstack([square, corner + size * square]), triangles, dict(groups))


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (two_squares((1, 0)), r"touch.*\(1, 0.5\)"),
        (two_squares((1 + 1e-6, 0.3), 0.1), "touch"),
        (two_squares((1, 0), groups={"wall": [[0, 1], [1, 2], [7, 4]]}), "touch"),
        (two_squares((1, 0), groups={"a": [[0, 1], [1, 2]], "b": [[7, 4], [4, 5]]}), "touch"),
        (two_squares((0.3, 0.4), 0.2), "on top"),
        (two_squares((0, 0)), "on top"),
    ],
)
def test_parts_that_share_no_nodes_are_told(mesh, cause):
    assert re.search(cause, Triangles(mesh, 1, AIR).unjoined({}))


@pytest.mark.parametrize(
    "mesh",
    [
        two_squares((1.02, 0)),
        two_squares((1, 1)),
        two_squares((1, 0), groups={"slit": [[1, 2], [7, 4]]}),
        two_squares((1, 0.5), groups={"east": [[1, 2]], "west": [[7, 4]]}),
        two_squares((1 + 1e-9, 0)).weld(),
    ],
)
def test_gaps_and_named_slits_are_meant(mesh):
    assert Triangles(mesh, 1, AIR).unjoined({}) is None


@pytest.mark.parametrize("split", [None, 2])
def test_build_warns_of_a_seam_unless_it_is_joined(split):
    for joining in (False, True):
        coupler = gf.Coupler()
        coupler.add("mesh", Triangles(two_squares((1, 0.25), 0.5), 2, AIR), split=split)
        if joining:
            coupler.connect_touching()
        coupler.bound(gf.Free())
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            coupler.build()
        assert any("share no nodes" in str(each.message) for each in seen) is not joining


def test_welding_makes_a_seam_an_inner_edge():
    mesh = two_squares((1, 0), groups={"seam": [[7, 4]]}).weld()
    assert (len(mesh.points), mesh.area, mesh.edges["seam"].tolist()) == (6, 2, [[2, 1]])
    assert {name: len(sides) for name, sides in mesh._faces.items()} == {"boundary": 6}


@pytest.mark.parametrize("outside", [1.02, 3.0])
def test_a_jump_on_a_curved_face_is_taken_from_inside(dome, outside):
    def speed(x, y):
        return np.where(np.hypot(x - 5e5, y - 4e6) < 100 - 1e-6, 1.0, outside)

    mesh = dome.region("cap").transform(lambda x, y: (5e5 + 100 * x, 4e6 + 100 * y))
    triangles = Triangles(mesh, 3, Acoustic(1, speed))
    face = triangles.faces["voûte"]
    np.testing.assert_array_equal(face.ports.impedance, 1)
    np.testing.assert_allclose(triangles.delta(face.nodes[:, 2])[1], np.eye(3))
