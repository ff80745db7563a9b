"""What a kernel is called with: a table of eight-byte words, made from named arguments."""

import struct
from typing import Any, NamedTuple

import numpy as np

import glueframe as gf

_NUMBERS = {np.dtype(np.int64): "q", np.dtype(np.float64): "d", np.dtype(np.float32): "f4x"}


class Parameter(NamedTuple):
    """An argument that a kernel has asked for. A number has the shape ()."""

    name: str
    dtype: np.dtype
    shape: tuple[int | None, ...]

    def words(self, given: Any) -> bytes:
        """A number; or an array's address, and then those of its lengths that are not fixed."""
        if not self.shape:
            return struct.pack(_NUMBERS[self.dtype], given)
        flat = len(self.shape) == 1 and self.shape[0] is None
        if not (
            isinstance(given, np.ndarray)
            and given.dtype == self.dtype
            and given.flags.c_contiguous
            and given.ndim == len(self.shape)
            and (flat or all(n in (None, m) for n, m in zip(self.shape, given.shape, strict=True)))
        ):
            raise gf.GlueframeError(
                f"a kernel's argument {self.name!r} must be a contiguous array of {self.dtype} "
                f"shaped {self.shape}, not {_describe(given)}"
            )
        if flat:  # Most are, and a step limit binds thousands.
            return struct.pack("2Q", given.ctypes.data, len(given))
        free = [n for n, fixed in zip(given.shape, self.shape, strict=True) if fixed is None]
        return struct.pack(f"{1 + len(free)}Q", given.ctypes.data, *free)


def _describe(given: Any) -> str:
    if not isinstance(given, np.ndarray):
        return f"a {type(given).__name__}"
    which = "one" if given.flags.c_contiguous else "a strided one"
    return f"{which} of {given.dtype} shaped {given.shape}"
