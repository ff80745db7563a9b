"""The damping of an open layer along the lines of a grid, with no matrix.

One pass sums the fields of a box into their ports. Another takes seven diagonals of those sums
along one axis, and adds the results to the fields.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._table import Table
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value

_REACH = 3
_Channels = Sequence[Sequence[tuple[gf.Array, gf.Array]]]


class _Shares(NamedTuple):
    """So many arrays that broadcast to the box, and whether they vary along its rows."""

    name: str
    count_: int
    wide: bool

    @classmethod
    def of(cls, name: str, arrays: Sequence[gf.Array], dtype: np.dtype) -> tuple["_Shares", Any]:
        """With its arguments. Those of one vector of nodes lie side by side."""
        *outer, columns = np.broadcast_shapes(*(each.shape for each in arrays))
        lanes = native_lanes(dtype) if columns > 1 else 1
        values = aligned((*outer, -(-columns // lanes), len(arrays), lanes), dtype)
        row = np.zeros((*outer, values.shape[2] * lanes), dtype)
        for k, each in enumerate(arrays):
            row[..., :columns] = each
            values[..., k, :] = row.reshape(*outer, -1, lanes)
        rise, stride = np.array(values.strides[:2]) // dtype.itemsize * np.greater(outer, 1)
        arguments = {name: values.ravel(), f"{name}_rise": rise, f"{name}_stride": stride}
        return cls(name, len(arrays), columns > 1), arguments

    def on_row(self, code: Code, k: Value, j: Value) -> Any:
        """The function that gives their values from a column on."""
        rise, stride = (code.integer(f"{self.name}_{each}") for each in ("rise", "stride"))
        row, own = code.array(self.name).after(k * rise + j * stride), range(self.count_)
        if self.wide:
            return lambda i: [row.load(i * self.count_ + n * code.lanes) for n in own]
        values = [code.vector(row[n]) for n in own]
        return lambda i: values


def roughening(
    reads: _Channels, diagonals: gf.Array, axis: int, lifts: _Channels
) -> tuple[Task, Task, Task]:
    """As `Engine.roughening`."""
    box = reads[0][0][0]
    (layers, height, columns), dtype, lanes = box.shape, box.dtype, native_lanes(box.dtype)
    pitch = -(-columns // lanes) * lanes
    stride = (height * len(reads) * pitch, len(reads) * pitch, 1)[axis]
    margin = _REACH * max(stride, lanes)
    sums = aligned(layers * height * len(reads) * pitch + 2 * margin, dtype)[margin:]
    common = {"layers": layers, "height": height, "columns": columns, "pitch": pitch, "sums": sums}
    work = box.nbytes * len(reads) / 25

    def task(write: Any, channels: _Channels, *constants: Any, **given: Any) -> Task:
        fields, shares = zip(*(term for port in channels for term in port), strict=True)
        if any((f.shape, f.strides, f.dtype) != (box.shape, box.strides, dtype) for f in fields):
            raise gf.GlueframeError("the fields of a roughening must be like boxes of like arrays")
        factors, arguments = _Shares.of("shares", shares, dtype)
        arguments |= {f"field{n}": each[0, 0] for n, each in enumerate(fields)}
        arguments |= zip(("rise", "stride"), np.array(box.strides) // dtype.itemsize, strict=False)
        compiled = kernel(write, tuple(map(len, channels)), factors, *constants, dtype=dtype)
        return compiled.task(work, **common, **arguments, **given)

    factors, arguments = _Shares.of("diagonals", [*np.concatenate(diagonals.swapaxes(0, 1))], dtype)
    damping = task(_damp, lifts, factors, step=stride, **arguments)
    return task(_read, reads, False), task(_read, reads, True), damping


def _read(code: Code, counts: Sequence[int], shares: _Shares, add: bool) -> None:
    def row(k: Value, j: Value, fields: list[Table], sums: list[Table]) -> None:
        shares_at = shares.on_row(code, k, j)

        def at(i: Value, mask: Value | None) -> None:
            terms = zip([each.load(i, mask) for each in fields], shares_at(i), strict=True)
            for count, total in zip(counts, sums, strict=True):
                total.store(i, code.dot(islice(terms, count), total.load(i) if add else 0))

        code.along(code.integer("columns"), at)

    for place in _rows(code, counts):
        row(*place)


def _damp(code: Code, counts: Sequence[int], shares: _Shares, diagonals: _Shares) -> None:
    step, width = code.integer("step"), 2 * _REACH + 1

    def row(k: Value, j: Value, fields: list[Table], sums: list[Table]) -> None:
        shares_at, diagonals_at = shares.on_row(code, k, j), diagonals.on_row(code, k, j)

        def at(i: Value, mask: Value | None) -> None:
            weights, terms = diagonals_at(i), zip(fields, shares_at(i), strict=True)
            for port, (count, total) in enumerate(zip(counts, sums, strict=True)):
                values = [total.load(i + n * step) for n in range(-_REACH, _REACH + 1)]
                own = weights[port * width % len(weights) :]
                rough = code.dot(zip(values, own, strict=False))
                for field, share in islice(terms, count):
                    field.store(i, field.load(i, mask) + share * rough, mask)

        code.along(code.integer("columns"), at)

    for place in _rows(code, counts):
        row(*place)


def _rows(code: Code, counts: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """This call's rows of the box: their two indices, the fields there, and the ports' sums."""
    height = code.integer("height")
    sums = code.array("sums").reshape(None, height, len(counts), code.integer("pitch"))
    first, last = code.share(height)
    for k in code.range(0, code.integer("layers")):
        for j in code.range(first, last):
            start = k * code.integer("rise") + j * code.integer("stride")
            fields = [code.array(f"field{n}").after(start) for n in range(sum(counts))]
            yield k, j, fields, [sums.at(k, j, port) for port in range(len(counts))]
