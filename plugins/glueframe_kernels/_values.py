"""Numbers that are known only when a kernel runs. Arithmetic on them writes LLVM instructions.

Python's zeros and ones fold away. So the product of a numpy array of values with a physics'
constant matrix leaves just the terms that are there.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

TRUTH, INTEGER = "i1", "i64"
#: LLVM's names for the entries of arrays.
SCALARS = {"int32": "i32", "int64": INTEGER, "float32": "float", "float64": "double"}
_WIDENING = (TRUTH, "i32", INTEGER, "float", "double")
_ON_REALS = {"add": "fadd", "sub": "fsub", "mul": "fmul"}


class Kind(NamedTuple):
    """The type of a value: a scalar type, and a number of lanes, which is 0 for no vector."""

    scalar: str
    lanes: int = 0

    def __str__(self) -> str:
        return f"<{self.lanes} x {self.scalar}>" if self.lanes else self.scalar

    @property
    def real(self) -> bool:
        return self.scalar in ("float", "double")

    @property
    def suffix(self) -> str:
        """How the name of an intrinsic function spells it."""
        short = {"float": "f32", "double": "f64"}.get(self.scalar, self.scalar)
        return f"v{self.lanes}{short}" if self.lanes else short

    def literal(self, number: Any) -> str:
        """A number, or one for each lane, as a constant of this type."""
        if self.lanes:
            one = Kind(self.scalar)
            if np.ndim(number) == 0:
                return f"splat ({one} {one.literal(number)})"
            return "<" + ", ".join(f"{one} {one.literal(each)}" for each in number) + ">"
        if not self.real:
            return str(int(number))
        rounded = np.float32(number) if self.scalar == "float" else number
        return "0x" + struct.pack(">d", rounded).hex()


class Writer(Protocol):
    """The kernel to which a value belongs, as far as writing instructions goes."""

    real: Kind
    lanes: int

    def _do(self, instruction: str) -> None: ...

    def _emit(self, kind: Kind, instruction: str) -> Value: ...

    def _intrinsic(self, result: Kind | None, name: str, *arguments: Value | str) -> Any: ...


class Value:
    """An integer, a real, a truth value, or a vector of those. A scalar meets every lane.

    It has `+ - * / // % & | >> < <= > >=` and `abs`. Integers divide as in C, towards zero.
    """

    __slots__ = ("_kind", "_name", "code")

    def __init__(self, code: Writer, kind: Kind, name: str) -> None:
        self.code, self._kind, self._name = code, kind, name

    def __str__(self) -> str:
        return f"{self._kind} {self._name}"

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until the kernel runs; use code.when or select")

    def __add__(self, other: Any) -> Any:
        return self if is_constant(other, 0) else self._apply("add", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if is_constant(other, 0) else self._apply("sub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self if is_constant(other, 0) else self._apply("sub", other, self)

    def __mul__(self, other: Any) -> Any:
        if is_constant(other, 0):
            return 0
        return self if is_constant(other, 1) else self._apply("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Value:
        return self.code._emit(self._kind, f"fneg {self}") if self._kind.real else self * -1

    def __abs__(self) -> Value:
        if not self._kind.real:
            return (self < 0).select(-self, self)
        return self.code._intrinsic(self._kind, f"fabs.{self._kind.suffix}", self)

    def __truediv__(self, other: Any) -> Any:
        return self if is_constant(other, 1) else self._apply("fdiv", self._as_real(), other)

    def __rtruediv__(self, other: Any) -> Any:
        return 0 if is_constant(other, 0) else self._apply("fdiv", other, self._as_real())

    def __floordiv__(self, other: Any) -> Value:
        return self._apply("sdiv", self, other)

    def __mod__(self, other: Any) -> Value:
        return self._apply("srem", self, other)

    def __and__(self, other: Any) -> Value:
        return self._apply("and", self, other)

    def __or__(self, other: Any) -> Value:
        return self._apply("or", self, other)

    def __rshift__(self, other: Any) -> Value:
        return self._apply("ashr", self, other)

    def __lt__(self, other: Any) -> Value:
        return self._compare("slt", "olt", other)

    def __le__(self, other: Any) -> Value:
        return self._compare("sle", "ole", other)

    def __gt__(self, other: Any) -> Value:
        return self._compare("sgt", "ogt", other)

    def __ge__(self, other: Any) -> Value:
        return self._compare("sge", "oge", other)

    def equals(self, other: Any) -> Value:
        return self._compare("eq", "oeq", other)

    def select(self, chosen: Any, otherwise: Any) -> Value:
        """`chosen` where this is true, and elsewhere `otherwise`."""
        _, first, second = alike(self.code, self, chosen, otherwise)
        return self.code._emit(first._kind, f"select {self}, {first}, {second}")

    def lane(self, index: Any) -> Value:
        """One entry of a vector."""
        place = convert(self.code, index, Kind(INTEGER))
        return self.code._emit(Kind(self._kind.scalar), f"extractelement {self}, {place}")

    def shuffle(self, lanes: Sequence[int], other: Value | None = None) -> Value:
        """The vector of these lanes. Those of `other` are numbered on from this one's."""
        order = Kind("i32", len(lanes))
        operands = f"{self}, {self if other is None else other}, {order} {order.literal(lanes)}"
        return self.code._emit(Kind(self._kind.scalar, len(lanes)), f"shufflevector {operands}")

    def sum(self) -> Value:
        """Of a vector's lanes, in a fixed order."""
        half = self._kind.lanes // 2
        if not half:
            return self.lane(0)
        return (self.shuffle(range(half)) + self.shuffle(range(half, 2 * half))).sum()

    def _as_real(self) -> Value:
        return convert(self.code, self, Kind(self.code.real.scalar, self._kind.lanes))

    def _apply(self, operation: str, left: Any, right: Any) -> Any:
        if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
            return NotImplemented
        left, right = alike(self.code, left, right)
        if left._kind.real:
            # A product may fuse with a sum. Nothing is reordered, so results are repeatable.
            operation = _ON_REALS.get(operation, operation) + " contract"
        return self.code._emit(left._kind, f"{operation} {left}, {right._name}")

    def _compare(self, on_integers: str, on_reals: str, other: Any) -> Value:
        left, right = alike(self.code, self, other)
        test = f"fcmp {on_reals}" if left._kind.real else f"icmp {on_integers}"
        return self.code._emit(Kind(TRUTH, left._kind.lanes), f"{test} {left}, {right._name}")


def is_constant(value: Any, number: int) -> bool:
    """Whether a value is known to be this number already when the kernel is written."""
    return not isinstance(value, (Value, np.ndarray)) and value == number


def alike(code: Writer, *operands: Any) -> list[Value]:
    """Values and numbers, converted to the widest of their types."""
    kinds = [kind_of(code, each) for each in operands]
    widest = kinds[0]
    if kinds.count(widest) < len(kinds):
        scalar = max((kind.scalar for kind in kinds), key=_WIDENING.index)
        widest = Kind(scalar, max(kind.lanes for kind in kinds))
    return [convert(code, each, widest) for each in operands]


def kind_of(code: Writer, operand: Any) -> Kind:
    if isinstance(operand, Value):
        return operand._kind
    return Kind(INTEGER) if isinstance(operand, (int, np.integer)) else code.real


def convert(code: Writer, operand: Any, kind: Kind) -> Value:
    """A value or a number as one of a type that can hold it."""
    if not isinstance(operand, Value):
        return Value(code, kind, kind.literal(operand))
    own = operand._kind
    if own == kind:
        return operand
    if (own.real and not kind.real) or own.lanes not in (0, kind.lanes):
        raise TypeError(f"a kernel has a value of type {own} where it needs {kind}")
    if own.scalar != kind.scalar:
        if kind.real:
            cast = {TRUTH: "uitofp", "float": "fpext"}.get(own.scalar, "sitofp")
        else:
            cast = {TRUTH: "zext", "i32": "sext", INTEGER: "trunc"}[own.scalar]
        own = Kind(kind.scalar, own.lanes)
        operand = code._emit(own, f"{cast} {operand} to {own}")
    if own.lanes == kind.lanes:
        return operand
    first = code._emit(kind, f"insertelement {kind} poison, {operand}, i64 0")
    everywhere = f"<{kind.lanes} x i32> zeroinitializer"
    return code._emit(kind, f"shufflevector {first}, {kind} poison, {everywhere}")
