"""Snapshots as VTK reads them, and traces as numpy and csv do."""

import csv
import io
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest

import glueframe as gf
from glueframe._run.output import snapshots
from glueframe._run.output.snapshots import read_index
from glueframe._run.output.vtu import lattice, read_vtu, write_vtu
from pairs import Bare, closed, half, pair
from shot import build, shoot

AWKWARD = ['=1+1,"x"\n', "<a & 'b'>/../é\t", "@c\x01"]


def vtk_grid(path):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def inside_cells(grid, field):
    """x, y and a field, as VTK interpolates them at a point inside each cell."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference

    values, found = vtk_to_numpy(grid.GetPointData().GetArray(field)), []
    for k in range(grid.GetNumberOfCells()):
        cell, xyz = grid.GetCell(k), [0.0] * 3
        weights = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), (0.21, 0.37, 0), xyz, weights)
        nodes = [cell.GetPointId(n) for n in range(len(weights))]
        found.append((*xyz[:2], values[nodes] @ weights))
    return np.transpose(found)


def test_vtk_interpolates_curved_triangles_as_we_do(tmp_path):
    system = build()
    run = shoot(system, 0.1, callbacks=[gf.Snapshots(tmp_path, every=0.04)])
    listed = read_index(tmp_path)
    assert list(listed) == pytest.approx([0, 0.04, 0.08, 0.1])
    block, triangles = map(vtk_grid, listed[0.1])
    assert (block.GetCellType(0), triangles.GetCellType(0)) == (9, 69)
    assert block.GetFieldData().GetArray("TimeValue").GetValue(0) == 0.1
    # The block's cells are bilinear, so they are compared while the field is still smooth.
    first = system.state(lambda x, y: {"p": np.cos(x + y)})
    cases = (vtk_grid(listed[0][0]), first, "p", 0.015), (triangles, run.state, "vx", 1e-4)
    for grid, u, field, tolerance in cases:
        x, y, values = inside_cells(grid, field)
        ours = system.evaluate(u, np.c_[x, y])[field]
        np.testing.assert_allclose(values, ours, atol=tolerance)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("degree", range(1, 11))
def test_nodes_are_in_vtks_order(tmp_path, shape, degree):
    x, y = np.transpose(list(lattice(shape, degree))) / degree
    cells = gf.Cells(np.array([x, y]), np.arange(len(x))[None], shape, degree)
    with (tmp_path / "cell.vtu").open("wb") as file:
        write_vtu(file, cells, {"f": (x - 2 * y) ** degree}, 0.0)
    found = inside_cells(vtk_grid(tmp_path / "cell.vtu"), "f")[:, 0]
    assert found == pytest.approx([0.21, 0.37, (0.21 - 0.74) ** degree])
    np.testing.assert_array_equal(
        read_vtu(tmp_path / "cell.vtu")[0].connectivity, cells.connectivity
    )


def test_names_stay_text(tmp_path):
    coupler, names = gf.Coupler(), [name.replace(".", "") for name in AWKWARD[1:]]
    coupler.add(names[0], half("sbp", "left"))
    coupler.add(names[1], half("dg", "right"))
    coupler.connect_touching()
    receivers = {name: (0.3 * k - 0.4, 0.1) for k, name in enumerate(AWKWARD)}
    run = shoot(closed(coupler), 0.02, receivers=receivers, callbacks=gf.Snapshots(tmp_path, 1.0))
    entries = list(ElementTree.parse(tmp_path / "snapshots.pvd").iter("DataSet"))
    assert [entry.get("name") for entry in entries[:2]] == [names[0], "@c\\x01"]
    assert all((tmp_path / entry.get("file")).parent == tmp_path for entry in entries)

    run.save(tmp_path / "deep" / "traces.csv")
    text = (tmp_path / "deep" / "traces.csv").read_bytes().decode()
    headings, *rows = csv.reader(io.StringIO(text, newline=""))
    columns = [(name, field) for name in AWKWARD for field in ("p", "vx", "vy")]
    assert headings == ["t", *(f"{field} at {name}" for name, field in columns), "energy"]
    table = np.array([run.traces[name][field] for name, field in columns])
    np.testing.assert_array_equal(np.array(rows, float).T, [run.times, *table, run.energy])

    run.save(tmp_path / "traces.npz")
    with np.load(tmp_path / "traces.npz") as saved:
        assert list(zip(saved["receiver"], saved["field"], strict=True)) == columns
        np.testing.assert_array_equal(saved["traces"], table)
        np.testing.assert_array_equal(saved["xy"][::3], list(receivers.values()))
    with pytest.raises(gf.GlueframeError, match=r"saved as \.npz or \.csv"):
        run.save(tmp_path / "traces.txt")


@pytest.mark.slow
def test_memory_does_not_grow_with_snapshots(tmp_path):
    system, peaks = build(), []
    for every in (0.25, 0.25, 0.005, 0.005):
        tracemalloc.start()
        shoot(system, 0.5, callbacks=[gf.Snapshots(tmp_path, every)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(read_index(tmp_path)) == 101
    # Python's table of interned strings may happen to grow in one run, but not in both.
    assert min(peaks[2:]) < peaks[1] + 20 * 8 * system.size


def test_a_large_snapshot_is_written_in_pieces(tmp_path):
    rng = np.random.default_rng(0)
    cells = gf.Cells(rng.random((3, 50)), rng.integers(50, size=(100_001, 8)), "hexahedron", 1)
    tracemalloc.start()
    with (tmp_path / "cells.vtu").open("wb") as file:
        write_vtu(file, cells, {"x": cells.points[0]}, 0.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    found, fields = read_vtu(tmp_path / "cells.vtu")
    assert peak < cells.connectivity.nbytes / 2
    assert (found.connectivity == cells.connectivity).all() and (
        fields["x"] == found.points[0]
    ).all()


def test_a_disk_that_fills_under_the_list_of_snapshots_leaves_it_whole(tmp_path):
    resource, index = pytest.importorskip("resource"), tmp_path / "snapshots.pvd"
    (stale := tmp_path / ".step00000007_part1.vtu.0123abcd.draft").touch()
    shoot(build(), 0.02, callbacks=[gf.Snapshots(tmp_path, 0.01)])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (index.stat().st_size + 20, limits[1]))
    try:
        with pytest.raises(gf.GlueframeError, match=r"cannot write .*snapshots\.pvd"):
            snapshots._extend(index, b'<DataSet timestep="1.0" part="0" file="next.vtu"/>\n')
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(read_index(tmp_path)) == 3 and not stale.exists()


def test_a_subdomain_without_cells_is_refused_before_the_run(tmp_path):
    system = closed(pair(half("sbp", "left"), Bare.of(half("sbp", "right"))))
    with pytest.raises(gf.GlueframeError, match="right cannot be drawn"):
        system.solve(system.state(), 1.0, callbacks=[gf.Snapshots(tmp_path, 0.1)])
