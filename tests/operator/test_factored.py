"""Matrices in factors, with as many small terms as a model of many blocks has."""

import numpy as np
from scipy import sparse

from glueframe._operator.factored import Factored, Kronecker, Term

SIZE = 400


def noise(rng, shape, entries):
    return sparse.random_array(shape, density=entries / np.prod(shape), random_state=rng)


def test_many_terms_are_changed_in_a_few_passes_and_stay_the_same_matrix():
    rng, passes = np.random.default_rng(0), []
    core = Kronecker(noise(rng, (2, 1), 2).tocsr(), noise(rng, (2, 3), 5).tocsr())
    terms = [Term(noise(rng, (SIZE, 4), 3), core, noise(rng, (3, SIZE), 3)) for _ in range(100)]
    matrix = Factored(noise(rng, (SIZE, SIZE), SIZE), terms)
    whole = sum((t.after @ core.tocsr() @ t.before for t in terms), matrix.plain).toarray()
    np.testing.assert_allclose(matrix.tocsr().toarray(), whole, atol=1e-14)

    left, right = noise(rng, (50, SIZE), 200), noise(rng, (SIZE, 70), 200)
    changed = matrix.changed(lambda m: passes.append(m) or left @ m, lambda m: m @ right)
    np.testing.assert_allclose(changed.tocsr().toarray(), left @ whole @ right, atol=1e-14)
    assert len(passes) < 20
