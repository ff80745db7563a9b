"""Shots side by side: shared among MPI ranks, or on an executor.

The *work* takes a shot's number and the shot to a result. It holds the system, and so is large.
After a failure, the shots that are under way are still waited for and handed over.
"""

import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeAlias, TypeVar

from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.launcher import ranks_of
from glueframe._operator.parallel.ranks import Ranks

T = TypeVar("T")
Work: TypeAlias = Callable[[int, Any], T]
Results: TypeAlias = Generator[tuple[int, T], None, None]

#: In a worker's process, the last work that it was sent, by its token.
_received: dict[str, Work[Any]] = {}


def crew_of(own: Ranks, executor: Any, comm: Any) -> Ranks:
    """The ranks that take shots side by side, with a system that its `own` ranks share."""
    if executor is not None and (comm is not None or not isinstance(executor, Executor)):
        raise GlueframeError(
            "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor() or a "
            "Dask client's get_executor(), and it cannot go together with comm"
        )
    if own.count > 1 and (executor is not None or comm is not None):
        raise GlueframeError(
            f"{own.count} ranks share this system, so they take each shot together; to take shots "
            "side by side, build it with gf.Coupler(comm=MPI.COMM_SELF)"
        )
    return Ranks() if comm is None else ranks_of(comm)


def in_turn(work: Work[T], shots: Mapping[int, Any], crew: Ranks) -> Results[T]:
    """In rounds of one shot for each rank."""
    numbers = list(shots)
    for start in range(0, len(numbers), crew.count):
        own, failure = [], None
        for k in numbers[start + crew.rank :][:1]:
            try:
                own.append((k, work(k, shots[k])))
            except Exception as error:
                failure = _named(error, k)
        for found in crew.gather("the results of a round", own):
            yield from found
        with crew.together("a round of shots"):
            if failure:
                raise failure


def on_executor(work: Work[T], shots: Mapping[int, Any], executor: Executor) -> Results[T]:
    """Each worker has one shot at a time. Only the first ones bring the work with them.

    A worker that turns out to lack it says so, and is given that shot again, with the work.
    """
    token, parcel, client = uuid.uuid4().hex, _Parcel(work), getattr(executor, "_client", None)
    # Dask holds every task's arguments, so it gets the work as the result of a task of its own.
    bring = client.submit(_Parcel.itself, parcel, pure=False) if client else parcel
    waiting, futures = deque(shots), dict[Future[Any], int]()
    failure: BaseException | None = None

    def submit(k: int, brought: Any) -> None:
        futures[executor.submit(_take, token, brought, k, _Parcel(shots[k]))] = k

    def keep_busy(brought: Any) -> None:
        room = (_workers(executor, client) or len(shots)) - len(futures)
        for _ in range(0 if failure else min(room, len(waiting))):
            submit(waiting.popleft(), brought)

    try:
        keep_busy(bring)
        while futures:
            finished = []
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                k = futures.pop(future)
                if future.cancelled() and failure:
                    continue
                if (error := future.exception()) is not None:
                    failure = failure or _named(error, k)
                    for other in () if client else futures:  # Dask would cancel a running one too.
                        other.cancel()
                elif (result := future.result()) is not None:
                    finished.append((k, result))
                elif not failure:
                    submit(k, bring)
            keep_busy(bring if client else None)
            yield from finished
    finally:
        for future in futures:
            future.cancel()
    if failure:
        raise failure


def _workers(executor: Executor, client: Any) -> int | None:
    """How many shots it takes at once, if it tells. A cluster that adapts needs some to wait."""
    if client:
        return 1 + sum(client.nthreads().values())
    return getattr(executor, "_max_workers", None)


def _named(error: BaseException, number: int) -> BaseException:
    error.add_note(f"This was in shot {number} of a survey.")
    return error


class _Parcel:
    """Something for a worker. It is pickled once, and only if it leaves this process."""

    def __init__(self, contents: Any) -> None:
        self.contents, self._bytes = contents, b""

    def __getstate__(self) -> dict[str, Any]:
        self._bytes = self._bytes or _pickled(self.contents)
        return vars(self) | {"contents": None}

    def itself(self) -> "_Parcel":
        return self

    def open(self) -> Any:
        return pickle.loads(self._bytes) if self.contents is None else self.contents


def _pickled(contents: Any) -> bytes:
    """cloudpickle also takes lambdas, and the functions of a notebook."""
    module = import_module("cloudpickle" if find_spec("cloudpickle") else "pickle")
    try:
        return module.dumps(contents)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise GlueframeError(
            f"the system or a shot cannot be sent to another process ({error}); install "
            "cloudpickle, or define its functions at the top level of a module"
        ) from error


def _take(token: str, brought: _Parcel | None, number: int, shot: _Parcel) -> Any:
    """On a worker: the result of a shot, or None if the work is not here."""
    work = (brought and brought.contents) or _received.get(token)
    if work is None and brought:
        _received.clear()
        work = _received[token] = brought.open()
    return work and work(number, shot.open())
