"""A kernel's arguments, and the block that they describe, as the generator sees them."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from glueframe_sbp._kernel.code import Code, Pointer, Value
from glueframe_sbp._kernel.layout import Layout, Task
from glueframe_sbp._kernel.scheme import Scheme


def vector(values: Iterable[Any]) -> np.ndarray:
    """Values as a numpy array, so that they can be multiplied by matrices."""
    return np.array(list(values), dtype=object)


@attrs.frozen(eq=False)
class Frame:
    """One call of a kernel. The four vectors point at the block's own part of them."""

    code: Code
    scheme: Scheme
    task: Task
    layout: Layout
    scratch: Pointer
    u: Pointer
    carry: Pointer
    traces: Pointer
    penalties: Pointer
    dt: Value
    weight: Value
    keep: Value

    @classmethod
    def of(cls, code: Code, scheme: Scheme, arguments: list[Value]) -> "Frame":
        """From the addresses of a task, scratch and the four vectors, and then three reals."""
        table = code.integers(arguments[0])
        task = Task(*(table[k] for k in range(len(Task._fields))))
        table = code.integers(task.layout)
        layout = Layout(*(table[k] for k in range(len(Layout._fields))))
        scratch, u, carry, traces, penalties = map(code.reals, arguments[1:6])
        states = u + task.state, carry + task.state
        faces = traces + task.traces, penalties + task.traces
        return cls(code, scheme, task, layout, scratch, *states, *faces, *arguments[6:])

    def row(self, state: Pointer, j: Any) -> list[Pointer]:
        """Row j of each field of a state."""
        rows, columns = self.layout.rows, self.layout.columns
        return [state + (f * rows + j) * columns for f in range(self.scheme.fields)]

    def medium(self, j: Any) -> "MediumRow":
        """Row j of the metrics and the material."""
        table = self.code.integers(self.layout.planes)
        count = 4 + len(self.scheme.patterns)
        planes = [self.code.reals(table[2 * k]) + j * table[2 * k + 1] for k in range(count)]
        return MediumRow(self.scheme, planes)


@attrs.frozen(eq=False)
class MediumRow:
    """One row of a medium's planes. Each method gives a vector of nodes from column i on."""

    scheme: Scheme
    planes: list[Pointer]

    def metric_planes(self, r: int) -> dict[int, Pointer]:
        """Those of m[r, x] and m[r, y] that are not zero, by axis."""
        axes = [r] if self.scheme.aligned else [0, 1]
        return {axis: self.planes[2 * r + axis] for axis in axes}

    def metrics(self, r: int, i: Value, mask: Value | None) -> np.ndarray:
        """m[r], shaped (2,)."""
        planes = self.metric_planes(r)
        return vector((planes[axis] + i).load(mask) if axis in planes else 0 for axis in range(2))

    def symbol(self, metrics: np.ndarray) -> np.ndarray:
        """G_r = Σ_i m[r, i] B_i, shaped (fields of b, fields of a)."""
        return np.tensordot(metrics, np.array(self.scheme.coupling), axes=1)

    def inverse_mass(self, i: Value, mask: Value | None) -> np.ndarray:
        """M⁻¹, shaped (fields, fields)."""
        coefficients = vector((plane + i).load(mask) for plane in self.planes[4:])
        return np.tensordot(coefficients, np.array(self.scheme.patterns), axes=1)


def load(rows: Iterable[Pointer], i: Any, mask: Value | None = None) -> np.ndarray:
    """A vector of nodes from column i on, for each of some rows."""
    return vector((row + i).load(mask) for row in rows)


def store(rows: Iterable[Pointer], i: Any, mask: Value | None, values: Iterable[Value]) -> None:
    """The converse of `load`."""
    for row, value in zip(rows, values, strict=True):
        (row + i).store(value, mask)
