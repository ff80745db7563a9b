"""What a kernel reads when it runs: tables of sizes and addresses, and the arrays behind them.

A table is a named tuple of integers. Python fills it with numbers, and the generator with the
instructions that load them, so both sides know each entry by the same name.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._faces import Terminal
from glueframe_sbp._kernel.code import LANES
from glueframe_sbp._kernel.scheme import Scheme
from glueframe_sbp._line import operator
from glueframe_sbp._medium import Medium


class Task(NamedTuple):
    """Some rows of one block, for one call of a kernel."""

    kernel: Any  # the address of the machine code
    layout: Any  # the address of the block's Layout
    first: Any  # the rows are first ≤ j < last
    last: Any
    stepping: Any = 0  # 1 for a Runge-Kutta stage, 0 for the volume term alone
    state: Any = 0  # the block's offsets, as in gf.Slot
    traces: Any = 0
    before: Any = 0  # addresses of copies of u about row `first` and about row `last`, where
    after: Any = 0  # other tasks own the rows beyond; shaped (fields, 2 · reach, columns)


class Layout(NamedTuple):
    """One block."""

    rows: Any
    columns: Any
    pitch: Any  # the distance between two row buffers
    plain_start: Any  # the columns whose vectors take the interior stencil in every lane
    plain_stop: Any
    edge_count: Any  # the other vectors of a row; the rest are addresses
    edges: Any  # (edge_count, 4): first column, first and last column read, offset of the weights
    edge_weights: Any  # (columns read, LANES) for each edge: a piece of Dᵀ
    ring: Any  # (rows,): where in the scratch each row waits for the derivative across rows
    closure: Any  # the operator's closure
    norm: Any  # H along a row
    planes: Any  # (planes, 2): the address and the row stride of each plane of the medium
    terminals: Any  # (faces, 2): the addresses of each terminal's trace and lift


@attrs.frozen(eq=False)
class Operands:
    """A block as kernels see it. It keeps alive every array whose address it holds."""

    scheme: Scheme
    layout: Layout
    address: int
    arrays: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls, medium: Medium, terminals: Sequence[Terminal], coupling: gf.Array, order: int
    ) -> "Operands":
        scheme = Scheme(order, coupling, medium.patterns, len(terminals[0].trace), medium.aligned)
        rows, columns = medium.grid.shape
        arrays: list[np.ndarray] = []

        def hold(values: Any, kind: type = np.float64) -> int:
            arrays.append(np.ascontiguousarray(values, dtype=kind))
            return arrays[-1].ctypes.data

        # An odd number of cache lines keeps the buffers from competing for the same sets.
        pitch = LANES * (-(-columns // LANES) | 1)
        ring = pitch * (scheme.lines(0) + scheme.lines(1) * _ring_slots(scheme, rows))
        plain, edges, weights = _edges(order, columns)
        arrays += medium.planes
        planes = [(p.ctypes.data, p.strides[0] // 8 * (len(p) > 1)) for p in medium.planes]
        layout = Layout(
            rows=rows,
            columns=columns,
            pitch=pitch,
            plain_start=plain.start,
            plain_stop=plain.stop,
            edge_count=len(edges),
            edges=hold(edges, np.int64),
            edge_weights=hold(weights),
            ring=hold(ring, np.int64),
            closure=hold(scheme.operator.closure),
            norm=hold(scheme.operator.norm(columns - 1)),
            planes=hold(planes, np.int64),
            terminals=hold([(hold(t.trace), hold(t.lift)) for t in terminals], np.int64),
        )
        address = hold(layout, np.int64)
        return cls(scheme, layout, address, tuple(arrays))

    @property
    def nodes(self) -> int:
        return self.layout.rows * self.layout.columns

    @property
    def scratch(self) -> int:
        """The number of reals in a kernel's row buffers."""
        return (self.scheme.lines(0) + self.scheme.depth * self.scheme.lines(1)) * self.layout.pitch


def aligned(size: int) -> gf.Array:
    """Uninitialised reals that start on a cache line."""
    spare = np.empty(size + LANES)
    return spare[-(spare.ctypes.data // 8) % LANES :][:size]


def _ring_slots(scheme: Scheme, rows: int) -> gf.Indices:
    """A slot for each row, shared with none that is needed at the same time.

    The interior goes round as few slots as it can, to stay in cache. A closure needs some more.
    """
    turn = 2 * scheme.reach + 1
    slots, spare = np.arange(rows) % turn, np.arange(turn, scheme.depth)
    slots[: len(spare)] = slots[rows - len(spare) :] = spare
    return slots


@lru_cache(maxsize=128)
def _edges(order: int, columns: int) -> tuple[range, gf.Indices, gf.Array]:
    """A row's plain columns, and the pieces of D for the vectors that touch a closure."""
    closure = len(operator(order).closure)
    derivative = operator(order).derivative(columns - 1)
    plain = range(-(-closure // LANES) * LANES, (columns - closure) // LANES * LANES, LANES)
    edges, pieces, offset = [], [], 0
    for start in range(0, columns, LANES):
        if start not in plain:
            rows = derivative[start : start + LANES]
            low, high = rows.indices.min(), rows.indices.max() + 1
            piece = np.pad(rows[:, low:high].toarray().T, [(0, 0), (0, LANES - rows.shape[0])])
            edges.append((start, low, high, offset))
            pieces.append(piece.ravel())
            offset += piece.size
    return plain, np.array(edges), np.concatenate(pieces, out=aligned(offset))
