"""The kernel language against numpy."""

import numpy as np
import pytest

import glueframe as gf
import glueframe_kernels as gk

dtypes = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def axpy(code):
    x, y, a = code.array("x"), code.array("y"), code.number("a")

    def body(i, mask):
        y.store(i, y.load(i, mask) + a * x.load(i, mask), mask)

    code.along(x.shape[0], body)


@dtypes
@pytest.mark.parametrize("size", [0, 3, 16, 37])
def test_a_row_of_any_length_is_done_and_nothing_beyond_it(dtype, size):
    x, y = np.arange(size, dtype=dtype), np.ones(size + 20, dtype)
    gk.kernel(axpy, dtype=dtype).task(x=x, y=y, a=0.5)()
    assert y.tolist() == [*(1 + x / 2), *[1] * 20]


def medley(code):
    table, index = code.array("table", None, 3, 4), code.array("index", dtype=np.int32)
    out = code.array("out")
    rows = table.vectors()
    total = code.registers([0, 1.5])
    for k in code.range(index.shape[0] - 1, -1, -1):
        with code.either((index[k] % 2).equals(0)) as (even, odd):
            with even:
                total[0] = code.dot([(2, rows[index[k], 1]), (0, rows[0, 0])], total[0])
            with odd:
                total[1] = total[1] - abs(rows[index[k], 2]) / 4
    out[0], out[1] = (each.sum() for each in total)
    out[2] = (table[0, 0, 0] > 0).select(code.step, -1.0)
    out[3] = code.vector([table[k, 0, 0] for k in range(4)]).shuffle([3, 2]).lane(1)
    out[4] = (np.array([0.0, 1.0, -3.0]) @ np.array([*table.at(1, 1)][:3])) * 1


@dtypes
def test_tables_loops_and_branches(dtype):
    table = np.random.default_rng(0).normal(size=(5, 3, 4)).astype(dtype)
    index, out = np.array([4, 1, 2, 3], np.int32), np.zeros(5, dtype)
    gk.kernel(medley, dtype=dtype, lanes=4).task(table=table, index=index, out=out)(7)
    expected = [
        2 * table[[4, 2], 1].sum(),
        6 - np.abs(table[[1, 3], 2]).sum() / 4,
        7,
        table[2, 0, 0],
        table[1, 1, 1] - 3 * table[1, 1, 2],
    ]
    np.testing.assert_allclose(out, expected, rtol=20 * np.finfo(dtype).eps)


@pytest.mark.parametrize("x", [np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros((2, 2)), [0.0]])
def test_an_array_that_would_be_misread_is_refused(x):
    with pytest.raises(gf.GlueframeError, match="'x' must be a contiguous array of float64"):
        gk.kernel(axpy).task(x=x, y=np.zeros(4), a=1)


def test_other_refusals():
    with pytest.raises(gf.GlueframeError, match="not given its arguments y, a"):
        gk.kernel(axpy).task(x=np.zeros(4))
    with pytest.raises(gf.GlueframeError, match="float64 or float32, not in float16"):
        gk.kernel(axpy, dtype=np.float16)
    with pytest.raises(TypeError, match=r"use code\.when"):
        gk.kernel(lambda code: bool(code.step > 0))


def test_arrays_start_on_cache_lines_and_colours_differ():
    plain = gk.aligned((3, 5), np.float32)
    assert plain.ctypes.data % 64 == 0 and plain.shape == (3, 5) and not plain.any()
    assert len({gk.aligned(10**5, colour=k).ctypes.data % 4096 for k in range(1, 9)}) == 8
