import numpy as np
import pytest

import glueframe as gf
from glueframe_dg._mesh import Mesh

CORNERS = np.array([(0.0, 0.0), (1, 0), (0, 1), (0, 0)])


def circle(t):
    return np.cos(np.pi * t), np.sin(np.pi * t)


def wave(t):
    return 0.2 * np.sin(np.pi * t), t


def face(curve, breakpoints):
    """A face with only what snapping reads, which may not be called on a breakpoint."""

    def inside(t):
        assert not np.isin(t, breakpoints).any()
        return curve(t)

    unread = dict.fromkeys(["parameters", "nodes", "normals", "weights", "jacobian", "ports"])
    return gf.Face(curve=inside, breakpoints=np.array(breakpoints), projection=None, **unread)


def wheel(n, radius=1.0, centre=(0, 0)):
    """A fan of n triangles, with no vertex on the seam of `circle`."""
    k = np.arange(n)
    rim = np.column_stack([k, (k + 1) % n])
    points = np.vstack([np.transpose(circle(2 * (k + 0.3) / n)), [0, 0]]) * radius + centre
    return Mesh(points, np.column_stack([rim, np.full(n, n)]), {"rim": rim})


def grid(n, mapping):
    """The image of [−1, 1]², with the lines a = −1, 0 and 1 named."""
    line = np.linspace(-1, 1, n + 1)
    a, b = np.meshgrid(line, line, indexing="ij")
    k = np.arange(a.size).reshape(a.shape)
    quads = np.stack([k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]], axis=-1)
    rows = {"west": k[0], "middle": k[n // 2], "east": k[n]}
    return Mesh(
        np.column_stack(mapping(a.ravel(), b.ravel())),
        quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        {name: np.column_stack([row[:-1], row[1:]]) for name, row in rows.items()},
        {"left": np.arange(n * n)},
    )


def wavy(n):
    return grid(n, lambda a, b: (a + wave(b)[0], b))


def along(mesh, sides):
    """(2, sides, 23) points."""
    τ = np.linspace(0, 1, 23)[:, None, None]
    r, s = ((1 - τ) * CORNERS[sides % 3] + τ * CORNERS[sides % 3 + 1]).T
    return mesh._map(sides // 3, r, s)


@pytest.mark.parametrize(
    "target",
    [
        {"to": circle},
        {"to": lambda t: circle(-(t**3))},
        {"to": lambda t: circle(2 * t)},
        {"to": lambda t: circle(2 * np.exp(15 * (t - 1)) + 1e-6 * t)},
        {"to": lambda t: (np.cos(t), np.sin(t)), "interval": (0, 2 * np.pi)},
        {"to": face(circle, np.linspace(-1, 1, 6))},
        {"to": [face(circle, np.linspace(0, 1, 900)), face(lambda t: circle(-t), [0.0, 1.0])]},
    ],
)
def test_the_parameter_of_a_closed_curve_does_not_matter(target):
    mesh = wheel(8, radius=0.98).snap("rim", **target)
    np.testing.assert_allclose(np.hypot(*along(mesh, mesh._faces["rim"])), 1, rtol=1e-13)
    assert mesh.area == pytest.approx(np.pi, rel=1e-13)
    np.testing.assert_allclose(mesh.points, wheel(8).points, atol=1e-10)


@pytest.mark.parametrize(("radius", "centre"), [(1e-6, (0, 0)), (1e6, (0, 0)), (10, (5e5, 4e6))])
def test_units_and_map_coordinates_do_not_matter(radius, centre):
    mesh = wheel(8, radius, centre).snap(
        "rim", to=lambda t: (radius * np.transpose(circle(t)) + centre).T
    )
    assert mesh.area == pytest.approx(np.pi * radius**2, rel=1e-9)
    at = np.arange(8), [0.2, 0.5], [0.3, 0.0]
    unit = wheel(8).snap("rim", to=circle)
    np.testing.assert_allclose(mesh._jacobian(*at) / radius, unit._jacobian(*at), atol=1e-8)


def test_three_curved_sides():
    def reuleaux(t):
        """Three arcs of radius 2 between the cube roots of 1."""
        k = np.floor(t)
        z = 0.5 - np.sqrt(3.25) + 2 * np.exp(1j * (2 * (t - k) - 1) * half)
        z *= np.exp(1j * np.pi * (2 * k + 1) / 3)
        return z.real, z.imag

    half = np.arcsin(np.sqrt(3) / 4)
    mesh = Mesh(
        np.transpose(circle(np.arange(3) / 1.5)), [(0, 1, 2)], {"rim": [(0, 1), (1, 2), (2, 0)]}
    )
    mesh = mesh.snap("rim", to=face(reuleaux, np.arange(4.0)))
    assert mesh.area == pytest.approx(
        3 * np.sqrt(3) / 4 + 6 * (2 * half - np.sin(2 * half)), rel=1e-12
    )


def test_both_triangles_follow_an_inner_edge():
    mesh = wavy(12).snap("middle", to=wave)
    assert (len(mesh._curved), mesh._degree) == (24, 10)
    sides = mesh._sides["middle"]
    x, y = along(mesh, sides)
    np.testing.assert_allclose(x, wave(y)[0], atol=1e-11)
    theirs = along(mesh, mesh._neighbours.ravel()[sides])
    np.testing.assert_allclose(theirs[..., ::-1], [x, y], atol=1e-15)


def test_refining_and_cutting_remember_the_curve():
    def miss(mesh):
        x, y = along(mesh, mesh._faces["middle"])
        return np.abs(x - wave(y)[0]).max()

    coarse = wavy(4).snap("middle", to=wave).region("left")
    assert 1e-8 < miss(coarse) < 1e-5
    assert miss(coarse.refine().refine().refine()) < 1e-13


def test_the_kth_derivative_scales_like_h_to_the_k():
    def differences(n):
        mesh = wheel(n).snap("rim", to=circle)
        τ = np.linspace(0, 1, 7)
        xy = mesh._map(mesh._curved, 0.9 * τ, 0.05 + 0.03 * τ)
        return np.array([np.hypot(*np.diff(xy, k)).max() for k in range(2, 7)])

    np.testing.assert_allclose(np.log2(differences(16) / differences(32)), range(2, 7), atol=0.1)


@pytest.mark.parametrize("origin", [0.0, 4e6])
def test_straight_edges_stay_straight(origin):
    mesh = grid(6, lambda a, b: (origin + a + 0.3 * b, origin + b))
    line = mesh.snap("middle", to=lambda t: (origin + 0.3 * t**3, origin + t**3))
    assert (len(line._curved), line._degree) == (0, 1)
    np.testing.assert_allclose(line.points, mesh.points, rtol=1e-15, atol=1e-15)


@pytest.mark.parametrize("split", [False, True])
def test_a_vertex_lands_on_a_corner(split):
    def roof(t):
        return 1.3 - 0.3 * np.abs(t), t

    mesh = grid(4, lambda a, b: (a * roof(b)[0], b))
    points = mesh.points.copy()
    points[[20, 22]] = np.transpose(roof(np.array([-0.999, 0.05])))
    to = [face(roof, [-1.0, 0.0]), face(roof, [0.0, 1.0])] if split else face(roof, [-1, 0, 0.4, 1])
    snapped = Mesh(points, mesh.triangles, mesh.edges).snap("east", to=to)
    np.testing.assert_allclose(snapped.points, mesh.points, atol=2e-15)
    assert len(snapped._curved) == 0


def test_a_second_snap_keeps_the_first():
    mesh = wavy(12).snap("middle", to=wave).snap("east", to=lambda t: (1 + wave(t)[0], t))
    for name, shift in [("middle", 0), ("east", 1)]:
        x, y = along(mesh, mesh._sides[name])
        np.testing.assert_allclose(x, shift + wave(y)[0], atol=1e-11)


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ({"to": lambda t: (np.cos(t), np.sin(t))}, "'rim'.*interval="),
        ({"to": lambda t: 1.5 * np.array(circle(t))}, r"lies 0.5 from \("),
        ({"to": lambda t: (np.sqrt(t), t)}, "not finite at t = -1.*interval="),
        ({"to": lambda t: t}, "return two"),
        ({"to": lambda t: (0, 0)}, "single point"),
        ({"to": "left.east"}, "give a face"),
        ({"to": []}, "give a face"),
        ({"to": circle, "interval": (1, 1)}, "two different"),
        ({"to": lambda t: circle(t) * (1 + 0.02 * np.sin(99 * np.pi * t))}, "still miss"),
    ],
)
def test_refusals(target, cause):
    with pytest.raises(gf.GeometryError, match=cause):
        wheel(8).snap("rim", **target)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (lambda t: (t, 0.3 * (1 - t**2)), r"inverted at \("),
        (lambda t: (t, 0.3 + 0 * t), "would be inverted"),
    ],
)
def test_a_snap_may_not_invert_a_triangle(curve, cause):
    mesh = Mesh([(-1, 0), (1, 0), (0, 0.2)], [(0, 1, 2)], {"floor": [(0, 1)]})
    with pytest.raises(gf.GeometryError, match=cause):
        mesh.snap("floor", to=curve)


@pytest.mark.parametrize("slope", [0.3, 1.0, 3.0])
def test_a_vertex_on_the_corner_of_a_function_stays(slope):
    def roof(t):
        return 4 - slope * np.abs(t), t

    mesh = grid(4, lambda a, b: (a * roof(b)[0], b))
    snapped = mesh.snap("east", to=roof, interval=(-1.1, 1.37))
    np.testing.assert_allclose(snapped.points, mesh.points, atol=1e-14)
    assert len(snapped._curved) == 0
