"""Obstacles in three dimensions: their shapes, their files, and the meshes round them."""

import re

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Tetrahedra
from glueframe_elasticity import Elastic
from glueframe_meshing import around
from glueframe_meshing._fitting import netgen_process
from glueframe_meshing._solids.bodies import ask
from glueframe_meshing._solids.rooms import divided, overlap

occ = pytest.importorskip("netgen.occ")
WATER, OIL = Acoustic(1000, 1500, dimension=3), Acoustic(900, 1300, dimension=3)
METAL = Elastic(2700, 6400, 3100, dimension=3)
BALL = 4 / 3 * np.pi


def meshed(obstacles, half=1.5, centre=0.0, **options):
    """The shortest wavelength in water is 2."""
    box = centre - half, centre + half
    return around(obstacles, box, box, WATER, z=box, **{"frequency": 750, "error": 0.01} | options)


def volumes(model):
    """Of the regions of a model's tetrahedra."""
    found = {}
    for mesh in (each.mesh for each in model.subdomains.values() if isinstance(each, Tetrahedra)):
        found |= {name: mesh.region(name).volume for name in mesh.regions}
    return found


def cube(half=0.8):
    return occ.Box((-half,) * 3, (half,) * 3)


def globe(count):
    """Facets of a unit ball, as they come, which is either way round; and their volume."""
    up, round_ = np.meshgrid(np.linspace(0, np.pi, count + 1), np.arange(2 * count) * np.pi / count)
    points = np.array([np.sin(up) * np.cos(round_), np.sin(up) * np.sin(round_), np.cos(up)])
    hull = ConvexHull(np.unique(points.reshape(3, -1).T.round(12), axis=0))
    return hull.points[hull.simplices], hull.volume


def as_text(facets):
    loops = ("".join(f"vertex {x:e} {y:e} {z:e}\n" for x, y, z in each) for each in facets)
    body = "".join(f"facet normal 0 0 0\nouter loop\n{each}endloop\nendfacet\n" for each in loops)
    return f"solid Kugel ü\n{body}endsolid\n"


def as_binary(facets):
    records = np.zeros((len(facets), 50), np.uint8)
    records[:, 12:48] = facets.astype("<f4").reshape(-1, 9).view(np.uint8)
    return (
        b"solid, says its header".ljust(80) + np.uint32(len(facets)).tobytes() + records.tobytes()
    )


@pytest.fixture(scope="module")
def step(tmp_path_factory):
    cube().WriteStep(str(path := tmp_path_factory.mktemp("cad") / "cube.step"))
    return path.read_text("ascii")


def test_a_ball_far_from_the_origin_is_curved_to_its_surface():
    model = meshed({"ball": occ.Sphere((4e5,) * 3, 1)}, centre=4e5, fill={"ball": METAL})
    assert volumes(model) == pytest.approx({"open space": 27 - BALL, "ball": BALL}, rel=3e-4)
    assert list(model.faces) == ["top", "bottom", "left", "right", "front", "back"]


@pytest.mark.slow
def test_a_station_on_an_obstacle_gets_finer_tetrahedra():
    def resolution(**stations):
        return meshed({"ball": occ.Sphere((0, 0, 0), 0.6)}, 1.2, **stations).unknowns

    plain = resolution()
    assert resolution(receivers=[(1.1, 0, 0)]) == plain
    assert resolution(receivers=[(0, 0.62, 0)]) > 1.4 * plain


def test_numbers_stand_whatever_unit_a_file_declares(step, tmp_path):
    metres = step.replace(".MILLI.,.METRE.", "$,.METRE.")
    assert metres != step
    (path := tmp_path / "Würfel 1.STP").write_bytes(
        metres.replace("\n", "\r\n").encode("utf-8-sig")
    )
    assert volumes(meshed({"cube": path}))["open space"] == pytest.approx(27 - 1.6**3, rel=1e-9)


def test_an_stl_file_in_text_keeps_its_sharp_edges(tmp_path):
    corners = np.random.default_rng(0).normal(size=(6, 3))
    hull = ConvexHull(corners / np.linalg.norm(corners, axis=1, keepdims=True))
    (path := tmp_path / "rock.stl").write_text(as_text(hull.points[hull.simplices]), "utf-16")
    found = volumes(meshed({"rock": path}, half=1.2, tolerance=0, error=0.1))
    assert 2.4**3 - found["open space"] == pytest.approx(hull.volume, rel=1e-4)


@pytest.mark.slow
def test_facets_of_an_stl_file_are_followed_but_do_not_set_the_step(tmp_path):
    facets, volume = globe(24)
    (path := tmp_path / "ball.stl").write_bytes(as_binary(facets))
    model = meshed({"ball": str(path)})
    assert 27 - volumes(model)["open space"] == pytest.approx(volume, rel=1e-3)
    assert model.step > 0.4 * meshed({"ball": occ.Sphere((0, 0, 0), 1)}).step


@pytest.mark.slow
@pytest.mark.parametrize("feature", ["MakeChamfer", "MakeFillet"])
def test_tiny_faces_do_not_set_the_step(feature):
    shape = cube()
    model = meshed({"cube": getattr(shape, feature)(list(shape.edges), 1e-3)})
    assert model.step > 0.6 * meshed({"cube": shape}).step
    assert 27 - volumes(model)["open space"] == pytest.approx(1.6**3, rel=1e-4)


@pytest.mark.slow
def test_obstacles_may_hold_each_other_and_cross_a_side():
    shapes = {
        "drop": occ.Sphere((0, 0, -1.5), 1.1),
        "stone": occ.Box((-0.3, -0.3, -2), (0.3, 0.3, -1.1)),
    }
    model = meshed(shapes, fill={"drop": OIL}, error=0.03)
    assert volumes(model)["drop"] == pytest.approx(BALL * 1.1**3 / 2 - 0.144, rel=1e-3)
    assert sum(isinstance(each, Tetrahedra) for each in model.subdomains.values()) == 1
    assert "stone" in model.faces


@pytest.mark.slow
def test_a_cone_loses_only_its_tip():
    cone = occ.Cone(occ.gp_Ax2((0, 0, -0.8), occ.Z), 0.9, 0, 1.6, 2 * np.pi)
    assert 27 - volumes(meshed({"cone": cone}))["open space"] == pytest.approx(1.357, rel=0.01)


def test_rooms_fill_the_box_and_cut_no_obstacle():
    rng, box = np.random.default_rng(0), np.tile([0.0, 10.0], (3, 1))
    for _ in range(30):
        hulls = {
            k: rng.uniform(0, 9, (3, 1)) + rng.uniform(0.5, 2, (3, 1)) * [-1, 1] for k in range(5)
        }
        rooms = [*divided(box, hulls, 0.3)]
        assert sum(np.diff(room).prod() for room, _ in rooms) == pytest.approx(1000)
        assert min(np.diff(room).min() for room, _ in rooms) >= 0.3
        for k, hull in hulls.items():
            assert [k in own for room, own in rooms if overlap(room, hull)] == [True]


def without_a_face(text):
    return re.sub(r"(CLOSED_SHELL\('',\()#\d+,", r"\1", text)


FILES = {
    "is empty": lambda step: "",
    "neither STEP nor STL": lambda step: as_binary(globe(4)[0])[:-60],
    "truncated: it lacks its last line": lambda step: step[: len(step) // 2],
    "damaged: it uses #22": lambda step: re.sub(r"#22 = [^;]*;", "", step),
    "is not closed": without_a_face,
    r"not closed: one facet alone has the edge from \(": lambda step: as_text(globe(4)[0][1:]),
    "truncated or damaged": lambda step: as_text(globe(4)[0])[:-60],
    "not finite": lambda step: as_binary(globe(4)[0] * [1, 1, np.nan]),
}


@pytest.mark.parametrize("cause", FILES)
def test_a_faulty_file_is_refused_with_the_cause(step, tmp_path, cause):
    data = FILES[cause](step)
    (path := tmp_path / "part").write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(gf.GeometryError, match=f"obstacle 'hull'.*{cause}"):
        meshed({"hull": path})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: meshed({"a": "nowhere.step"}), "no such file.*give the path"),
        (lambda: meshed({"a": [(0, 0), (1, 0), (0, 1)]}), "STEP or STL file, or a shape"),
        (lambda: meshed({"a": cube().faces[0]}), "not closed"),
        (lambda: meshed({"a": cube().Move((900, 0, 0))}), "outside the box.*unit"),
        (lambda: meshed({"a": cube(2)}), "covers the whole model"),
        (lambda: meshed({"a": cube().Move((1, 0, 0))}, open_sides="right"), "open side 'right'"),
        (lambda: meshed({"a": cube(), "b": cube().Move((0.3, 0, 0))}, fill={"a": OIL}), "cross"),
        (lambda: meshed({"open space": cube()}), "cannot be named"),
        (
            lambda: around({"a": "a.stl"}, (0, 1), (0, 1), Acoustic(1, 1), frequency=1, error=0.1),
            "z=",
        ),
        (lambda: meshed({"front": cube()}), "cannot be named"),
        (lambda: meshed({"a": cube()}, fill={"a": Acoustic(1, 1)}), "fill of 'a' has dimension 2"),
        (lambda: meshed({}, cracks={"a": [(0, 0), (1, 0)]}), "two dimensions only"),
        (lambda: meshed({"a": cube()}, frequency=1e7), "check the units"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(gf.GlueframeError, match=cause):
        make()


@pytest.mark.slow
def test_a_job_that_takes_too_long_is_ended(tmp_path):
    (path := tmp_path / "job.py").write_text(
        "def spin():\n    while True:\n        pass\n", "ascii"
    )
    with pytest.raises(netgen_process.StuckError):
        netgen_process.called(0.05, path, "spin")
    with pytest.raises(gf.GeometryError, match="Netgen fails"):
        ask(5, "converted", str(tmp_path / "absent.step"), "")


@pytest.mark.slow
def test_blocks_and_tetrahedra_keep_the_energy_identity():
    shapes = {"a": occ.Sphere((-2.2, 0, 0), 0.5), "b": occ.Sphere((2.2, 0.4, 0), 0.5)}
    model = meshed(shapes, half=3.2, fill={"b": METAL}, error=0.1)
    kinds = [type(each).__name__ for each in model.subdomains.values()]
    assert kinds.count("Tetrahedra") == 3
    assert "Block" in kinds
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *(face for faces in model.faces.values() for face in faces))
    assert coupler.build().certificate().passed
