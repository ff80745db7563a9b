"""Arithmetic that writes LLVM instructions instead of computing.

Python's loops and conditions run when a kernel is generated, and so unroll or vanish; those of
`Code` run in the kernel. Values fold Python's zeros and ones, so a product of numpy object arrays
with a physics' constant matrices leaves just the terms that are there.

Vectors are explicit, because LLVM does not vectorise such wide stencils well by itself. Where the
processor's registers are narrower, it splits them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs
from llvmlite import ir
from numba.core import cgutils

LANES = 8

_REAL, _INTEGER, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_REAL, LANES)


@attrs.frozen(eq=False)
class Value:
    """An integer, a real, a truth value, or a vector of those, known when the kernel runs."""

    builder: Any
    llvm: Any

    def __add__(self, other: Any) -> Any:
        return self if is_constant(other, 0) else self._arithmetic("add", other)

    def __sub__(self, other: Any) -> Any:
        return self if is_constant(other, 0) else self._arithmetic("sub", other)

    def __mul__(self, other: Any) -> Any:
        if is_constant(other, 0):
            return 0
        return self if is_constant(other, 1) else self._arithmetic("mul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "Value":
        return self.like(other) - self

    def __truediv__(self, other: Any) -> "Value":
        return self._arithmetic("div", other)

    def __rtruediv__(self, other: Any) -> Any:
        return 0 if is_constant(other, 0) else self.like(other) / self

    def __mod__(self, other: Any) -> "Value":
        return self._emit("urem", other)

    def __or__(self, other: Any) -> "Value":
        return self._emit("or_", other)

    def __lt__(self, other: Any) -> "Value":
        return Value(self.builder, self.builder.icmp_signed("<", *self._pair(other)))

    def __ge__(self, other: Any) -> "Value":
        return Value(self.builder, self.builder.icmp_signed(">=", *self._pair(other)))

    def __abs__(self) -> "Value":
        """Of a vector of reals."""
        return _intrinsic(self.builder, f"fabs.v{LANES}f64", _VECTOR, self.llvm)

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until the kernel runs; use Code.when or select")

    def select(self, chosen: Any, otherwise: Any) -> Any:
        """`chosen` where this is true, else `otherwise`: two values, or two pointers."""
        if isinstance(chosen, Pointer):
            llvm = self.builder.select(self.llvm, chosen.llvm, otherwise.llvm)
            return Pointer(self.builder, llvm)
        if not isinstance(chosen, Value):
            chosen = otherwise.like(chosen)
        return Value(self.builder, self.builder.select(self.llvm, *chosen._pair(otherwise)))

    def like(self, other: Any) -> "Value":
        """A number as a value of this one's type; a scalar is repeated to match a vector."""
        kind = self.llvm.type
        if not isinstance(other, Value):
            number = float(other) if self._real else int(other)
            constant = [number] * LANES if isinstance(kind, ir.VectorType) else number
            return Value(self.builder, ir.Constant(kind, constant))
        if isinstance(kind, ir.VectorType) and not isinstance(other.llvm.type, ir.VectorType):
            single = self.builder.insert_element(kind(None), other.llvm, _INT32(0))
            everywhere = ir.VectorType(_INT32, LANES)(None)
            return Value(self.builder, self.builder.shuffle_vector(single, single, everywhere))
        return other

    @property
    def _real(self) -> bool:
        return self.llvm.type in (_REAL, _VECTOR)

    def _pair(self, other: Any) -> tuple[Any, Any]:
        other = self.like(other)
        return other.like(self).llvm, other.llvm

    def _emit(self, instruction: str, other: Any, **options: Any) -> "Value":
        emit = getattr(self.builder, instruction)
        return Value(self.builder, emit(*self._pair(other), **options))

    def _arithmetic(self, name: str, other: Any) -> "Value":
        if self._real:
            return self._emit("f" + name, other, flags=("contract",))
        return self._emit(name, other)


@attrs.frozen(eq=False)
class Pointer:
    """The address of some reals or integers. Indexing reads or writes one of them."""

    builder: Any
    llvm: Any

    def __add__(self, offset: Any) -> "Pointer":
        index = offset.llvm if isinstance(offset, Value) else _INTEGER(int(offset))
        return Pointer(self.builder, self.builder.gep(self.llvm, [index]))

    def __getitem__(self, offset: Any) -> Value:
        return Value(self.builder, self.builder.load((self + offset).llvm))

    def __setitem__(self, offset: Any, value: Value) -> None:
        self.builder.store(value.llvm, (self + offset).llvm)

    def load(self, mask: Value | None = None) -> Value:
        """A vector of reals. Lanes that the mask leaves out are zero, and are not read."""
        if mask is None:
            return Value(self.builder, self.builder.load(self._wide, align=8))
        arguments = self._wide, _INT32(8), mask.llvm, _VECTOR(None)
        return _intrinsic(self.builder, f"masked.load.v{LANES}f64.p0", _VECTOR, *arguments)

    def store(self, value: Value, mask: Value | None = None) -> None:
        """Write a vector of reals, or those of its lanes that the mask chooses."""
        if mask is None:
            self.builder.store(value.llvm, self._wide, align=8)
        else:
            arguments = value.llvm, self._wide, _INT32(8), mask.llvm
            _intrinsic(self.builder, f"masked.store.v{LANES}f64.p0", ir.VoidType(), *arguments)

    def prefetch(self) -> None:
        """Ask for this address to be brought near. It need not be a valid one."""
        read, second_level, data = _INT32(0), _INT32(2), _INT32(1)
        _intrinsic(self.builder, "prefetch.p0", ir.VoidType(), self.llvm, read, second_level, data)

    @property
    def _wide(self) -> Any:
        return self.builder.bitcast(self.llvm, _VECTOR.as_pointer())


@attrs.frozen(eq=False)
class Variable:
    """A value that changes as a kernel's loop goes round."""

    builder: Any
    slot: Any

    def get(self) -> Value:
        return Value(self.builder, self.builder.load(self.slot))

    def set(self, value: Value) -> None:
        self.builder.store(value.llvm, self.slot)

    def add(self, value: Any) -> None:
        self.set(self.get() + value)


@attrs.frozen(eq=False)
class Code:
    """The function being written: its control flow, and its sources of values."""

    builder: Any

    def integer(self, number: Any) -> Value:
        return number if isinstance(number, Value) else Value(self.builder, _INTEGER(int(number)))

    def reals(self, address: Value) -> Pointer:
        return Pointer(self.builder, self.builder.inttoptr(address.llvm, _REAL.as_pointer()))

    def integers(self, address: Value) -> Pointer:
        return Pointer(self.builder, self.builder.inttoptr(address.llvm, _INTEGER.as_pointer()))

    def variable(self, start: Value | None = None) -> Variable:
        """It starts as a vector of zeros, unless told otherwise."""
        llvm = _VECTOR(None) if start is None else start.llvm
        return Variable(self.builder, cgutils.alloca_once_value(self.builder, llvm))

    def first_lanes(self, count: Value) -> Value:
        """The mask of the first `count` lanes."""
        return Value(self.builder, ir.VectorType(_INTEGER, LANES)(list(range(LANES)))) < count

    def when(self, condition: Value) -> Any:
        """A context whose code runs if the condition holds."""
        return self.builder.if_then(condition.llvm)

    def either(self, condition: Value) -> Any:
        """A context that gives two more: for when the condition holds, and when it does not."""
        return self.builder.if_else(condition.llvm)

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        """A context whose code runs for each index in a range."""
        index = self.variable(self.integer(start))
        test, body, after = (self.builder.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch((index.get() < stop).llvm, body, after)
        self.builder.position_at_end(body)
        yield index.get()
        index.add(step)
        self.builder.branch(test).set_metadata("llvm.loop", _as_written(self.builder.module))
        self.builder.position_at_end(after)

    def along(self, count: Value, body: Callable[[Value, Value | None], None]) -> None:
        """body(i, mask) for each vector of a row of `count` reals. Only the last has a mask."""
        rest = count % LANES
        with self.loop(0, count - rest, LANES) as i:
            body(i, None)
        with self.when(rest >= 1):
            body(count - rest, self.first_lanes(rest))


def is_constant(value: Any, number: int) -> bool:
    """Whether a value is known to be this number already when the kernel is generated."""
    return not isinstance(value, Value) and value == number


def _as_written(module: Any) -> Any:
    """Metadata that keeps LLVM from unrolling a loop, whose set-up would outlast a short row."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.disable_nonforced")])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)
    return node


def _intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Value:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm." + name)
    return Value(builder, builder.call(function, arguments))
