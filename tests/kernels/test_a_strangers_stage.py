"""The manual's stage, which uses only public names, runs with every stepper and dtype."""

import re
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_sbp import Block


@pytest.fixture(scope="module")
def manual():
    text, names = (Path(__file__).parents[2] / "docs/kernels.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)), names)
    return names


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("stepper", [gf.RungeKutta(6), gf.Leapfrog()], ids=repr)
def test_it_gives_what_the_blocks_own_kernel_does(manual, stepper, dtype):
    theirs, ours = (
        manual["solved"](kind, stepper=stepper, dtype=dtype)
        for kind in (manual["MatrixBlock"], Block)
    )
    assert 0 < np.abs(theirs - ours).max() < 200 * np.finfo(dtype).eps
