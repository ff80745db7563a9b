"""Arrays that lie in a file."""

import mmap
from typing import Any

from glueframe._core.contract.arrays import Array


def is_mapped(array: Any) -> bool:
    """Whether it is a view of a memory-mapped file."""
    return isinstance(_chain(array)[-1], mmap.mmap)


def let_go(array: Array) -> None:
    """Give back the pages that were read, unless they may hold edits that the file lacks."""
    *views, file = _chain(array)
    if views and getattr(views[-1], "mode", "c") != "c" and hasattr(mmap, "MADV_DONTNEED"):
        file.madvise(mmap.MADV_DONTNEED)


def _chain(array: Any) -> list[Any]:
    """An array, what it is a view of, and so on."""
    base = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return [array] if base is None else [array, *_chain(base)]
