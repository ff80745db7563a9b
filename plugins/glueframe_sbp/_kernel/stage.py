"""The kernels as tasks: for one block at a time, or for many blocks on many threads."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._kernel import faces, sweep
from glueframe_sbp._kernel.operands import Operands
from glueframe_sbp._kernel.recipe import BAND, Groups, Sweep

#: The bytes of the largest state whose drift is quicker if it prefetches nothing.
_CACHED = 2_000_000
#: The same in blocks of fewer than `_SMALL` bytes, whose short rows make prefetching dearer.
_CACHED_ROWS, _SMALL = 8_000_000, 200_000


class BlockStage(gk.Stage):
    """The `gf.CompiledStage` of any number of blocks, of any operators and physics."""

    live_weight = True

    def __init__(self, slots: Sequence[gf.Slot]) -> None:
        super().__init__()
        self._slots = slots

    def tracing(self, u: gf.Array, traces: gf.Array) -> list[gf.Task]:
        tasks = []
        for block, own in self._parts({"u": u}, {"face_values": traces}):
            if "trace" not in block.prepared:
                kernel = gk.kernel(faces.trace, attrs.evolve(block.recipe, taps=()), dtype=u.dtype)
                block.prepared["trace"] = kernel.given(last=block.shape[0], **block.pointwise)
            tasks.append(block.prepared["trace"].task(first=0, **own))
        return [gk.together(tasks)]

    def advancing(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> list[gf.Task]:
        on_faces = {"face_values": traces, "penalties": penalties}
        lifts, sweeps = [], []
        for block, own in self._parts({"u": u, "carry": carry}, on_faces):
            sweeps.append(sweeping(block, "ab", **own, stepping=1, dt=dt, weight=weight, keep=keep))
            if (lift := block.layer_lift) is not None:
                rates = own["carry"][-lift.shape[0] :]
                lifts.append(self.engine.product(dt * lift, own["penalties"], rates, add=True))
        return [gk.together(tasks) for tasks in (lifts, sweeps) if tasks]

    def drifting(self, u: gf.Array, odd: bool, dt: float, upwind: float = 0.0) -> list[gf.Task]:
        parts, tasks = [*self._parts({"u": u}, {})], []
        # Each kind starts with the blocks that the other has left in the cache.
        for block, own in parts[::-1] if odd and u.nbytes > _CACHED else parts:
            cold = u.nbytes > (_CACHED_ROWS if own["u"].nbytes < _SMALL else _CACHED)
            groups: Groups = "a" if odd == (block.odd == "a") else "b"
            tasks.append(sweeping(block, groups, cold, **own, dt=dt))
        return [gk.together(tasks)]

    def _parts(
        self, states: dict[str, gf.Array], on_faces: dict[str, gf.Array]
    ) -> Iterator[tuple[Operands, dict[str, Any]]]:
        """Each block, with its own part of each array. Kernels check no bounds, so this does."""
        for slot in self._slots:
            block, own = cast(Any, slot.subdomain)._operands(states["u"].dtype), {}
            for what, arrays, start, size in (
                ("states", states, slot.state, block.size),
                ("face values", on_faces, slot.traces, block.face_size),
            ):
                for name, array in arrays.items():
                    if len(array) < start + size:
                        raise gf.GlueframeError(
                            f"these blocks need {what} of {start + size} numbers or more, "
                            f"but were given {len(array)}"
                        )
                    own[name] = array[start : start + size]
            yield block, own


def sweeping(block: Operands, groups: Groups, cold: bool = False, /, **given: Any) -> gk.Task:
    """A sweep of one block. Threads take whole bands of rows."""
    if (key := f"{groups} {cold}") not in block.prepared:
        block.prepared[key] = _prepared(block, Sweep(block.recipe, groups, cold))
    kernel, workspace, work = block.prepared[key]
    (rows, columns), bands = block.shape, block.bands

    def divide(threads: int) -> list[Any]:
        cuts = sorted({round(k * rows / (threads * BAND)) * BAND for k in range(threads)} | {rows})
        saving, sweeps = [], []
        for first, last in pairwise(cut for cut in cuts if cut <= rows):
            oldest, newest = bands.oldest[first // BAND], bands.table[(last - 1) // BAND, 2]
            # A stage overwrites the rows that the next thread reads, so that one copies them first.
            beyond = {"before": (oldest, first), "after": (last, newest)} if groups == "ab" else {}
            own, calls = given | {"first": first, "last": last, "oldest": oldest}, []
            for name, (start, stop) in beyond.items():
                own[name] = np.empty((block.recipe.fields, stop - start, columns), block.dtype)
                if stop > start:
                    save = gk.kernel(sweep.save, dtype=block.dtype).given(**block.pointwise)
                    calls.append(save.call(u=given["u"], first=start, saved=own[name]))
            saving.append(calls)
            sweeps.append([kernel.call(workspace, **own)])
        return [saving, sweeps] if any(saving) else [sweeps]

    return gk.Task(work, divide)


def _prepared(block: Operands, kind: Sweep) -> tuple[gk.Kernel, int, float]:
    """A sweep's kernel with the block bound to it, its workspace, and its work."""
    write = sweep.advance if kind.groups == "ab" else sweep.over_rows
    arguments = block.pointwise | block.absorbing | block.differential(kind)
    kernel = gk.kernel(write, kind, dtype=block.dtype).given(**arguments)
    products = len(kind.slopes) * (len(kind.recipe.taps) + 8) + 8 * len(kind.changed)
    vectors = block.shape[0] * block.shape[1] / gk.native_lanes(block.dtype)
    return kernel, arguments["workspace"], 0.2 * products * vectors
