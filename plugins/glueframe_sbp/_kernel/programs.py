"""The three kernels of a scheme: `advance`, `trace` and `inner`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glueframe_sbp._geometry.grid import SIDES, jacobian
from glueframe_sbp._kernel.code import LANES, Pointer, Value
from glueframe_sbp._kernel.frame import Frame, load, vector
from glueframe_sbp._kernel.sweep import sweep


def advance(frame: Frame) -> None:
    """A whole stage on the task's rows, as `gf.Stage.advance` describes it."""
    stepping = frame.task.stepping >= 1
    with frame.code.when(stepping):
        _lift(frame)
    sweep(frame)
    with frame.code.when(stepping):
        trace(frame)


def trace(frame: Frame) -> None:
    """Write the efforts and flows of u at the face nodes in the task's rows."""
    u = frame.row(frame.u, 0)

    def read(node: Value, channels: list[Value], matrix: np.ndarray) -> None:
        values = matrix @ vector(field[node] for field in u)
        for channel, value in zip(channels, values, strict=True):
            frame.traces[channel] = value

    _on_faces(frame, 0, read)


def inner(frame: Frame) -> None:
    """Σ_i H_i J uᵀM v on each row, with v in `carry`; `traces` gets LANES partial sums a row."""
    code = frame.code
    with code.loop(frame.task.first, frame.task.last) as j:
        medium, u, v = frame.medium(j), frame.row(frame.u, j), frame.row(frame.carry, j)
        total = code.variable()

        def accumulate(i: Value, mask: Value | None) -> None:
            metrics = np.array([medium.metrics(r, i, mask) for r in range(2)])
            area = (code.reals(frame.layout.norm) + i).load(mask) * abs(jacobian(metrics))
            term = area * _form(medium.inverse_mass(i, mask), load(u, i, mask), load(v, i, mask))
            total.add(term if mask is None else mask.select(term, 0))

        code.along(frame.layout.columns, accumulate)
        (frame.traces + j * LANES).store(total.get())


def _form(matrix: np.ndarray, u: np.ndarray, v: np.ndarray) -> Any:
    """uᵀA⁻¹v for a positive definite A, by elimination, which skips the zeros of A."""
    if not len(u):
        return 0
    reciprocal = 1 / matrix[0, 0]
    factors = matrix[1:, 0] * reciprocal
    rest = matrix[1:, 1:] - np.outer(factors, matrix[0, 1:])
    return u[0] * v[0] * reciprocal + _form(rest, u[1:] - factors * u[0], v[1:] - factors * v[0])


def _lift(frame: Frame) -> None:
    """carry += dt · lift(penalties), so that the sweep need not know of the faces."""
    carry = frame.row(frame.carry, 0)

    def drive(node: Value, channels: list[Value], matrix: np.ndarray) -> None:
        rates = vector(frame.penalties[channel] for channel in channels) @ matrix
        for field, rate in zip(carry, rates, strict=True):
            field[node] = field[node] + rate * frame.dt

    _on_faces(frame, 1, drive)


def _on_faces(
    frame: Frame, which: int, visit: Callable[[Value, list[Value], np.ndarray], None]
) -> None:
    """visit(node, where its channels lie, its matrix) for each face node in the task's rows.

    The matrix is the terminal's trace (`which` is 0) or lift (1), shaped (channels, fields).
    """
    code, task, scheme = frame.code, frame.task, frame.scheme
    rows, columns = frame.layout.rows, frame.layout.columns
    offset: Any = 0
    for face, (r, end) in enumerate(SIDES.values()):
        table: Pointer = code.reals(code.integers(frame.layout.terminals)[2 * face + which])
        if r == 0:
            count, origin, stride = rows, (end > 0) * (columns - 1), columns
            start, stop = task.first, task.last
        else:
            count, origin, stride = columns, (end > 0) * (rows - 1) * columns, 1
            start, stop = 0, (task.last >= rows if end > 0 else task.first < 1).select(columns, 0)
        with code.loop(start, stop) as n:
            entries = vector(table[k * count + n] for k in range(scheme.channels * scheme.fields))
            channels = [offset + c * count + n for c in range(scheme.channels)]
            visit(origin + n * stride, channels, entries.reshape(scheme.channels, -1))
        offset += scheme.channels * count
