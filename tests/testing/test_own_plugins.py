"""Our own plugins pass the kit. `glueframe check --thorough` is the longer campaign."""

import pytest

from glueframe.testing import parametrize_with_trials

PHYSICS = ["acoustic", "elastic"]


def passes_with_nothing_left_out(trial):
    return all(check.passed and "not tried" not in check.identity for check in trial())


@parametrize_with_trials("sbp", orders=[4], partners="dg", physics="acoustic", examples=2)
def test_blocks_and_their_coupling_to_triangles(trial):
    assert passes_with_nothing_left_out(trial)


@pytest.mark.slow
@parametrize_with_trials("sbp", orders=[6], partners=[], physics="elastic", examples=3)
def test_blocks(trial):
    assert passes_with_nothing_left_out(trial)


@pytest.mark.slow
@parametrize_with_trials("dg", orders=[2, 3], partners=[], physics=PHYSICS, examples=3)
def test_triangles(trial):
    assert passes_with_nothing_left_out(trial)


@parametrize_with_trials("polyglue", partners="sbp", physics="acoustic", examples=1)
def test_glue(trial):
    assert passes_with_nothing_left_out(trial)
