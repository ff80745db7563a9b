"""The compiled kernels against the assembled matrices."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import glueframe as gf
import glueframe_sbp
from glueframe_sbp import Block
from glueframe_sbp._kernel import stage as stage_module
from glueframe_sbp._line import ORDERS, minimum_cells
from sbp.cases import LAYERED, WATER, Solid, assert_close, box, mirrored, noise, sheared, wavy

DT, WEIGHT, KEEP = 0.01, 0.4, -0.7
GAP = 3


def fused(blocks):
    """The stage of some blocks with gaps between their slots, and its three matrices."""
    slots, matrices, state, traces = [], [], 0, 0
    gap = [sparse.csr_array((GAP, GAP))] * 3
    for block in blocks:
        trace = sparse.vstack([block.trace_matrix(face) for face in block.faces])
        lift = sparse.hstack([block.lift_matrix(face) for face in block.faces])
        slots.append(gf.Slot(block, state, traces))
        matrices += [(block.volume_matrix(), trace, lift), gap]
        state, traces = state + block.size + GAP, traces + trace.shape[0] + GAP
    columns = zip(*matrices, strict=True)
    return Block.fuse(slots, 1.0), *(sparse.block_diag(c, format="csr") for c in columns)


def assert_stage_is_right(blocks, threads=(1,)):
    stage, volume, trace, lift = fused(blocks)
    channels, size = trace.shape
    start, carried, penalties = noise(size, 1), noise(size, 2), noise(channels, 3)
    owned = np.diff(volume.indptr) > 0
    k = carried + DT * (volume @ start + lift @ penalties)
    results = []
    for count in threads:
        u, carry, traces = start.copy(), carried.copy(), np.zeros(channels)
        stage.trace(u, traces)
        assert_close(traces, trace @ start)
        stage.advance(u, carry, traces, penalties, DT, WEIGHT, KEEP, count)
        assert_close(u, np.where(owned, start + WEIGHT * k, start))
        assert_close(carry, np.where(owned, KEEP * k, carried))
        assert_close(traces, trace @ u)
        results.append(np.concatenate([u, carry, traces]).tobytes())
    assert len(set(results)) == 1


@pytest.mark.parametrize("order", ORDERS)
def test_a_stage_is_right_for_every_length_of_a_rows_last_vector(order):
    least = minimum_cells(order)
    extras = [*range(9), 30]
    assert_stage_is_right([Block(wavy, (least + k, least + k), order, LAYERED) for k in extras])


def test_one_stage_serves_blocks_of_every_kind():
    assert_stage_is_right(
        [
            Block(box, (33, 12), 4, WATER),
            Block(box, (9, 40), 4, LAYERED),
            Block(lambda a, b: (-np.sinh(a), np.exp(b)), (20, 21), 4, WATER),
            Block(sheared, (24, 25), 8, WATER),
            Block(mirrored, (31, 17), 4, Solid()),
            Block(box, (17, 31), 4, Solid(variation=0.0)),
        ]
    )


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(stage_module, "GRAIN", 300)
    blocks = [
        Block(wavy, (30, 70), 8, LAYERED),
        Block(box, (10, 10), 4, WATER),
        Block(wavy, (20, 40), 4, Solid()),
        Block(wavy, (150, 9), 2, WATER),
    ]
    assert len(stage_module._cuts([block._operands for block in blocks], 16)) > 10
    assert_stage_is_right(blocks, threads=(1, 2, 3, 7, 16))


@pytest.mark.parametrize("physics", [WATER, LAYERED, Solid()])
@pytest.mark.parametrize("mapping", [box, mirrored])
def test_members_agree_with_their_matrices(mapping, physics):
    block = Block(mapping, (26, 13), 4, physics)
    u = noise(2 * block.size)[::2]
    u.flags.writeable = False
    assert_close(block.volume(u), block.volume_matrix() @ u)
    for name in block.faces:
        channels = np.array(block.trace(name, u))
        assert_close(channels.ravel(), block.trace_matrix(name) @ u)
        assert_close(block.lift(name, *channels), block.lift_matrix(name) @ channels.ravel())


def test_short_arrays_are_refused_before_a_kernel_overruns_them():
    block = Block(wavy, (8, 8), 4, WATER)
    stage = Block.fuse([gf.Slot(block, 1, 0)], 1.0)
    u, traces = np.zeros(block.size), np.zeros(72)
    with pytest.raises(gf.GlueframeError, match=r"states of 244 .* given 243"):
        stage.advance(u, u.copy(), traces, traces.copy(), DT, WEIGHT, KEEP, 1)
    with pytest.raises(gf.GlueframeError, match=r"shaped \(243,\)"):
        block.volume(u[1:])


@pytest.mark.parametrize(
    ("mapping", "physics", "planes"),
    [(box, WATER, 0), (sheared, WATER, 0), (box, LAYERED, 2), (wavy, WATER, 4), (wavy, LAYERED, 6)],
)
def test_a_block_stores_only_the_planes_that_vary(mapping, physics, planes):
    Block(mapping, (8, 8), 4, physics).inner(*noise((2, 243)))
    Block(mapping, (8, 8), 4, physics).volume(noise(243))
    block = Block(mapping, (600, 600), 4, physics)
    u, plane = np.ones(block.size), 8 * 601**2
    tracemalloc.start()
    try:
        block.inner(u, u)
        stored, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        block.volume(u)
        peak_of_volume = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert stored < (planes + 0.5) * plane
    assert peak < (planes + 1.2) * plane
    assert peak_of_volume < stored + 3.1 * plane


SCRIPT = """
import numpy as np
import glueframe_sbp
from glueframe_acoustics import Acoustic
from glueframe_sbp._kernel import compiler, programs

block = glueframe_sbp.Block(lambda a, b: (a, b), (4, 4), 2, Acoustic(1.0, 1.0))
ones = np.ones(block.size)
print(block.inner(ones, ones), compiler.kernel(programs.inner, block._operands.scheme).cache_hits)
"""


def test_the_cache_is_used_follows_the_sources_and_may_be_missing(tmp_path):
    package = tmp_path / "glueframe_sbp"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(glueframe_sbp.__file__).parent, package, ignore=ignore)
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)

    def run():
        command = [sys.executable, "-c", SCRIPT]
        options = {"cwd": tmp_path, "env": os.environ | homes, "text": True}
        return subprocess.check_output(command, **options).split()

    assert run() == ["12.0", "0"]
    assert run() == ["12.0", "1"]
    source = package / "_kernel" / "programs.py"
    source.write_bytes(source.read_bytes().replace(b"term = area *", b"term = 2 * area *"))
    assert run() == ["24.0", "0"]
    # A file in the way stops even a user who may write anywhere.
    shutil.rmtree(package / "_kernel" / "__pycache__")
    (package / "_kernel" / "__pycache__").touch()
    assert run() == ["24.0", "0"]
