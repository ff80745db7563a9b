"""Random horizons and obstacles build, cover the right areas, and keep the energy identity."""

import pytest

pytest.importorskip("netgen", reason="needs the extra 'meshing'")

from random_models import verify


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 58, 302])
def test_a_random_model_is_whole_and_stable(seed):
    area, identity = verify(seed)
    assert area < 1e-5
    assert identity < 1e-11
