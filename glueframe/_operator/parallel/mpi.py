"""Ranks over mpi4py.

No call blocks inside MPI. A rank that has waited for long tells the next one in a ring which call
it is in. If that one has made another call at the same count, the wait would never be over, and
the job ends with a message. The end of a script counts as a call.
"""

import atexit
import gc
import itertools
import os
import pickle
import sys
import time
import traceback
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn, cast

import numpy as np
from mpi4py import MPI

from glueframe._core.errors import CompatibilityError, GeometryError, GlueframeError
from glueframe._core.memory import chunks
from glueframe._operator.parallel.ending import end_all, end_all_on_uncaught_errors
from glueframe._operator.parallel.ranks import Parcels, Ranks, T

_PARCEL, _NOTE = 0, 1
_FAILURE, _EXCHANGE = "an error: ", "an exchange with its neighbours"
#: The most entries in one message. Before MPI 4, counts and offsets have only 32 bits.
_MESSAGE = 1 << 27
#: Seconds for which a waiting rank spins before it sleeps, and sleeps before it sends a note.
_SPIN, _PATIENCE = 0.01, 1.0
#: Garbage is collected once in so many duplicates. MPICH has only 2048 communicators.
_DUPLICATES = 256
_duplicates = itertools.count(1)


def _detach(comm: Any, key: int, ranks: Ranks) -> None:
    """The user has freed a communicator. Its duplicate goes with the last system that uses it."""
    if isinstance(ranks, _Many):
        atexit.unregister(ranks._leave)


def _free(duplicate: Any) -> None:
    if not MPI.Is_finalized():
        duplicate.Free()


_KEY = MPI.Comm.Create_keyval(delete_fn=_detach)


def attached(comm: Any) -> Ranks:
    """The one `Ranks` of a communicator, which all its systems share."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm):
        raise GlueframeError(f"comm must be an mpi4py communicator, not {comm!r}")
    if comm == MPI.COMM_NULL:
        raise GlueframeError("comm has been freed, or this rank is no member of it")
    if comm.Get_attr(_KEY) is None:
        if next(_duplicates) % _DUPLICATES == 0:
            gc.collect()
        comm.Set_attr(_KEY, _Many(comm.Dup()) if comm.size > 1 else Ranks())
    return cast(Ranks, comm.Get_attr(_KEY))


class _Many(Ranks):
    def __init__(self, comm: Any) -> None:
        self._comm, self.rank, self.count = comm, comm.rank, comm.size
        self._calls, self._latest = 0, deque[str](maxlen=4096)
        self._failed = False  # Whether all ranks know of the error that is being raised.
        self._note: tuple[int, str] | None = None
        # MPI may hand a freed communicator's unread notes to the one that takes its place.
        self._token = comm.bcast(os.urandom(8))
        weakref.finalize(self, _free, comm).atexit = False
        atexit.register(self._leave)
        end_all_on_uncaught_errors()

    def __reduce__(self) -> NoReturn:
        raise GlueframeError(
            f"a System or Coupler that {self.count} MPI ranks share cannot be pickled or copied, "
            "since each rank holds only a part of it; build it with gf.Coupler(comm=MPI.COMM_SELF)"
        )

    def gather(self, what: str, value: T) -> list[T]:
        pairs, self._failed = self._pairs(what, value), False
        for rank, (theirs, failure) in enumerate(pairs):
            if theirs.startswith(_FAILURE):
                self._failed = True
                raise failure[0](f"on rank {rank}: {failure[1]}")
        for rank, (theirs, _) in enumerate(pairs):
            if theirs != what:
                self._out_of_step(what, rank, theirs)
        return [value for _, value in pairs]

    @contextmanager
    def together(self, what: str) -> Iterator[None]:
        self._failed = False
        try:
            yield
            self.gather(what, None)
        except Exception as error:
            if not self._failed:  # The others hear of it in place of what they next gather.
                kinds = (CompatibilityError, GeometryError, GlueframeError)
                kind = next((kind for kind in kinds if isinstance(error, kind)), None)
                message = str(error) if kind else f"{type(error).__name__}: {error}"
                self._pairs(f"{_FAILURE}{message}", (kind or GlueframeError, message))
                self._failed = True
            raise

    def _pairs(self, what: str, value: Any) -> list[tuple[str, Any]]:
        data = memoryview(pickle.dumps((what, value)))
        self._begin(what)
        size, sizes = np.array([len(data)], np.int64), np.empty(self.count, np.int64)
        self._wait([self._comm.Iallgather(size, sizes)])
        wholes = [np.empty(each, np.uint8) for each in sizes]
        for part in chunks(sizes.max(), _MESSAGE // self.count):
            counts = [len(whole[part]) for whole in wholes]
            received = np.empty(sum(counts), np.uint8)
            self._wait([self._comm.Iallgatherv(data[part], (received, counts, MPI.BYTE))])
            for whole, piece in zip(wholes, np.split(received, np.cumsum(counts)), strict=False):
                whole[part] = piece
        return [pickle.loads(each.data) for each in wholes]

    def trade(self, what: str, parcels: Mapping[int, T]) -> dict[int, T]:
        sends = [(k, np.frombuffer(pickle.dumps(each), np.uint8)) for k, each in parcels.items()]
        sizes = enumerate(self.gather(what, {k: len(data) for k, data in sends}))
        receives = [(k, np.empty(of[self.rank], np.uint8)) for k, of in sizes if self.rank in of]
        self.exchange(sends, receives)()
        return {rank: pickle.loads(data.data) for rank, data in receives}

    def exchange(self, sends: Parcels, receives: Parcels) -> Callable[[], None]:
        self._begin(_EXCHANGE)
        requests = [
            start(array[part], rank, _PARCEL)
            for start, parcels in ((self._comm.Irecv, receives), (self._comm.Isend, sends))
            for rank, array in parcels
            for part in chunks(len(array), _MESSAGE)
        ]
        return lambda: self._wait(requests)

    @contextmanager
    def fatal(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            print(f"rank {self.rank} failed:\n{traceback.format_exc()}", file=sys.stderr)
            end_all()

    def _begin(self, what: str) -> None:
        self._calls += 1
        self._latest.append(what)

    def _wait(self, requests: list[Any]) -> None:
        start, told = time.monotonic(), False
        while not MPI.Request.Testall(requests):
            waited = time.monotonic() - start
            if waited < _SPIN and hasattr(os, "sched_yield"):
                os.sched_yield()
                continue
            time.sleep(1e-4)
            self._read_notes()
            if waited > _PATIENCE and not told:
                note, told = (self._token, self._calls, self._latest[-1]), True
                requests.append(self._comm.isend(note, (self.rank + 1) % self.count, _NOTE))

    def _read_notes(self) -> None:
        before = (self.rank - 1) % self.count
        while self._comm.iprobe(before, _NOTE):
            token, calls, what = self._comm.recv(source=before, tag=_NOTE)
            if token == self._token:
                self._note = calls, what
        if self._note:
            ago, theirs = self._calls - self._note[0], self._note[1]
            ours = self._latest[-1 - ago] if 0 <= ago < len(self._latest) else theirs
            failing = any(each.startswith(_FAILURE) for each in (ours, theirs))
            if ours != theirs and (not failing or _EXCHANGE in (ours, theirs)):
                self._out_of_step(ours, before, theirs)

    def _out_of_step(self, ours: str, rank: int, theirs: str) -> NoReturn:
        print(
            f"rank {self.rank} is at {ours}, but rank {rank} is at {theirs}; every rank must make "
            "the same calls on a system",
            file=sys.stderr,
        )
        end_all()

    def _leave(self) -> None:
        if not MPI.Is_finalized():
            self.gather("the end of its script", None)
            self._read_notes()
