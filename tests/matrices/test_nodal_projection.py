"""Projections and faces from nodes and weights alone."""

import numpy as np
import pytest

import glueframe as gf
from glueframe._core.checks.face import check_face
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

WATER = Acoustic(1.0, 1.0)


def centres(n):
    return (np.arange(n) + 0.5) / n, np.full(n, 1 / n)


def uneven(n):
    walls = np.sort(np.r_[0, np.random.default_rng(0).random(n - 1), 1])
    return (walls[1:] + walls[:-1]) / 2, np.diff(walls)


def simpson(n):
    return np.linspace(0, 1, n + 1), np.r_[1, np.tile([4, 2], n // 2)[:-1], 1] / (3 * n)


def gauss(n):
    points, weights = np.polynomial.legendre.leggauss(n)
    return (points[::-1] + 1) / 2, weights / 2


def chebyshev(n):
    t = np.sin(np.pi * np.arange(n) / (2 * n - 2)) ** 2
    return t, np.linalg.solve(gf.legendre(t, n).T, np.eye(n)[0])


def panels(n):
    t, weights = gauss(6)
    return np.add.outer(np.arange(n // 6), t).ravel() / (n // 6), np.tile(weights, n // 6) * 6 / n


def sixth_order(n):
    face = Block.rectangle((0, 1), (0, 1), (n, n), 6, WATER).faces["west"]
    return face.nodes[1], face.weights


def twice_at_the_joints(n):
    return np.add.outer(np.arange(n), [0, 0.5, 1]).ravel() / n, np.tile([1, 4, 1], n) / (6 * n)


@pytest.mark.parametrize(
    ("rule", "n", "degree"),
    [
        (centres, 1, 0),
        (centres, 2, 0),
        (centres, 400, 0),
        (uneven, 40, 0),
        (simpson, 20, 1),
        (twice_at_the_joints, 7, 1),
        (sixth_order, 24, 2),
        (gauss, 10, 4),
        (gauss, 150, 4),
        (chebyshev, 7, 3),
        (chebyshev, 65, 4),
        (panels, 60, 4),
    ],
)
def test_any_rule_gives_a_face_that_add_takes(rule, n, degree):
    t, weights = rule(n)
    face = gf.curve_face(WATER, lambda t: (np.cos(t), np.sin(t)), t, weights, (1, 0.5))
    assert all(check.passed for check in check_face("arc", face, 3)[0])
    assert face.projection.degree == degree
    assert np.allclose(face.normals, face.nodes, atol=1e-10)
    assert np.allclose(face.weights, weights, rtol=1e-10)
    round_trip = (face.projection.from_glue @ face.projection.to_glue).toarray()
    assert np.abs(np.linalg.eigvals(round_trip)).max() < 1.5**2


@pytest.mark.parametrize(("rule", "rate"), [(centres, 2), (simpson, 3), (sixth_order, 3.7)])
def test_the_way_there_and_back_converges(rule, rate):
    errors = []
    for t, weights in map(rule, (40, 80)):
        projection, u = gf.nodal_projection(t, weights), np.sin(9 * t + 1)
        errors.append(np.sqrt(weights @ (projection.from_glue @ (projection.to_glue @ u) - u) ** 2))
    assert errors[0] < 2e-3
    assert np.log2(errors[0] / errors[1]) > rate


@pytest.mark.parametrize(
    ("rule", "n", "most"), [(gauss, 17, 1e-10), (chebyshev, 25, 1e-9), (panels, 36, 1e-6)]
)
def test_spectral_nodes_have_spectral_accuracy_both_ways(rule, n, most):
    t, weights = rule(n)
    face = gf.curve_face(WATER, SIDE, t, weights, (1, 0))
    pair, ends, (tau, shares) = face.projection, face.breakpoints, gauss(12)
    wave = np.cos(6 * (ends[:-1, None] + np.outer(np.diff(ends), tau)))
    modes = (wave * shares @ gf.legendre(tau, pair.modes)).ravel()
    assert np.abs(pair.to_glue @ np.cos(6 * t) - modes).max() < most
    assert np.abs(pair.from_glue @ modes - np.cos(6 * t)).max() < most


def test_edges_come_in_any_order_and_direction():
    tau = (np.polynomial.legendre.leggauss(8)[0] + 1) / 2
    angles = np.array([1 + 0.5 * tau, 0.4 - 0.4 * tau, 0.4 + 0.6 * tau])
    points = 2 * np.array([np.cos(angles), np.sin(angles)])
    face = gf.edge_face(WATER, points, (1, 1))
    assert all(check.passed for check in check_face("arc", face, 3)[0])
    assert face.weights.sum() == pytest.approx(3, rel=1e-9)
    assert np.allclose(face.normals, face.nodes / 2, atol=1e-7)


def test_edges_may_have_nodes_at_their_ends():
    points = [[[0, 0.5, 1], [1, 1, 1]], [[0, 0, 0], [2, 1, 0]]]
    face = gf.edge_face(WATER, points, (1, -1), rule=([0, 0.5, 1], [1 / 6, 2 / 3, 1 / 6]))
    assert np.allclose(face.nodes, np.reshape(points, (2, -1)))
    assert np.allclose(face.normals.T, [(0, -1)] * 3 + [(1, 0)] * 3)
    assert all(check.passed for check in check_face("corner", face, 3)[0])


SIDE = [(0, 0), (0, 1)]
SLIPS = {
    "positive weights": lambda: gf.nodal_projection([0, 1], [1, 0]),
    "the weights sum to 1,": lambda: gf.nodal_projection([0, 5], [0.5, 0.5]),
    "that increase": lambda: gf.nodal_projection([0, 1], [0.5, 0.5], [1, 0]),
    "outward runs along": lambda: gf.curve_face(WATER, SIDE, *centres(4), (0, 1)),
    "one for each of the 4": lambda: gf.curve_face(WATER, SIDE, *centres(4), (0, 1, 2)),
    "or two points": lambda: gf.curve_face(WATER, (0, 1), *centres(4), (1, 0)),
    "each an array like t": lambda: gf.curve_face(WATER, lambda t: (0, t), *centres(4), (1, 0)),
    r"shaped \(2, edges": lambda: gf.edge_face(WATER, np.ones((3, 2)), (1, 0)),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_explained(message):
    with pytest.raises(gf.GlueframeError, match=message):
        SLIPS[message]()


@pytest.mark.parametrize(
    ("rule", "words"), [((0.5, 1.0), "a pair"), (([0.5, 0.5], [0.5, 0.5]), "a point twice")]
)
def test_a_rule_that_is_none_is_refused(rule, words):
    with pytest.raises(gf.GlueframeError, match=words):
        gf.edge_face(Acoustic(1, 1), [[[0.2, 0.8]], [[0, 0]]], (0, -1), rule=rule)
