"""Sums over time of products of two tables' columns, as a compiled task.

Where the columns are the values themselves, a vector runs along the cells. Where they are the modes
of a basis, the tables are first turned, so that a vector runs along time.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._table import Table
from glueframe_kernels._task import Task, kernel, together
from glueframe_kernels._values import Value

#: The cells whose sums stay in the cache, and the strips and the nodes that are taken together.
_TILE, _BLOCK, _NODES = 1024, 64, 6


def correlation(
    left: gf.Array, right: gf.Array, rows: gf.Indices, sets: Sequence[gf.Products]
) -> Task:
    """As `gf.Engine.correlation`."""
    width = min(left.shape[1], right.shape[1])
    if any(own.min() < 0 or own.max() >= width for each in sets for own in each.columns):
        raise gf.GlueframeError(f"the columns to correlate must lie in tables of width {width}")
    plain = [each for each in sets if each.plain]
    modal = [each for each in sets if not each.plain]
    turning, tasks = [], [_of_values(left, right, rows, each) for each in plain]
    if modal:
        lanes = native_lanes(left.dtype)
        wanted = np.zeros(width // lanes + 1, bool)
        for own in (own for each in modal for own in each.columns):
            wanted[own // lanes] = True
        starts, pitch = lanes * np.flatnonzero(wanted), (len(left) // (2 * lanes) + 1) * 2 * lanes
        turned = aligned((2, lanes * len(starts), pitch), left.dtype)
        turning = [
            kernel(_turn, later, dtype=left.dtype).task(
                work=0.5 * out.size,
                table=table,
                rows=rows,
                starts=starts.astype(np.int64),
                turned=out,
            )
            for later, table, out in zip((False, True), (left, right), turned, strict=True)
        ]
        used = np.add.outer(starts, np.arange(lanes)).ravel()
        tasks += [_of_modes(turned, used, rows, each) for each in modal]
    first, second = together(turning), together(tasks)
    return Task(second.work, lambda threads: [*first.divide(threads), *second.divide(threads)])


def _terms(products: gf.Products) -> dict[str, Any]:
    terms = np.asarray(products.terms, float)
    places, shares = terms[:, :3].astype(np.int64), terms[:, 3:].astype(products.sums.dtype)
    return {"terms": np.ascontiguousarray(places), "shares": shares, "sums": products.sums}


def _of_values(left: gf.Array, right: gf.Array, rows: gf.Indices, products: gf.Products) -> Task:
    """In runs of cells whose columns follow each other."""
    columns = products.columns[0][:, 0]
    breaks = 1 + np.flatnonzero((np.diff(columns, axis=0) != 1).any(axis=1))
    starts = np.union1d(breaks, np.arange(0, len(columns), _TILE))
    return kernel(_along_cells, dtype=left.dtype).task(
        work=0.2 * len(columns) * len(left) * len(products.terms),
        left=left,
        right=right,
        rows=rows,
        runs=np.array([*pairwise([*starts, len(columns)])], np.int64),
        firsts=np.ascontiguousarray(columns[starts], np.int64),
        **_terms(products),
    )


def _along_cells(code: Code) -> None:
    left, right = code.array("left", None, None), code.array("right", None, None)
    rows, sums = code.array("rows", dtype=np.int64), code.array("sums", None, None, None)
    runs, firsts = (code.array(name, None, None, dtype=np.int64) for name in ("runs", "firsts"))
    terms, shares = code.array("terms", None, 3, dtype=np.int64), code.array("shares", None, 2)
    first, count = rows[0], rows[1]
    for run in code.range(*code.share(runs.shape[0])):
        start, length = runs[run, 0], runs[run, 1] - runs[run, 0]
        for term in code.range(0, terms.shape[0]):
            (output, i, j), weights = terms.at(term), [*map(code.vector, shares.at(term))]
            total, ours, theirs = sums.at(output, start), firsts[run, i], firsts[run, j]
            for t in code.range(0, count):
                a, u = left.at(t, ours), [right.at(first + t + k, theirs) for k in range(2)]
                _accumulate(code, length, total, a, [*zip(weights, u, strict=True)])


def _accumulate(
    code: Code, length: Value, total: Table, a: Table, blend: Sequence[tuple[Value, Table]]
) -> None:
    def body(i: Value, mask: Value | None) -> None:
        u = code.dot((weight, row.load(i, mask)) for weight, row in blend)
        total.store(i, total.load(i, mask) + a.load(i, mask) * u, mask)

    code.along(length, body)


def _turn(code: Code, later: bool) -> None:
    """Some strips of a vector's width become rows, filled up with zeros.

    The `later` table starts at its row `first`, and has one row more.
    """
    table, turned = code.array("table", None, None), code.array("turned", None, None)
    rows, starts = (code.array(name, dtype=np.int64) for name in ("rows", "starts"))
    first, count, lanes = rows[0] * int(later), rows[1] + int(later), code.lanes
    start, stop = code.share(starts.shape[0])
    for block in code.range(start, stop, _BLOCK):
        end = (block + _BLOCK < stop).select(block + _BLOCK, stop)
        for t in code.range(0, turned.shape[1], lanes):
            for strip in code.range(block, end):
                column = starts[strip]
                masks = (
                    code.first_lanes((t + k < count).select(table.shape[1] - column, 0))
                    for k in range(lanes)
                )
                square = [table.at(first + t + k).load(column, m) for k, m in enumerate(masks)]
                for k, vector in enumerate(_transposed(square)):
                    turned.at(strip * lanes + k).store(t, vector)


def _transposed(square: Sequence[Value]) -> Sequence[Value]:
    """Interleaving the two halves, once for each bit of their number, transposes the vectors."""
    lanes, half = len(square), len(square) // 2
    order = np.arange(2 * lanes).reshape(2, -1).T.reshape(2, -1).tolist()
    for _ in range(lanes.bit_length() - 1):
        square = [square[k].shuffle(own, square[half + k]) for k in range(half) for own in order]
    return square


def _of_modes(turned: gf.Array, used: gf.Indices, rows: gf.Indices, products: gf.Products) -> Task:
    """The nodes are filled up with zeros to whole groups."""
    nodes, dtype = len(products.bases[0]), turned.dtype
    spare = 0, -nodes % _NODES
    bases = np.pad(np.transpose(products.bases, (0, 2, 1)), ((0, 0), (0, 0), spare))
    columns = np.searchsorted(used, np.transpose(products.columns, (1, 0, 3, 2)))
    channels, mixing = columns.shape[2], {}
    if products.mixings:
        table = np.pad(np.transpose(products.mixings, (1, 0, 4, 3, 2)), (*[(0, 0)] * 4, spare))
        channels, mixing = table.shape[3], {"mixings": np.ascontiguousarray(table, dtype)}
    lanes = native_lanes(dtype)
    return kernel(_along_time, bool(mixing), dtype=dtype).task(
        work=0.5 * columns.size * nodes * turned.shape[2] / lanes,
        workspace=2 * channels * bases.shape[2] * (turned.shape[2] + lanes),
        turned=turned,
        rows=rows,
        bases=np.ascontiguousarray(bases, dtype),
        columns=np.ascontiguousarray(columns, np.int32),
        channels=channels,
        **mixing,
        **_terms(products),
    )


def _along_time(code: Code, mixed: bool) -> None:
    turned, bases = code.array("turned", 2, None, None), code.array("bases", None, None, None)
    columns = code.array("columns", None, None, None, None, dtype=np.int32)
    terms, shares = code.array("terms", None, 3, dtype=np.int64), code.array("shares", None, 2)
    sums, count = code.array("sums", None, None, None), code.array("rows", dtype=np.int64)[1]
    channels, nodes, pitch = code.integer("channels"), bases.shape[2], turned.shape[2] + code.lanes
    values = code.workspace.reshape(2, channels, nodes, pitch)

    def evaluate(cell: Value, side: Value, field: Value, tape: Value, node: Value) -> None:
        """Add one field to the channels, at a group of nodes and all times."""
        for t in code.range(0, count + tape, 2 * code.lanes):
            places = [(k, later) for k in range(_NODES) for later in (0, code.lanes)]
            found = code.registers([0.0] * len(places))
            for mode in code.range(0, bases.shape[1]):
                row = turned.at(tape, columns[cell, side, field, mode])
                amplitudes = {later: row.load(t + later) for later in (0, code.lanes)}
                for n, (k, later) in enumerate(places):
                    found[n] = found[n] + amplitudes[later] * bases[side, mode, node + k]
            if not mixed:
                for n, (k, later) in enumerate(places):
                    values.at(tape, field, node + k).store(t + later, found[n])
                continue
            mixing = code.array("mixings", None, None, None, None, None).at(cell, side, field)
            for channel in code.range(0, channels):
                weights = [mixing[channel, node + k] for k in range(_NODES)]
                with code.when(reduce(add, map(abs, weights)) > 0):
                    for n, (k, later) in enumerate(places):
                        row = values.at(tape, channel, node + k)
                        row.store(t + later, row.load(t + later) + found[n] * weights[k])

    def clear() -> None:
        for i in code.range(0, 2 * channels * nodes * pitch, code.lanes):
            code.workspace.store(i, code.vector(0))

    clear()
    for cell in code.range(*code.share(columns.shape[0])):
        for side in code.range(0, columns.shape[1]):
            for field in code.range(0, columns.shape[2]):
                for tape in code.range(0, 2):
                    for node in code.range(0, nodes, _NODES):
                        evaluate(cell, side, field, tape, node)
        for term in code.range(0, terms.shape[0]):
            (output, i, j), (before, after) = terms.at(term), shares.at(term)
            for node in code.range(0, sums.shape[2]):
                a, u, total = values.at(0, i, node), values.at(1, j, node), code.variable()
                for t in code.range(0, count, code.lanes):
                    total.add(a.load(t) * (u.load(t) * before + u.load(t + 1) * after))
                sums[output, cell, node] = sums[output, cell, node] + total.get().sum()
        if mixed:
            clear()
