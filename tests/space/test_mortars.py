"""Interfaces between any two surfaces: grids and meshes, unlike meshes, and grids that cross."""

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import glueframe as gf
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._core.matching.tiling import quadrature
from glueframe._surfaces.clipping import Clipped
from glueframe._surfaces.interfaces import Surfaces
from glueframe._surfaces.vicinity import Vicinity
from glueframe_dg import Tetrahedra
from glueframe_sbp import Block, Lobatto
from space_cases import PHYSICS, ROCK, WATER, block, built, imbalance, standing
from surface_cases import LOWER, UPPER, linear_miss, shell, squares, tetrahedra, twisted
from tetrahedral_cases import box_mesh

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")


def interface(*faces):
    near, far = (
        [[SurfaceOutline.of(FaceName(f"{name}.face"), face, WATER.fields)]]
        for name, face in zip("ab", faces, strict=True)
    )
    return Surfaces(Vicinity()).between(near, far, np.zeros(3), None, whole=True)


def passed_on(*faces):
    """The larger of the errors with which each side gets a smooth function from the other."""
    (joint,) = interface(*faces).joints
    seen = [side.matrix @ np.cos([2, 1, 1] @ side.surface.nodes) for side in joint.sides]
    misses = (side.matrix.T @ (seen[0] - seen[1]) / side.norm**0.5 for side in joint.sides)
    return max(map(np.linalg.norm, misses))


def hybrid(lower=WATER, upper=WATER, cut=0.43, end=1.0, turn=0, seed=0, amount=0.05):
    """A block and a mesh side by side, under another mesh."""
    return {
        "grid": block((0, 0, 0), (cut, 1, 0.5), (3, 4, 3), 2, lower, turn=turn, amount=amount),
        "fine": tetrahedra((cut, 0, 0), (1, 1, 0.5), (1, 3, 1), lower, amount, seed),
        "coarse": tetrahedra((0, 0, 0.5), (1, end, 1), (2, 2, 1), upper, amount, seed + 1),
    }


@settings(max_examples=4, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(
    st.sampled_from([("fluid", "solid"), ("solid", "solid"), ("fluid", "fluid")]),
    st.tuples(st.floats(0.2, 0.8), st.floats(0.3, 1), st.integers(0, 47), st.integers(0, 99)),
    st.sampled_from([1.0, 0.3, 0.0]),
    st.sampled_from([gf.Free(), gf.Rigid(), gf.Absorbing()]),
)
def test_the_energy_identity_holds_on_any_hybrid_layout(pair, shape, upwind, wall):
    system = built(hybrid(*(PHYSICS[name] for name in pair), *shape), wall, upwind)
    assert (
        len({frozenset(s.subdomain for s in j.sides) for j in system._operator.coupling.surfaces})
        == 3
    )
    assert imbalance(system) < 1e-13


def test_it_holds_with_a_quadrature_that_is_wrong(monkeypatch):
    right, rng = Clipped.quadratures, np.random.default_rng(0)

    def wrong(parts, degree):
        for each in right(parts, degree):
            shaken = [p + 0.05 * rng.standard_normal(p.shape) for p in each.parameters]
            yield each._replace(parameters=shaken)

    monkeypatch.setattr(Clipped, "quadratures", wrong)
    layout = hybrid(amount=0)
    assert imbalance(built(layout)) < 1e-13
    assert linear_miss(layout, WATER)["coarse"] > 1e-2


def test_a_linear_state_passes_exactly_where_cells_are_cut():
    layout = hybrid(ROCK, ROCK, amount=0)
    layout["grid"] = block((0, 0, 0), (0.43, 1, 0.5), (3, 4, 3), Lobatto(), ROCK, amount=0, turn=9)
    assert max(linear_miss(layout, ROCK).values()) < 1e-9


def test_a_linear_state_passes_to_a_block_that_is_turned():
    def turned(a, b, c):
        return (a - 0.3 * b) / 4 + 0.5, (b + 0.3 * a) / 4 + 0.5, 0.75 + c / 4

    below = block(*LOWER, (4, 3, 3), Lobatto(), ROCK, amount=0)
    layout = {"below": below, "turned": Block(turned, (3, 3, 3), Lobatto(), ROCK)}
    assert linear_miss(layout, ROCK)["turned"] < 1e-9


@pytest.mark.slow
def test_the_kernel_is_the_matrix_and_leapfrog_loses_energy_in_either_precision():
    system = built(hybrid(PHYSICS["solid"], PHYSICS["fluid"], end=0.8))
    u = np.random.default_rng(0).standard_normal(system.size)
    wanted = system.matrix() @ u
    np.testing.assert_allclose(system.rhs(0, u), wanted, atol=1e-12 * np.abs(wanted).max())
    assert system.certificate().passed
    double, single = (
        system.solve(u, 0.5, stepper=gf.Leapfrog(), energy=True, dtype=each)
        for each in (np.float64, np.float32)
    )
    assert np.diff(double.energy).max() < 0
    assert 0 < system.energy(single.state - double.state) < 1e-9 * system.energy(u)


@pytest.mark.slow
def test_unlike_meshes_of_a_sphere_pass_a_wave_at_their_own_rate():
    errors = [
        passed_on(shell(n, 0.8, 1).faces["outside"], shell(3 * n // 2, 1, 1.2).faces["inside"])
        for n in (40, 160)
    ]
    assert errors[1] < 3e-3
    assert np.log2(errors[0] / errors[1]) > 2.8


def test_shaken_quadrilaterals_fill_each_other():
    physics, points, _, *rest = squares(7, shake=0.3)
    below, above = (
        gf.cell_face(*squares(5, shake=0.3)),
        gf.cell_face(physics, points, (0, 0, -1), *rest),
    )
    for outline in interface(below, above).outlines:
        np.testing.assert_allclose(outline.taken, 1, atol=1e-3)
    assert passed_on(below, above) < 5e-4


def test_the_work_is_in_proportion_to_the_faces(monkeypatch):
    counts, clip = [], Clipped.of

    def counted(host, guest, cells):
        counts[-1] += cells.shape[1]
        return clip(host, guest, cells)

    monkeypatch.setattr(Clipped, "of", counted)
    for n in (10, 30):
        physics, points, _, *rest = squares(n + n // 10)
        counts.append(0)
        interface(gf.cell_face(*squares(n)), gf.cell_face(physics, points, (0, 0, -1), *rest))
    assert 9 < counts[1] / counts[0] < 11


@pytest.mark.parametrize(
    ("warp", "message"),
    [
        (lambda x, y, z: (x, y, z + 1e-3), r"leave a gap of up to 1.00e-03, at \("),
        (lambda x, y, z: (x, y, z - 1e-2), r"overlap by up to 1.00e-02, at \("),
        (lambda x, y, z: (x, y, z + 0.02 * x), r"gap of up to 2.00e-02, at \((1|0.99)"),
        (lambda x, y, z: (x, y, z - 0.5), "face the same way, over an area of"),
        (lambda x, y, z: (0.3 + x / 2, 0.3 + y / 2, z - 0.25), "inside a.* overlap"),
    ],
)
def test_a_mesh_that_does_not_meet_a_block_is_refused(warp, message):
    mesh = Tetrahedra(box_mesh((2, 2, 1), warp, 1, *UPPER), 2, WATER)
    with pytest.raises(gf.GeometryError, match=message):
        built({"a": block(*LOWER, (9, 9, 9), 2, WATER, amount=0), "b": mesh})


def test_spheres_that_are_apart_are_refused_and_flat_facets_get_a_warning():
    inner = shell(60, 0.8, 1).faces["outside"]
    with pytest.raises(gf.GeometryError, match=r"gap of up to [12]\.\d\de-02"):
        interface(inner, shell(90, 1.02, 1.2).faces["inside"])
    found = interface(inner, shell(90, 1, 1.2, order=1).faces["inside"])
    assert "limits its accuracy" in found.warning


@pytest.mark.parametrize(("count", "inner", "outer"), [(8, 0.6, 1.5), (12, 0.85, 1.15)])
def test_coarse_shells_meet_on_their_common_sphere_alone(count, inner, outer):
    """Eight points make twelve triangles, each of which is far wider than the shells are thick."""
    shells = {"a": shell(8, inner, 1), "b": shell(count, 1, outer)}
    outlines = [
        SurfaceOutline.of(FaceName(f"{name}.{key}"), each.faces[key], WATER.fields)
        for name, each in shells.items()
        for key in ("inside", "outside")
    ]
    found = Surfaces(Vicinity()).touching(outlines, None)
    assert [each.name for each in found.after(outlines) if len(each.open)] == [
        "a.inside",
        "b.outside",
    ]


def test_the_far_sides_of_thin_layers_are_no_overlap():
    coupler = gf.Coupler()
    for k in range(2):
        box = (0, 0, 0.01 * k), (1, 1, 0.01 * (k + 1))
        coupler.add(str(k), block(*box, (9, 9, 9), 2, WATER, amount=0))
    coupler.connect_touching()
    with pytest.raises(gf.GlueframeError, match=r"1\.bottom is used twice.*with 0\.top"):
        coupler.bound(gf.Free(), "1.bottom")


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("weights", lambda w: 2 * w, "weights must integrate"),
        ("nodes", lambda x: x[:, ::-1], "nodes must lie"),
        ("normals", lambda n: np.roll(n, 1, axis=0), "normals must be those"),
        ("ports", lambda p: attrs.evolve(p, directions=np.ones(3)), "directions must be shaped"),
        ("degree", lambda p: 9, "enough points to determine a polynomial of degree 9"),
        ("geometry", lambda x: x[:2], "geometry has shape"),
        ("shape", lambda _: "hexagon", "shape must be"),
    ],
)
def test_a_wrong_surface_is_refused(member, change, message):
    class Broken:
        def __getattr__(self, name):
            return getattr(own, name)

    own, broken = tetrahedra(*UPPER, 1, WATER, amount=0), Broken()
    floor = own.faces["floor"]
    broken.faces = {
        **own.faces,
        "floor": attrs.evolve(floor, **{member: change(getattr(floor, member))}),
    }
    with pytest.raises(gf.CompatibilityError, match=f"floor.*{message}"):
        gf.check_subdomain(broken)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "least", "most"), [("block", 3, 3e-4), ("mesh", 3, 2e-4), ("crossing", 2.8, 4e-4)]
)
def test_a_standing_wave_converges_through_the_glue(kind, least, most):
    errors = []
    for n in (1, 2):
        cells, amount = (16 * n + 1, 16 * n, 8 * n), 0.0 if kind == "crossing" else 0.05
        if kind == "mesh":
            below = tetrahedra(*LOWER, (5 * n, 7 * n, 3 * n), WATER)
        else:
            below = block(*LOWER, cells, 4, WATER, amount=amount)
        if kind == "crossing":
            above = twisted((17 * n, 18 * n, 8 * n), 4, WATER)
        else:
            above = tetrahedra(*UPPER, (4 * n, 6 * n, 2 * n), WATER)
        system = built({"below": below, "above": above})
        run = system.solve(system.state(standing(0)), 0.2)
        errors.append(np.sqrt(system.energy(run.state - system.state(standing(0.2)))))
    assert errors[1] < most
    assert np.log2(errors[0] / errors[1]) > least


def test_long_thin_cells_on_a_curved_surface_fill_each_other():
    rule = quadrature(True, 3)

    def strips(axis, count, outward):
        """Triangles that reach right across the square, in one direction."""
        ends = np.linspace(0, 1, count + 1)
        own = np.array([ends[:-1], ends[1:]]).T[:, [[0, 1, 0], [1, 0, 1]]]
        corners = np.array([own, 0 * own + [[0, 0, 1], [1, 1, 0]]])[:: 1 - 2 * axis]
        x, y = corners.reshape(2, -1, 3) @ np.vstack([1 - rule[0].sum(axis=1), rule[0].T])
        points = x, y, 0.3 * x**2 - 0.2 * y**2
        return gf.cell_face(WATER, points, (0, 0, outward), (rule[0].T, rule[1]), 2)

    for outline in interface(strips(0, 40, 1), strips(1, 3, -1)).outlines:
        np.testing.assert_allclose(outline.taken, 1, atol=2e-3)
