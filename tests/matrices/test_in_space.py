"""A stranger's method in three dimensions: as a `MatrixSubdomain`, and in the kit."""

import numpy as np
import pytest

import glueframe as gf
from glueframe.testing import TrialError, check_plugin, trials
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from space_cases import PHYSICS, WATER, block, built, imbalance
from surface_cases import squares

skfem = pytest.importorskip("skfem")
finite_elements = pytest.importorskip("finite_elements_in_space").finite_elements


def notched():
    """The unit cube without its upper corner, in tetrahedra."""
    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 5)] * 3)
    return mesh.remove_elements(np.flatnonzero((mesh.p[:, mesh.t].mean(axis=1) > 0.5).all(axis=0)))


def test_elements_keep_the_identity_round_a_block_of_another_physics():
    elements = finite_elements(notched(), skfem.ElementTetP1(), 1, PHYSICS["solid"])
    corner = block((0.5, 0.5, 0.5), (1, 1, 1), (3, 4, 3), 2, PHYSICS["fluid"], amount=0)
    system = built({"elements": elements, "corner": corner})
    assert len(system._operator.coupling.surfaces) == 3
    assert imbalance(system) < 1e-13


def test_elements_know_their_points_and_their_volume():
    own, rng = finite_elements(notched(), skfem.ElementTetP1(), 1, WATER), np.random.default_rng(0)
    points = np.hstack([rng.uniform(-0.1, 1.1, (3, 500)), 0.5 + rng.uniform(-1e-3, 1e-3, (3, 99))])
    inside = (np.abs(points - 0.5) < 0.5).all(axis=0) & ~(points > 0.5).all(axis=0)
    np.testing.assert_array_equal(own.contains(points), inside)
    some, u = points[:, inside][:, :3], own.sample(lambda x, y, z: {"p": x * y - z})
    np.testing.assert_allclose((own.evaluation(some) @ u)[::4], some[0] * some[1] - some[2], 1e-6)
    cells = own.output_cells()
    edges = np.diff(cells.points.T[cells.connectivity], axis=1)
    assert np.linalg.det(edges).sum() / 6 == pytest.approx(7 / 8, rel=0.02)


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        (0, lambda _: Acoustic(1.0, 1.0), "dimension=3"),
        (1, lambda points: points[:2], r"points must be shaped \(3,"),
        (2, lambda _: (1, 0, 0), "outward runs along the face"),
        (3, lambda rule: (2 * rule[0] - 1, 4 * rule[1]), "weights sum to 4"),
        (3, lambda rule: (rule[0], rule[1] - 0.1), "must be positive"),
    ],
)
def test_a_wrong_face_is_refused(place, change, message):
    arguments = list(squares(2))
    arguments[place] = change(arguments[place])
    with pytest.raises(gf.GlueframeError, match=message):
        gf.cell_face(*arguments)


def hexahedra(mapping, cells, degree, physics):
    """Trilinear elements, whose cells only approximate a curved mapping."""
    cube = skfem.MeshHex.init_tensor(*(np.linspace(-1, 1, n + 1) for n in cells))
    mesh, element = skfem.MeshHex(np.array(mapping(*cube.p)), cube.t), skfem.ElementHex1()
    basis, faces = skfem.Basis(mesh, element, intorder=3), {}
    for k, name in enumerate(("west", "east", "south", "north", "bottom", "top")):
        facets = cube.facets_satisfying(lambda x, k=k: x[k // 2] == 2 * (k % 2) - 1)
        corners = mesh.p[:, mesh.facets[:, facets], None]
        rule = skfem.quadrature.get_quadrature(skfem.refdom.RefQuad, 3)
        r, s = rule[0]
        blend = np.array([(1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s])
        points = (corners * blend[:, None]).sum(axis=1)
        middles = mesh.p[:, mesh.t[:, mesh.f2t[0, facets]]].mean(axis=1)
        values = np.zeros((len(facets), len(r), basis.N))
        values[np.arange(len(facets)), :, mesh.facets[:, facets]] = blend[:, None]
        face = gf.cell_face(physics, points, points - middles[..., None], rule, 1)
        faces[name] = face, values.reshape(-1, basis.N)

    def mass(c):
        return skfem.BilinearForm(lambda u, v, w: c(*w.x) * u * v).assemble(basis)

    slope = skfem.BilinearForm(lambda u, v, w: v * u.grad[w.axis])
    derivatives = [slope.assemble(basis, axis=axis) for axis in range(3)]
    return gf.MatrixSubdomain(physics, basis.doflocs, mass, faces, derivatives=derivatives)


HEXAHEDRA = gf.Discretization(hexahedra, {1: 1}, fewest_cells=lambda _: 4, dimensions=(3,))


@pytest.mark.slow
def test_the_kit_passes_a_stranger_in_space():
    wanted = "promises", "consistency", "capabilities", "stability"
    for trial in trials(HEXAHEDRA, examples=2, physics="acoustic", partners="dg"):
        if trial.name.endswith(wanted):
            assert trial()


def test_the_kit_finds_a_fault_in_space(monkeypatch):
    def sunken(mapping, cells, order, physics):
        return Block(lambda a, b, c: mapping(a, b, c / 2), cells, order, physics)

    monkeypatch.setattr("glueframe.testing._trial._SHRINKING", 0.0)
    method = gf.Discretization(sunken, {2: 2}, fewest_cells=lambda _: 3, dimensions=(3,))
    with pytest.raises(TrialError, match="bottom must be the side c = -1"):
        trials(method, examples=1, physics="acoustic", partners=[])[1]()


def test_the_kit_refuses_a_dimension_that_a_part_lacks():
    with pytest.raises(gf.GlueframeError, match="antiplane cannot be tried in 3 dimensions"):
        check_plugin("antiplane", dimension=3)
    with pytest.raises(gf.GlueframeError, match="hexahedra cannot be tried in 2 dimensions"):
        check_plugin(HEXAHEDRA, dimension=2)
