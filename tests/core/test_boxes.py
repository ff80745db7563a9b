"""The index that pairs boxes, on which all matching of faces rests."""

import tracemalloc

import numpy as np
import pytest

from glueframe._core.matching.tree import overlapping


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("counts", [(0, 5), (5, 0), (1, 1), (7, 2), (60, 77)])
def test_it_finds_the_pairs_that_a_full_search_does(dimension, counts):
    rng = np.random.default_rng(0)
    first, second = (np.sort(rng.integers(0, 12, (n, 2, dimension)), axis=1) * 1.0 for n in counts)
    meet = (first[:, None, 0] <= second[:, 1]) & (second[:, 0] <= first[:, None, 1])
    np.testing.assert_array_equal(overlapping(first, second), np.nonzero(meet.all(axis=2)))


def test_a_stack_of_thin_layers_is_not_paired_all_with_all():
    count = 2000
    heights = np.random.default_rng(0).permutation(count)
    boxes = np.array([[[0, 0, z], [1e6, 1e6, z + 1]] for z in heights])
    tracemalloc.start()
    pairs = overlapping(boxes, boxes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(pairs[0]) == 3 * count - 2
    assert peak < 2000 * count
