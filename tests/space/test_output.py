"""Pictures and files of a volume."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._run.output.sections import Section
from glueframe._run.output.snapshots import read_index
from glueframe._run.output.vtu import read_vtu
from space_cases import built, junction, warped

pytest.importorskip("matplotlib").use("Agg")
plot = pytest.importorskip("glueframe.plot")
seismic = pytest.importorskip("glueframe_seismic")

TOP = ["left.top", "right.top"]
pytestmark = pytest.mark.filterwarnings("ignore:a source is under-resolved")


@pytest.fixture(scope="module")
def system():
    return built(junction(4, 2))


@pytest.fixture(scope="module")
def ramp(system):
    return system.state(lambda x, y, z: {"p": x + 2 * y + 4 * z})


def painted(ax):
    """The points and the values of a picture."""
    parts = [each for each in ax.collections if hasattr(each, "_triangulation")]
    columns = [(c._triangulation.x, c._triangulation.y, c.get_array()) for c in parts]
    return map(np.concatenate, zip(*columns, strict=True))


@pytest.mark.parametrize("level", [0.0, 0.3])
def test_a_cut_shows_the_values_in_its_plane(system, ramp, level):
    ax = plot.field(system, ramp, "p", at={"x": level + 1e-12})
    y, z, values = painted(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "z")
    assert np.allclose(values, level + 2 * y + 4 * z)
    assert (np.ptp(y), np.ptp(z)) == pytest.approx((1, 1))


def test_faces_are_seen_from_above(system, ramp):
    x, y, values = painted(plot.field(system, ramp, "p", faces=TOP))
    assert np.allclose(values, x + 2 * y + 4)
    assert len(values) == 6 * 12 + 7 * 8


def test_a_mesh_is_cut_too(system):
    assert sum(len(each.get_segments()) > 0 for each in plot.mesh(system).collections) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"z": 2}}, "nothing to show at z = 2"),
        ({"at": 0.5}, "must name one coordinate"),
        ({"faces": "left.up"}, "left.up"),
        ({"faces": TOP, "at": {"z": 0.5}}, "not both"),
    ],
)
def test_what_cannot_be_shown_is_refused(system, ramp, options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        plot.field(system, ramp, "p", **options)


@pytest.mark.slow
def test_volumes_and_surfaces_are_written_and_animated(system, ramp, tmp_path):
    folders = tmp_path / "volumes", tmp_path / "ground"
    callbacks = [gf.Snapshots(folders[0], 1), gf.Snapshots(folders[1], 1, faces=TOP)]
    system.solve(ramp, 0.01, callbacks=callbacks)
    volumes, ground = ([*map(read_vtu, read_index(each)[0])] for each in folders)
    assert [cells.shape for cells, _ in volumes] == ["hexahedron"] * 3
    assert all(np.allclose(fields["p"], [1, 2, 4] @ cells.points) for cells, fields in volumes)
    assert [len(cells.connectivity) for cells, _ in ground] == [5 * 11, 6 * 7]
    assert all(np.allclose(fields["p"], [1, 2] @ cells.points + 4) for cells, fields in ground)
    for folder in folders:
        plot.movie(folder, "p", folder / "waves.gif")
        assert (folder / "waves.gif").read_bytes().startswith(b"GIF")


def test_a_block_gives_its_faces_as_its_cells_would_without_making_those(system, monkeypatch):
    adapter, faces = system._operator.adapters["left"], ["top", "west", "south"]
    with monkeypatch.context() as patch:
        patch.setattr(type(adapter.subdomain), "output_cells", None)
        quick = Section.of_faces(adapter, faces)
    monkeypatch.setattr(type(adapter), "face_points", lambda *_: None)
    plain = Section.of_faces(adapter, faces)
    assert (quick.matrix != plain.matrix).nnz == 0
    np.testing.assert_allclose(quick.cells.points, plain.cells.points, atol=1e-14)
    # A quadrilateral is known by its two diagonals.
    ours, theirs = (
        {frozenset(map(frozenset, cell)) for cell in each.cells.connectivity[:, [[0, 3], [1, 2]]]}
        for each in (quick, plain)
    )
    assert ours == theirs


@pytest.fixture(scope="module")
def run(system):
    stations = np.round(np.transpose(warped(*np.linspace((0.1, 0.2, 0.3), 0.9, 4).T)), 3)
    shot = [gf.PointSource((0.25, 0.5, 0.75), gf.Ricker(1.0), "p")]
    return system.solve(system.state(), 0.6, receivers=stations, sources=shot, interval=0.02)


def test_segy_keeps_the_map_and_the_components(run, tmp_path):
    pytest.importorskip("segyio")
    gathers = [seismic.Gather.of(run, field) for field in ("p", "vx", "vy", "vz")]
    seismic.write_segy(tmp_path / "shot.sgy", gathers)
    found = seismic.read_segy(tmp_path / "shot.sgy", dimension=3)
    for old, new in zip(gathers, found, strict=True):
        assert (new.field, new.source) == (old.field, (0.25, 0.5, 0.75))
        assert np.allclose(new.receivers, old.receivers)
        assert np.array_equal(new.values, old.values.astype(np.float32))
    with pytest.raises(gf.GlueframeError, match="dimension=3"):
        seismic.read_segy(tmp_path / "shot.sgy")


def test_obspy_gets_three_components(run):
    pytest.importorskip("obspy")
    east, north, up = (seismic.to_stream(seismic.Gather.of(run, f"v{k}")) for k in "xyz")
    station = (east + north + up).select(station="2")
    assert [trace.stats.channel for trace in station] == ["BXE", "BXN", "BXZ"]
    x, y, _ = run.receivers[2]
    assert station[0].stats.distance == pytest.approx(np.hypot(x - 0.25, y - 0.5))
    station.rotate("NE->RT", back_azimuth=270)
    assert np.allclose(station.select(component="R")[0].data, run.gather("vx")[2])
