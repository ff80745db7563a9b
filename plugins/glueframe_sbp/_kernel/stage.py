"""Calling the kernels: for one block at a time, or for a whole stage on several threads."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._kernel import programs
from glueframe_sbp._kernel.code import LANES
from glueframe_sbp._kernel.compiler import kernel, runner
from glueframe_sbp._kernel.frame import Frame
from glueframe_sbp._kernel.layout import Operands, Task, aligned

#: The fewest nodes that repay waking a thread. A block with fewer is never divided.
GRAIN = 16_000


def volume(block: Operands, u: gf.Array) -> gf.Array:
    """The volume term of a contiguous state."""
    rate = np.empty(u.size)
    _run_alone(programs.advance, block, aligned(block.scratch), u, rate, rate)
    return rate


def inner(block: Operands, u: gf.Array, v: gf.Array) -> float:
    """The energy inner product of two contiguous states."""
    sums = np.empty((block.layout.rows, LANES))
    _run_alone(programs.inner, block, sums, u, v, sums)
    # A state that has blown up should give inf or NaN, as the kernel does, and no warning.
    with np.errstate(over="ignore", invalid="ignore"):
        return float((block.scheme.operator.norm(len(sums) - 1)[:, None] * sums).sum())


def _run_alone(program: Callable[[Frame], None], block: Operands, *arrays: gf.Array) -> None:
    """Run a program on scratch, u, carry and traces."""
    compiled = kernel(program, block.scheme)
    task = np.array(Task(compiled.address, block.address, 0, block.layout.rows), dtype=np.int64)
    compiled.ctypes(*(array.ctypes.data for array in (task, *arrays)), 0, 1.0, 0.0, 0.0)


@attrs.frozen(eq=False)
class _Plan:
    """A division of the blocks among workers.

    Attributes:
        tasks: (tasks, entries of a `Task`).
        bounds: (workers + 1,), where each worker's tasks start.
        scratch: (workers, reals), their row buffers.
        seams: for each cut through a block, the block's span of u, its shape, the rows about the
            cut, and the array in which they are saved.
    """

    tasks: np.ndarray
    bounds: np.ndarray
    scratch: gf.Array
    seams: Sequence[tuple[slice, tuple[int, ...], slice, gf.Array]]

    def run(self, u: gf.Array, *rest: gf.Array | float) -> None:
        for span, shape, rows, saved in self.seams:
            saved[:] = u[span].reshape(shape)[:, rows]
        runner(len(self.scratch) > 1)(self.tasks, self.bounds, self.scratch, u, *rest)


@attrs.frozen(eq=False)
class Stage:
    """The `gf.Stage` of any number of blocks, of any orders and physics."""

    blocks: Sequence[Operands]
    slots: Sequence[gf.Slot]
    _plans: dict[int, _Plan] = attrs.field(factory=dict, init=False)

    def trace(self, u: gf.Array, traces: gf.Array) -> None:
        # The loop is compiled for arrays that it may write, though this kernel only reads u.
        u = np.require(u, float, ["C", "W"])
        self._refuse_short(len(u), len(traces))
        self._tracing.run(u, u, traces, traces, 0.0, 0.0, 0.0)

    def advance(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        self._refuse_short(min(len(u), len(carry)), min(len(traces), len(penalties)))
        if threads not in self._plans:
            self._plans[threads] = self._plan(programs.advance, threads)
        self._plans[threads].run(u, carry, traces, penalties, dt, weight, keep)

    @cached_property
    def _tracing(self) -> _Plan:
        return self._plan(programs.trace, 1)

    @cached_property
    def _extent(self) -> tuple[int, int]:
        """How far the slots reach into a state, and into the traces."""
        states = traces = 0
        for block, slot in zip(self.blocks, self.slots, strict=True):
            outline = 2 * (block.layout.rows + block.layout.columns)
            states = max(states, slot.state + block.scheme.fields * block.nodes)
            traces = max(traces, slot.traces + block.scheme.channels * outline)
        return states, traces

    def _refuse_short(self, states: int, traces: int) -> None:
        """Kernels work on bare addresses, and would run off the end unawares."""
        if states < self._extent[0] or traces < self._extent[1]:
            raise gf.GlueframeError(
                "these blocks need states of {} numbers and traces of {}, ".format(*self._extent)
                + f"but were given {states} and {traces}"
            )

    def _plan(self, program: Callable[[Frame], None], threads: int) -> _Plan:
        cuts = _cuts(self.blocks, threads)
        tasks: list[Task] = []
        bounds, seams = [], []
        for k, (block, slot) in enumerate(zip(self.blocks, self.slots, strict=True)):
            scheme, rows, columns = block.scheme, block.layout.rows, block.layout.columns
            copies = {0: 0, rows: 0}
            for row in (row for owner, row in cuts if owner == k and row > 0):
                saved = np.empty((scheme.fields, 2 * scheme.reach, columns))
                span = slice(slot.state, slot.state + scheme.fields * block.nodes)
                about = slice(row - scheme.reach, row + scheme.reach)
                seams.append((span, (scheme.fields, rows, columns), about, saved))
                copies[row] = saved.ctypes.data
            whole = Task(kernel(program, scheme).address, block.address, 0, rows, stepping=1)
            whole = whole._replace(state=slot.state, traces=slot.traces)
            for first, last in pairwise(sorted(copies)):
                if (k, first) in cuts:
                    bounds.append(len(tasks))
                part = whole._replace(first=first, last=last)
                tasks.append(part._replace(before=copies[first], after=copies[last]))
        size = max((block.scratch for block in self.blocks), default=0)
        return _Plan(
            tasks=np.array(tasks, dtype=np.int64).reshape(-1, len(Task._fields)),
            bounds=np.array([*bounds, len(tasks)], dtype=np.int64),
            scratch=aligned(len(bounds) * size).reshape(len(bounds), size),
            seams=seams,
        )


def _cuts(blocks: Sequence[Operands], threads: int) -> set[tuple[int, int]]:
    """The block and row at which each worker starts, so that all have about as many nodes."""
    starts = np.cumsum([0] + [block.nodes for block in blocks])
    workers = max(1, min(threads, starts[-1] // GRAIN))
    cuts = {(0, 0)}
    for share in starts[-1] * np.arange(1, workers) // workers:
        k = int(np.searchsorted(starts, share, side="right")) - 1
        block, rows = blocks[k], blocks[k].layout.rows
        row = math.floor((share - starts[k]) / block.layout.columns)
        # A closure and the rows that it reads must stay with one worker.
        if block.nodes >= GRAIN and block.scheme.depth <= row <= rows - block.scheme.depth:
            cuts.add((k, row))
        else:
            cuts.add((k + (2 * row > rows), 0))
    return cuts
