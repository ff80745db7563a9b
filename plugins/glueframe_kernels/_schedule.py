"""Calls laid out for the compiled loops, and the threads that run those."""

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import accumulate, chain
from typing import TypeAlias

import numpy as np

from glueframe_kernels import _crew
from glueframe_kernels._function import Call, Function, function
from glueframe_kernels._memory import aligned

#: Shares that may be done at the same time. Each is some calls, which one thread makes in order.
Round: TypeAlias = Sequence[Sequence[Call]]

_native = cache(ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5))


class Schedule:
    """Some rounds in order. Share k of each has workspace k."""

    def __init__(self, rounds: Sequence[Round], workspaces: Sequence[np.ndarray]) -> None:
        rounds = [shares for shares in rounds if shares]
        places = [each.ctypes.data for each in workspaces]
        shares = [_share(calls, places[k]) for each in rounds for k, calls in enumerate(each)]
        # One array holds the rounds, then the addresses of the shares, and then the shares.
        starts = [*accumulate([2 * len(rounds), *map(len, rounds), *map(len, shares)])]
        words = np.empty(starts[-1], np.int64)
        origin = words.ctypes.data
        addresses = [origin + words.itemsize * start for start in starts[:-1]]
        heads = zip(map(len, rounds), addresses, strict=False)
        words[:] = [*chain(*heads), *addresses[len(rounds) :], *chain(*shares)]
        call = _leader().call({"rounds": words[: starts[0]].reshape(-1, 2)})
        self._lead, self._table = _native(call.address), call.table.ctypes.data
        self._live = [pair for each in rounds for calls in each for c in calls for pair in c.live]
        self._held = call, rounds, workspaces

    def run(self, mailboxes: int, first: int, last: int) -> None:
        """Do the steps from `first` up to `last`, without the interpreter's lock."""
        for number, value in self._live:
            number[0] = value
        self._lead(self._table, mailboxes, first, last, 0)


def perform(call: Call) -> None:
    """Make a call that needs no workspace, at a fraction of the cost of laying out a schedule."""
    _performer()(0, 0, call.address, call.table.ctypes.data, 0)


def workspaces_for(rounds: Sequence[Round]) -> list[np.ndarray]:
    """One for each thread, as large as any call needs."""
    size = max((call.workspace for each in rounds for calls in each for call in calls), default=0)
    return [aligned(size, np.uint8) for _ in range(max(map(len, rounds), default=1))]


@contextmanager
def crew(shares: int, helped: bool) -> Iterator[int]:
    """The address of mailboxes for rounds of so many shares; if `helped`, with a thread at each.

    No thread outlives the context, so a process may fork whenever it is not inside one.
    """
    if shares < 2:
        yield 0
        return
    mailboxes = aligned((shares, _crew.MAILBOX), np.int64)
    helpers = []
    try:
        # If the system allows no more threads, the leader does their shares.
        with suppress(RuntimeError):
            for mailbox in mailboxes[1:] if helped else ():
                helper = threading.Thread(target=_assistant(), args=(mailbox,), daemon=True)
                helper.start()
                helpers.append(helper)
        yield mailboxes.ctypes.data
    finally:
        mailboxes[:, _crew.STATE] = _crew.DISMISSED
        for helper in helpers:
            helper.join()


@cache
def _leader() -> Function:
    return function(_crew.lead).given(_crew.system_calls())


@cache
def _performer() -> Callable[..., None]:
    return _native(function(_crew.perform).address)


@cache
def _assistant() -> Callable[[np.ndarray], None]:
    call = function(_crew.assist).call(_crew.system_calls())
    loop = _native(call.address)
    return lambda mailbox: loop(call.table.ctypes.data, mailbox.ctypes.data, 0, 0, 0)


def _share(calls: Sequence[Call], workspace: int) -> list[int]:
    words = (word for c in calls for word in (c.address, c.table.ctypes.data, c.part, c.parts))
    return [len(calls), workspace, *words]
