import pickle
import warnings
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import glueframe as gf
import layered_modes
from glueframe.testing import TrialError, trials
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Antiplane, Elastic
from glueframe_electromagnetics import Maxwell
from pairs import closed, half, identity_residual, noise, pair

WATER = Acoustic(2.0, 1.5)
X, Y, ANGLES = np.random.default_rng(0).uniform(-1, 1, (3, 5)) * [[1], [1], [3]]
NORMALS = np.array([np.cos(ANGLES), np.sin(ANGLES)])
METHODS = ["sbp", "dg"]


def like(physics, **changes):
    members = {name: getattr(physics, name) for name in ("fields", "coupling", "material")}
    return SimpleNamespace(**members | changes)


class Lake:
    """Shallow water, with no ports."""

    fields = ("height", "u", "v")
    coupling = np.eye(2)[:, :, None]

    def material(self, x, y):
        return gf.Material.diagonal([2 + np.sin(x), 9.8], repeats=[1, 2])


@pytest.mark.parametrize(
    "physics",
    [
        Acoustic(2, lambda x, y: 3 + x),
        Elastic(2, 3, lambda x, y: 1.5 + y / 2),
        Anisotropic(2, [[9, 2, 1], [2, 7, 0.5], [1, 0.5, 3]]),
    ],
)
def test_derived_ports_are_those_written_out(physics):
    derived, own = (each.ports(X, Y, NORMALS) for each in (gf.as_physics(like(physics)), physics))
    for member in ("effort", "flow", "impedance"):
        np.testing.assert_allclose(getattr(derived, member), getattr(own, member), atol=1e-14)


def test_a_physics_without_ports_couples_and_keeps_the_identity():
    system = closed(pair(half("sbp", "left", Lake()), half("dg", "right", Lake())), gf.Absorbing())
    assert identity_residual(system, noise(system)) < 1e-12
    assert pickle.loads(pickle.dumps(gf.as_physics(Lake()))).fields == Lake.fields


UNIT = np.eye(3)[None]
CROSS = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]])
SYMBOL = np.array([[[0, 1, 0], [1, 0, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 0], [1, 0, 0]]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fields": "pvw"}, "fields must be a tuple"),
        ({"coupling": np.eye(2)}, r"coupling must be B_x and B_y, shaped \(2, fields of b"),
        ({"coupling": lambda: 0}, "coupling must be a constant array"),
        ({"coupling": SYMBOL}, r"coupling\[:, 1:, :1\]"),
        ({"coupling": SYMBOL + 0.3 * UNIT}, "mean flow"),
        ({"coupling": np.eye(2)[:, None]}, "puts vx and vy in different groups.*transpose"),
        ({"material": lambda x, y: gf.Material.diagonal([1, 1, 0.9 - y])}, "not positive def"),
        ({"material": lambda x, y: gf.Material([np.eye(3), CROSS], [1, 1.1 * y])}, "not positive"),
        ({"ports": lambda x, y, n: WATER.ports(x, y, -n)}, "ports does not fit the coupling"),
        ({"material": lambda x: 0}, r"material must be a function of \(x, y\)"),
        ({"material": lambda x, y: UNIT}, "material must give a gf.Material"),
        ({"material": lambda x, y: gf.Material(UNIT.T, UNIT.T)}, "patterns of .*material"),
        ({"material": lambda x, y: gf.Material(UNIT, np.ones(1))}, "coefficients of .*material"),
        ({"material": lambda x, y: gf.Material(UNIT + 1, [1])}, "joins the two groups"),
        ({"material": lambda x, y: gf.Material.diagonal([1, 1, -1])}, "not positive definite at"),
        ({"ports": lambda x, y, n: (1, 2, 3)}, "ports must give a gf.Ports"),
        ({"ports": lambda x, y, n: gf.Ports(n, n, x)}, "effort of .*ports must be shaped"),
        ({"loss": lambda x, y: 0.1}, "loss must give a gf.Loss"),
        ({"loss": lambda x, y: gf.Loss(UNIT, [y + 0.5])}, r"loss gives energy to \w+ at \(.*, -"),
        ({"loss": lambda x, y: gf.Loss([[[0, 0, 0], [0, 0, 1], [0, 1, 0]]], [1])}, "gives energy"),
    ],
)
def test_a_malformed_physics_is_refused_by_its_member(method, change, message):
    with pytest.raises(gf.GlueframeError, match=message):
        gf.Coupler().add("a", half(method, "left", like(WATER, **change)))


def test_terms_of_a_loss_may_be_negative_if_their_sum_is_not():
    loss = gf.Loss([np.eye(3), np.diag([0, 1, 1])], [1e-9, -1e-9])
    assert gf.loss_at(like(WATER, loss=lambda x, y: loss), X, Y) is loss


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (WATER, Maxwell(1, 1)),
        (Maxwell(1, 1), Maxwell(1, 1, polarization="hz")),
        (Elastic(1, 2, 1), Antiplane(1, 1)),
        (Lake(), Antiplane(1, 1)),
    ],
)
def test_ports_of_different_meanings_are_not_joined(left, right):
    with pytest.raises(gf.GlueframeError, match="their ports carry different things"):
        pair(half("sbp", "left", left), half("dg", "right", right))


def test_ports_of_no_stated_meaning_are_judged_by_their_fields():
    with pytest.warns(gf.GlueframeWarning, match="height is made equal to p.*'in-plane motion'"):
        pair(half("sbp", "left", Lake()), half("sbp", "right", WATER))
    with warnings.catch_warnings(action="error"):
        for own in (like(WATER), like(Lake(), meaning="in-plane motion")):
            pair(half("sbp", "left", own), half("sbp", "right", Elastic(1, 2, 1)))


@pytest.mark.parametrize("wave", layered_modes.WAVES)
def test_a_mode_of_two_layers_converges_across_a_block_and_triangles(wave):
    coarse, fine = (layered_modes.error(wave, n) for n in (16, 32))
    assert fine < 3e-4
    assert np.log2(coarse / fine) > 3.6


def contract(make):
    equations = gf.Equations(make, specimen=lambda draw: make(draw(4, 8), draw(1, 2)))
    return trials(equations, partners="sbp", examples=3)[0]()


@pytest.mark.parametrize("wrong", [np.reciprocal, lambda z: 1.01 * z, lambda z: z[[0, 0]]])
def test_a_wrong_impedance_fails_the_kit(wrong):
    def solid(density, speed):
        right = Elastic(density, 3, speed)

        def ports(*where):
            found = right.ports(*where)
            return attrs.evolve(found, impedance=wrong(found.impedance))

        return like(right, ports=ports)

    with pytest.raises(TrialError, match=r"impedance of its waves.*would reflect"):
        contract(solid)


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b: Anisotropic(a, [[9, 2, 1], [2, 7, b], [1, b, 3]]),
        lambda a, b: Elastic(a, 3, b, attenuation=gf.ConstantQ((20, 10), band=(1, 10))),
        lambda a, b: Antiplane(a, b, attenuation=gf.ConstantQ((20, 10), band=(1, 10))),
        lambda a, b: Maxwell(a, b, b, polarization="hz"),
    ],
)
def test_right_impedances_pass_the_kit(make):
    assert contract(make)
