"""Metrics from any mapping, and the ready-made mappings."""

import warnings

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_sbp import Block
from sbp.cases import WATER, annulus, assert_close, mirrored, noise, wavy

KNOTS = np.array([-1, -0.63, -0.11, 0.37, 1])
HEIGHTS = np.array([0.0, 0.2, -0.1, 0.15, 0.1])
SPLINE = CubicSpline(KNOTS, HEIGHTS)


def in_place(a):
    a *= 0.3
    return a


def hidden_abs(a):
    return np.where(abs(a - 0.5) < 0.01, np.abs(a) - 0.5, 0.0)


# Heights h(a) that defeat a complex step in one way or another, with their slopes.
RELIEFS = {
    "analytic": (lambda a: np.sin(3 * a), lambda a: 3 * np.cos(3 * a)),
    "number": (lambda a: 1, np.zeros_like),
    "list": (lambda a: [t * t for t in a], lambda a: 2 * a),
    "in place": (in_place, lambda a: 0.3),
    "abs": (lambda a: np.abs(a - 0.013), lambda a: np.sign(a - 0.013)),
    "kink on a node": (np.abs, np.sign),
    "faint abs": (lambda a: a + 1e-9 * np.abs(a + 2), lambda a: 1 + 1e-9),
    "hidden abs": (hidden_abs, lambda a: 1.0 * (a == 0.5)),
    "hypot": (lambda a: np.hypot(a, 0.5), lambda a: a / np.hypot(a, 0.5)),
    "arctan2": (lambda a: np.arctan2(a, 2), lambda a: 2 / (4 + a * a)),
    "cast": (lambda a: np.exp(a.astype(float)), np.exp),
    "clip": (lambda a: np.clip(a, -1, 1), np.ones_like),
    "spline": (SPLINE, SPLINE.derivative()),
    "table": (
        lambda a: np.interp(a, KNOTS, HEIGHTS),
        lambda a: (np.diff(HEIGHTS) / np.diff(KNOTS))[np.searchsorted(KNOTS[1:-1], a)],
    ),
}


@pytest.mark.parametrize("name", RELIEFS)
def test_metrics_need_no_derivative(name):
    height, slope = RELIEFS[name]

    def mapping(a, b):
        assert np.abs(np.real([a, b])).max() <= 1
        return a.copy(), b + np.asarray(height(a))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        block = Block(mapping, (40, 40), 4, WATER)
        nodes = np.arange(41**2)
        metrics = 20 * block._planes.metrics(nodes)
    assert not caught
    a = block._grid.reference(nodes)[0]
    one = np.ones_like(a)
    assert_close(metrics, np.array([[one, 0 * one], [-slope(a) * one, one]]), 1e-11)


@pytest.mark.parametrize("cast", [np.asarray, np.real])
@pytest.mark.parametrize(
    ("scale", "shift", "tolerance"), [(1e-6, 0, 1e-11), (1e6, 0, 1e-11), (150, 1, 1e-7)]
)
def test_units_and_origin_do_not_matter(scale, shift, tolerance, cast):
    def moved(a, b):
        x, y = wavy(cast(a), cast(b))
        return scale * x + shift * 5e5, scale * y + shift * 4e6

    block, unit = Block(moved, (30, 30), 4, WATER), Block(wavy, (30, 30), 4, WATER)
    u = noise(block.size)
    assert_close(scale * block.volume(u), unit.volume(u), tolerance)
    gf.check_subdomain(block)


@pytest.mark.parametrize("mapping", [wavy, mirrored])
def test_faces_follow_their_curves_and_look_outwards(mapping):
    block = Block(mapping, (12, 15), 4, WATER)
    for face in block.faces.values():
        t = face.parameters
        tangent = (face.curve(t + 1e-4) - face.curve(t - 1e-4)) / 2e-4
        assert_close(face.curve(t), face.nodes)
        assert_close(np.hypot(*tangent), face.jacobian, 1e-8)
        assert np.abs((tangent * face.normals).sum(axis=0)).max() < 1e-9
        assert not block.contains(face.nodes + 1e-3 * face.normals).any()


def test_a_rectangle_has_exact_sides():
    block = Block.rectangle(x=(0.1, 0.7), y=(-3, 4e6), cells=(8, 9), order=4, physics=WATER)
    assert (block.faces["east"].nodes[0] == 0.7).all()
    assert (block.faces["south"].nodes[1] == -3).all()
    for bad in [(1, 1), (2, 1), (0, np.inf), (0, 1, 2), "ab"]:
        with pytest.raises(gf.GeometryError, match="rectangle's y"):
            Block.rectangle((0, 1), bad, (8, 9), 4, WATER)


def sides(mapping, directions):
    w, e, s, n = directions
    return (
        lambda t: mapping(-1, w * t),
        lambda t: mapping(1, e * t),
        lambda t: mapping(s * t, -1),
        lambda t: mapping(n * t, 1),
    )


@pytest.mark.parametrize("directions", [(1, 1, 1, 1), (1, -1, -1, 1), (1, -1, 1, -1)])
@pytest.mark.parametrize("mapping", [wavy, annulus])
def test_four_curves_in_any_direction_bound_the_block(mapping, directions):
    block = Block.from_curves(*sides(mapping, directions), (12, 20), 4, WATER)
    for name, face in Block(mapping, (12, 20), 4, WATER).faces.items():
        assert_close(block.faces[name].nodes, face.nodes)
        assert_close(block.faces[name].normals, face.normals)


def test_curves_that_do_not_meet_are_refused():
    curves = (lambda t: (-1, t), lambda t: (1, t), lambda t: (t, -1))
    with pytest.raises(gf.GeometryError, match=r"east and north .* 0.002 apart, at \(1, 1\)"):
        Block.from_curves(*curves, lambda t: (t, 1.001 + t / 1000), (8, 8), 4, WATER)
    with pytest.raises(gf.GeometryError, match="north curve"):
        Block.from_curves(*curves, None, (8, 8), 4, WATER)


@pytest.mark.parametrize(("order", "rate"), [(2, 3), (4, 5), (10, 7)])
def test_a_grid_of_coordinates_gives_the_metrics_of_its_mapping(order, rate):
    errors = []
    for n in (24, 48):
        a, b = np.meshgrid(np.linspace(-1, 1, n + 1), np.linspace(-1, 1, n + 3), indexing="ij")
        block = Block.from_grid(*wavy(a, b), order, WATER)
        exact = Block(wavy, (n, n + 2), order, WATER)
        assert_close(block.output_cells().points, exact.output_cells().points)
        nodes = np.arange(a.size)
        errors.append(n * np.abs(block._planes.metrics(nodes) - exact._planes.metrics(nodes)).max())
    assert np.log2(errors[0] / errors[1]) > rate - 0.5
    assert errors[1] < 0.1**rate


def test_a_bad_grid_is_refused():
    x, y = np.mgrid[:9.0, :9.0]
    with pytest.raises(gf.GeometryError, match=r"one shape.*\(9, 9\) and \(8, 9\)"):
        Block.from_grid(x, y[1:], 4, WATER)
    y[2, 5] = np.nan
    with pytest.raises(gf.GeometryError, match=r"y must be finite.*\[2, 5\]"):
        Block.from_grid(x, y, 4, WATER)
