"""`with_materials`, and what a subdomain from elsewhere must give for it and for gradients."""

import pickle
from types import SimpleNamespace

import attrs
import glueframe_sem as sem
import numpy as np
import pytest

import glueframe as gf
from glueframe._run.ancestry import limit_for
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block
from inversions import block, error, joined, model, quadratic, shot, triangles
from pairs import Bare

pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
RNG = np.random.default_rng(0)
SPEEDS = [model(RNG, 1.0), model(RNG, 1.3, "cubic"), model(RNG, 0.9)]


def build(physics):
    return joined(block(0, physics), triangles(1, physics), special=(gf.Sponge(0.3), "west.west"))


def assert_same(system, other):
    u = np.random.default_rng(1).normal(size=system.size)
    np.testing.assert_allclose(system.rhs(0, u), other.rhs(0, u), rtol=1e-11, atol=1e-11)


def test_it_gives_the_system_that_build_would_and_leaves_the_old_one():
    first = build(Acoustic(2.0, SPEEDS[0]))
    third = first.with_materials({SPEEDS[0]: SPEEDS[1]}).with_materials({SPEEDS[1]: SPEEDS[2]})
    assert third.subdomains["west"].physics.speed is SPEEDS[2]
    assert_same(pickle.loads(pickle.dumps(third)), fresh := build(Acoustic(2.0, SPEEDS[2])))
    assert third.stable_dt() == fresh.stable_dt() != first.stable_dt()
    assert_same(first, build(Acoustic(2.0, SPEEDS[0])))


def test_the_couplers_sources_are_placed_in_the_new_material():
    def loaded(speed):
        coupler = gf.Coupler()
        coupler.add("all", block(0, Acoustic(2.0, speed)))
        coupler.bound(gf.Free())
        coupler.source(gf.PointLoad((0.4, 0.5), np.cos, "p"))
        return coupler.build()

    assert_same(loaded(SPEEDS[0]).with_materials({SPEEDS[0]: SPEEDS[1]}), loaded(SPEEDS[1]))


def test_a_whole_physics_is_replaced():
    system = build(Acoustic(2.0, 1.0))
    changed = system.with_materials({Acoustic(2.0, 1.0): Acoustic(3.0, SPEEDS[0])})
    assert_same(changed, build(Acoustic(3.0, SPEEDS[0])))
    for changes, message in [
        ({Acoustic(2.0, 1.0): Elastic(1.0, 2.0, 1.0)}, "other equations"),
        ({Acoustic(2.0, 1.5): Acoustic(2.0, 1.0)}, "not among"),
        ({SPEEDS[0]: SPEEDS[1]}, "not among"),
        ({SPEEDS[0]: SPEEDS[1].values}, "only by another"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            system.with_materials(changes)
    with pytest.raises(gf.GlueframeError, match="speed must be positive"):
        changed.with_materials({SPEEDS[0]: attrs.evolve(SPEEDS[0], values=-SPEEDS[0].values)})


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), gf.Leapfrog()])
@pytest.mark.parametrize("factor", [0.7, 1.05, 1.4])
def test_a_step_is_allowed_without_measuring_only_if_it_is_stable(stepper, factor, monkeypatch):
    system = build(Acoustic(2.0, SPEEDS[0]))
    change = {SPEEDS[0]: attrs.evolve(SPEEDS[0], values=factor * SPEEDS[0].values)}
    short, limit = system.stable_dt(stepper) / 1.8, system.with_materials(change).stable_dt(stepper)
    changed = system.with_materials(change)
    with monkeypatch.context() as patch:
        patch.delattr("glueframe._steppers.limit.StepLimit.of")
        changed.solve(changed.state(), short, short, stepper=stepper)
    with pytest.raises(gf.GlueframeError, match="above the stability limit"):
        changed.solve(changed.state(), 1.08 * limit, 1.08 * limit, stepper=stepper)


def lens(level, factor):
    """A model that is so many times its level in the middle of the west block, and on no face."""
    values = np.full((21, 11), level)
    values[3:8, 3:8] *= factor
    return gf.GriddedModel(np.linspace(0, 2, 21), np.linspace(0, 1, 11), values)


@pytest.mark.parametrize(
    ("permittivity", "permeability", "conductivity", "gain"),
    [
        (lens(1.0, 1 / 4), 1.0, 0.0, 2),
        (lens(1.0, 1 / 4), lens(1.0, 1 / 9), 0.0, 6),
        (1.0, 1.0, lens(200.0, 3), 3),
        (lens(1.0, 1 / 2), 1.0, lens(200.0, 3), 6),
        (16.0, 1.0, 0.0, 2),
        (1.0, 16.0, 0.0, 2),
        (1 / 16, 1.0, 0.0, 8),
    ],
    ids=["speed", "both kinds", "loss", "loss and mass", "Z falls", "Z rises", "speed and Z"],
)
def test_the_bound_on_the_step_counts_speed_loss_and_impedance(
    permittivity, permeability, conductivity, gain
):
    """A speed goes as 1/√(εμ), a loss as σ/ε, and a flux as the root of a change in √(μ/ε)."""
    old = Maxwell(1.0, 1.0, conductivity and 200.0)
    system = joined(block(0, old, (10, 10), 2), block(1, old, (10, 13), 2))
    changed = system.with_materials({old: Maxwell(permittivity, permeability, conductivity)})
    bound = limit_for(changed._operator, gf.RungeKutta(), 1, np.dtype(float), 1e-9).safe
    assert bound == pytest.approx(system.stable_dt() / gain)
    assert bound <= 1.02 * changed.stable_dt()


def spectral(physics, differentiable=True, weight=1.0):

    class Mine(sem.SpectralElements):
        def quadratures(self):
            (m_xa, m_ya), (m_xb, m_yb) = self.metrics
            weights = weight * self.quadrature * np.abs(m_xa * m_yb - m_ya * m_xb)
            unknowns = np.arange(self.size).reshape(len(self.fields), 1, -1).T
            sites = gf.Sites(self.physics, self.points.reshape(2, -1))
            return [gf.Quadrature([sites], weights.reshape(-1, 1), np.ones((1, 1)), unknowns)]

        def refilled(self, change):
            return Mine(self.mapping, (2, 2), 3, change(self.physics))

    if not differentiable:
        Mine.quadratures = None
    return Mine(lambda a, b: (1.5 + a / 2, 0.5 + b / 2), (2, 2), 3, physics)


def with_spectral(physics, **options):
    """The sources and receivers stay in the block, as these elements cannot hold points."""
    run = shot() | {"receivers": [(0.3, 0.2)], "until": 1.8, "dt": 0.018}
    run["sources"] = run["sources"][:1]
    return joined(block(0, Acoustic(1.0, SPEEDS[0])), spectral(physics, **options)), run


@pytest.mark.parametrize("stepper", [gf.RungeKutta(), gf.Leapfrog()], ids=repr)
def test_two_members_make_a_subdomain_differentiable(stepper):
    system, run = with_spectral(Acoustic(2.0, SPEEDS[1]))
    assert error(system, SPEEDS[1:2], np.random.default_rng(2), **run, stepper=stepper) < 1e-6


def test_one_without_them_passes_the_adjoint_but_its_own_material_is_refused():
    system, run = with_spectral(Acoustic(2.0, SPEEDS[1]), differentiable=False)
    assert error(system, SPEEDS[:1], np.random.default_rng(2), **run) < 1e-7
    with pytest.raises(gf.GlueframeError, match=r"east .* not gf\.Differentiable"):
        system.gradient(quadratic(), SPEEDS[1:2], **run)
    with pytest.raises(gf.GlueframeError, match=r"east .* not gf\.Differentiable"):
        system.with_materials({SPEEDS[1]: SPEEDS[2]})


def test_wrong_quadratures_are_refused():
    system, run = with_spectral(Acoustic(2.0, SPEEDS[1]), weight=1.001)
    with pytest.raises(gf.GlueframeError, match="quadratures of east"):
        system.gradient(quadratic(), SPEEDS[1:2], **run)


def test_a_subdomain_that_is_not_its_own_adjoint_is_refused():
    own = block(1, Acoustic(2.0, 1.0), order=2)
    members = attrs.asdict(Bare.of(own), recurse=False)
    first = np.arange(own.size) < own.size // 3

    def volume(u, upwind=1.0):
        """With a term that keeps the energy, and does not change sign with time."""
        a, b = first * np.cos(np.arange(own.size)), first * np.sin(np.arange(own.size))
        return own.volume(u) + own.inner(a, u) * b - own.inner(b, u) * a

    system = joined(
        block(0, Acoustic(1.0, SPEEDS[0])), SimpleNamespace(**members | {"volume": volume})
    )
    with pytest.raises(gf.GlueframeError, match="east is not its own adjoint"):
        system.gradient(quadratic(), SPEEDS[:1], **with_spectral(Acoustic(2.0, 1.0))[1])


def test_a_sponge_that_follows_the_model_may_not_reach_a_subdomain_that_is_held_fixed():
    class Fixed(Block):
        quadratures = None

    east = Fixed.rectangle((1, 2), (0, 1), (10, 10), 2, Acoustic(2.0, 1.0))
    system = joined(
        block(0, Acoustic(1.0, SPEEDS[0])), east, special=(gf.Sponge(0.3), "west.south")
    )
    with pytest.raises(gf.GlueframeError, match=r"a sponge .* reaches into east"):
        system.gradient(quadratic(), SPEEDS[:1], **shot())
