"""What this process may use, and a quick refusal of what cannot fit in memory."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from glueframe._core.errors import GlueframeError

#: A request for fewer bytes is not worth a look at the limits.
_SMALL = 1 << 24

F = TypeVar("F", bound=Callable[..., Any])


class _OutOfMemory(GlueframeError, MemoryError):
    """Work that has turned out not to fit."""


def require_memory(what: str, size: float, cure: str) -> None:
    """Refuse `what` if its `size` in bytes will not fit beside what this process holds.

    The limit is the least of the machine's, the process's, and that of its container or batch job.
    """
    if size > _SMALL:
        limit, used = min(_limits(), key=lambda pair: pair[0] - pair[1])
        if size > limit - used:
            gigabytes = size / 1e9 if size < 1e300 else math.inf
            taken = f", of which {used / 1e9:.2g} GB is in use" * bool(size <= limit)
            raise GlueframeError(
                f"{what} needs about {gigabytes:.3g} GB of memory, but this process can have only "
                f"{limit / 1e9:.3g} GB{taken}; {cure}"
            )


def explaining_memory(cure: str) -> Callable[[F], F]:
    """For a call whose needs are not all known beforehand: a `MemoryError` becomes a refusal."""

    def decorate(function: F) -> F:
        @wraps(function)
        def explained(*arguments: Any, **options: Any) -> Any:
            try:
                return function(*arguments, **options)
            except _OutOfMemory:
                raise
            except MemoryError as error:
                raise _OutOfMemory(
                    f"{function.__qualname__} needs more memory than this process can have, "
                    f"{min(_limits())[0] / 1e9:.3g} GB ({error}); {cure}"
                ) from error

        return cast(F, explained)

    return decorate


def group_settings(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for each control group of Linux that limits this process.

    Those are its own group and all above it, in versions 1 and 2 of the interface.
    """
    root = Path("/sys/fs/cgroup")
    groups = {root, root / controller}
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                path = Path(own.lstrip("/"))
                mounts = (controllers, controller) if controllers else ("",)
                groups |= {root / m / each for m in mounts for each in (path, *path.parents)}
    for group in groups:
        with suppress(OSError, ValueError):  # A group with no limit has "max" or −1 there.
            numbers = [int(word) for name in files for word in (group / name).read_text().split()]
            if min(numbers) > 0:
                yield numbers


def _limits() -> list[tuple[int, int]]:
    """Each limit in bytes, and how much of it this process uses."""
    mapped = resident = data = 0
    limits = [(1 << 47, 0)]
    with suppress(AttributeError, ValueError, OSError):
        page = os.sysconf("SC_PAGE_SIZE")
        with suppress(OSError):
            pages = Path("/proc/self/statm").read_text().split()
            mapped, resident, of_files, _, _, data, _ = (page * int(each) for each in pages)
            resident -= of_files  # The system takes those back when it needs the room.
        limits.append((page * os.sysconf("SC_PHYS_PAGES"), resident))
    with suppress(ImportError):
        from resource import RLIMIT_AS, RLIMIT_DATA, getrlimit

        limits += [(getrlimit(RLIMIT_AS)[0], mapped), (getrlimit(RLIMIT_DATA)[0], data)]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [(numbers[0], resident) for numbers in group_settings("memory", name)]
    return [each for each in limits if each[0] > 0]


def chunks(size: int, length: int) -> list[slice]:
    """Slices that cover an array. Work on one at a time needs no further array of its size."""
    return [slice(start, start + length) for start in range(0, size, length)]
