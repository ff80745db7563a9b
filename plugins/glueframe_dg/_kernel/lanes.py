"""A small language that writes LLVM code on vectors of `LANES` numbers, one for each triangle.

Python runs a kernel's description once, and every operation on a `Value` emits an instruction.
So Python's own loops, over a physics' fields, unroll, and `Code.range` makes the loops that stay.
LLVM splits the vectors on a narrower processor. Nothing is reordered, so results are repeatable.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import attrs
from llvmlite import ir
from numba.core import cgutils

from glueframe_dg._scheme.layout import LANES

INTEGER, REAL = ir.IntType(64), ir.DoubleType()
VECTOR = ir.VectorType(REAL, LANES)

Operand: TypeAlias = "Value | float"
Index: TypeAlias = "Value | int"


@attrs.frozen(eq=False)
class Value:
    """An integer, a real or a vector in the kernel. A real meets a vector in every lane."""

    code: Code
    ir: Any

    def __add__(self, other: Operand) -> Value:
        return self._apply("add", other)

    def __sub__(self, other: Operand) -> Value:
        return self._apply("sub", other)

    def __mul__(self, other: Operand) -> Value:
        return self._apply("mul", other)

    def __and__(self, other: int) -> Value:
        return self._apply("and_", other)

    def __rshift__(self, other: int) -> Value:
        return self._apply("ashr", other)

    def __lt__(self, other: Index) -> Value:
        return Value(self.code, self.code.builder.icmp_signed("<", *self.code.alike(self, other)))

    __radd__, __rmul__ = __add__, __mul__

    def _apply(self, name: str, other: Operand) -> Value:
        left, right = self.code.alike(self, other)
        operation = getattr(self.code.builder, name if left.type == INTEGER else f"f{name}")
        return Value(self.code, operation(left, right))


@attrs.frozen(eq=False)
class Table:
    """A C-ordered array in the kernel. Indexing loads and stores, with no check of bounds."""

    code: Code
    pointer: Any
    shape: tuple[Index, ...]

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Value:
        return Value(self.code, self.code.builder.load(self._address(index), align=8))

    def __setitem__(self, index: Index | tuple[Index, ...], value: Operand) -> None:
        address = self._address(index)
        self.code.builder.store(self.code.convert(value, address.type.pointee), address, align=8)

    def prefetch(self, *index: Index) -> None:
        """Ask for an entry's cache line ahead of its use. An index out of bounds does no harm."""
        builder, word, byte = self.code.builder, ir.IntType(32), ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        read, keep_close, data = word(0), word(3), word(1)
        builder.call(
            function, [builder.bitcast(self._address(index), byte), read, keep_close, data]
        )

    def at(self, *index: Index) -> Table:
        """The part with these leading indices."""
        return Table(self.code, self._address(index), self.shape[len(index) :])

    def after(self, offset: Index) -> Table:
        """The rows from `offset` on."""
        return Table(self.code, self._address(offset), self.shape)

    def reshape(self, *shape: Index) -> Table:
        return Table(self.code, self.pointer, shape)

    def vectors(self) -> Table:
        """The same memory, with the last axis as the lanes of a vector."""
        pointer = self.code.builder.bitcast(self.pointer, VECTOR.as_pointer())
        return Table(self.code, pointer, self.shape[:-1])

    def _address(self, index: Index | tuple[Index, ...]) -> Any:
        given = index if isinstance(index, tuple) else (index,)
        offset = given[0]
        for axis, length in enumerate(self.shape[1:], start=1):
            offset = offset * length + (given[axis] if axis < len(given) else 0)
        return self.code.builder.gep(self.pointer, [self.code.convert(offset, INTEGER)])


@attrs.frozen(eq=False)
class Code:
    """The function that is being written."""

    builder: Any

    def range(self, start: Index, stop: Index) -> Iterator[Value]:
        """A loop in the kernel: the body of `for i in code.range(...)` is written once."""
        bounds = (self.convert(bound, INTEGER) for bound in (start, stop, 1))
        with cgutils.for_range_slice(self.builder, *bounds) as (index, _):
            yield Value(self, index)
            latch = self.builder.block
        # The loops are short, so the remainders of an unrolled one would cost more than it saves.
        latch.terminator.set_metadata("llvm.loop", self._rolled())

    def when(self, condition: Value) -> AbstractContextManager[None]:
        return self.builder.if_then(condition.ir)

    def either(self, condition: Value) -> AbstractContextManager[Any]:
        """Two contexts: for where the condition holds, and for where it does not."""
        return self.builder.if_else(condition.ir)

    def choose(self, condition: Value, first: Operand, second: Operand) -> Value:
        return Value(self, self.builder.select(condition.ir, *self.alike(first, second)))

    def scratch(self, rows: int, columns: int) -> Table:
        """Vectors on the stack."""
        with self.builder.goto_entry_block():
            memory = self.builder.alloca(ir.ArrayType(VECTOR, rows * columns))
        memory.align = 8 * LANES
        return Table(self, self.builder.bitcast(memory, VECTOR.as_pointer()), (rows, columns))

    def registers(self, values: Sequence[Operand]) -> Table:
        """Vectors that a loop updates, with their first values."""
        table = self.scratch(1, len(values)).at(0)
        for k, value in enumerate(values):
            table[k] = value
        return table

    def dot(self, pairs: Iterable[tuple[Operand, Operand]], start: Operand | None = None) -> Value:
        """start + Σ a·b, by fused multiply-adds. A product with the number zero is left out."""
        signature = ir.FunctionType(VECTOR, [VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        fused = cgutils.get_or_insert_function(self.builder.module, signature, name)
        total = None if start is None else self.convert(start, VECTOR)
        for pair in pairs:
            if all(isinstance(factor, Value) or factor != 0 for factor in pair):
                a, b = (self.convert(factor, VECTOR) for factor in pair)
                first = total is None
                total = (
                    self.builder.fmul(a, b) if first else self.builder.call(fused, [a, b, total])
                )
        return Value(self, self.convert(0.0, VECTOR) if total is None else total)

    def gather(self, reals: Sequence[Value]) -> Value:
        """The vector with these lanes."""
        vector = ir.Constant(VECTOR, ir.Undefined)
        for lane, real in enumerate(reals):
            vector = self.builder.insert_element(vector, real.ir, INTEGER(lane))
        return Value(self, vector)

    def reals(self, table: Table) -> Table:
        """The inverse of `Table.vectors`."""
        pointer = self.builder.bitcast(table.pointer, REAL.as_pointer())
        return Table(self, pointer, (*table.shape, LANES))

    def alike(self, *operands: Operand) -> list[Any]:
        """The operands, converted to the widest of their types."""
        types = [
            each.ir.type
            if isinstance(each, Value)
            else REAL
            if isinstance(each, float)
            else INTEGER
            for each in operands
        ]
        widest = max(types, key=[INTEGER, REAL, VECTOR].index)
        return [self.convert(each, widest) for each in operands]

    def convert(self, operand: Operand, wanted: Any) -> Any:
        if not isinstance(operand, Value):
            number = int(operand) if wanted == INTEGER else float(operand)
            return wanted([number] * LANES if wanted == VECTOR else number)
        return operand.ir if operand.ir.type == wanted else self.gather([operand] * LANES).ir

    def _rolled(self) -> Any:
        """A loop's own metadata, which must refer to itself, saying not to unroll it."""
        module = self.builder.module
        hint = module.add_metadata(["llvm.loop.unroll.disable"])
        node = ir.MDValue(module, [], name=str(len(module.metadata)))
        node.operands = (node, hint)
        return node
