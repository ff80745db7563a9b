"""What the coupler refuses, and that a refusal changes nothing."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_sbp import Block
from pairs import closed, half, pair
from paper_problem import MEDIUM


def square(x=0.0, y=0.0, cells=(10, 10)):
    return Block(lambda a, b: (x + (a + 1) / 2, y + (b + 1) / 2), cells, 4, MEDIUM)


@pytest.fixture
def coupler():
    coupler = gf.Coupler()
    coupler.add("left", square())
    coupler.add("right", square(1.0, cells=(10, 13)))
    return coupler


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.add("left", square()), "'left' is taken.*left, right"),
        (lambda c: c.add("a.b", square()), "without a dot"),
        (lambda c: c.add("thing", object()), "lacks size, fields, faces"),
        (lambda c: c.connect("lft.east", "right.west"), "unknown subdomain 'lft'.*left, right"),
        (lambda c: c.connect("left.est", "right.west"), "unknown face 'left.est'.*left.east"),
        (lambda c: c.connect("left.east", "left.east"), "left.east is used twice"),
        (lambda c: c.connect("left.east", []), "at least one face"),
        (lambda c: c.connect("left.east", "right.east"), "left.east does not meet.*1.00e"),
        (lambda c: c.connect("left.east", ["right.west", "right.north"]), "north does not meet"),
        (lambda c: c.connect("left.east", "right.west", shift=1), "shift must be two"),
        (lambda c: c.connect("left.east", "right.west", rest="free"), "not a boundary condition"),
        (lambda c: c.bound(gf.Free), "not a boundary condition"),
        (lambda c: c.bound(gf.Free(), "left.east", "nowhere.west"), "unknown subdomain"),
        (lambda c: c.source("bang"), "not a source"),
        (lambda c: c.build(), "left open: left.west, left.east"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(coupler, mistake, message):
    with pytest.raises(gf.GlueframeError, match=message):
        mistake(coupler)
    coupler.connect("left.east", "right.west")
    wanted = closed(pair(square(), square(1.0, cells=(10, 13))))
    assert (closed(coupler).matrix() != wanted.matrix()).nnz == 0


def test_a_face_is_used_once(coupler):
    coupler.connect("left.east", "right.west")
    coupler.bound(gf.Rigid(), "left.west")
    with pytest.raises(gf.GlueframeError, match=r"used twice.*interface with right\.west"):
        coupler.bound(gf.Free(), "left.east")
    with pytest.raises(gf.GlueframeError, match=r"left\.west is used twice.*Rigid"):
        coupler.connect("left.west", "right.east", shift=(2, 0))


@pytest.mark.parametrize("upwind", [-0.1, np.nan, np.inf, "1"])
def test_upwind_is_a_number_that_is_not_negative(upwind):
    with pytest.raises(gf.GlueframeError, match="upwind must be"):
        gf.Coupler(upwind)


def test_a_built_system_does_not_change_with_its_coupler():
    coupler = pair(half("sbp", "left"), half("sbp", "right"))
    system = closed(coupler)
    coupler.add("later", square(5.0))
    coupler.source(gf.PointSource((0.5, 0.0), np.cos, "p"))
    assert list(system.subdomains) == ["left", "right"]
    assert not system.rhs(0.0, system.state()).any()


@pytest.mark.parametrize(
    ("glue", "message"), [("sbp", "is a discretization, and not a glue space"), (3, "not 3")]
)
def test_what_is_no_glue_space_is_refused(glue, message):
    with pytest.raises(gf.GlueframeError, match=message):
        gf.Coupler(glue=glue)
