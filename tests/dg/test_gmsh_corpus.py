"""Files from outside the project, each against the index beside it."""

import json
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_dg import Tetrahedra, read_gmsh
from space_cases import WATER, built, imbalance

CORPUS = Path(__file__).parents[3] / "shared" / "meshes"
CAUSES = {
    "the file is cut short": "cut short",
    "no triangles": "no triangles",
    "an empty file": "file is empty",
}


def indexed(folder):
    index = CORPUS / folder / "index.json"
    if not index.exists():
        return [pytest.param(None, None, marks=pytest.mark.skip(reason=f"{index} is absent"))]
    entries = json.loads(index.read_text(encoding="utf-8"))
    return [pytest.param(index.parent / name, entry, id=name) for name, entry in entries.items()]


@pytest.mark.parametrize(("path", "entry"), indexed("generated"))
def test_one_geometry_saved_in_many_ways(path, entry):
    if "quadrilaterals" in path.name:
        mesh, plain = read_gmsh(path), read_gmsh(path.with_name("v41_plain.msh"))
        assert set(mesh._faces) == set(plain._faces)
        assert mesh.area == pytest.approx(plain.area, rel=0.01)
        return
    if entry.get("why") == "a 3-D mesh":
        assert read_gmsh(path).volume > 0
        return
    if entry["expect"] == "refuse":
        with pytest.raises(gf.GlueframeError, match=rf"\.msh: .*{CAUSES[entry['why']]}"):
            read_gmsh(path)
        return
    mesh = read_gmsh(path)
    assert len(mesh) == entry["n_triangles"]
    assert mesh.area == pytest.approx(entry["area"], rel=1e-12)
    assert sorted(mesh._faces) == entry["faces"]
    assert set(mesh.edges) == set(entry["faces"]) - {"boundary"}
    # Only the triangles on the hole are curved, whatever the order.
    if "order" in path.name:
        np.testing.assert_array_equal(mesh._curved, np.unique(mesh._faces["hole"] // 3))


@pytest.mark.parametrize(("path", "entry"), indexed("real"))
def test_public_files(path, entry):
    mesh = read_gmsh(path)
    assert len(mesh) == entry["n_triangles"]
    assert mesh.area == pytest.approx(entry["area"], rel=1e-12)
    # The index lists the groups that have names.
    assert {name for name in mesh.edges if not name.isdigit()} == set(entry["curve_groups"])
    assert {name for name in mesh.regions if not name.isdigit()} == set(entry["surface_groups"])


@pytest.mark.parametrize(("path", "entry"), indexed("space"))
def test_public_files_of_solids(path, entry):
    mesh, ((kind, count),) = read_gmsh(path), entry["cells"].items()
    assert len(mesh) == count * (6 if "Hex" in kind else 1)
    # The index has Gmsh's own volumes, whose rule for tetrahedra has ten digits.
    assert mesh.volume == pytest.approx(entry["volume"], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "entry"), indexed("space"))
def test_public_solids_keep_the_energy_identity(path, entry):
    own = Tetrahedra(read_gmsh(path), 2, WATER)
    u = own.sample(lambda x, y, z: {"p": 1})
    assert own.inner(u, u) == pytest.approx(entry["volume"], rel=1e-10)
    assert imbalance(built({"solid": own})) < 1e-14
