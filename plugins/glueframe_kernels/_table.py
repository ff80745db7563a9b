"""Memory, as a kernel sees it."""

from __future__ import annotations

from typing import Any

import attrs

from glueframe_kernels._values import INTEGER, Kind, Value, Writer, convert, is_constant

ADDRESS = Kind("ptr")


@attrs.frozen(eq=False)
class Table:
    """A C-ordered array in a kernel. Indexing reads and writes an entry, with no check of bounds.

    Attributes:
        shape: numbers or values. The first is never used to find an entry.
    """

    _address: Value
    _kind: Kind
    shape: tuple[Any, ...] = (None,)

    def __getitem__(self, index: Any) -> Value:
        entry = self.at(*index) if isinstance(index, tuple) else self.at(index)
        return self._widened(self._code._emit(self._kind, f"load {self._kind}, {entry._place}"))

    def __setitem__(self, index: Any, value: Any) -> None:
        entry = self.at(*index) if isinstance(index, tuple) else self.at(index)
        self._code._do(f"store {convert(self._code, value, self._kind)}, {entry._place}")

    def __iter__(self) -> Any:
        if not isinstance(self.shape[0], int):
            raise TypeError("a table's length is not known until the kernel runs; use code.range")
        return (self[k] for k in range(self.shape[0]))

    def at(self, *index: Any) -> Table:
        """The part with these leading indices."""
        if len(index) > len(self.shape):
            raise IndexError(f"a table with {len(self.shape)} axes was given {len(index)} indices")
        offset = index[0]
        for axis, length in enumerate(self.shape[1:], start=1):
            offset = offset * length + (index[axis] if axis < len(index) else 0)
        address = self._address
        if not is_constant(offset, 0):
            step = convert(self._code, offset, Kind(INTEGER))
            address = self._code._emit(ADDRESS, f"getelementptr {self._kind}, {address}, {step}")
        return Table(address, self._kind, self.shape[len(index) :] or (None,))

    def after(self, offset: Any) -> Table:
        """The rows from `offset` on."""
        return self.at(offset).reshape(None, *self.shape[1:])

    def reshape(self, *shape: Any) -> Table:
        return Table(self._address, self._kind, shape)

    def vectors(self) -> Table:
        """The same memory, with the last axis as the lanes of a vector."""
        kind = Kind(self._kind.scalar, self._code.lanes)
        return Table(self._address, kind, self.shape[:-1] or (None,))

    def scalars(self) -> Table:
        """The converse of `vectors`."""
        return Table(self._address, Kind(self._kind.scalar), (*self.shape, self._kind.lanes))

    def load(self, index: Any = 0, mask: Value | None = None) -> Value:
        """The vector that starts at an entry. Lanes that the mask leaves out are zero, unread."""
        start = self.at(index).reshape(None).vectors()
        if mask is None:
            return start[0]
        kind = start._kind
        arguments = start._address, "i32 4", mask, f"{kind} zeroinitializer"
        return self._widened(
            self._code._intrinsic(kind, f"masked.load.{kind.suffix}.p0", *arguments)
        )

    def store(self, index: Any, value: Any, mask: Value | None = None) -> None:
        """Write a vector from an entry on, or those of its lanes that the mask chooses."""
        start = self.at(index).reshape(None).vectors()
        if mask is None:
            start[0] = value
        else:
            arguments = convert(self._code, value, start._kind), start._address, "i32 4", mask
            self._code._intrinsic(None, f"masked.store.{start._kind.suffix}.p0", *arguments)

    def prefetch(self, *index: Any, level: int = 1) -> None:
        """Ask for an entry to be brought into a level of the cache. It may be out of bounds."""
        read, locality, data = "i32 0", f"i32 {4 - level}", "i32 1"
        self._code._intrinsic(None, "prefetch.p0", self.at(*index)._address, read, locality, data)

    def unless(self, condition: Value, other: Table) -> Table:
        """This table, or the other if the condition holds."""
        choice = f"select {condition}, {other._address}, {self._address}"
        return Table(self._code._emit(ADDRESS, choice), self._kind, self.shape)

    @property
    def _code(self) -> Writer:
        return self._address.code

    @property
    def _place(self) -> str:
        return f"{self._address}, align 4"

    def _widened(self, value: Value) -> Value:
        wide = {"i32": INTEGER, "float": self._code.real.scalar}.get(value._kind.scalar)
        return convert(self._code, value, Kind(wide, value._kind.lanes)) if wide else value


@attrs.frozen(eq=False)
class Variable:
    """A value that changes as a kernel's loop goes round."""

    slot: Table

    def get(self) -> Value:
        return self.slot[0]

    def set(self, value: Any) -> None:
        self.slot[0] = value

    def add(self, value: Any) -> None:
        self.set(self.get() + value)
