"""Triangles of high degree that shrink towards a point, whose high modes are slowed one by one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import jv

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic
from multirate_cases import AIR, graded, hybrid

POINTS = np.array([(0.02, 0.01), (-0.1, 0.15), (0.3, 0.7)])


def walled(triangles, wall=None):
    coupler = gf.Coupler()
    coupler.add("mesh", triangles)
    coupler.bound(wall or gf.Rigid())
    return coupler


@pytest.mark.parametrize(
    ("quarters", "order"), [(4, 1), pytest.param(3, 2 / 3, marks=pytest.mark.slow)]
)
def test_the_error_stays_for_smooth_waves_and_at_a_corner(quarters, order):
    def mode(x, y):
        angle = (np.arctan2(y, x) + 1) % (2 * np.pi) - 1
        return jv(order, 5 * np.hypot(x, y)) * np.cos(order * angle)

    coupler = walled(Triangles(graded(5, quarters), 7, AIR))
    plain, slowed = coupler.build(), coupler.build(multirate=True)
    u = plain.state(lambda x, y: {"p": mode(x, y)})
    for stepper in (gf.RungeKutta(6), gf.Leapfrog()):
        assert slowed.stable_dt(stepper) > 4 * plain.stable_dt(stepper)
        runs = [each.solve(u, 1.0, None, POINTS, stepper=stepper) for each in (plain, slowed)]
        before, after = (
            np.abs(run.gather("p") - np.outer(mode(*POINTS.T), np.cos(5 * run.times))).max()
            for run in runs
        )
        assert after < 1.3 * before < 2e-3
    # The dense matrices hold little more than the low modes of the smallest triangles.
    dense = sum(m.vectors.size for p in slowed._operator.inertia.parts for m in p.excess.modes)
    assert dense < 200 * slowed.size


@pytest.mark.slow
def test_the_field_close_to_a_source_in_the_smallest_triangles():
    coupler = walled(Triangles(graded(), 7, AIR))
    coupler.source(gf.PointSource((0.004, 0.002), gf.Ricker(0.5), "p"))
    plain, slowed = (
        system.solve(system.state(), 3.5, None, POINTS[1:], interval=0.1, stepper=gf.Leapfrog())
        for system in (coupler.build(), coupler.build(multirate=True))
    )
    misses = np.abs(slowed.gather("p") - plain.gather("p")).max(axis=1)
    assert (misses < [4e-3, 2e-4] * np.abs(plain.gather("p")).max(axis=1)).all()


def spare_triangles(triangles):
    return np.unique(triangles.cell_numbers()[triangles.spare()])


def test_no_mode_is_spare_at_a_corner_or_where_the_material_changes_quickly():
    def touching(mesh, where):
        return np.flatnonzero(where(*mesh.points.T)[mesh.triangles].any(axis=1))

    whole, notched = graded(), graded(quarters=3)
    centre = touching(whole, lambda x, y: np.hypot(x, y) == 0)
    smooth = Acoustic(1.0, lambda x, y: 2 + 0.1 * x)
    assert np.isin(centre, spare_triangles(Triangles(whole, 6, smooth))).all()
    for mesh, physics, where in (
        (notched, AIR, lambda x, y: np.hypot(x, y) == 0),
        (whole, Acoustic(lambda x, y: 1.0 + (y > 0), 1.0), lambda x, y: y == 0),
    ):
        spare = spare_triangles(Triangles(mesh, 6, physics))
        assert len(spare) and not np.isin(touching(mesh, where), spare).any()


@pytest.fixture(scope="module")
def rock():
    """In SI units, with a mass matrix that is not diagonal, a loss and a sponge."""
    mesh, axis = graded(4), np.linspace(-300, 300, 7)
    speed = gf.GriddedModel(axis, axis, np.random.default_rng(0).uniform(3000, 3200, (7, 7)))
    physics = Elastic(2400, speed, 1700, attenuation=gf.ConstantQ(20, band=(5, 9), reference=7))
    mesh = Mesh(100 * mesh.points, mesh.triangles)
    system = walled(Triangles(mesh, 2, physics), gf.Sponge(350)).build(multirate=True)
    assert all(part.excess.spare.nnz for part in system._operator.inertia.parts)
    return system


@pytest.mark.slow
def test_a_rough_solid_keeps_the_identity_and_gains_no_energy(rock):
    assert rock.certificate().passed
    u = rock.rhs(0, np.random.default_rng(0).standard_normal(rock.size))
    step = rock.stable_dt(gf.Leapfrog())
    energy = rock.solve(u, 60 * step, stepper=gf.Leapfrog(), energy=True).energy
    assert np.diff(energy).max() < 1e-12 * energy[0] < 1e-8 * energy[-1]


def test_compiled_stages_and_a_users_stepper_slow_the_sources_alike():
    class Own(gf.RungeKutta):
        """A subclass is stepped through `Dynamics.rate`."""

    coupler = hybrid([(0, 0), (1, 0.5)])
    coupler.source(gf.PointSource((0.126, 0.123), lambda t: t**3, "p"))
    system = coupler.build(multirate=True)
    dt = system.stable_dt()
    ours, theirs = (
        system.solve(system.state(), 5 * dt, dt, stepper=each).state
        for each in (gf.RungeKutta(4), Own(4))
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-11 * np.abs(ours).max())


def test_a_wrong_mask_is_refused():
    class Wrong(Triangles):
        def spare(self):
            return np.arange(3)

    with pytest.raises(gf.GlueframeError, match=r"spare\(\) of mesh must be a mask"):
        walled(Wrong(graded(), 1, AIR)).build(multirate=True)


def stored_run(path):
    """The release 8e2d736 wrote tests/release/stored/multirate.npz with this."""
    system = walled(Triangles(graded(), 1, AIR)).build(multirate=True)
    return system.solve(system.state(lambda x, y: {"p": np.cos(x)}), 0.1, checkpoint=path)


def test_a_run_that_an_earlier_multirate_stored_opens_and_its_refusal_says_why(tmp_path):
    path = shutil.copy(Path(__file__).parents[2] / "release/stored/multirate.npz", tmp_path)
    run = gf.read_checkpoint(path)
    assert run.times[-1] == 0.1 and run.state.shape == (9 * len(graded()),)
    with pytest.raises(gf.GlueframeError, match=r"multirate=True slows other .* that release"):
        stored_run(path)
