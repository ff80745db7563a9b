"""A quick refusal of what cannot fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from glueframe._core.errors import GlueframeError

#: Where Linux tells the limit of a container or a batch job, in versions 2 and 1 of its interface.
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(what: str, size: float, cure: str) -> None:
    """Refuse `what` if its `size` in bytes is more than this process could ever have."""
    if size > 1 << 26 and size > (most := _most_memory()):
        gigabytes = size / 1e9 if size < 1e300 else math.inf
        raise GlueframeError(
            f"{what} needs about {gigabytes:.3g} GB of memory, but this process can have only "
            f"{most / 1e9:.3g} GB; {cure}"
        )


def _most_memory() -> float:
    limits = [float(1 << 47)]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def chunks(size: int, length: int) -> list[slice]:
    """Slices that cover an array. Work on one at a time needs no further array of its size."""
    return [slice(start, start + length) for start in range(0, size, length)]
