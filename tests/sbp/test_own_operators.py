"""A user's own operator: what is made for it, what is refused, and that it solves waves."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import Legendre
from numpy.testing import assert_allclose

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, DifferenceOperator, Fitted
from glueframe_sbp._line import operator
from sbp.lines import assert_projection_is_exact, read

FOURTH = {
    "interior": [1 / 12, -2 / 3, 0, 2 / 3, -1 / 12],
    "closure": [
        [-24 / 17, 59 / 34, -4 / 17, -3 / 34],
        [-1 / 2, 0, 1 / 2],
        [4 / 43, -59 / 86, 0, 59 / 86, -4 / 43],
        [3 / 98, 0, -59 / 98, 0, 32 / 49, -4 / 49],
    ],
    "weights": [Fraction(n, 48) for n in (17, 59, 43, 49)],
}
UPWIND = {
    "interior": {0: -3 / 2, 1: 2, 2: -1 / 2},
    "closure": [[-3, 5, -2], [-1 / 5, -1, 8 / 5, -2 / 5]],
    "weights": [1 / 4, 5 / 4],
}


def matrices(line, cells, scale=1.0):
    x, norm = scale * line.nodes(cells) - 3, scale * line.norm(cells)
    return x, norm, line.plus(cells) / scale, line.minus(cells) / scale


def lobatto(count):
    top = Legendre.basis(count - 1)
    x = np.r_[-1, top.deriv().roots().real, 1]
    derivative = np.outer(top(x), 1 / top(x)) / (np.subtract.outer(x, x) + np.eye(count))
    derivative -= np.diag(derivative.sum(axis=1))
    return DifferenceOperator.from_matrices(x, 2 / (count * (count - 1) * top(x) ** 2), derivative)


def irregular(count):
    """Linear finite elements with a lumped mass, on nodes without any symmetry."""
    x = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, count))
    norm = np.convolve(np.diff(x), [0.5, 0.5])
    q = (np.eye(count, k=1) - np.eye(count, k=-1) + np.diag([-1, *[0] * (count - 2), 1])) / 2
    return DifferenceOperator.from_matrices(x, np.diag(norm), q / norm[:, None])


def lopsided():
    """Order 2, with shorter cells at the far end only."""
    line, x = operator(2), np.r_[np.arange(30.0), 29.5, 29.75]
    norm = np.convolve(np.diff(x), [0.5, 0.5])
    return DifferenceOperator.from_matrices(
        x, norm, line.plus(31).toarray() * (line.norm(31) / norm)[:, None]
    )


OWN = {
    "central": DifferenceOperator.from_coefficients(**FOURTH),
    "upwind": DifferenceOperator.from_coefficients(**UPWIND),
    "shifted": DifferenceOperator.from_matrices(*matrices(Fitted(6), 30, 0.01)),
    "eighth": DifferenceOperator.from_matrices(*matrices(operator(8), 25, 1e3)),
    "lopsided": lopsided(),
    "odd Lobatto": lobatto(9),
    "even Lobatto": lobatto(12),
    "irregular": irregular(14),
}


@pytest.mark.parametrize(
    ("name", "known"), [("central", operator(4)), ("shifted", Fitted(6)), ("eighth", operator(8))]
)
def test_it_extends_to_any_length(name, known):
    own = OWN[name]
    assert (own.degree, own.central, own._most_cells) == (known.degree, known.central, None)
    for cells in (known.fewest_cells, 61):
        for mine, theirs in zip(matrices(own, cells), matrices(known, cells), strict=True):
            assert abs(mine - theirs).max() < 1e-10


def test_the_second_of_a_pair_follows_from_the_first():
    minus = OWN["upwind"].minus(12).toarray()
    assert_allclose(minus[:3, :3], [[-1, 1, 0], [-1, 1, 0], [1 / 2, -2, 3 / 2]], atol=1e-14)
    assert DifferenceOperator.from_coefficients(**UPWIND, minus=[[-1, 1], [-1, 1]]) == OWN["upwind"]
    assert (OWN["upwind"].order, OWN["upwind"].degree) == (2, 1)


def test_one_without_an_interior_keeps_its_size():
    assert (OWN["odd Lobatto"].degree, OWN["odd Lobatto"]._most_cells) == (8, 8)
    with pytest.raises(gf.GlueframeError, match="8 cells"):
        Block.rectangle((0, 1), (0, 1), (8, 9), OWN["odd Lobatto"], Acoustic(1.0, 1.0))


@pytest.mark.parametrize("name", OWN)
def test_it_gets_an_exact_projection_and_point_weights(name):
    own = OWN[name]
    for cells in [own._most_cells] if own._most_cells else [*own.fewest_cells + np.arange(8), 90]:
        assert assert_projection_is_exact(own, int(cells)) < 1.3
        x, places = own.nodes(cells), np.linspace(0, 1, 41)
        values = read(own, cells, places * x[-1]) @ np.vander(x / x[-1], own.degree + 1)
        assert_allclose(values, np.vander(places, own.degree + 1), rtol=0, atol=1e-10)


def two_blocks(left, right, cells):
    coupler, water = gf.Coupler(), Acoustic(1.0, 1.0)
    coupler.add("left", Block.rectangle((0, 0.5), (0, 1), cells[0], left, water))
    coupler.add("right", Block.rectangle((0.5, 1), (0, 1), cells[1], right, water))
    coupler.connect("left.east", "right.west")
    coupler.bound(gf.Free())
    return coupler


def standing_wave_error(left, right, cells):
    system = two_blocks(left, right, cells).build()
    start = system.state(lambda x, y: {"p": np.sin(np.pi * x) * np.sin(2 * np.pi * y)})
    miss = system.solve(start, 1 / 5**0.5, 0.3 * system.stable_dt()).state + start
    return np.sqrt(system.inner(miss, miss) / system.inner(start, start))


@pytest.mark.parametrize(("name", "rate"), [("central", 3), ("upwind", 2)])
def test_it_converges_across_a_nonconforming_interface(name, rate):
    own = OWN[name]
    errors = [standing_wave_error(own, own, [(n, 2 * n), (n, 3 * n + 1)]) for n in (16, 32)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.35)
    assert errors[1] < {3: 1.5e-4, 2: 8e-3}[rate]


@pytest.mark.slow
def test_spectral_elements_of_different_degrees_couple():
    cells = [(8, 8), (11, 11)]
    assert standing_wave_error(OWN["odd Lobatto"], OWN["even Lobatto"], cells) < 2e-3


@pytest.mark.parametrize("place", [(0.21, 0.43), (0.48, 0.5)])
def test_a_source_on_a_central_operator_emits_no_sawtooth(place):
    def traces(order, n):
        coupler = two_blocks(order, order, [(n, 2 * n), (n, 2 * n + 3)])
        coupler.source(gf.PointSource(place, gf.Ricker(1.5), "p"))
        system = coupler.build()
        run = system.solve(system.state(), 2.0, 0.004, receivers={"r": (0.8, 0.77)})
        return run.traces["r"]["p"]

    converged = traces(Fitted(6), 20)
    assert abs(traces(OWN["central"], 40) - converged).max() < 2e-3 * abs(converged).max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [17 / 48, 59 / 48, 43 / 48, 1]}, r"H·D \+ \(H·D\)ᵀ = diag.* row \d, column"),
        ({"weights": [-1, 1]}, "positive, but weight 0 is -1"),
        ({"closure": [[-1, 1.1]]}, "D·1 = 0 fails in row 0"),
        ({"closure": [[-0.5, 0.5], [-0.5, 0, 0.5]]}, "D·x = 1 fails in row 0.*not those of Q"),
        ({"closure": [[np.nan]]}, "finite real numbers"),
        ({"closure": 3}, "rows of closure must be a list"),
        ({"interior": [2 / 3, -1 / 12]}, "whole centred stencil"),
        ({"interior": "central"}, "interior must be a list"),
        ({"spacings": [-0.5]}, "must increase"),
        (UPWIND | {"minus": [[-1, 1], [-0.5, 0, 0.5]]}, r"H·D⁻ \+ \(H·D⁺\)ᵀ = diag.* row 1"),
        (UPWIND | {"weights": [1 / 2, 1]}, "D⁻·1 = 0 fails"),
    ],
)
def test_a_refusal_names_the_identity_that_fails(change, message):
    with pytest.raises(gf.GlueframeError, match=message):
        DifferenceOperator.from_coefficients(**FOURTH | change)


def test_refuses_matrices_that_do_not_fit():
    x, norm, plus, _ = matrices(Fitted(4), 20)
    with pytest.raises(gf.GlueframeError, match="give D⁻ too"):
        DifferenceOperator.from_matrices(x, norm, plus)
    with pytest.raises(gf.GlueframeError, match="must be diagonal"):
        DifferenceOperator.from_matrices(x, np.diag(norm) + 0.01, plus)
    with pytest.raises(gf.GlueframeError, match="on 20 nodes needs 20 weights"):
        DifferenceOperator.from_matrices(x[1:], norm, plus)


def test_warns_of_a_trapped_mode():
    """A change of rank one that keeps every identity, and takes a closure's mode into the band."""
    x, norm, plus, minus = matrices(Fitted(6), 40)
    q, smooth = norm[:, None] * plus.toarray(), np.linalg.qr(np.vander(x[:9], 4), "complete")[0]
    rough = np.pad(smooth[:, -1], (0, 32))
    q -= np.outer(rough, rough) / (rough @ np.linalg.pinv(q, rcond=1e-8) @ rough) * 0.9
    minus = (np.diag([-1, *[0] * 39, 1]) - q.T) / norm[:, None]
    with pytest.warns(gf.GlueframeWarning, match="trapped at an end"):
        DifferenceOperator.from_matrices(x, norm, q / norm[:, None], minus)


def test_an_operator_without_end_nodes_is_told_where_it_can_go():
    t, weights = np.polynomial.legendre.leggauss(6)
    powers = np.vander(t, increasing=True)
    slopes = np.roll(powers, 1, axis=1) * np.arange(6) @ np.linalg.inv(powers)
    with pytest.raises(gf.GlueframeError, match=r"no node at one or both ends.*MatrixSubdomain"):
        DifferenceOperator.from_matrices(t, weights, slopes)
    with pytest.raises(gf.GlueframeError, match="check the weights"):
        DifferenceOperator.from_matrices(t, weights * [1.1, 1, 1.2, 1, 1, 1], slopes)
