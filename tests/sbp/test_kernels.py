"""The compiled kernels against the assembled matrices."""

import tracemalloc
from functools import partial

import attrs
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_kernels import _task
from glueframe_sbp import Block
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._layered import LayeredBlock
from glueframe_sbp._line import ORDERS, Difference, DifferenceOperator, operator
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


def assert_stage_is_right(blocks, threads=(1,), dtype=np.float64):
    stage, volume, trace, lift = fused(blocks)
    channels, size = trace.shape
    start, carried, penalties = (
        noise(n, k).astype(dtype) for k, n in enumerate([size, size, channels])
    )
    tolerance = 500 * np.finfo(dtype).eps
    owned = np.diff(volume.indptr) > 0
    k = carried + DT * (volume @ start + lift @ penalties)
    results = []
    for count in threads:
        u, carry, traces = start.copy(), carried.copy(), np.zeros(channels, dtype)
        stage.trace(u, traces)
        assert_close(traces, trace @ start, tolerance)
        stage.advance(u, carry, traces, penalties, DT, WEIGHT, KEEP, count)
        assert_close(u, np.where(owned, start + WEIGHT * k, start), tolerance)
        assert_close(carry, np.where(owned, KEEP * k, carried), tolerance)
        assert_close(traces, trace @ u, tolerance)
        for odd in (True, False):
            expected = drifted(blocks, u, odd)
            stage.engine.program(stage.drifting(u, odd, DT), count)(1)
            assert_close(u, expected, tolerance)
        results.append(np.concatenate([u, carry, traces]).tobytes())
    assert len(set(results)) == 1


def drifted(blocks, u, odd):
    """One kind of unknown moves, with the local term at the mean of the old and the new values."""
    u, start = u.astype(float), 0
    for block in blocks:
        own, kind = u[start : start + block.size], block.odd() == odd
        change = DT * (block.volume_matrix() @ own)[kind]
        if (local := block.local_matrix()) is not None:
            implicit = sparse.eye_array(kind.sum()) - DT / 2 * local.tocsr()[kind][:, kind]
            change = spsolve(implicit.tocsc(), change)
        own[kind] += change
        start += block.size + GAP
    return u


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Scrambled(DifferenceOperator):
    """Random weights, so that no symmetry of an operator can hide a kernel's mistake."""

    @classmethod
    def of(cls, reach, rows, columns):
        rng = np.random.default_rng(rows)
        plus, minus = (
            Difference(rng.normal(size=2 * reach + 1), *rng.normal(size=(2, rows, columns)))
            for _ in range(2)
        )
        weights = rng.uniform(0.5, 1, (2, rows))
        return cls(
            plus=plus,
            minus=minus,
            weights=weights,
            spacings=[[0.4], [0.7]],
            order=2,
            degree=0,
            band=1.0,
        )

    def projection(self, cells):
        return operator(2).projection(cells)


@attrs.frozen
class Lossy(Solid):
    """A solid with a memory field, Coriolis' force, and a loss that M⁻¹ does not commute with."""

    fields = (*Solid.fields, "_memory")
    coupling = np.pad(Solid.coupling, [(0, 0), (0, 1), (0, 0)])

    def material(self, x, y):
        solid = Solid.material(self, x, y)
        patterns = np.pad(solid.patterns, [(0, 0), (0, 1), (0, 1)])
        patterns[1, 5, 5], patterns[1, 2, 5], patterns[1, 5, 2] = 0.2, 0.1, 0.1
        return gf.Material(patterns, solid.coefficients)

    def loss(self, x, y):
        patterns = np.zeros((2, 6, 6))
        patterns[0, :2, :2] = [[1, 3], [-3, 0]]
        patterns[1, 2::3, 2::3] = [[1, -1], [-1, 2]]
        return gf.Loss(patterns, 20 * np.array([2 + np.sin(x), 2 + np.cos(x * y)]))

    def ports(self, x, y, normals):
        ports, pad = Solid.ports(self, x, y, normals), [(0, 0), (0, 1), (0, 0)]
        return attrs.evolve(ports, effort=np.pad(ports.effort, pad), flow=np.pad(ports.flow, pad))


def lobatto():
    """An operator of one size, all closure: collocation on the five Gauss-Lobatto nodes."""
    nodes = np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])
    values = np.vander(nodes, increasing=True)
    slopes = np.pad(values[:, :-1] * np.arange(1, 5), [(0, 0), (1, 0)])
    weights = np.array([9, 49, 64, 49, 9]) / 90
    return DifferenceOperator.from_matrices(nodes, weights, slopes @ np.linalg.inv(values))


def stretched(a, b):
    return -np.sinh(a), np.exp(b)


slow = partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("order", "dtype"),
    [
        (4, np.float64),
        *(slow(order, np.float64) for order in ORDERS if order != 4),
        (Scrambled.of(8, 13, 21), np.float64),
        (Scrambled.of(6, 9, 15), np.float32),
        (2, np.float32),
    ],
)
def test_a_stage_is_right_for_every_length_of_a_rows_last_vector(order, dtype):
    least = operator(order).fewest_cells
    cells = [*((least + k, least + k) for k in range(9)), (least + 170, least + 20)]
    assert_stage_is_right([Block(wavy, each, order, LAYERED) for each in cells], dtype=dtype)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, slow(np.float32)])
def test_one_stage_serves_blocks_of_every_kind(dtype):
    blocks = [
        Block(box, (700, 12), 4, WATER),
        Block(stretched, (20, 31), Scrambled.of(4, 7, 11), LAYERED),
        Block(stretched, (40, 50), 4, Acoustic(lambda x, y: 2 + y, lambda x, y: 3 + x)),
        Block(sheared, (4, 4), lobatto(), WATER),
        Block(mirrored, (31, 17), 4, Solid()),
        Block(box, (17, 31), 4, Lossy()),
    ]
    assert_stage_is_right(blocks, dtype=dtype)


def layered(block, *places):
    """The block with patches of these directions, rows and columns, and a random σ."""
    rng, patches = np.random.default_rng(0), []
    for k, (r, rows, columns) in enumerate(places):
        axes = [r] if block._planes.aligned else [0, 1]
        used = block.physics.coupling[axes].any(axis=0)
        fields = tuple(np.flatnonzero([*used.any(axis=0), *used.any(axis=1)]).tolist())
        height, width = rows[1] - rows[0], columns[1] - columns[0]
        sigma = rng.uniform(0, 90, [(height, width), (1, width), (height, 1)][k % 3])
        patches.append(StretchedPatch(r, slice(*rows), slice(*columns), fields, sigma, 2.0 + k))
    return LayeredBlock(block, tuple(patches), 90.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mapping", "physics", "dtype"), [(wavy, LAYERED, np.float32), (stretched, Lossy(), np.float64)]
)
def test_layers_agree_with_their_matrices(monkeypatch, mapping, physics, dtype):
    monkeypatch.setattr(_task, "GRAIN", 10)
    block = layered(
        Block(mapping, (120, 30), 4, physics),
        (0, (0, 31), (0, 17)),
        (0, (0, 31), (99, 121)),
        (1, (0, 9), (0, 121)),
        (0, (0, 9), (17, 99)),
        (1, (9, 31), (99, 121)),
    )
    assert_stage_is_right([block], threads=(1, 3), dtype=dtype)
    u = noise(block.size)
    assert_close(block.volume(u), block.volume_matrix() @ u)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(_task, "GRAIN", 10)
    monkeypatch.setattr(_task, "START", 0)
    blocks = [
        Block(wavy, (30, 70), Scrambled.of(8, 13, 21), LAYERED),
        Block(box, (10, 10), 4, WATER),
        Block(mirrored, (20, 42), 4, Solid()),
        Block(wavy, (150, 9), 2, LAYERED),
    ]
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
    u.flags.writeable = False
    with pytest.raises(gf.GlueframeError, match="read-only"):
        stage.advance(u, u.copy(), traces, traces.copy(), DT, WEIGHT, KEEP, 1)
    with pytest.raises(gf.GlueframeError, match=r"shaped \(243,\)"):
        block.volume(u[1:])


@pytest.mark.parametrize(
    ("mapping", "physics", "planes"),
    [
        (stretched, WATER, 0),
        (sheared, WATER, 0),
        (box, LAYERED, 2),
        (wavy, WATER, 4),
        (wavy, LAYERED, 6),
    ],
)
def test_a_block_stores_only_the_planes_that_vary(mapping, physics, planes):
    Block(mapping, (49, 49), 4, physics).inner(*noise((2, 7500)))
    Block(mapping, (49, 49), 4, physics).volume(noise(7500))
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
    assert peak_of_volume < stored + 3.25 * plane
