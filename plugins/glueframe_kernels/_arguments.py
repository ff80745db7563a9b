"""What a kernel is called with: a table of eight-byte words, made from named arguments."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import glueframe as gf

_NUMBERS = {("i", 8): "q", ("f", 8): "d", ("f", 4): "f4x"}


class Parameter(NamedTuple):
    """An argument that a kernel has asked for. A number has the shape ()."""

    name: str
    dtype: np.dtype
    shape: tuple[int | None, ...]

    def words(self, given: Any) -> bytes:
        """A number; or an array's address, and then those of its lengths that are not fixed."""
        if not self.shape:
            return struct.pack(_NUMBERS[self.dtype.kind, self.dtype.itemsize], given)
        if not self._fits(given):
            raise gf.GlueframeError(
                f"a kernel's argument {self.name!r} must be a contiguous array of {self.dtype} "
                f"shaped {self.shape}, not {_describe(given)}"
            )
        free = [n for n, fixed in zip(given.shape, self.shape, strict=True) if fixed is None]
        return struct.pack(f"{1 + len(free)}Q", given.ctypes.data, *free)

    def _fits(self, given: Any) -> bool:
        return (
            isinstance(given, np.ndarray)
            and given.dtype == self.dtype
            and given.flags.c_contiguous
            and given.ndim == len(self.shape)
            and all(fixed in (None, n) for n, fixed in zip(given.shape, self.shape, strict=True))
        )


#: The table of a call: the words of each argument, or the parameter that still waits for them.
Words: TypeAlias = Sequence[Parameter | bytes]


def packed(table: Words, arguments: Mapping[str, Any]) -> Words:
    """With these arguments filled in. Those that the kernel did not ask for are left out."""
    return [
        each.words(arguments[each.name])
        if isinstance(each, Parameter) and each.name in arguments
        else each
        for each in table
    ]


def _describe(given: Any) -> str:
    if not isinstance(given, np.ndarray):
        return f"a {type(given).__name__}"
    which = "one" if given.flags.c_contiguous else "a strided one"
    return f"{which} of {given.dtype} shaped {given.shape}"
