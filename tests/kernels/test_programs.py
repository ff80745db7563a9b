"""Lists of tasks on several threads."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import glueframe_kernels as gk


def smooth(code):
    source, target = code.array("source"), code.array("target")
    size = source.shape[0]
    for i in code.range(*code.share(size)):
        target[i] = (source[i] + source[(i + size // 2) % size]) * 0.5 + source[size - 1 - i] / 8


def smoothed(threads, between=(), copies=1):
    """Each task reads what other threads wrote in the last, so a missing wait would show."""
    a, b = np.random.default_rng(0).normal(size=(2, copies, 1001))
    there, back = (
        gk.together(
            [gk.kernel(smooth).task(1e5, source=s, target=t) for s, t in zip(x, y, strict=True)]
        )
        for x, y in ((a, b), (b, a))
    )
    gk.Engine().program([there, *between, back], threads)(50)
    return a


@pytest.mark.parametrize("copies", [1, 30])
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_no_bit_depends_on_the_threads(threads, copies):
    a = np.random.default_rng(0).normal(size=(2, copies, 1001))[0]
    for _ in range(100):
        a = (a + np.roll(a, -500, axis=1)) * 0.5 + a[:, ::-1] / 8
    assert np.array_equal(smoothed(threads, copies=copies), a)


def test_python_tasks_run_in_their_place_while_helpers_wait():
    seen, before = [], threading.active_count()
    result = smoothed(3, [lambda step: seen.append((step, threading.active_count() - before))])
    assert seen == [(step, 2) for step in range(50)]
    assert np.array_equal(result, smoothed(1))


def test_an_error_in_a_task_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        smoothed(2, [lambda step: 1 / (3 - step)])
    assert threading.active_count() == before


def test_programs_run_side_by_side():
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(each, smoothed(1)) for each in pool.map(smoothed, [2] * 3))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_of_a_threaded_process_uses_threads_too():
    expected = smoothed(2)
    if (child := os.fork()) == 0:
        os._exit(int(not np.array_equal(smoothed(2), expected)))
    assert os.waitpid(child, 0)[1] == 0


def halve(code):
    x = code.array("x")
    for i in code.range(*code.share(x.shape[0])):
        x[i] = x[i] * 0.5


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_denormals_are_flushed_inside_and_only_there(dtype):
    tiny = np.finfo(dtype).tiny
    x = np.full(8, tiny, dtype)
    gk.Engine().program([gk.kernel(halve, dtype=dtype).task(1e6, x=x)], 2)(1)
    assert not x.view(np.uint8).any()
    assert tiny / dtype(2) > 0


def test_a_kernel_that_is_run_at_once_does_all_shares_and_flushes_denormals():
    x = np.array([6.0, np.finfo(float).tiny] * 4)
    gk.kernel(halve).run(x=x)
    assert x.tolist() == [3, 0] * 4


def test_a_real_given_as_an_array_is_read_at_every_run():
    def scale(code):
        code.array("x")[code.integer("k")] *= code.number("a")

    x, a = np.ones(2), np.array(2.0)
    run = gk.Engine().program([gk.kernel(scale).task(x=x, k=1, a=a)], 1)
    run(1)
    a[...] = 5
    run(1)
    assert x.tolist() == [1, 10]
