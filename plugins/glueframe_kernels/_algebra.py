"""Sparse products and banded solutions as compiled tasks. One kernel does both."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_kernels._bands import banded
from glueframe_kernels._code import Code
from glueframe_kernels._memory import aligned
from glueframe_kernels._runs import in_runs
from glueframe_kernels._strips import COLUMNS, DIAGONALS, GATHERED, LANES, ROWS, Strips, cut
from glueframe_kernels._table import Table
from glueframe_kernels._task import Task, kernel, together
from glueframe_kernels._values import Value

T = TypeVar("T")

#: Nanoseconds in one of the cycles that `Strips` counts.
_CYCLE = 0.5
#: The slabs are dealt to threads in so many shares of equal cost.
_SHARES = 240
#: How many strips early a product asks memory for them.
_AHEAD = 128
#: What has been made of each matrix, by its `id`, for as long as it lives.
_PREPARED: dict[int, dict[Any, Any]] = {}


def product(matrix: gf.Sparse, source: gf.Array, target: gf.Array, add: bool) -> Task:
    """As `gf.Engine.product`."""
    _require_shape(matrix, source, target)
    apart = not np.may_share_memory(source, target)
    flat = source.ndim == target.ndim == 1
    if apart and flat and (runs := _prepared(matrix, in_runs, target.dtype)):
        return runs.task(source, target, add)
    if apart and flat and (found := _prepared(matrix, banded, target.dtype)):
        bands, rest = found
        others = (
            [_task(_prepared(rest, _by_rows, target.dtype), source, target, add)]
            if rest.nnz
            else []
        )
        return together([*(band.task(source, target, add) for band in bands), *others])
    strips = _prepared(matrix, _by_rows, target.dtype)
    if apart or _is_diagonal(matrix, source, target):
        return _task(strips, source, target, add)
    # The results wait in a buffer until all of the source has been read.
    rows = strips.rows.ravel()
    buffer, places = aligned(len(rows), target.dtype), np.arange(len(rows), dtype=rows.dtype)
    waiting = strips._replace(rows=places.reshape(-1, LANES))
    first = _task(waiting, source, buffer, False)
    moving = cut(sparse.eye_array(len(rows), format="csr"), rows, target.dtype)
    second = _task(moving, buffer, target, add)
    return Task(first.work, lambda threads: [*first.divide(threads), *second.divide(threads)])


def solution(matrix: gf.Sparse, vector: gf.Array) -> Task:
    """As `gf.Engine.solution`. Each slab reads the results of those before it, on one thread."""
    _require_shape(matrix, vector, vector)
    whole = _task(_prepared(matrix, _substitutions, vector.dtype), vector, vector, False)
    return Task(0, lambda threads: whole.divide(1))


def _task(strips: Strips, source: gf.Array, target: gf.Array, add: bool) -> Task:
    shares = np.searchsorted(strips.cycles, np.linspace(0, strips.cycles[-1], _SHARES + 1))
    return kernel(_multiply, add, strips.indices.dtype.name, dtype=target.dtype, lanes=LANES).task(
        work=_CYCLE * strips.cycles[-1],
        slabs=strips.slabs,
        rows=strips.rows,
        values=strips.values,
        indices=strips.indices,
        shares=shares.astype(np.int64),
        source=source.reshape(-1),
        target=target.reshape(-1),
        source_stride=source.shape[-1] * (source.ndim - 1),
        target_stride=target.shape[-1] * (target.ndim - 1),
    )


def _multiply(code: Code, add: bool, index_kind: str) -> None:
    slabs, rows = (code.array(n, None, k, dtype=index_kind) for n, k in (("slabs", 5), ("rows", 8)))
    values, indices = code.array("values", None, LANES), code.array("indices", dtype=index_kind)
    source = code.array("source").after(code.step * code.integer("source_stride"))
    target = code.array("target").after(code.step * code.integer("target_stride"))
    shares, total = code.array("shares", dtype=np.int64), code.variable()

    for slab in code.range(*(shares[k] for k in code.share(_SHARES))):
        way, turns, strip, index, height = slabs.at(slab)
        strips, places = values.vectors().after(strip), indices.after(index)
        for cutting, summed in _SUMS.items():
            with code.when(way.equals(cutting)):
                total.set(summed(code, turns, strips, places, source))
        with code.either(height < 0) as (consecutive, scattered):
            with consecutive:
                first = rows[slab, 0]
                target.store(first, total.get() + (target.load(first) if add else 0))
            with scattered:
                results = code.registers([total.get()]).scalars()
                for lane in code.range(0, height):
                    row = rows[slab, lane]
                    target[row] = results[0, lane] + (target[row] if add else 0)


def _in_line(
    read: Callable[[Table, Value], Value],
    code: Code,
    turns: Value,
    strips: Table,
    places: Table,
    source: Table,
) -> Value:
    """In four sums side by side, since each addition must wait for the one before it."""
    sums, rest = code.registers([0.0] * 4), turns & 3
    for k in code.range(0, rest):
        sums[0] = sums[0] + strips[k] * read(source, places[k])
    for k in code.range(rest, turns, 4):
        for line in range(0, 4, 8 // code.dtype.itemsize):
            strips.prefetch(k + line + _AHEAD, level=2)
        for j in range(4):
            sums[j] = sums[j] + strips[k + j] * read(source, places[k + j])
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


def _of_gathered(code: Code, turns: Value, strips: Table, places: Table, source: Table) -> Value:
    total = code.variable()
    for k in code.range(0, turns):
        total.add(strips[k] * code.vector([source[places[k * LANES + j]] for j in range(LANES)]))
    return total.get()


def _of_rows(code: Code, turns: Value, strips: Table, places: Table, source: Table) -> Value:
    sums = code.registers([0.0] * LANES)
    for k in code.range(0, turns * LANES, LANES):
        for j in range(LANES):
            sums[j] = sums[j] + strips[k + j] * source.load(places[k + j])
    return code.vector([each.sum() for each in sums])


_SUMS: dict[int, Callable[..., Value]] = {
    COLUMNS: partial(_in_line, Table.__getitem__),
    DIAGONALS: partial(_in_line, Table.load),
    GATHERED: _of_gathered,
    ROWS: _of_rows,
}


def _prepared(matrix: gf.Sparse, prepare: Callable[..., T], dtype: np.dtype) -> T:
    if id(matrix) not in _PREPARED:
        weakref.finalize(matrix, _PREPARED.pop, id(matrix), None)
    known = _PREPARED.setdefault(id(matrix), {})
    if (prepare, dtype) not in known:
        known[prepare, dtype] = prepare(matrix, dtype)
    return known[prepare, dtype]


def _by_rows(matrix: gf.Sparse, dtype: np.dtype) -> Strips:
    """Short rows stay in order, and long ones that read the same columns come together.

    A row is known by the entry a quarter of the way along it, which a stray one does not move.
    """
    entries = sparse.coo_array(matrix)
    rows, row = np.unique(entries.row, return_inverse=True)
    used = sparse.csr_array((entries.data, (row, entries.col)), (len(rows), matrix.shape[1]))
    lengths = np.diff(used.indptr)
    marks = np.where(lengths > 4, used.indices[used.indptr[:-1] + lengths // 4], -1)
    order = np.argsort(marks, kind="stable")
    return cut(used[order], rows[order], dtype)


def _substitutions(matrix: gf.Sparse, dtype: np.dtype) -> Strips:
    """With matrix = L·U, the slabs that apply L⁻¹ from the top, and then U⁻¹ from the bottom."""
    from scipy.sparse.linalg import splu  # slow to import

    matrix = sparse.csr_array(matrix)
    diagonal, size = matrix.diagonal(), matrix.shape[0]
    links = abs(matrix - sparse.diags_array(diagonal))
    linked = np.diff(sparse.csr_array(links + links.T).indptr) > 0
    alone, chain = np.flatnonzero(~linked & (diagonal != 1)), np.flatnonzero(linked)

    parts = [(sparse.diags_array(1 / diagonal, format="csr")[alone], alone)]
    if len(chain):
        # Bands meet at corners. The order of minimum degree takes one band after another.
        options = {"Equil": False, "SymmetricMode": True}
        factors = splu(matrix[chain][:, chain].tocsc(), "MMD_AT_PLUS_A", 0, options=options)
        if (factors.perm_r != factors.perm_c).any():
            raise gf.GlueframeError("a banded solution needs a matrix that takes no pivoting")
        chain = chain[np.argsort(factors.perm_c)]
        for triangle, way in ((factors.L, 1), (factors.U, -1)):
            step, rows = _substitution(sparse.csr_array(triangle)[::way, ::way]), chain[::way]
            entries = step.data, rows[step.indices], step.indptr
            parts.append((sparse.csr_array(entries, (len(rows), size)), rows))

    matrices, targets = [], []
    for part, rows in parts:
        spare = -len(rows) % LANES
        matrices += [part, sparse.csr_array((spare, size))]
        targets += [rows, np.full(spare, -1)]
    return cut(sparse.vstack(matrices, format="csr"), np.concatenate(targets), dtype)


def _substitution(lower: gf.Sparse) -> gf.Sparse:
    """The matrix that solves with `lower` if its slabs are applied in order, and in place."""
    entries, size = lower.tocoo(), lower.shape[0]
    count, within = -(-size // LANES), entries.row // LANES == entries.col // LANES
    blocks = np.tile(np.eye(LANES), (count, 1))
    blocks[entries.row[within], entries.col[within] % LANES] = entries.data[within]
    inverses = np.linalg.inv(blocks.reshape(count, LANES, LANES))
    inverse = sparse.bsr_array((inverses, np.arange(count), np.arange(count + 1))).tocsr()
    earlier = sparse.csr_array((entries.data * ~within, entries.coords), lower.shape)
    return sparse.csr_array(inverse[:size, :size] @ (sparse.eye_array(size) - earlier))


def _is_diagonal(matrix: gf.Sparse, source: gf.Array, target: gf.Array) -> bool:
    """Whether each result reads only the entry that it replaces."""
    entries = sparse.coo_array(matrix)
    return source is target and bool((entries.row == entries.col).all())


def _require_shape(matrix: gf.Sparse, source: gf.Array, target: gf.Array) -> None:
    """The kernel checks no bounds."""
    fits = matrix.shape == (target.shape[-1], source.shape[-1])
    if not (fits and source.flags.c_contiguous and target.flags.c_contiguous):
        raise gf.GlueframeError(
            f"a matrix of shape {matrix.shape} cannot take an array of shape {source.shape} to one "
            f"of shape {target.shape}; they must fit it, and be contiguous"
        )
