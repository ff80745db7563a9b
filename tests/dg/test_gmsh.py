"""The reader on small files from Gmsh itself; meshes/generate.py describes the model."""

import codecs
import gzip
import re
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import glueframe as gf
from glueframe_dg._gmsh import read_gmsh

MESHES = Path(__file__).parent / "meshes"
SAVED = sorted(path.stem for path in MESHES.glob("v*.msh"))
TEXTS = ["v22_ascii", "v41_ascii"]
# Over each of the four chords, the parabola through the arc's middle adds ⅔ · chord · sagitta.
AREA = 2 + np.sqrt(2) + 4 * (2 / 3) * 2 * np.sin(np.pi / 8) * (1 - np.cos(np.pi / 8))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def saved(name):
    return (MESHES / f"{name}.msh").read_bytes()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gmsh") / "case.msh"

    def read(data, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_gmsh(path, **options)

    return read


def assert_is_the_model(mesh):
    assert (len(mesh), len(mesh._curved), len(mesh.points)) == (12, 4, 11)
    assert mesh.area == pytest.approx(AREA, rel=1e-12)
    assert {k: len(v) for k, v in mesh.edges.items()} == {"voûte": 4, "seam": 2, "7": 6}
    assert {k: len(v) for k, v in mesh._faces.items()} == {"voûte": 4, "7": 6, "boundary": 2}
    assert {k: len(v) for k, v in mesh.regions.items()} == {"cap": 4, "base rock": 8, "all": 12}
    np.testing.assert_allclose(np.hypot(*mesh.points[mesh.edges["voûte"]].T), 1)
    assert mesh.points[mesh.triangles[mesh.regions["cap"]], 1].min() == 0


def version2(nodes, elements, names=()):
    sections = {"PhysicalNames": names, "Nodes": nodes, "Elements": elements}
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
        for name, lines in sections.items()
    )


SQUARE = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"]
HALVES = ["1 2 0 1 2 3", "2 2 0 1 3 4"]


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_one_mesh(name):
    assert_is_the_model(read_gmsh(str(MESHES / f"{name}.msh")))


def test_order_ten_is_the_circle():
    mesh = read_gmsh(MESHES / "order10.msh")
    assert (mesh._degree, len(mesh._curved)) == (10, 4)
    assert mesh.area == pytest.approx(2 + np.pi / 2, rel=1e-12)


RESAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "no last line end": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "title": lambda text: "The dome, coarse\n" + text,
    "comments": lambda text: text + "$Comments\n$Nodes\nnone\n$EndComments\n",
    "a view in another format": lambda text: text + "$MeshFormat\n2.1 0 8\n$EndMeshFormat\n",
    "written twice": lambda text: 2 * text,
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("way", RESAVED)
def test_text_as_editors_save_it(read, name, way):
    assert_is_the_model(read(RESAVED[way](saved(name).decode())))


@settings(seeded, max_examples=60)
@given(
    name=st.sampled_from(TEXTS),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    pads=st.lists(st.text(" \t\n", max_size=3), min_size=1, max_size=7),
    gap=st.text(" \t", min_size=1, max_size=3),
)
def test_white_space_does_not_matter(read, name, end, pads, gap):
    lines = saved(name).decode().splitlines()
    lines = [line if '"' in line else line.replace(" ", gap) for line in lines]
    text = "".join(pads[k % len(pads)] + line + pads[0] + "\n" for k, line in enumerate(lines))
    assert_is_the_model(read(text.replace("\n", end)))


def test_a_code_page_is_never_guessed(read):
    data = saved("v41_ascii").decode().encode("cp1252")
    with pytest.raises(gf.GlueframeError, match=r"vo\\xfbte.*encoding="):
        read(data)
    assert_is_the_model(read(data, encoding="cp1252"))
    with pytest.raises(gf.GlueframeError, match="unknown encoding"):
        read(data, encoding="windows")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("size", "width"), [("I", 4), ("Q", 8)])
def test_binary_files_of_other_machines(read, order, size, width):
    def pack(kinds, *values):
        return struct.pack(order + kinds.replace("s", size), *values)

    mesh = read(
        b"$MeshFormat\n4.1 1 %d\n%s\n$EndMeshFormat\n$Nodes\n%s\n$EndNodes\n"
        b"$Elements\n%s\n$EndElements\n"
        % (
            width,
            pack("i", 1),
            pack("4s3i4s9d", 1, 3, 1, 3, 2, 1, 0, 3, 1, 2, 3, 0, 0, 0, 3, 0, 0, 0, 2, 0),
            pack("4s3i5s", 1, 1, 1, 1, 2, 1, 2, 1, 1, 1, 2, 3),
        )
    )
    assert mesh.area == 3


def test_huge_tags_stay_distinct_and_unused_nodes_go(read):
    a, b, c = 2**62 + 1, 2**62, 7
    nodes = [f"{a} 0 0 5", f"{b} 2 0 5", "3 9 9 9", f"{c} 0 1 5"]
    mesh = read(version2(nodes, [f"1 2 0 {a} {b} {c}"]))
    assert (mesh.area, len(mesh.points)) == (1, 3)


def test_orders_may_be_mixed(read):
    nodes = [*SQUARE, "5 0.5 -0.15 0", "6 1 0.5 0", "7 0.5 0.5 0"]
    assert read(version2(nodes, ["1 9 0 1 2 3 5 6 7", HALVES[1]])).area == pytest.approx(1.1)


def test_version_one():
    mesh = read_gmsh(MESHES / "straight_v1.msh")
    assert mesh.area == pytest.approx(2 + np.sqrt(2), rel=1e-12)
    assert {k: len(v) for k, v in mesh.regions.items()} == {"1": 4, "2": 8, "3": 12}


def test_version_four_zero_in_binary(read):
    nodes = struct.pack("<2q3iq" + 3 * "i3d", 1, 3, 1, 2, 0, 3, 1, 0, 0, 0, 2, 3, 0, 0, 3, 0, 2, 0)
    mesh = read(
        b"$MeshFormat\n4 1 8\n\1\0\0\0\n$EndMeshFormat\n$Nodes\n%s\n$EndNodes\n"
        b"$Elements\n%s\n$EndElements\n"
        % (nodes, struct.pack("<2q3iq4i", 1, 1, 1, 2, 2, 1, 1, 1, 2, 3))
    )
    assert mesh.area == 3


def test_names_without_a_dimension_and_repeated_sections(read):
    first = version2(SQUARE[:3], ["1 2 1 5 1 2 3"], ['5 "rock"'])
    mesh = read((first + version2(SQUARE[3:], ["2 2 1 5 1 3 4"])).replace("2.2 0 8", "2 0 8"))
    assert (mesh.area, len(mesh.regions["rock"])) == (1, 2)


def test_ghost_cells_are_left_out(read):
    parts = [read_gmsh(MESHES / f"split_{k}.msh") for k in (1, 2)]
    assert sum(map(len, parts)) == 12
    assert sum(part.area for part in parts) == pytest.approx(AREA, rel=1e-12)
    assert read(version2(SQUARE, ["1 2 5 1 1 2 1 -2 1 2 3", "2 2 4 1 1 1 -1 1 3 4"])).area == 0.5


@pytest.mark.parametrize("form", ["{} 7 {}", "7 {} {}"])
def test_any_coordinate_plane(read, form):
    points = [[0, 0], [3, 0], [0, 2]]
    nodes = [f"{k} {form.format(*point)}" for k, point in enumerate(points, 1)]
    assert read(version2(nodes, HALVES[:1])).points.tolist() == points


@pytest.mark.parametrize("name", ["incomplete", "quadrilaterals_v22", "quadrilaterals_incomplete"])
def test_other_elements_keep_their_curved_edges_and_groups(name):
    mesh = read_gmsh(MESHES / f"{name}.msh")
    areas = {name: mesh.region(name).area for name in mesh.regions}
    assert areas == pytest.approx({"cap": np.pi / 2, "base rock": 2, "all": mesh.area}, rel=1e-8)
    assert {k: len(v) for k, v in mesh.edges.items()} == {"voûte": 4, "seam": 2, "7": 6}


@pytest.mark.parametrize(("corner", "area"), [("0.2 0.2", 0.2), ("0.5 0.5", 0.5), ("1 1", 1)])
def test_a_quadrilateral_of_any_shape_is_cut_once_however_it_is_listed(read, corner, area):
    for k in range(4):
        order = np.roll([1, 2, 3, 4], k)
        ways = [" ".join(map(str, each)) for each in (order, order[::-1], np.roll(order, 1))]
        elements = [f"{j} 3 1 {j} {way}" for j, way in enumerate(ways, 1)]
        mesh = read(version2([*SQUARE[:2], f"3 {corner} 0", SQUARE[3]], elements))
        assert (len(mesh), mesh.area) == (2, pytest.approx(area))
        assert [len(members) for members in mesh.regions.values()] == [2, 2, 2]


def test_a_quadrilateral_with_a_corner_twice_is_a_triangle(read):
    mesh = read(version2(SQUARE, ["1 3 0 1 2 3 3", "2 3 0 1 1 3 4"]))
    assert (len(mesh), mesh.area) == (2, 1)


def test_the_diagonal_of_a_thin_curved_quadrilateral_bends_with_it(read):
    xy = [(-1, 0), (1, 0), (1, 0.02), (-1, 0.02), (0, 0.3), (1, 0.01), (0, 0.32), (-1, 0.01)]
    nodes = [f"{k} {x} {y} 0" for k, (x, y) in enumerate(xy, 1)]
    assert read(version2(nodes, ["1 16 0 1 2 3 4 5 6 7 8"])).area == pytest.approx(0.04)


def bent(middle_of_floor, middle_of_diagonal):
    nodes = [*SQUARE, f"5 {middle_of_floor} 0", "6 1 0.5 0", f"7 {middle_of_diagonal} 0"]
    return version2(nodes, ["1 9 0 1 2 3 5 6 7", HALVES[1]])


REFUSED = {
    "MSH 5.0.*msh41": saved("v41_ascii").replace(b"4.1 0 8", b"5 0 8"),
    "two formats": saved("v41_ascii") + saved("v22_ascii"),
    r"quadrilateral .* \(0, 0\) .* sides that cross": version2(SQUARE, ["1 3 0 1 3 2 4"]),
    "tetrahedron 0 .* degenerate": version2(SQUARE, ["1 4 0 1 2 3 4"]),
    "unknown elements": version2(SQUARE, ["1 999 0 1 2 3 4"]),
    "surfaces only.*z runs from 0 to 0.1.*Physical Volume": version2(
        [*SQUARE[:3], "4 0 1 0.1"], HALVES
    ),
    "is empty": b" \n",
    "compressed": gzip.compress(saved("v41_ascii")),
    "no Gmsh mesh": "Point(1) = {0, 0, 0};",
    "no triangles.*Physical Surface": version2(SQUARE, ["1 1 0 1 2"]),
    "node 4, which is not in": version2(SQUARE[:3], HALVES),
    "two different nodes have the tag 4": version2([*SQUARE, "4 0 2 0"], HALVES),
    "node 4 is at.*nan": version2([*SQUARE[:3], "4 0 nan 0"], HALVES),
    "'0,5' in place of a number": version2([*SQUARE[:3], "4 0 0,5 0"], HALVES),
    r"'8' leaves the triangles at \(0, 1\)": version2(SQUARE, [HALVES[0], "2 1 1 8 3 4"]),
    "'8' joins.*no edge": version2(SQUARE, [*HALVES, "3 1 1 8 2 4"]),
    "named '8'": version2(SQUARE, [*HALVES, "3 1 1 8 1 2", "4 1 1 9 2 3"], ['1 9 "8"']),
    "both 'a' and 'b'": version2(SQUARE, HALVES, ['1 9 "a"', '1 9 "b"']),
    r"triangle 0 .* inverted at \(": bent("0.5 0.45", "0.5 0.5"),
    "common edge.*differently": bent("0.5 0", "0.45 0.55"),
    "closes no section": saved("v41_ascii").replace(b"$Entities", b"Entities"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(read, cause):
    with pytest.raises(gf.GlueframeError, match=rf"case\.msh: .*{cause}"):
        read(REFUSED[cause])


def test_paths_that_are_no_files(tmp_path):
    for path, cause in [(tmp_path / "a.msh", "no such file"), (tmp_path, "regular"), (3, "path")]:
        with pytest.raises(gf.GlueframeError, match=cause):
            read_gmsh(path)


@pytest.mark.parametrize("name", ["v22_ascii", "v22_binary", "v22_parametric", "v41_ascii"])
@pytest.mark.parametrize("section", [b"Nodes", b"Elements"])
def test_a_false_count_allocates_nothing(read, name, section):
    before = rb"\d+ " if "41" in name else b""
    data = re.sub(rb"(%s\n%s)\d+" % (section, before), rb"\g<1>1000000000", saved(name), count=1)
    tracemalloc.start()
    try:
        with pytest.raises(gf.GlueframeError, match=f"{section.decode()} claims 1000000000"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@seeded
@given(name=st.sampled_from(SAVED), part=st.floats(0, 1))
def test_a_truncated_file_is_refused_or_whole(read, name, part):
    data = saved(name)
    data = data[: int(part * len(data))]
    try:
        mesh = read(data)
    except gf.GlueframeError as error:
        assert re.search("truncated|empty|no Gmsh mesh", str(error))
    else:
        assert b"$EndElements" in data
        assert_is_the_model(mesh)


@seeded
@given(name=st.sampled_from(TEXTS), line=st.integers(0, 10_000), copies=st.sampled_from([0, 2]))
def test_a_lost_or_doubled_line_is_never_misread(read, name, line, copies):
    lines = saved(name).splitlines(keepends=True)
    lines[line % len(lines)] *= copies
    try:
        mesh = read(b"".join(lines))
    except gf.GlueframeError:
        return
    assert_is_the_model(mesh)


DAMAGE = st.binary(max_size=8) | st.sampled_from(
    [b"-1", b"0", b"9" * 18, b"9" * 5000, b"1e999", b"nan", b"\xff" * 8, b"\xff\xff\xff\x7f", b"$"]
)


@pytest.mark.slow
@seeded
@given(
    name=st.sampled_from(SAVED),
    edits=st.lists(st.tuples(st.integers(0, 10**6), DAMAGE, st.booleans()), min_size=1, max_size=3),
)
def test_damage_gives_a_valid_mesh_or_a_refusal(read, name, edits):
    data = saved(name)
    for at, patch, overwrite in edits:
        at = at * 7919 % len(data)
        data = data[:at] + patch + data[at + (len(patch) if overwrite else 1) :]
    try:
        mesh = read(data)
    except gf.GlueframeError:
        return
    # A changed digit of a coordinate makes another good mesh, and no reader can tell.
    assert len(mesh) >= 12
    assert 0 < mesh.area < np.inf


def test_a_quadratic_mesh_snaps_to_the_true_circle():
    mesh = read_gmsh(MESHES / "v41_ascii.msh")
    mesh = mesh.snap("voûte", to=lambda t: (np.cos(t), np.sin(t)), interval=(0, np.pi))
    assert mesh.region("cap").refine().area == pytest.approx(np.pi / 2, abs=1e-12)


def test_groups_cannot_multiply_the_elements_without_bound(read):
    tags = " ".join(map(str, range(1, 102)))
    with pytest.raises(gf.GlueframeError, match="over 100 physical groups"):
        read(
            "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
            f"$Entities\n0 0 1 0\n1 0 0 0 1 1 0 101 {tags} 0\n"
            "$EndEntities\n$Nodes\n1 3 1 3\n2 1 0 3\n1 2 3\n0 0 0 1 0 0 0 1 0\n$EndNodes\n"
            "$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements\n"
        )
