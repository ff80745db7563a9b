"""The kit finds faults that `add` cannot see, and shrinks them."""

import re

import attrs
import numpy as np
import pytest

import broken
import glueframe as gf
from broken import Altered
from glueframe.testing import TrialError, check_plugin, trials
from glueframe.testing._cases import Layout
from glueframe.testing._coupled import stability
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

ALONE = {"partners": [], "physics": "acoustic"}


def method(specimen, rate=3):
    return gf.Discretization(specimen, {4: rate}, fewest_cells=lambda order: 7)


def failure(subject, name, examples=2, **options):
    trial = next(t for t in trials(subject, examples=examples, **ALONE | options) if name in t.name)
    with pytest.raises(TrialError) as caught:
        trial()
    return caught.value


@pytest.mark.slow
def test_a_class_with_no_packaging_passes():
    class Mine(Altered):
        def __init__(self, *given):
            super().__init__(Block(*given))

    report = check_plugin(method(Mine), examples=1, **ALONE)
    assert "passed  Mine 4 with itself, acoustic: convergence" in str(report)


@pytest.mark.slow
def test_a_failure_shrinks_to_what_it_needs():
    def leaky(mapping, cells, order, physics):
        block = Block(mapping, cells, order, physics)
        return broken.scaled_lift(block) if mapping.mirrored and cells[1] > 7 else block

    error = failure(method(leaky), "promises", examples=30)
    assert re.search(r"leaky\.east breaks lift against trace, with residual.*node \d", str(error))
    assert "cells=(7, 8)" in str(error)
    assert "mapping=Chart(mirrored=True))" in str(error)
    with pytest.raises(gf.CompatibilityError):
        gf.check_subdomain(error.case.build())


def too_fast(mapping, cells, order, physics):
    """Stable, but with every wave 1% too fast."""
    s = Block(mapping, cells, order, physics)
    return broken.changed(
        s,
        volume=lambda *given: 1.01 * s.volume(*given),
        lift=lambda *given: 1.01 * s.lift(*given),
        inner=lambda u, v: s.inner(u, v) / 1.01,
    )


def damped(*given):
    return broken.with_volume(Block(*given), lambda u, _: -1e-3 * u)


def transposed(mapping, cells, order, physics):
    return Block(lambda a, b: mapping(b, a), cells, order, physics)


def crashing(mapping, cells, order, physics):
    return [][0]


@pytest.mark.parametrize(
    ("subject", "name", "diagnosis"),
    [
        (method(Block, rate=4), "convergence", r"claims 4 and reaches [23]\.\d+.*errors are"),
        (method(too_fast), "convergence", "claims 3 and reaches -?0"),
        (method(too_fast), "consistency", r"energy of a constant.* 0\.990099"),
        (method(damped), "consistency", "preservation of constants"),
        (method(damped), "convergence", "preservation of constants"),
        (method(transposed), "consistency", "west must be the side a = -1"),
        (method(crashing), "promises", "IndexError"),
    ],
)
def test_a_stable_method_can_still_be_wrong(subject, name, diagnosis):
    assert re.search(diagnosis, message := str(failure(subject, name, examples=1))), message


def careless_fuse(block):
    return lambda slots, upwind: block.fuse([gf.Slot(block, 0, 0)], upwind)


def mirrored_cells(block):
    cells = block.output_cells()
    return lambda: attrs.evolve(cells, connectivity=cells.connectivity[:, [1, 0, 3, 2]])


@pytest.mark.parametrize(
    ("members", "diagnosis"),
    [
        ({"volume_matrix": lambda s: lambda a: 1.001 * s.volume_matrix(a)}, "volume_matrix must"),
        ({"lift_matrix": lambda s: lambda key: -s.lift_matrix(key)}, "lift_matrix and lift"),
        ({"odd": lambda s: lambda: ~s.odd()}, "flow must read only the odd"),
        ({"local_matrix": lambda s: lambda: s.multiplication(lambda x, y: 1)}, "gf.Local"),
        ({"dissipation": lambda s: lambda u, a: s.inner(u, u)}, "gf.Dissipative"),
        (
            {"delta": lambda s: lambda p: (2 * s.delta(p)[0], s.delta(p)[1])},
            "adjoint of evaluation",
        ),
        ({"delta": lambda s: None}, "part of gf.Pointwise.*lacks delta"),
        ({"multiplication": lambda s: lambda fn: -s.multiplication(fn)}, "gf.Multiplying"),
        ({"slowness": lambda s: lambda: 100 * s.slowness()}, "gf.Resolved"),
        ({"output_cells": mirrored_cells}, "right-handed"),
        ({"fuse": careless_fuse}, "only its own slots"),
    ],
)
def test_a_capability_must_agree_with_the_required_members(members, diagnosis):
    subject = method(lambda *given: Altered(Block(*given), **members))
    assert re.search(diagnosis, message := str(failure(subject, "capabilities", examples=1))), (
        message
    )


def test_stability_is_measured_on_the_coupled_system(monkeypatch):
    """With the checks of `add` out of the way, the trial must find the growth by itself."""
    subject = method(lambda *given: broken.flipped_flow(Block(*given)))
    case = failure(subject, "stability", examples=1).case
    assert isinstance(case, Layout)
    monkeypatch.setattr("glueframe._core.checks.subdomain.check_summation", lambda *_: None)
    with pytest.raises(gf.CompatibilityError, match="energy identity"):
        stability(case)


def test_a_physics_whose_ports_do_not_carry_its_power():
    class Leaky(Acoustic):
        def ports(self, x, y, normals):
            return super().ports(x, y, normals * np.array([[1], [-1]]))

    leaky = gf.Equations(Leaky, specimen=lambda draw: Leaky(draw(1, 2), draw(1, 2)))
    assert "power of the ports" in str(failure(leaky, "ports", partners="sbp"))


def test_a_bare_class_is_told_what_to_do():
    with pytest.raises(gf.GlueframeError, match=r"gf\.Discretization\(cls, rates="):
        check_plugin(Block)
