"""The certificate and the spectrum, on sound systems and on one that grows."""

import attrs
import numpy as np
import pytest
from scipy import linalg, sparse

import glueframe as gf
from glueframe._core.coupling.penalties import Coupling
from glueframe_sbp import Block
from pairs import PAIRINGS, Bare, closed, half, noise, pair


@pytest.mark.parametrize(("left", "right"), PAIRINGS)
@pytest.mark.parametrize("upwind", [0.0, 1.0])
def test_a_sound_system_is_certified(left, right, upwind):
    system = closed(pair(half(left, "left"), half(right, "right"), upwind))
    certificate = system.certificate()
    assert certificate.passed
    assert 0 <= certificate.growth_rate < 1e-12
    text = str(certificate)
    assert text.endswith(f"all {len(certificate.checks)} checks passed")
    assert all(each in text for each in ("right.west", "H-compatibility", "summation by parts"))


def test_the_required_members_are_enough_for_a_certificate():
    halves = half("sbp", "left"), half("dg", "right")
    assert closed(pair(*map(Bare.of, halves))).certificate().passed


@pytest.mark.parametrize("upwind", [0.0, 1.0])
def test_the_spectrum_keeps_to_the_left_half_plane(upwind):
    system = closed(pair(half("sbp", "left"), half("dg", "right"), upwind))
    spectrum = system.spectrum()
    assert spectrum.shape == (system.size,)
    assert spectrum[0].real == spectrum.real.max() < 1e-11
    assert (spectrum.real.min() > -1e-11) == (upwind == 0)


@pytest.mark.parametrize(("upwind", "flaw", "accuracy"), [(0.0, 1e-6, 1e-3), (1.0, 0.3, 0.05)])
def test_flawed_penalties_fail_with_their_true_growth_rate(monkeypatch, upwind, flaw, accuracy):
    sound = Coupling.matrix
    monkeypatch.setattr(
        Coupling, "matrix", lambda self: sound(self) - flaw * sparse.eye_array(len(self.weights))
    )
    system = closed(pair(half("sbp", "left"), half("sbp", "right"), upwind))
    norm = np.array([system.inner(unit, unit) for unit in np.eye(system.size)])
    scaled = np.sqrt(norm)[:, None] * system.matrix().toarray() / np.sqrt(norm)
    certificate = system.certificate()
    assert not certificate.passed
    assert "FAILED" in str(certificate)
    wanted = linalg.eigvalsh(scaled + scaled.T)[-1]
    assert certificate.growth_rate == pytest.approx(wanted, rel=accuracy + 0.02)


def test_a_volume_term_that_turns_bad_after_add_fails():
    gain, block = [0.0], half("sbp", "left")
    turncoat = attrs.evolve(Bare.of(block), volume=lambda u, a: block.volume(u, a) + gain[0] * u)
    system = closed(pair(turncoat, half("sbp", "right")))
    gain[0] = 1e-5
    certificate = system.certificate()
    assert [check.identity for check in certificate.checks if not check.passed] == [
        "the energy identity"
    ]
    assert 0.5e-5 < certificate.growth_rate <= 2e-5


def test_a_large_system_is_pointed_to_the_certificate():
    block = attrs.evolve(half("sbp", "left"), cells=(100, 100))
    with pytest.raises(gf.GlueframeError, match="too many for a dense spectrum"):
        closed(pair(block, half("sbp", "right"))).spectrum()


class Damped(Block):
    """It inherits matrices and a dissipation that know nothing of its damping."""

    fuse = None

    def volume(self, u, upwind=1.0):
        return super().volume(u, upwind) - 0.5 * u


def damped():
    block = half("sbp", "left")
    return Damped(block.mapping, block.cells, 4, block.physics)


@pytest.mark.parametrize("wrapped", [Bare.of, lambda block: block])
def test_a_loss_without_a_formula_is_measured_and_called_an_inequality(wrapped):
    system = closed(pair(wrapped(damped()), half("sbp", "right"), upwind=0.0))
    u = noise(system)
    own = system.parts(u)["left"]
    assert system.dissipation(u) == pytest.approx(0.5 * damped().inner(own, own), rel=1e-11)
    certificate = system.certificate()
    assert certificate.passed
    assert "the energy identity" not in str(certificate)
    assert "Only an inequality: energy is lost inside left," in str(certificate)


def test_a_matrix_that_is_not_the_scheme_is_refused():
    with pytest.raises(gf.CompatibilityError, match=r"left .*volume_matrix and volume disagree"):
        closed(pair(damped(), half("sbp", "right"))).spectrum()


def test_a_perfectly_matched_layer_is_not_covered():
    coupler, physics = gf.Coupler(), half("sbp", "left").physics
    coupler.add("inner", Block.rectangle((-1, 0), (0, 1), (8, 8), 4, physics))
    coupler.add("outer", Block.rectangle((0, 2), (0, 1), (24, 12), 4, physics))
    coupler.connect_touching()
    coupler.bound(gf.PML(1.0), "outer.east")
    certificate = closed(coupler).certificate()
    assert certificate.passed
    assert "Not covered: the perfectly matched layer in outer has" in str(certificate)
