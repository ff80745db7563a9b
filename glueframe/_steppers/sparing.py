"""Copies of a state on the disk, so that a large run makes do with the memory of one."""

import tempfile
import weakref
from contextlib import suppress
from io import BufferedRandom
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array


@attrs.frozen(eq=False)
class Spilled:
    """Some entries of a state in a temporary file. Like an array's, its slices are views."""

    file: BufferedRandom
    dtype: np.dtype
    entries: range

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    @property
    def nbytes(self) -> int:
        return len(self) * self.dtype.itemsize

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, part: slice) -> Self:
        return attrs.evolve(self, entries=self.entries[part])

    def __setitem__(self, part: slice, values: Array) -> None:
        self.file.seek(self.entries[part].start * self.dtype.itemsize)
        self.file.write(values.data)
        self.file.flush()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.read(np.empty(len(self), self.dtype)), dtype)

    def read(self, target: Array) -> Array:
        """Into an array, which it gives back."""
        self.file.seek(self.entries.start * self.dtype.itemsize)
        self.file.readinto(target.data)
        return target


def set_aside(u: Array, large: bool) -> Any:
    """A copy of a state: `Spilled` if it is large and the disk has room."""
    with suppress(OSError):
        if large:
            copy = Spilled(file := tempfile.TemporaryFile(), u.dtype, range(len(u)))  # noqa: SIM115
            weakref.finalize(copy, _close, file)
            copy[:] = u
            return copy
    return u.copy()


def _close(file: BufferedRandom) -> None:
    with suppress(OSError):  # A full disk refuses what is left in the buffer.
        file.close()
