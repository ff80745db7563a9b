"""A glue space's basis: the energy identity for any, and the faces' accuracy for a good one."""

import attrs
import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from scipy import sparse

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_polyglue import PolynomialGlue
from glueframe_sbp import Block
from glueframe_splineglue import SplineGlue
from pairs import closed, half, identity_residual, noise

pytestmark = pytest.mark.filterwarnings("error")
WATER = Acoustic(1.0, 1.0)


@attrs.frozen
class Mortar(PolynomialGlue):
    basis: object


def joined(glue, left="sbp", right="dg", upwind=1.0, **split):
    coupler = gf.Coupler(upwind, glue=glue)
    coupler.add("left", half(left, "left") if isinstance(left, str) else left, **split)
    coupler.add("right", half(right, "right") if isinstance(right, str) else right)
    coupler.connect("left.east", "right.west")
    return closed(coupler)


def assert_same(first, second, tolerance=1e-9):
    rates = [each.rhs(0.0, noise(first)) for each in (first, second)]
    assert np.abs(rates[0] - rates[1]).max() < tolerance * np.abs(rates[0]).max()


def square(x, cells, order=4):
    return Block.rectangle((x, x + 1), (0, 1), cells, order, WATER)


@pytest.mark.parametrize(("left", "right", "upwind"), [("sbp", "dg", 0), ("dg", "sbp", 1)])
def test_noise_for_a_basis_keeps_the_identity_and_is_called_poor(left, right, upwind):
    glue = Mortar(lambda s, cuts: np.random.default_rng(0).normal(size=(len(s), 3)))
    with pytest.warns(gf.GlueframeWarning, match=r"Mortar between left.east .* error is \d"):
        system = joined(glue, left, right, upwind)
    assert identity_residual(system, noise(system)) < 1e-13
    assert system.certificate().passed


def test_only_the_span_counts():
    def legendre(s, cuts):
        return legvander(2 * s - 1, 8)

    def singular(s, cuts):
        powers = s[:, None] ** np.arange(9) * np.geomspace(1e-12, 1e12, 9)
        return np.column_stack([powers, 0 * s, 1 + s, powers[:, 3]])

    assert_same(joined(Mortar(legendre)), joined(Mortar(singular)), 1e-7)
    assert_same(joined("polyglue"), joined(Mortar(lambda s, cuts: sparse.eye_array(len(s)))))


def test_a_constant_passes_only_the_mean_even_between_conforming_faces():
    with pytest.warns(gf.GlueframeWarning, match="too poor"):
        glue = Mortar(lambda s, cuts: np.ones((len(s), 1)))
        system = joined(glue, square(0, (12, 12)), square(1, (12, 12)))
    for profile, passes in [(lambda y: 1 + 0 * y, True), (lambda y: y - 0.5, False)]:
        u = system.state(lambda x, y, f=profile: {"p": f(y)})
        system.parts(u)["right"][:] = 0
        assert (np.abs(system.parts(system.rhs(0.0, u))["right"]).max() > 1e-10) == passes


def test_s_is_arc_length_along_each_stretch():
    """Two of the mesh's edges, listed out of order, and a third that lies apart from them."""
    calls = []

    def basis(s, cuts):
        calls.append((s, cuts))
        return sparse.eye_array(len(s))

    y = [0, 0.1, 0.4, 0.6, 1]
    points = [(1, each) for each in y] + [(2, 0.5)]
    edges = {"west": [(1, 2), (4, 3), (1, 0)]}
    mesh = Mesh(points, [(k, 5, k + 1) for k in range(4)], edges)
    uneven = Block(lambda a, b: ((a + 1) / 2, (b + 1) * (b + 5) / 12), (8, 8), 2, WATER)
    coupler = gf.Coupler(glue=Mortar(basis))
    coupler.add("left", uneven)
    coupler.add("right", Triangles(mesh, 1, WATER))
    coupler.connect("left.east", "right.west", rest=gf.Free())
    b = np.linspace(-1, 1, 9)
    every = np.union1d((b + 1) * (b + 5) / 12, y)
    for (s, cuts), (low, high) in zip(calls, [(0, 0.4), (0.6, 1)], strict=True):
        wanted = every[(low <= every) & (every <= high)]
        np.testing.assert_allclose(cuts, (wanted - low) / (high - low), atol=1e-9)
        assert (np.diff(s) > 0).all() and not np.ptp(np.histogram(s, cuts)[0])


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (lambda s, cuts: np.ones((3, len(s))), r"shaped \(points, functions\)"),
        (lambda s, cuts: np.zeros((len(s), 2)), "not zero"),
        (lambda s, cuts: np.full((len(s), 2), np.nan), "finite"),
        (lambda s: s, r"function of \(s, cuts\)"),
    ],
)
def test_what_is_no_basis_is_refused(basis, message):
    with pytest.raises(gf.GlueframeError, match=f"basis of Mortar .*{message}"):
        joined(Mortar(basis))


@pytest.mark.parametrize("right", ["sbp", "dg"])
def test_splines_lose_no_accuracy_on_a_curved_interface(right):
    def rate(system):
        u = system.state(lambda x, y: {"p": np.cos(np.pi / 2 * x) * np.cos(np.pi / 2 * y)})
        return system.rhs(0.0, u), system

    (ours, system), (theirs, _) = (
        rate(joined(each, "sbp", right)) for each in (SplineGlue(), "polyglue")
    )
    k = np.pi / 2
    exact = system.state(
        lambda x, y: {
            "vx": k * np.sin(k * x) * np.cos(k * y),
            "vy": k * np.cos(k * x) * np.sin(k * y),
        }
    )
    assert system.energy(ours - exact) < 1.1 * system.energy(theirs - exact) < 1e-3


def test_the_seams_of_a_split_block_have_no_basis():
    calls = []
    glue = Mortar(lambda s, cuts: calls.append(s) or SplineGlue().basis(s, cuts))
    joined(glue, square(0, (24, 12)), square(1, (12, 17)), split=(2, 1))
    assert len(calls) == 1
