"""The reader on solid elements; `write_solid` in meshes/generate.py describes the model."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import glueframe as gf
from glueframe_dg import read_gmsh

MESHES = Path(__file__).parent / "meshes"
# Over each of the two chords, the parabola through the arc's middle adds ⅔ · chord · sagitta.
LOW = np.sqrt(0.5) + 2 * (2 / 3) * 2 * np.sin(np.pi / 8) * (1 - np.cos(np.pi / 8))
CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def saved(name):
    return (MESHES / f"{name}.msh").read_bytes()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("solids") / "case.msh"

    def read(data):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_gmsh(path)

    return read


def assert_conforms(mesh):
    """A side that met no other would be exposed inside the model."""
    sides = np.flatnonzero(mesh._neighbours < 0)
    x, y, z = mesh.points[mesh.tetrahedra[sides[:, None] // 4, mesh._simplex.sides[sides % 4]]].T
    assert (np.abs([x, y, z, z - 2, np.hypot(x, y) - 1]) < 1e-9).all(axis=1).any(axis=0).all()


@pytest.mark.parametrize("version", ["v1", "v22", "v30", "v40", "v41"])
def test_every_version(version):
    mesh = read_gmsh(MESHES / f"solid_{version}.msh")
    assert mesh.volume == pytest.approx(np.pi / 2, rel=6e-4)
    assert_conforms(mesh)
    if version != "v1":
        assert mesh.region("low").volume == pytest.approx(LOW, rel=1e-9)
        assert {k: len(v) for k, v in mesh.surfaces.items()} == {"wall": 4, "seam": 6}
        assert set(mesh._faces) == {"wall", "boundary"}
        assert len(mesh.regions["all"]) == len(mesh)


@pytest.mark.parametrize(("name", "error"), [("order4", 1e-5), ("incomplete", 1e-4)])
def test_high_orders_come_close_to_the_cylinder(name, error):
    mesh = read_gmsh(MESHES / f"solid_{name}.msh")
    assert mesh.volume == pytest.approx(np.pi / 2, rel=error)
    assert_conforms(mesh)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(read, encoding):
    text = saved("solid_v40").decode().replace("\n", " \r\n").replace("wall", "paroi é")
    mesh = read(text.encode(encoding))
    assert mesh.region("low").volume == pytest.approx(LOW, rel=1e-9)
    assert "paroi é" in mesh.surfaces


def listing(points, *elements):
    nodes = [f"{k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate(points)]
    cells = [f"{k + 1} {each}" for k, each in enumerate(elements)]
    lines = "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"
    return "\n".join(map(str, [*lines, "$Elements", len(cells), *cells, "$EndElements"]))


def test_warped_hexahedra_keep_their_volume_however_their_nodes_are_numbered(read):
    rng, steps = np.random.default_rng(0), np.indices((4, 4, 4)).reshape(3, -1).T
    for _ in range(5):
        number, points = rng.permutation(64).reshape(4, 4, 4), np.empty((64, 3))
        inner = (steps % 3 > 0).all(axis=1, keepdims=True)
        points[number.ravel()] = steps + inner * rng.uniform(-0.35, 0.35, (64, 3))
        points[number[3, 3, 3], 2] += 0.4  # A bilinear lid, which adds a quarter of that.
        cells = [1 + number[*(at + CUBE).T] for at in steps[(steps < 3).all(axis=1)]]
        mesh = read(listing(points, *("5 0 " + " ".join(map(str, each)) for each in cells)))
        assert mesh.volume == pytest.approx(27.1, rel=1e-13)
        assert (mesh._neighbours < 0).sum() == 108
        assert len(mesh._curved) <= 6


def test_a_prism_written_as_a_hexahedron(read):
    assert read(listing(CUBE, "5 0 1 2 3 3 5 6 7 7")).volume == pytest.approx(0.5)


REFUSED = {
    r"hexahedron with a corner at \(0, 0, 0\) is inverted": listing(CUBE, "5 0 1 2 4 3 5 6 7 8"),
    "tetrahedra 0 and 1 .* inverted": listing(CUBE, "4 0 1 2 4 5", "4 0 1 2 4 6"),
    "'8' leaves the tetrahedra .* Physical Volume": listing(CUBE, "4 0 1 2 4 5", "2 1 8 1 2 3"),
    "surfaces only.*gmsh -3": listing(CUBE, "2 0 1 2 4", "2 0 1 2 5"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(read, cause):
    with pytest.raises(gf.GeometryError, match=rf"case\.msh: .*{cause}"):
        read(REFUSED[cause])


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    name=st.sampled_from(["v22", "v30", "v41"]),
    at=st.integers(0, 10**6),
    patch=st.binary(max_size=4),
)
def test_damage_gives_a_valid_mesh_or_a_refusal(read, name, at, patch):
    data = saved(f"solid_{name}")
    at = at * 7919 % len(data)
    try:
        mesh = read(data[:at] + patch + data[at + len(patch) :])
    except gf.GlueframeError:
        return
    assert 0 < mesh.volume < np.inf
