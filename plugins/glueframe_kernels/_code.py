"""The kernel that is being written: its arguments, its memory and its control flow.

Python runs a kernel's description once. Its own loops and conditions thus unroll or vanish, while
those of `Code` remain. Vectors are explicit, because LLVM does not vectorise wide stencils well
by itself. Where the processor's registers are narrower, it splits them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from glueframe_kernels._arguments import Parameter
from glueframe_kernels._memory import LINE
from glueframe_kernels._table import ADDRESS, Table, Variable
from glueframe_kernels._values import INTEGER, SCALARS, Kind, Value, convert, kind_of


class Code:
    """What a kernel's description is given to write with.

    Attributes:
        dtype: of every real.
        lanes: the number of entries in a vector.
        step: the number of the step in its batch.
        part, parts: this call is to do that part of the task, out of so many.
        workspace: reals that no other thread uses, as many as the task asked for.
    """

    def __init__(self, dtype: DTypeLike, lanes: int) -> None:
        self.dtype, self.lanes = np.dtype(dtype), lanes
        self.real = Kind(SCALARS[self.dtype.name])
        self.step, self.part, self.parts = (
            Value(self, Kind(INTEGER), name) for name in ("%step", "%part", "%parts")
        )
        self.workspace = Table(Value(self, ADDRESS, "%workspace"), self.real)
        self._parameters: list[Parameter] = []
        self._arguments: dict[str, Any] = {}
        self._opening: list[str] = []
        self._lines: list[str] = []
        self._declarations: dict[str, str] = {}
        self._numbers, self._words = count(), count()

    # Arguments. Asking for one declares it, and a task gives it by that name.

    def array(self, name: str, *shape: int | None, dtype: DTypeLike | None = None) -> Table:
        """A contiguous array of reals, or of int32 or int64. It is flat unless a shape is given.

        A length of None is the array's own, and any other is checked. A kernel in float64 may
        read an array of float32.
        """
        if name not in self._arguments:
            entry = self.dtype if dtype is None else np.dtype(dtype)
            self._parameters.append(Parameter(name, entry, shape or (None,)))
            address = self._word(ADDRESS)
            lengths = [self._word(Kind(INTEGER)) if n is None else n for n in shape or (None,)]
            self._arguments[name] = Table(address, Kind(SCALARS[entry.name]), tuple(lengths))
        return self._arguments[name]

    def integer(self, name: str) -> Value:
        return self._number(name, np.dtype(np.int64))

    def number(self, name: str) -> Value:
        """A real."""
        return self._number(name, self.dtype)

    # Values and memory

    def vector(self, entries: Any) -> Value:
        """The vector of a sequence of scalars, or of one real in every lane."""
        if not isinstance(entries, (Sequence, np.ndarray)):
            return convert(self, entries, Kind(self.real.scalar, self.lanes))
        kinds = [kind_of(self, each) for each in entries]
        one = self.real if self.real in kinds else kinds[0]
        kind = Kind(one.scalar, len(entries))
        vector = Value(self, kind, "poison")
        for k, entry in enumerate(entries):
            vector = self._emit(
                kind, f"insertelement {vector}, {convert(self, entry, one)}, i64 {k}"
            )
        return vector

    def first_lanes(self, number: Any) -> Value:
        """The mask of the first so many lanes."""
        kind = Kind("i32" if self.dtype.itemsize == 4 else INTEGER, self.lanes)
        return Value(self, kind, kind.literal(range(self.lanes))) < convert(self, number, kind)

    def dot(self, pairs: Iterable[tuple[Any, Any]], start: Any = 0) -> Value:
        """The vector start + Σ a·b, summed in order. A product with the number 0 is left out."""
        return self.vector(sum((a * b for a, b in pairs), start))

    def variable(self, start: Any = None) -> Variable:
        """It keeps the type of its first value, which is a vector of zeros unless given."""
        start = self.vector(0) if start is None else start
        variable = Variable(self._stack(kind_of(self, start), (1,)))
        variable.set(start)
        return variable

    def scratch(self, *shape: int) -> Table:
        """A small table of vectors, on the stack and not initialised."""
        return self._stack(Kind(self.real.scalar, self.lanes), shape)

    def registers(self, values: Sequence[Any]) -> Table:
        """Vectors that a loop updates, with their first values."""
        table = self.scratch(len(values))
        for k, value in enumerate(values):
            table[k] = value
        return table

    # Control flow

    def share(self, number: Any) -> tuple[Value, Value]:
        """The start and the stop of this call's part of so many items."""
        return self.part * number // self.parts, (self.part + 1) * number // self.parts

    def range(self, start: Any, stop: Any, step: Any = 1) -> Iterator[Value]:
        """A loop in the kernel: the body of `for i in code.range(...)` is written once.

        The step is a number, not a value. Do not leave the body by `break`.
        """
        index = self.variable(start)
        with self.repeat(lambda: index.get() < stop if step > 0 else index.get() > stop):
            yield index.get()
            index.add(step)

    def along(
        self, stop: Value, body: Callable[[Value, Value | None], None], start: Any = 0
    ) -> None:
        """body(i, mask) for each vector of a row of reals. Only a last, short one has a mask."""
        rest = (stop - start) & (self.lanes - 1)
        for i in self.range(start, stop - rest, self.lanes):
            body(i, None)
        with self.when(rest > 0):
            body(stop - rest, self.first_lanes(rest))

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """A context whose code runs for as long as a condition holds."""
        test, body, after = self._labels()
        self._do(f"br label %{test}\n{test}:")
        self._do(f"br {condition()}, label %{body}, label %{after}\n{body}:")
        yield
        self._do(f"br label %{test}\n{after}:")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """A context whose code runs if the condition holds."""
        with self.either(condition) as (holds, fails):
            with holds:
                yield
            with fails:
                pass

    @contextmanager
    def either(self, condition: Value) -> Iterator[tuple[Any, Any]]:
        """A context that gives two more: for when the condition holds, and for when it fails."""
        holds, fails, after = self._labels()

        @contextmanager
        def branch(label: str) -> Iterator[None]:
            self._do(f"{label}:")
            yield
            self._do(f"br label %{after}")

        self._do(f"br {condition}, label %{holds}, label %{fails}")
        yield branch(holds), branch(fails)
        self._do(f"{after}:")

    # LLVM's own text, which only this package writes

    def _do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def _emit(self, kind: Kind, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self._lines.append(f"{name} = {instruction}")
        return Value(self, kind, name)

    def _intrinsic(self, result: Kind | None, name: str, *arguments: Value | str) -> Any:
        """Call one of LLVM's own functions."""
        kinds = ", ".join(
            str(each._kind) if isinstance(each, Value) else each.rsplit(" ", 1)[0]
            for each in arguments
        )
        self._declarations[name] = f"declare {result or 'void'} @llvm.{name}({kinds})"
        call = f"call {result or 'void'} @llvm.{name}({', '.join(map(str, arguments))})"
        return self._emit(result, call) if result else self._do(call)

    def _text(self) -> str:
        """The module, with its one function."""
        arguments = "ptr noalias %table, i64 %step, i64 %part, i64 %parts, ptr %workspace"
        head = f'define void @kernel({arguments}) nounwind "no-builtins" {{'
        body = [*self._opening, *self._lines, "ret void"]
        return "\n".join([head, *body, "}", *self._declarations.values()])

    def _labels(self) -> list[str]:
        return [f"b{next(self._numbers)}" for _ in range(3)]

    def _number(self, name: str, dtype: np.dtype) -> Value:
        if name not in self._arguments:
            self._parameters.append(Parameter(name, dtype, ()))
            self._arguments[name] = self._word(Kind(SCALARS[dtype.name]))
        return self._arguments[name]

    def _word(self, kind: Kind) -> Value:
        """The next eight bytes of the task's table."""
        k = next(self._words)
        self._opening.append(f"%at{k} = getelementptr i64, ptr %table, i64 {k}")
        self._opening.append(f"%word{k} = load {kind}, ptr %at{k}")
        return Value(self, kind, f"%word{k}")

    def _stack(self, kind: Kind, shape: tuple[int, ...]) -> Table:
        name = f"%v{next(self._numbers)}"
        alignment = f", align {LINE}" if kind.lanes else ""
        self._opening.append(f"{name} = alloca [{int(np.prod(shape))} x {kind}]{alignment}")
        return Table(Value(self, ADDRESS, name), kind, shape)
