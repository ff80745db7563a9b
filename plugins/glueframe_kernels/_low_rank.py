"""Products with dense matrices that are given as two factors."""

from collections.abc import Sequence
from itertools import accumulate

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._task import Task, kernel, together
from glueframe_kernels._values import Value

#: The rows that are taken at once. They are still in the cache when they are needed again.
_ROWS = 4


def low_rank(
    factors: Sequence[tuple[gf.Array, gf.Array]], source: gf.Array, target: gf.Array
) -> Task:
    """As `gf.Engine.low_rank`."""
    widths, compiled = [left.shape[1] for left, _ in factors], kernel(_multiply, dtype=target.dtype)
    if not len(source) == len(target) == sum(widths) or any(a.shape != b.shape for a, b in factors):
        raise gf.GlueframeError("a product's factors must have one shape, and fit its vectors")
    spans = (slice(end - n, end) for end, n in zip(accumulate(widths), widths, strict=True))
    return together(
        [
            # Each is done whole by one thread, which `together` is free to choose.
            _whole(compiled.task(left=left, right=right, source=source[k], target=target[k]), left)
            for (left, right), k in zip(factors, spans, strict=True)
        ]
    )


def _whole(task: Task, factor: gf.Array) -> Task:
    return Task(factor.nbytes / 20, lambda threads: task.divide(1))


def _multiply(code: Code) -> None:
    left, right = code.array("left", None, None), code.array("right", None, None)
    source, target, (count, width) = code.array("source"), code.array("target"), left.shape

    def add(first: Value, number: int) -> None:
        sums = [code.variable() for _ in range(number)]

        def dot(i: Value, mask: Value | None) -> None:
            for k, total in enumerate(sums):
                total.add(right.at(first + k).load(i, mask) * source.load(i, mask))

        def spread(i: Value, mask: Value | None) -> None:
            terms = ((left.at(first + k).load(i, mask), each) for k, each in enumerate(amounts))
            target.store(i, code.dot(terms, target.load(i, mask)), mask)
            for k in range(number):
                right.at(first + number + k).prefetch(i, level=2)

        code.along(width, dot)
        amounts = [total.get().sum() for total in sums]
        code.along(width, spread)

    code.along(width, lambda i, mask: target.store(i, 0.0, mask))
    for row in code.range(0, count % _ROWS):
        add(row, 1)
    for row in code.range(count % _ROWS, count, _ROWS):
        add(row, _ROWS)
