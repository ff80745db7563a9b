"""The strategies give valid things, and varied ones."""

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

from glueframe.testing import strategies
from glueframe_dg import Mesh
from pairs import half

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=25)


@SEEDED
@given(strategies.mappings())
def test_mappings_do_not_fold(mapping):
    a, b = np.meshgrid(*2 * [np.linspace(-1, 1, 30)], indexing="ij")
    (x_a, x_b), (y_a, y_b) = map(np.gradient, mapping(a, b))
    jacobian = x_a * y_b - x_b * y_a
    assert (jacobian / jacobian.mean() > 0.3).all()


@SEEDED
@given(strategies.meshes())
def test_meshes_tile_their_outline(arguments):
    mesh = Mesh(**arguments)
    z = (mesh.points - mesh.points.mean(axis=0)) @ [1, 1j]
    fans = [
        abs((z[pairs[:, 0]].conj() * z[pairs[:, 1]]).imag.sum()) for pairs in mesh.edges.values()
    ]
    np.testing.assert_allclose(mesh.area, sum(fans) / 2, rtol=1e-9)


@SEEDED
@given(strategies.materials("acoustic"))
def test_materials_keep_to_their_bounds(physics):
    density = (
        1 / physics.material(*np.random.default_rng(0).uniform(-2, 2, (2, 50))).coefficients[1]
    )
    assert 1e-3 * (1 - 1e-12) <= density.min() <= density.max() <= 1e3 * (1 + 1e-12)


@settings(SEEDED, max_examples=3)
@given(st.data())
def test_states_give_each_field_a_like_share_of_the_energy(data):
    block = half("sbp", "left", data.draw(strategies.materials("acoustic")))
    u = data.draw(strategies.states(block))
    energies = [block.inner(u, u * mask) for mask in np.repeat(np.eye(3), block.size // 3, axis=1)]
    assert max(energies) < 2 * min(energies)


@pytest.mark.slow
def test_layouts_mix_methods_and_physics_at_a_junction():
    def mixed(layout):
        kinds = [{t.name for t in layout.tiles}, {t.medium.name for t in layout.tiles}]
        return len(layout.tiles) == 3 and all(len(each) == 2 for each in kinds)

    layouts = strategies.layouts(["sbp", "dg"], ["acoustic", "elastic"])
    system = find(
        layouts, mixed, settings=settings(SEEDED, max_examples=200, phases=[Phase.generate])
    ).build()
    assert len(system.subdomains) == 3
    assert {"p", "sxy"} <= set(system.fields)
