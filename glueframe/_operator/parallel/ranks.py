"""The processes that share a system. Serial use is the case of one."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias, TypeVar

import numpy as np

from glueframe._core.errors import GlueframeWarning

T = TypeVar("T")
#: Contiguous arrays, each with the rank to which it goes or from which it comes.
Parcels: TypeAlias = Sequence[tuple[int, np.ndarray]]


class Ranks:
    """One process alone. Every rank must make the same calls, in the same order."""

    rank = 0
    count = 1

    def gather(self, what: str, value: T) -> list[T]:
        """Every rank's value. `what` it is for tells when the ranks have got out of step."""
        return [value]

    def trade(self, what: str, parcels: Mapping[int, T]) -> dict[int, T]:
        """Send a value to each of some other ranks. Gives those that have come, by their rank."""
        return {}

    def exchange(self, sends: Parcels, receives: Parcels) -> Callable[[], None]:
        """Start these transfers, and give the function that waits for them."""
        return lambda: None

    def fatal(self) -> AbstractContextManager[None]:
        """For work in which ranks wait on each other: an error ends them all, with its message."""
        return nullcontext()

    def warn(self, messages: Iterable[str | None]) -> None:
        """Once for all ranks, at the line where the user has called glueframe."""
        for message in messages:
            if message and self.rank == 0:
                frame, depth = inspect.currentframe(), 1
                while frame and frame.f_globals.get("__name__", "").startswith("glueframe._"):
                    frame, depth = frame.f_back, depth + 1
                warnings.warn(message, GlueframeWarning, stacklevel=depth)

    def together(self, what: str) -> AbstractContextManager[None]:
        """An error on one rank is raised on all. The work may `gather` and `trade`."""
        return nullcontext()
