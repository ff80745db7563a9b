"""The two compiled loops that run calls: the leader's and a helper's.

A *round* is some *shares* that may be done at once, and a share is some calls in order. The leader
posts a share to each helper's mailbox, does the first itself, and takes back those that nobody has
started. So a helper that is late or asleep, as on a busy machine, holds nothing up.

A round is stored as its number of shares and the address of their addresses. A share is stored as
its number of calls, its workspace, and for each call the function, the table, part and parts.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from glueframe_kernels._code import Code
from glueframe_kernels._compiler import processor
from glueframe_kernels._table import ADDRESS, Table
from glueframe_kernels._values import INTEGER, Kind, Value

#: The words of a mailbox. It fills two cache lines, because processors fetch them in pairs.
STATE, SHARE, STEP, MAILBOX = 0, 1, 2, 16
#: Its states.
IDLE, POSTED, TAKEN, DISMISSED = range(4)
#: A thread that waits looks so often before it gives way to others, and then before it naps.
_SPINS, _YIELDS = 2000, 4000
_NAP = 50  # microseconds


def lead(code: Code) -> None:
    """Do every round for each step from `code.part` up to `code.parts`.

    The mailboxes change from call to call, so their address comes in place of `code.step`.
    """
    rounds = code.array("rounds", None, 2, dtype=np.int64)
    mailboxes = _at(code.step).reshape(None, MAILBOX)
    with _denormals_flushed(code):
        for step in code.range(code.part, code.parts):
            for k in code.range(0, rounds.shape[0]):
                number, shares = rounds[k, 0], _at(rounds[k, 1])
                for helper in code.range(1, number):
                    mailboxes[helper, SHARE], mailboxes[helper, STEP] = shares[helper], step
                    _announce(mailboxes.at(helper), POSTED)
                _do(code, shares[0], step)
                for helper in code.range(1, number):
                    with code.when(_exchange(mailboxes.at(helper), POSTED, IDLE)):
                        _do(code, shares[helper], step)
                for helper in code.range(1, number):
                    _wait(code, mailboxes.at(helper), TAKEN)


def assist(code: Code) -> None:
    """Do what is posted to the mailbox whose address is `code.step`, until dismissed."""
    mailbox = _at(code.step)
    with _denormals_flushed(code), code.repeat(lambda: _state(mailbox) < DISMISSED):
        _wait(code, mailbox, IDLE)
        with code.when(_exchange(mailbox, POSTED, TAKEN)):
            _do(code, mailbox[SHARE], mailbox[STEP])
            _announce(mailbox, IDLE)


def perform(code: Code) -> None:
    """Make one call with no crew. `code.part` is its function, and `code.parts` its table."""
    with _denormals_flushed(code):
        table = _at(code.parts)._address
        _call(code.part, table, "i64 0", "i64 0", "i64 1", "ptr null")


@cache
def system_calls() -> dict[str, int]:
    """The arguments of both loops: the addresses of the functions that give way, and that nap."""
    if os.name == "posix":
        library = ctypes.CDLL(None)
        functions = library.sched_yield, library.usleep
    else:
        functions = (ctypes.CDLL("kernel32").SwitchToThread,) * 2
    give_way, nap = (ctypes.cast(each, ctypes.c_void_p).value or 0 for each in functions)
    return {"give_way": give_way, "nap": nap}


def _do(code: Code, address: Value, step: Value) -> None:
    share = _at(address)
    calls = share.after(2).reshape(None, 4)
    for k in code.range(0, share[0]):
        table, workspace = _at(calls[k, 1])._address, _at(share[1])._address
        _call(calls[k, 0], table, step, calls[k, 2], calls[k, 3], workspace)


def _wait(code: Code, mailbox: Table, state: int) -> None:
    """For as long as a mailbox is in a state."""
    looks = code.variable(0)
    with code.repeat(lambda: _state(mailbox).equals(state)):
        looks.add(1)
        with code.either(looks.get() < _SPINS) as (early, late):
            with early:
                if processor().triple.startswith("x86"):
                    code._intrinsic(None, "x86.sse2.pause")
            with late:
                patient = looks.get() < _YIELDS
                _call(patient.select(code.integer("give_way"), code.integer("nap")), f"i32 {_NAP}")


@contextmanager
def _denormals_flushed(code: Code) -> Iterator[None]:
    """Take numbers too small to be normal as zero, since they can be a hundred times as slow.

    Every wave has them ahead of its front. The thread gets its own setting back.
    """
    triple = processor().triple
    if triple.startswith("x86"):
        found, wanted = code.variable(0), code.variable(0)
        code._intrinsic(None, "x86.sse.stmxcsr", found.slot._address)
        wanted.set(found.get() | 0x8040)
        code._intrinsic(None, "x86.sse.ldmxcsr", wanted.slot._address)
        yield
        code._intrinsic(None, "x86.sse.ldmxcsr", found.slot._address)
    elif triple.startswith(("aarch64", "arm64")):
        control = code._intrinsic(Kind(INTEGER), "aarch64.get.fpcr")
        code._intrinsic(None, "aarch64.set.fpcr", control | 1 << 24)
        yield
        code._intrinsic(None, "aarch64.set.fpcr", control)
    else:
        yield


def _at(address: Value) -> Table:
    return Table(address.code._emit(ADDRESS, f"inttoptr {address} to ptr"), Kind(INTEGER))


def _call(address: Value, *arguments: Any) -> None:
    address.code._do(f"call void {_at(address)._address._name}({', '.join(map(str, arguments))})")


def _state(mailbox: Table) -> Value:
    load = f"load atomic i64, {mailbox._address} acquire, align 8"
    return mailbox._address.code._emit(Kind(INTEGER), load)


def _announce(mailbox: Table, state: int) -> None:
    mailbox._address.code._do(f"store atomic i64 {state}, {mailbox._address} release, align 8")


def _exchange(mailbox: Table, old: int, new: int) -> Value:
    """Go from one state to another, and say whether it was this thread that did."""
    code, attempt = mailbox._address.code, f"cmpxchg {mailbox._address}, i64 {old}, i64 {new}"
    outcome = code._emit(Kind("{i64, i1}"), f"{attempt} acq_rel acquire")
    return code._emit(Kind("i1"), f"extractvalue {outcome}, 1")
