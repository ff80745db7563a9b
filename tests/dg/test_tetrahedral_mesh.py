"""Meshes of tetrahedra: their shape, how their sides meet, and what is refused."""

import pickle
from itertools import permutations

import numpy as np
import pytest

import glueframe as gf
from glueframe_dg import TetrahedralMesh
from glueframe_dg._mesh.determinants import cofactors
from glueframe_dg._mesh.lattice import lattice, rule, side_points
from glueframe_dg._mesh.locator import Locator
from glueframe_dg._mesh.partition import partition
from glueframe_dg._mesh.seams import TOUCHED, contacts


def shear(x, y, z):
    """Of degree 3, and keeps volumes."""
    return x + 0.2 * y * y * z, y + 0.3 * z * z, z


def cube(n=2, warp=shear, degree=3, seed=0):
    """The image of the unit cube, with its vertices numbered and listed at random."""
    rng, shape = np.random.default_rng(seed), (n + 1,) * 3
    paths = np.cumsum([np.eye(4, 3, -1, int)[:, order] for order in permutations(range(3))], axis=1)
    corners = (np.indices((n,) * 3).reshape(3, -1).T[:, None, None] + paths).reshape(-1, 4, 3)
    number = rng.permutation(np.prod(shape)).reshape(shape)
    cells = rng.permuted(number[*corners.T].T, axis=1)
    points = np.empty((number.size, 3))
    points[number.ravel()] = np.indices(shape).reshape(3, -1).T / n
    nodes = (lattice(degree, 3).T / degree) @ points[cells]
    floor = [each[points[each, 2] == 0] for each in cells if (points[each, 2] == 0).sum() == 3]
    low = points[cells, 2].mean(axis=1) < 0.5
    return TetrahedralMesh(
        np.transpose(warp(*points.T)),
        cells,
        {"floor": floor},
        {"low": np.flatnonzero(low), "high": np.flatnonzero(~low)},
        nodes=np.transpose(warp(*nodes.T)),
    )


def on_sides(mesh):
    """Points and n dS on every side, each (3, sides, across, along)."""
    (tau, weights), cells = rule(9, 2), np.arange(len(mesh))
    points, areas = [], []
    for rs, normal in zip(side_points(*tau).swapaxes(0, 1), mesh._simplex.normals, strict=True):
        points.append(mesh._map(cells, *rs))
        areas.append(
            np.einsum("irkp,r->ikp", cofactors(mesh._jacobian(cells, *rs)), normal) * weights
        )
    return (np.stack(each, axis=2).reshape(3, -1, 5, 5) for each in (points, areas))


def assert_sound(mesh, volume):
    points, areas = on_sides(mesh)
    across, flipped = mesh._neighbours.ravel(), mesh._flipped.ravel()[:, None, None]
    for own, sign in (points, 1), (areas, -1):
        far = np.where(flipped, own[:, across, :, ::-1], own[:, across])
        assert np.abs(own - sign * far)[:, across >= 0].max() < 1e-13
    assert mesh.volume == pytest.approx(volume, rel=1e-13)
    assert (points * areas)[:, across < 0].sum() / 3 == pytest.approx(volume, rel=1e-13)


def test_sides_meet_point_for_point_and_enclose_the_volume():
    mesh = cube()
    assert_sound(mesh, 1)
    assert 0 < mesh._flipped.sum() < (mesh._neighbours >= 0).sum()
    assert {name: len(sides) for name, sides in mesh._faces.items()} == {"floor": 8, "boundary": 40}
    assert_sound(pickle.loads(pickle.dumps(mesh)), 1)
    assert_sound(mesh.region("low"), 0.5)
    assert len(mesh.region("low").surfaces["high"]) == 8


def test_cells_whose_nodes_are_straight_are_not_curved():
    assert not len(cube(warp=lambda x, y, z: (3 * x + y + 5e5, y - z, 7 * z))._curved)


def test_a_mirror_and_a_warp_keep_the_cells_together():
    assert_sound(cube().transform(lambda x, y, z: (2 * y, x, z + 1)), 2)
    half = cube(warp=lambda x, y, z: (x + np.maximum(z - 0.5, 0) ** 2 * y, y, z), degree=4)
    warped = half.transform(lambda x, y, z: (x + 0.1 * np.sin(y + z), y, z + 0.1 * x * x * y))
    assert len(warped._curved) == len(half._curved) == 24
    assert warped.volume == pytest.approx(1, rel=0.05)


def test_bent_faces_take_their_neighbours_along():
    mesh, shares = cube(warp=lambda *xyz: xyz), lattice(4).T / 4
    x, y, z = (shares @ mesh.points[mesh.surfaces["floor"]]).T
    bent = mesh.bend(
        mesh.surfaces["floor"], np.transpose([x, y, z - 3 * np.abs(x - 0.5) * x * (1 - x) * y / 4])
    )
    assert_sound(bent, 1 + 3 / 4 / 32 / 2)
    assert len(bent._curved) < 24


def test_points_are_found_in_curved_cells():
    mesh, rng = cube(), np.random.default_rng(1)
    before = rng.uniform(-0.1, 1.1, (3, 300))
    points, inside = np.array(shear(*before)), (np.abs(before - 0.5) < 0.5).all(axis=0)
    cells, rs = Locator.of(mesh._geometry).locate(points)
    assert np.array_equal(cells >= 0, inside)
    found = mesh._map(cells[inside], *rs[:, inside, None])[..., 0]
    assert np.abs(found - points[:, inside]).max() < 1e-12


def test_parts_fill_the_whole():
    mesh = cube(3)
    parts, seams = partition(mesh, np.ones(len(mesh)), 3)
    assert sum(part.volume for part, _ in parts.values()) == pytest.approx(1, rel=1e-13)
    for pair in seams:
        a, b = (parts[k][0] for k, _ in (end.split(".") for end in pair))
        assert len(a.surfaces[pair[0][2:]]) == len(b.surfaces[pair[1][2:]]) > 0


def test_parts_that_only_touch_are_seen_and_welded():
    mesh = cube()
    low, high = mesh.region("low"), mesh.region("high")
    both = TetrahedralMesh(
        np.vstack([high.points, low.points]),
        np.vstack([high.tetrahedra, low.tetrahedra + len(high.points)]),
        nodes=np.hstack(
            [part._map(range(24), *lattice(3, 3)[1:] / 3) for part in (high, low)]
        ).transpose(1, 2, 0),
    )
    assert (contacts(both._geometry, both._neighbours, {}) == TOUCHED).sum() == 16
    assert len(both.weld().points) == 27
    assert_sound(both.weld(), 1)


CORNERS = np.eye(4)[:, 1:]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TetrahedralMesh(CORNERS, [range(4)], nodes=[[[0], [0, 1]]]), "rows of one length"),
        (lambda: TetrahedralMesh(CORNERS, [range(4)], nodes=[CORNERS + 1j]), "real numbers"),
        (lambda: TetrahedralMesh(CORNERS * [1, 1, 0], [[0, 1, 2, 3]]), "lie on one plane"),
        (lambda: TetrahedralMesh(CORNERS, [[0, 1, 2, 3], [1, 0, 2, 3]]), "duplicates"),
        (
            lambda: TetrahedralMesh([*CORNERS, [0.1, 0.1, 0.5]], [[0, 1, 2, 3], [0, 1, 2, 4]]),
            "inverted",
        ),
        (
            lambda: TetrahedralMesh([*CORNERS, [1, 1, 1]], [[0, 1, 2, 3]], {"a": [[0, 1, 4]]}),
            "no face",
        ),
        (
            lambda: TetrahedralMesh(CORNERS, [[0, 1, 2, 3]], nodes=[CORNERS[::-1]]),
            "miss its vertex",
        ),
        (
            lambda: cube(1, lambda x, y, z: (x + 3 * x * (1 - x), y, z)),
            "curved tetrahedron .* inverted",
        ),
        (lambda: cube().transform(lambda x, y: (x, y)), "three arrays"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(gf.GeometryError, match=cause):
        make()
