"""Our own plugins pass the kit. `glueframe check --thorough` is the longer campaign."""

from glueframe.testing import parametrize_with_trials

PHYSICS = ["acoustic", "elastic"]


@parametrize_with_trials("sbp", orders=[4, 6], partners="dg", physics=PHYSICS, examples=4)
def test_blocks(trial):
    assert all(check.passed for check in trial())


@parametrize_with_trials("dg", orders=[2, 3], partners=[], physics=PHYSICS, examples=3)
def test_triangles(trial):
    assert all(check.passed for check in trial())


@parametrize_with_trials("polyglue", partners="sbp", physics="acoustic", examples=2)
def test_glue(trial):
    assert all(check.passed for check in trial())
