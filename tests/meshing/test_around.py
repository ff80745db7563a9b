"""Obstacles in a box, and blocks in a given mesh."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("netgen", reason="needs the extra 'meshing'")

import glueframe as gf
import multipoles
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles, read_gmsh
from glueframe_meshing import around, hybrid

WATER, OIL = Acoustic(1.0, 1.0), Acoustic(2.0, 1.3)
GOAL = {"frequency": 1.0, "error": 1e-2}
ROOT = Path(__file__).parents[2]


def circle(x, y, r):
    return lambda t: (x + r * np.cos(np.pi * t), y + r * np.sin(np.pi * t))


def square(x, y, half):
    return np.array([x, y]) + half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def length(model, group):
    faces = (name.split(".", 1) for name in model.faces[group])
    return sum(model.subdomains[name].faces[face].weights.sum() for name, face in faces)


def area(model):
    return sum(
        each.mesh.area
        if isinstance(each, Triangles)
        else each.faces["south"].weights.sum() * each.faces["west"].weights.sum()
        for each in model.subdomains.values()
    )


@pytest.mark.parametrize("error", [1e-2, pytest.param(1e-3, marks=pytest.mark.slow)])
def test_two_cylinders_scatter_as_the_multipole_series_says(error):
    centres, radii, wavelet = np.array([-1 + 1j, 1 - 0.8j]), np.array([1.2, 0.7]), gf.Ricker(0.4)
    curves = {"a": circle(-1, 1, 1.2), "b": circle(1, -0.8, 0.7)}
    model = around(curves, (-7, 7), (-7, 7), WATER, frequency=1.0, error=error)
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *model.faces["a"], *model.faces["b"])
    coupler.bound(gf.PML(3))
    system, z = coupler.build(), np.array([3.5 + 1j, 1 - 0.1j, -1 + 3j])
    shot, receivers = gf.PointSource((-3.5, -1), wavelet, "p"), np.c_[z.real, z.imag]
    run = system.solve(system.state(), 16.0, sources=[shot], receivers=receivers, interval=0.2)
    exact = multipoles.pressure(centres, radii, -3.5 - 1j, z, wavelet, run.times)
    misses = np.linalg.norm(run.gather("p") - exact, axis=1) / np.linalg.norm(exact, axis=1)
    assert error / 50 < misses.max() < error


@pytest.mark.parametrize(
    ("obstacles", "fill", "removed", "lengths"),
    [
        ({"a": circle(4, 0, 1)}, [], np.pi / 2, {"a": np.pi, "right": 6}),
        ({"a": square(-3, -3, 1)}, [], 4, {"a": 4, "left": 6, "bottom": 6}),
        ({"a": circle(0, -3, 1)}, [], np.pi, {"a": 2 * np.pi, "bottom": 8}),
        ({"a": circle(-1, 0, 1), "b": circle(1, 0, 1)}, ["b"], np.pi, {"a": 2 * np.pi}),
        ({"a": circle(0, 0, 2), "b.1": circle(0, 0, 1)}, ["a"], np.pi, {"b.1": 2 * np.pi}),
        ({"a": square(-1, 0, 1), "b": square(1, 0.5, 1)}, ["b"], 4, {"a": 8}),
        ({"a": square(4, 0, 1)}, ["a"], 0, {"right": 8}),
        ({"a": [(-2, 0), (2, 0), (2, 0.01), (-2, 0.01)]}, [], 0.04, {"a": 8.02}),
    ],
    ids=["cut", "flush", "tangent", "touching", "nested", "adjoining", "filled side", "plate"],
)
def test_obstacles_may_meet_the_outline_and_each_other(obstacles, fill, removed, lengths):
    fill = dict.fromkeys(fill, OIL)
    model = around(obstacles, (-4, 4), (-4, 4), WATER, frequency=0.7, error=3e-2, fill=fill)
    assert area(model) == pytest.approx(64 - removed, rel=2e-4)
    assert {name: length(model, name) for name in lengths} == pytest.approx(lengths, rel=1e-3)
    assert not set(fill) & set(model.faces)
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *(face for faces in model.faces.values() for face in faces))
    assert coupler.build().size == model.unknowns


def test_collars_are_thin_and_sides_are_blocks():
    curves = {"a": circle(-20, -9, 1), "b": circle(17, 8, 1)}
    model = around(curves, (-30, 30), (-15, 15), WATER, **GOAL)
    collars = [each.mesh.area for each in model.subdomains.values() if isinstance(each, Triangles)]
    assert len(collars) == 2
    assert max(collars) < 25
    assert all("block" in face for side in list(model.faces)[:4] for face in model.faces[side])


@pytest.mark.parametrize("frequency", [0.1, 0.5, 1.0])
def test_blocks_reach_most_of_the_way_to_an_obstacle_so_that_a_pml_fits(frequency):
    model = around(
        {"a": circle(-1, 0, 1)}, (-4, 4), (-3, 3), WATER, frequency=frequency, error=0.03
    )
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *model.faces["a"])
    coupler.bound(gf.PML(1.55))
    assert coupler.build().size > model.unknowns
    assert area(model) == pytest.approx(48 - np.pi, rel=1e-6)


def test_a_curve_may_give_a_row_for_each_point():
    rows = {"a": lambda t: np.column_stack(circle(0, 0, 1)(t))}
    model = around(rows, (-4, 4), (-4, 4), WATER, frequency=0.5, error=3e-2)
    assert length(model, "a") == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(
    ("obstacles", "words"),
    [
        ({"a": [(-1, -1), (1, 1), (1, -1), (-1, 1)]}, r"'a' crosses or touches itself at \(0, 0\)"),
        ({"a": lambda t: (np.cos(np.pi * t), np.sin(2 * np.pi * t))}, "'a' crosses or touches"),
        ({"a": lambda t: (np.cos(2 * np.pi * t), np.sin(2 * np.pi * t))}, "go round once"),
        ({"a": lambda t: (np.cos(t), np.sin(t))}, r"'a' is not closed: it stops at \(0.54"),
        ({"a": [(0, 0), (1, 1)]}, "three different points"),
        ({"a": circle(0, 0, 1), "b": circle(1, 0, 1)}, r"'a' and 'b' overlap at \("),
        ({"a": circle(0, 0, 1), "b": circle(0, 0, 1)}, r"'a' and 'b' overlap at \("),
        ({"a": circle(9, 0, 1)}, r"'a', at \(8, .* outside the model"),
        ({"a": circle(0, 0, 2), "b": circle(0, 0, 1)}, "'b'.* inside a hole"),
        ({"a": circle(0, 0, 20)}, "'a'.* whole model"),
        ({"top": circle(0, 0, 1)}, "cannot be named 'top'"),
        ([circle(0, 0, 1)], "must be a dict"),
    ],
)
def test_bad_obstacles_are_refused_with_their_place(obstacles, words):
    with pytest.raises(gf.GlueframeError, match=words):
        around(obstacles, (-4, 4), (-4, 4), WATER, **GOAL)


def test_a_fill_needs_its_obstacle():
    with pytest.raises(gf.GlueframeError, match="unknown obstacle 'b'"):
        around({"a": circle(0, 0, 1)}, (-4, 4), (-4, 4), WATER, fill={"b": OIL}, **GOAL)


def test_a_given_mesh_keeps_its_shape_and_its_groups():
    mesh = read_gmsh(ROOT / "examples/meshes/scatterer.msh")
    model, before = hybrid(mesh, WATER, frequency=6.0, error=1e-2), Triangles(mesh, 4, WATER)
    assert area(model) == pytest.approx(mesh.area, rel=1e-10)
    assert sum(len(s.mesh) for s in model.subdomains.values() if hasattr(s, "mesh")) < len(mesh) / 2
    wanted = {name: face.weights.sum() for name, face in before.faces.items()}
    assert {name: length(model, name) for name in model.faces} == pytest.approx(wanted, rel=1e-8)
    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *(face for faces in model.faces.values() for face in faces))
    assert coupler.build().size == model.unknowns


def test_regions_keep_their_physics_and_groups_may_overlap():
    points = [(0, 0), (9, 0), (20, 0), (20, 9), (9, 9), (0, 9)]
    edges = {"floor": [(0, 1), (1, 2)], "door": [(1, 2)]}
    mesh = Mesh(
        points, [(0, 1, 4), (0, 4, 5), (1, 2, 3), (1, 3, 4)], edges, {"a": [0, 1], "b": [2, 3]}
    )
    model = hybrid(mesh, {"a": WATER, "b": OIL}, **GOAL)
    assert {name[0]: each.physics for name, each in model.subdomains.items()} == {
        "a": WATER,
        "b": OIL,
    }
    assert [length(model, name) for name in edges] == pytest.approx([20, 11])


def test_what_is_not_built_can_be_drawn():
    model = around({"a": circle(0, 0, 1)}, (-4, 4), (-4, 4), WATER, frequency=0.7, error=3e-2)
    count = len(model.subdomains)
    for what in (model, model.coupler(), model.subdomains, list(model.subdomains.values())):
        ax = plot.mesh(what)
        assert len(ax.collections) == count + 2
        assert ax.dataLim.bounds == pytest.approx((-4, -4, 8, 8))
        ax.figure.clear()
    with pytest.raises(gf.GlueframeError, match="must be a System, a Coupler"):
        plot.mesh("mesh.msh")
