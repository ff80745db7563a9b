"""Arrays for kernels."""

import math

import numpy as np
from numpy.typing import DTypeLike

#: The bytes in a line of the processor's cache, and in a page of memory.
LINE, PAGE = 64, 4096


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = float, colour: int = 0) -> np.ndarray:
    """Zeros that start on a cache line.

    Left to themselves, large arrays all start alike within a page, and so compete for the same
    places in the cache. Give those that a kernel reads side by side the colours 1, 2, 3 and so on.
    """
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    period = PAGE if colour else LINE
    memory = np.zeros(size + period, np.uint8)
    start = (7 * LINE * colour - memory.ctypes.data) % period
    return memory[start : start + size].view(dtype).reshape(shape)
