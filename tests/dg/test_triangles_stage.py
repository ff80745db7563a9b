"""The fused stage: its formula, its threads, its memory and its cache."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
import glueframe_dg
from dg_cases import WATER, patch, square, wavy
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles


def all_traces(domain, u):
    return np.concatenate([domain.trace_matrix(name) @ u for name in domain.faces])


def test_stages_follow_their_formula_within_their_slots():
    domains = [Triangles(wavy(5), 3, Acoustic(patch, 1.0)), Triangles(square(3), 2, Acoustic(2, 1))]
    slots, size, count = [], 3, 5
    for domain in domains:
        slots.append(gf.Slot(domain, size, count))
        size, count = size + domain.size + 1, count + len(all_traces(domain, np.zeros(domain.size)))
    rng = np.random.default_rng(0)
    u, carry = rng.standard_normal((2, size))
    traces = np.full(count, 7.0)
    wanted_u, wanted_carry, wanted_traces = u.copy(), carry.copy(), traces.copy()
    stage = Triangles.fuse(slots, 0.7)
    stage.trace(u, traces)
    for _ in range(3):
        penalties = rng.standard_normal(count)
        stage.advance(u, carry, traces, penalties, 0.01, 0.4, -0.6, 1)
        for slot in slots:
            domain, at = slot.subdomain, slot.traces
            own = slice(slot.state, slot.state + domain.size)
            rate = domain.volume_matrix(0.7) @ wanted_u[own]
            for lift in map(domain.lift_matrix, domain.faces):
                rate += lift @ penalties[at : (at := at + lift.shape[1])]
            k = wanted_carry[own] + 0.01 * rate
            wanted_u[own], wanted_carry[own] = wanted_u[own] + 0.4 * k, -0.6 * k
            wanted_traces[slot.traces : at] = all_traces(domain, wanted_u[own])
        for found, wanted in ((u, wanted_u), (carry, wanted_carry), (traces, wanted_traces)):
            np.testing.assert_allclose(found, wanted, atol=1e-11)
    with pytest.raises(gf.GlueframeError, match="needs states of"):
        stage.trace(u[:-2], traces)


def test_threads_change_no_bit_and_a_stage_allocates_nothing():
    domain = Triangles(wavy(4).refine().refine().refine(), 3, Acoustic(patch, 1.0))
    count = sum(2 * len(face.weights) for face in domain.faces.values())
    results = []
    for threads in (1, 2, 5):
        rng = np.random.default_rng(0)
        (u, carry), (traces, penalties) = rng.random((2, domain.size)), rng.random((2, count))
        stage = domain.fuse([gf.Slot(domain, 0, 0)], 1.0)
        stage.trace(u, traces)
        stage.advance(u, carry, traces, penalties, 1e-3, 0.4, -0.6, threads)
        tracemalloc.start()
        stage.advance(u, carry, traces, penalties, 1e-3, 0.4, -0.6, threads)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < u.nbytes / 50
        results.append(np.concatenate([u, carry, traces]).tobytes())
    assert results[0] == results[1] == results[2]
    assert domain._operator.kernels.parallel.signatures


SCRIPT = """
import sys
import numpy as np
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
domain = Triangles(Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)]), 2, Acoustic(1.0, 1.0))
rate = domain.volume(domain.sample(lambda x, y: {"p": x}))
assert abs(domain.inner(rate, rate) - 0.5) < 1e-12
kernels = domain._operator.kernels
assert "parallel" not in vars(kernels)
print(kernels.serial.stats.cache_path is not None, sum(kernels.serial.stats.cache_hits.values()))
"""


def caching(**environment):
    """Whether a new process has a cache, and how many kernels it finds there."""
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.fixture
def copy(tmp_path):
    source = Path(glueframe_dg.__file__).parent
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "glueframe_dg", ignore=ignore)


def test_a_second_process_finds_the_kernel_until_a_source_changes(copy):
    domain = Triangles(square(2), 1, WATER)
    domain.volume(np.zeros(domain.size))
    assert caching() == ["True", "1"]
    name = SCRIPT.split("rate =")[0] + "print(domain._operator.kernels.serial.py_func.__qualname__)"
    with (copy / "_kernel" / "lanes.py").open("a") as file:
        file.write("# changed\n")
    environment = os.environ | {"PYTHONPATH": str(copy.parent)}
    changed = subprocess.check_output([sys.executable, "-c", name], env=environment, text=True)
    assert changed.startswith("serial_")
    assert changed.strip() != domain._operator.kernels.serial.py_func.__qualname__


def test_an_install_with_nowhere_to_cache_works(copy):
    # A file in a directory's place stops the superuser too.
    blocked = copy / "_kernel" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert caching(PYTHONPATH=str(copy.parent), **nowhere) == ["False", "0"]
