"""Reading and driving the nodes on the outline, in the rows from `first` up to `last`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from glueframe_kernels import Code, Value
from glueframe_sbp._geometry.grid import SIDES
from glueframe_sbp._kernel.nodes import column, state
from glueframe_sbp._kernel.recipe import Recipe


def trace(code: Code, recipe: Recipe) -> None:
    """Write the efforts and flows of u."""
    u, face_values = state(code, "u"), code.array("face_values")
    for j, i, channels, matrix in _outline(code, recipe, 0):
        values = matrix @ column(u[f, j, i] for f in range(recipe.fields))
        for channel, value in zip(channels, values, strict=True):
            face_values[channel] = value


def lift(code: Code, recipe: Recipe) -> None:
    """carry += dt · lift(penalties), so that the sweep need not know of the faces."""
    carry, penalties = state(code, "carry"), code.array("penalties")
    for j, i, channels, matrix in _outline(code, recipe, 1):
        changes = column(penalties[channel] * code.number("dt") for channel in channels) @ matrix
        for f, change in enumerate(changes):
            if isinstance(change, Value):
                carry[f, j, i] = carry[f, j, i] + change


def _outline(
    code: Code, recipe: Recipe, which: int
) -> Iterator[tuple[Any, Any, list[Value], np.ndarray]]:
    """A loop for each face. It gives a node's row and column, where its channels lie, and its
    trace (`which` is 0) or its lift (1), shaped (channels, fields).
    """
    rows, columns, first, last = map(code.integer, ("rows", "columns", "first", "last"))
    used, offset = np.array(recipe.terminals[which]), 0
    for face, (r, end) in enumerate(SIDES.values()):
        terminal = code.array(f"terminal{face}", 2, *used.shape, None).at(which)
        count = terminal.shape[-1]
        owned = last >= rows if end > 0 else first < 1
        for n in code.range(first, last) if r == 0 else code.range(0, owned.select(columns, 0)):
            matrix = np.zeros(used.shape, dtype=object)
            for c, f in np.argwhere(used):
                matrix[c, f] = terminal[c, f, n]
            j, i = (n, (end > 0) * (columns - 1)) if r == 0 else ((end > 0) * (rows - 1), n)
            yield j, i, [offset + c * count + n for c in range(len(used))], matrix
        offset += len(used) * count
