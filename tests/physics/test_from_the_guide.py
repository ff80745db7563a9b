"""Two physics that nothing was designed for, written as docs/physics.md says."""

import attrs
import numpy as np
import pytest
from scipy.linalg import block_diag

import glueframe as gf
from glueframe.testing import check_plugin
from glueframe_sbp import Block
from pairs import closed, half, identity_residual, noise, pair


@attrs.frozen
class Plasma:
    """∂t ez = ∂x hy − ∂y hx − j and ∂t j = ω_p² ez, so that ω² = ω_p² + k²."""

    frequency: float

    fields = ("ez", "hx", "hy", "_j")
    coupling = np.array([[[0], [-1], [0]], [[1], [0], [0]]])

    def material(self, x, y):
        return gf.Material.diagonal([1, self.frequency**2], repeats=[3, 1])

    def loss(self, x, y):
        return gf.Loss([[[0, 0, 0, 1], [0] * 4, [0] * 4, [-1, 0, 0, 0]]], [1])


@attrs.frozen
class Biot:
    """A porous solid: the frame's velocity v, the fluid's flux w through it, and Darcy's drag."""

    shear: gf.Parameter
    drag: float = 0.0

    fields = ("vx", "vy", "wx", "wy", "sxx", "syy", "sxy", "p")
    coupling = np.array(
        [
            [[-1, 0, 0, 0], [0, 0, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0]],
            [[0, 0, 0, 0], [0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1]],
        ]
    )

    def material(self, x, y):
        mobility = np.kron(np.linalg.inv([[2, 1], [1, 5]]), np.eye(2))
        pores = 3 * np.outer([0.5, 0.5, 0, -1], [0.5, 0.5, 0, -1])
        patterns = [block_diag(mobility, pores), np.diag([0, 0, 0, 0, 2, 2, 1, 0])]
        return gf.Material(patterns, [1, gf.parameter_values("shear", self.shear, x, y)])

    def loss(self, x, y):
        return gf.Loss([np.diag([0, 0, 1, 1, 0, 0, 0, 0])], [self.drag]) if self.drag else None


def test_a_plasma_in_a_box_rings_above_its_frequency():
    coupler = gf.Coupler()
    coupler.add("box", Block.rectangle((0, 1), (0, 1), (24, 24), 6, Plasma(5.0)))
    system = closed(coupler)
    start = system.state(lambda x, y: {"ez": np.sin(np.pi * x) * np.sin(np.pi * y)})
    run = system.solve(start, 2.0, dt=0.004, receivers={"r": (0.5, 0.5)})
    omega = np.sqrt(25 + 2 * np.pi**2)
    np.testing.assert_allclose(run.traces["r"]["ez"], np.cos(omega * run.times), atol=1e-3)
    with pytest.raises(gf.GlueframeError, match=r"local term that joins.*RungeKutta"):
        system.solve(start, 2.0, stepper=gf.Leapfrog())


def test_a_porous_solid_has_three_waves_and_three_ports():
    here, normal = np.zeros((2, 1)), np.array([[0.6], [0.8]])
    physics = gf.as_physics(Biot(1.0))
    p_waves = np.linalg.eigvals(np.linalg.solve([[2, 1], [1, 5]], [[2.75, 1.5], [1.5, 3]]))
    expected = np.sort([*p_waves, 5 / 9, 0])[::-1] ** 0.5
    np.testing.assert_allclose(gf.wave_speeds(physics, *here, normal)[:, 0], expected)
    np.testing.assert_allclose(physics.ports(*here, normal).effort[2, :, 0], np.eye(8)[7])


@pytest.mark.slow
def test_it_keeps_the_identity_with_drag_across_an_interface():
    physics = Biot(lambda x, y: 1 + y / 2, drag=2.0)
    system = closed(pair(half("sbp", "left", physics), half("dg", "right", physics)))
    assert identity_residual(system, noise(system)) < 1e-12


@pytest.mark.slow
def test_it_passes_the_kit():
    rocks = gf.Equations(Biot, specimen=lambda draw: Biot(draw(0.5, 2)))
    assert check_plugin(rocks, partners="sbp", physics=rocks, examples=2)
