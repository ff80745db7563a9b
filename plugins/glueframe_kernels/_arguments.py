"""What a kernel is called with: a table of eight-byte words, made from named arguments."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import glueframe as gf


class Parameter(NamedTuple):
    """An argument that a kernel has asked for. A number has the shape ()."""

    name: str
    dtype: np.dtype
    shape: tuple[int | None, ...]

    def words(self, given: Any) -> bytes:
        """A number; or an array's address, and then those of its lengths that are not fixed."""
        if not self.shape:
            return self.dtype.type(given).tobytes().ljust(8, b"\0")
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


def packed(parameters: Sequence[Parameter], arguments: Mapping[str, Any]) -> np.ndarray:
    """The table of a call. Arguments that the kernel did not ask for are left out."""
    if missing := [each.name for each in parameters if each.name not in arguments]:
        raise gf.GlueframeError(f"a kernel was not given its arguments {', '.join(missing)}")
    words = b"".join(each.words(arguments[each.name]) for each in parameters)
    return np.frombuffer(words, np.int64)


def _describe(given: Any) -> str:
    if not isinstance(given, np.ndarray):
        return f"a {type(given).__name__}"
    which = "one" if given.flags.c_contiguous else "a strided one"
    return f"{which} of {given.dtype} shaped {given.shape}"
