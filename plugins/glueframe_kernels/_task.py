"""Compiled tasks, and the function that replays a list of tasks."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import groupby, zip_longest
from typing import Any

import attrs
from numpy.typing import DTypeLike

import glueframe as gf
from glueframe_kernels._function import Call, Function, function
from glueframe_kernels._schedule import Round, Schedule, crew, perform, workspaces_for

#: The least work, in nanoseconds, that repays handing a share to another thread,
GRAIN = 20_000
#: and the least that repays starting that thread.
START = 1_500_000


@attrs.frozen(eq=False, slots=False)
class Task:
    """A `gf.Task` that a program runs without Python.

    Attributes:
        work: roughly the nanoseconds that it takes on one thread, or 0 if it cannot be divided.
        divide: gives its rounds for a number of threads, none with more shares than that.
    """

    work: float
    divide: Callable[[int], Sequence[Round]]

    def __call__(self, step: int = 0) -> None:
        self._alone.run(0, step, step + 1)

    @cached_property
    def _alone(self) -> Schedule:
        rounds = self.divide(1)
        return Schedule(rounds, workspaces_for(rounds))


@attrs.frozen(eq=False)
class Kernel:
    """A compiled description, from which tasks are made."""

    _function: Function

    def given(self, **arguments: Any) -> "Kernel":
        """The kernel with some arguments bound, which makes many tasks of it quicker to make."""
        return Kernel(self._function.given(arguments))

    def run(self, **arguments: Any) -> None:
        """Run it once, now, on this thread and with no workspace."""
        perform(self._function.call(arguments))

    def task(self, work: float = 0, workspace: int = 0, **arguments: Any) -> Task:
        """The task that runs it on these arguments.

        A kernel that does only its `code.share` may give its `work`, in nanoseconds on one thread,
        and is then divided among as many threads as that repays. `workspace` counts reals.
        """
        call = self.call(workspace, **arguments)
        return Task(work, lambda n: [[[attrs.evolve(call, part=k, parts=n)] for k in range(n)]])

    def call(self, workspace: int = 0, **arguments: Any) -> Call:
        """One call, for a task that makes its own rounds."""
        return self._function.call(arguments, workspace)


def kernel(
    write: Callable[..., None], *constants: Hashable, dtype: DTypeLike = float, lanes: int = 0
) -> Kernel:
    """Compile what `write(code, *constants)` describes, or find it compiled.

    A vector has so many `lanes`, a power of two, or else fills one of the processor's registers.
    """
    return Kernel(function(write, *constants, dtype=dtype, lanes=lanes))


def together(tasks: Sequence[Task]) -> Task:
    """One task of several that are independent: none writes what another reads or writes.

    Threads then take whole tasks where those are small, and wait for each other only at the end.
    """
    work = sum(task.work for task in tasks)

    def divide(threads: int) -> list[Round]:
        # A large task is divided among all threads. The others are dealt out in order.
        limit = max(work / (4 * threads), threads * GRAIN)
        small = sum(task.work for task in tasks if task.work < limit) or 1.0
        placed, dealt = [], 0.0
        for task in tasks:
            if task.work < limit:
                placed.append((int((dealt + task.work / 2) / small * threads), task.divide(1)))
                dealt += task.work
            else:
                placed.append((0, task.divide(threads)))
        merged: list[list[list[Any]]] = []
        for stage in zip_longest(*(rounds for _, rounds in placed), fillvalue=()):
            merged.append([[] for _ in range(threads)])
            for (first, _), shares in zip(placed, stage, strict=True):
                for k, calls in enumerate(shares):
                    merged[-1][min(first + k, threads - 1)] += calls
        return list(merged)

    return Task(work, divide)


def program(tasks: Sequence[gf.Task], threads: int) -> Callable[[int], None]:
    """The function that does all tasks in order, for each of so many steps from 0."""
    pieces: list[Any] = []
    shared = 0.0
    for compiled, group in groupby(tasks, lambda task: isinstance(task, Task)):
        if compiled:
            pieces.append([])
        for task in group:
            if isinstance(task, Task):
                shares = max(1, min(threads, int(task.work // GRAIN)))
                shared += task.work * (shares > 1)
                pieces[-1] += task.divide(shares)
            else:
                pieces.append(task)
    workspaces = workspaces_for([r for piece in pieces if isinstance(piece, list) for r in piece])
    pieces = [Schedule(each, workspaces) if isinstance(each, list) else each for each in pieces]

    def run(steps: int) -> None:
        with crew(len(workspaces), steps * shared >= START) as mailboxes:
            if len(pieces) == 1 and isinstance(pieces[0], Schedule):
                pieces[0].run(mailboxes, 0, steps)
                return
            for step in range(steps):
                for piece in pieces:
                    if isinstance(piece, Schedule):
                        piece.run(mailboxes, step, step + 1)
                    else:
                        piece(step)

    return run
