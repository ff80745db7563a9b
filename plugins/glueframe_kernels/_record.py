"""Copying pieces of a state to a row of a table, as a compiled task."""

import numpy as np

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value


def record(
    source: gf.Array, spans: gf.Indices, table: gf.Array, rows: gf.Indices, factor: float
) -> Task:
    """As `gf.Engine.record`."""
    lengths = spans[:, 1] - spans[:, 0]
    inside = (lengths >= 0) & (spans[:, 0] >= 0) & (spans[:, 1] <= len(source))
    if not inside.all() or lengths.sum() != table.shape[1]:
        raise gf.GlueframeError(
            f"the spans to record must lie in the source, and fill rows of {table.shape[1]}"
        )
    pieces = np.column_stack([spans[:, 0], lengths.cumsum() - lengths, lengths]).astype(np.int64)
    return kernel(_copy, dtype=table.dtype).task(
        work=0.05 * table.shape[1] * table.itemsize,
        source=source,
        pieces=pieces,
        table=table,
        rows=rows,
        factor=factor,
    )


def _copy(code: Code) -> None:
    source, pieces = code.array("source"), code.array("pieces", None, 3, dtype=np.int64)
    table, rows = code.array("table", None, None), code.array("rows", dtype=np.int64)
    factor, row = code.number("factor"), rows[code.step]
    with code.when((row >= 0) & (row < table.shape[0])):
        for piece in code.range(0, pieces.shape[0]):
            start, column, length = pieces.at(piece)
            first, last = code.share(length)
            here, there = source.after(start + first), table.at(row).after(column + first)

            def move(i: Value, mask: Value | None) -> None:
                there.store(i, here.load(i, mask) * factor, mask)  # noqa: B023 (it is called at once)

            code.along(last - first, move)
