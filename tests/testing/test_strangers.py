"""Methods unlike our own: the kit passes the sound ones, and finds what hides in the others."""

import numpy as np
import pytest

import broken
import glueframe as gf
from glueframe.testing import TrialError, check_plugin, trials
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from staggered import staggered

ALONE = {"partners": [], "physics": "acoustic", "examples": 2}


def method(specimen):
    return gf.Discretization(specimen, {4: 3}, fewest_cells=lambda order: 7)


def only(subject, name, **options):
    return next(t for t in trials(subject, **ALONE | options) if t.name.endswith(name))


def yee(mapping, cells, order, physics):
    if physics.fields != ("p", "vx", "vy"):
        raise NotImplementedError
    x, y = mapping(*np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in cells), indexing="ij"))
    if np.ptp(x, axis=1).any() or np.ptp(y, axis=0).any() or x[0, 0] > x[-1, 0]:
        raise gf.GeometryError("only rectangles along the axes")
    return staggered(x[:, 0], y[0], physics)


@pytest.mark.slow
def test_a_method_may_decline_cells_and_physics_and_the_report_says_so():
    subject = gf.Discretization(yee, {2: 1.5}, fewest_cells=lambda order: 5)
    report = str(check_plugin(subject, partners="sbp", physics=["acoustic", "elastic"], examples=2))
    assert "not tried: curved, rotated, turned, mirrored cells" in report
    assert "yee 2 with sbp 2, acoustic: convergence" in report
    assert report.count("elastic") == 1
    assert "not tried: yee with the physics elastic, which it declines" in report
    assert "not tried: gradients, splitting, which yee does not offer" in report


def test_a_method_for_rectangles_is_tried_on_rectangles():
    subject = gf.Discretization(yee, {2: 1.5}, fewest_cells=lambda order: 5)
    assert any("declines" in check.identity for check in only(subject, "promises", examples=4)())


def test_a_method_that_refuses_every_cell_fails():
    def never(*given):
        raise gf.GeometryError("no")

    with pytest.raises(TrialError):
        only(method(never), "promises")()


class Dragged:
    """A block with a drag and a rotation of its own, which its physics knows nothing of."""

    TERM = np.array([[-0.5, 0, 0], [0, -0.5, 2], [0, -2, -0.5]])

    def __init__(self, *given):
        self.block = Block(*given)
        for name in "size", "fields", "faces", "trace", "lift", "inner", "sample":
            setattr(self, name, getattr(self.block, name))

    def volume(self, u, upwind):
        return self.block.volume(u, upwind) + (self.TERM @ u.reshape(3, -1)).ravel()

    def dissipation(self, u, upwind):
        return 0.5 * self.inner(u, u)


@pytest.mark.parametrize("name", ["consistency", "convergence"])
def test_a_method_may_have_a_loss_and_a_rotation_of_its_own(name):
    assert all(check.passed for check in only(method(Dragged), name)())


class Spinning:
    """A fluid with drag and the Coriolis force, which states no ports."""

    def __init__(self, density):
        fluid = Acoustic(density, 1.0)
        self.fields, self.coupling, self.material = fluid.fields, fluid.coupling, fluid.material

    def loss(self, x, y):
        return gf.Loss(np.array([[[0.1, 0, 0], [0, 0.5, -2], [0, 2, 0.5]]]), np.ones((1, 1)))


SPINNING = gf.Equations(Spinning, specimen=lambda draw: Spinning(draw(1, 2)))


@pytest.mark.parametrize("name", ["consistency", "capabilities", "convergence"])
def test_a_physics_may_have_them_too(name):
    assert all(check.passed for check in only(SPINNING, name, partners="sbp")())


def test_a_method_that_ignores_the_loss_fails():
    def careless(mapping, cells, order, physics):
        return broken.changed(Block(mapping, cells, order, Acoustic(1.0, 1.0)))

    uniform = gf.Equations(Spinning, specimen=lambda draw: Spinning(1.0))
    with pytest.raises(TrialError, match=r"the physics' loss.*gf\.loss_at"):
        only(method(careless), "consistency", physics=uniform)()


def test_add_refuses_a_subdomain_that_ignores_the_loss_of_its_physics():
    subdomain = Dragged(lambda a, b: (a, b), (7, 7), 4, Acoustic(1.0, 1.0))
    subdomain.TERM, subdomain.physics = np.zeros((3, 3)), Spinning(1.0)
    with pytest.raises(gf.CompatibilityError, match="ignores the loss of its physics"):
        gf.check_subdomain(subdomain)


def unit(block, index):
    u = np.eye(1, block.size, index)[0]
    return u / np.sqrt(block.inner(u, u))


def indefinite(*given):
    """H + c(a bᵀ + b aᵀ) for two inner unknowns, with the other members changed to suit."""
    s = Block(*given)
    middle = (s.cells[0] + 1) * 3 + 3
    a, b = unit(s, middle), unit(s, middle + 1)

    def mixed(u, across, along=0.0):
        at_a, at_b = s.inner(a, u), s.inner(b, u)
        return u + (across * at_b + along * at_a) * a + (across * at_a + along * at_b) * b

    def unmixed(u):
        return mixed(u, -1.5 / (1 - 1.5**2), 1 / (1 - 1.5**2) - 1)

    return broken.changed(
        s,
        inner=lambda u, v: s.inner(u, mixed(v, 1.5)),
        volume=lambda *given: unmixed(s.volume(*given)),
    )


def growing(*given):
    """Every state is damped, but for one unknown, which grows."""
    s = Block(*given)
    a = unit(s, (s.cells[0] + 1) * 3 + 3)
    rate = np.sqrt(s.inner(*[s.volume(a, 0.0)] * 2))
    return broken.with_volume(s, lambda u, _: rate * (1.01 * s.inner(a, u) * a - u))


@pytest.mark.parametrize(
    ("specimen", "diagnosis"),
    [
        (indefinite, r"positive definite norm.* eigenvalue -5\.00e-01.*index 2[78], near"),
        (growing, "summation by parts for every state.*index 27, near.*Dissipation hides"),
    ],
)
def test_extreme_eigenvalues_find_what_add_cannot(specimen, diagnosis):
    with pytest.raises(TrialError, match=diagnosis) as caught:
        only(method(specimen), "promises", examples=1)()
    assert all(check.passed for check in gf.check_subdomain(caught.value.case.build()))
