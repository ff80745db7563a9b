"""Compiled products and solutions against dense algebra, and against the uncompiled engine."""

import numpy as np
import pytest
from scipy import sparse

import glueframe as gf
from glueframe._operator.interpreter import Interpreter
from glueframe_kernels import Engine, _algebra

RNG = np.random.default_rng(0)
ENGINES = pytest.mark.parametrize("engine", [Engine(), Interpreter()], ids=["compiled", "plain"])
DTYPES = pytest.mark.parametrize(("dtype", "tolerance"), [(float, 1e-12), (np.float32, 1e-4)])


def band(size, reach):
    offsets = range(-reach, reach + 1)
    return sum(np.diag(RNG.normal(size=size - abs(k)), k) for k in offsets)


def stencils(count, width):
    matrix = np.zeros((count, width))
    for row in matrix:
        for start in RNG.integers(width - 11, size=6):
            row[start : start + 12] = RNG.normal(size=12)
    return matrix


MATRICES = {
    "band": band(101, 9),
    "diagonals": np.diag(RNG.normal(size=77)) + np.diag(RNG.normal(size=47), 30),
    "scattered": RNG.normal(size=(90, 300)) * (RNG.random((90, 300)) < 0.01),
    "stencils": stencils(21, 4000),
    "narrow": RNG.normal(size=(19, 3)),
    "empty": np.zeros((5, 20)),
    "large": band(900, 40),
}


def test_every_way_of_cutting_is_tried():
    cut = [_algebra._by_rows(sparse.csr_array(m), np.dtype(float)) for m in MATRICES.values()]
    assert {way for strips in cut for way in strips.slabs[:, 0]} == {0, 1, 2, 3}


@ENGINES
@DTYPES
@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("add", [False, True])
def test_a_product_takes_one_row_of_a_table_at_each_step(engine, dtype, tolerance, name, add):
    matrix = MATRICES[name]
    source, before = (RNG.normal(size=(3, n)).astype(dtype) for n in matrix.shape[::-1])
    targets = [before.copy(), before.copy()]
    for threads, target in enumerate(targets, 1):
        task = engine.product(sparse.csr_array(matrix), source, target, add)
        engine.program([task], threads)(3)
    wanted = source @ matrix.T + before * (add | ~matrix.any(axis=1))
    np.testing.assert_allclose(targets[0], wanted, atol=tolerance)
    assert targets[0].tobytes() == targets[1].tobytes()


@DTYPES
@pytest.mark.parametrize("add", [False, True])
def test_a_thin_matrix_is_applied_in_runs_and_single_entries(dtype, tolerance, add):
    """Constant and varying runs of every length, which overlap and repeat entries."""
    lengths = RNG.integers(1, 60, 3000)
    rows, columns = (
        np.concatenate([start + np.arange(n) for start, n in zip(starts, lengths, strict=True)])
        for starts in RNG.integers(70_000 - 60, size=(2, len(lengths)))
    )
    values = np.repeat(RNG.normal(size=len(lengths)), lengths) + np.sin(rows) * (rows > 30_000)
    values, rows, columns = (np.append(each, each[:200]) for each in (values, rows, columns))
    matrix = sparse.coo_array((values, (rows, columns)), (70_000, 70_000))
    found = _algebra.in_runs(matrix, dtype)
    assert len(found.singles)
    assert set(found.runs[:, 4]) == {0, 1}
    source, before = RNG.normal(size=(2, 70_000)).astype(dtype)
    targets = [before.copy(), before.copy()]
    for threads, target in enumerate(targets, 1):
        Engine().program([Engine().product(matrix, source, target, add)], threads)(1)
    wanted = matrix @ source + before * (add | (np.bincount(rows, minlength=70_000) == 0))
    np.testing.assert_allclose(targets[0], wanted, atol=tolerance)
    assert targets[0].tobytes() == targets[1].tobytes()


@ENGINES
@pytest.mark.parametrize("matrix", [MATRICES["band"], np.diag(np.arange(1.0, 30))])
def test_a_product_may_overwrite_its_source(engine, matrix):
    vector = RNG.normal(size=len(matrix))
    wanted = matrix @ vector
    engine.product(sparse.csr_array(matrix), vector, vector, False)(0)
    np.testing.assert_allclose(vector, wanted, atol=1e-12)


@ENGINES
@DTYPES
def test_a_solution_of_shuffled_bands_pairs_and_single_rows(engine, dtype, tolerance):
    blocks = [band(n, min(n - 1, 7)) / 20 + np.eye(n) for n in (83, 2, 2, 1, 1, 30, 1)]
    order = RNG.permutation(125)
    matrix = sparse.block_diag([*blocks, np.eye(5)], format="csr")[order][:, order]
    vector = RNG.normal(size=125).astype(dtype)
    wanted = np.linalg.solve(matrix.toarray(), vector)
    engine.solution(matrix, vector)(0)
    np.testing.assert_allclose(vector, wanted, atol=tolerance)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(gf.GlueframeError, match=r"shape \(5, 20\) cannot take"):
        Engine().product(sparse.csr_array((5, 20)), np.zeros(19), np.zeros(5), False)


@pytest.mark.parametrize("add", [False, True])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_stencils_on_parts_of_a_grid_leave_the_other_rows_alone(dtype, tolerance, add):
    rng, size = np.random.default_rng(0), 61 * 70
    stencils = sparse.diags_array([1.0, -3, 2, 5], offsets=[-61, -1, 0, 2], shape=(size, size))
    chosen = (np.arange(size) % 61 < 21) | (np.arange(size) >= 61 * 60)
    scattered = sparse.random_array((size, size), density=1e-5, random_state=rng)
    matrix = sparse.csr_array(sparse.diags_array(chosen * rng.random(size)) @ stencils + scattered)
    matrix.eliminate_zeros()
    source, target = rng.standard_normal((2, size)).astype(dtype)
    wanted = matrix @ source + target * (add | (np.diff(matrix.indptr) == 0))
    Engine().product(matrix, source, target, add)(0)
    np.testing.assert_allclose(target, wanted, atol=10 * tolerance)
