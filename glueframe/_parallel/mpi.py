"""Ranks over mpi4py.

No call blocks inside MPI. A rank that waits keeps looking whether the rank before it has ended its
script without making the call, which would otherwise be a hang.
"""

import atexit
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from mpi4py import MPI

from glueframe._errors import GlueframeError
from glueframe._parallel.launcher import end_all, end_all_on_uncaught_errors
from glueframe._parallel.ranks import Parcels, Ranks, T

_KEY = MPI.Comm.Create_keyval()
_PARCEL, _GOODBYE = 0, 1


def attached(comm: Any) -> Ranks:
    """The one `Ranks` of a communicator, which all its systems share."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm):
        raise GlueframeError(f"comm must be an mpi4py communicator, not {comm!r}")
    if comm.Get_attr(_KEY) is None:
        comm.Set_attr(_KEY, _Many(comm.Dup()) if comm.size > 1 else Ranks())
    return cast(Ranks, comm.Get_attr(_KEY))


class _Many(Ranks):
    def __init__(self, comm: Any) -> None:
        self._comm, self.rank, self.count = comm, comm.rank, comm.size
        self._calls = 0
        self._last_call = np.zeros(1, np.int64)
        self._goodbye = comm.Irecv(self._last_call, (self.rank - 1) % self.count, _GOODBYE)
        atexit.register(self._leave)
        end_all_on_uncaught_errors()

    def gather(self, what: str, value: T) -> list[T]:
        self._calls += 1
        data = pickle.dumps((what, value))
        size, sizes = np.array([len(data)], np.int64), np.empty(self.count, np.int64)
        self._wait([self._comm.Iallgather(size, sizes)], what)
        received = np.empty(sizes.sum(), np.uint8)
        self._wait([self._comm.Iallgatherv(data, (received, sizes.tolist(), MPI.BYTE))], what)
        pairs = [pickle.loads(each.data) for each in np.split(received, sizes.cumsum()[:-1])]
        for rank, (other, _) in enumerate(pairs):
            if other != what:
                raise GlueframeError(
                    f"rank {self.rank} is at {what}, and rank {rank} at {other}; every rank must "
                    "make the same calls on a system"
                )
        return [value for _, value in pairs]

    def exchange(self, sends: Parcels, receives: Parcels) -> Callable[[], None]:
        self._calls += 1
        requests = [self._comm.Irecv(array, rank, _PARCEL) for rank, array in receives]
        requests += [self._comm.Isend(array, rank, _PARCEL) for rank, array in sends]
        return lambda: self._wait(requests, "an exchange with its neighbours")

    @contextmanager
    def fatal(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            print(f"rank {self.rank} failed:\n{traceback.format_exc()}", file=sys.stderr)
            end_all()

    def _wait(self, requests: list[Any], what: str) -> None:
        start = time.monotonic()
        while not MPI.Request.Testall(requests):
            if time.monotonic() < start + 0.01 and hasattr(os, "sched_yield"):
                os.sched_yield()
                continue
            time.sleep(1e-4)
            if self._goodbye.Test() and self._last_call[0] < self._calls:
                print(
                    f"rank {(self.rank - 1) % self.count} has ended, while rank {self.rank} is at "
                    f"{what}; every rank must make the same calls on a system",
                    file=sys.stderr,
                )
                end_all()

    def _leave(self) -> None:
        """Tell the next rank how many calls this one has made."""
        if not MPI.Is_finalized():
            calls = np.array([self._calls], np.int64)
            sent = self._comm.Isend(calls, (self.rank + 1) % self.count, _GOODBYE)
            self._wait([sent, self._goodbye], "its end")
