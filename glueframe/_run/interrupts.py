"""Ctrl-C and SIGTERM between two steps, and not in the middle of one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from glueframe._run.output.run import Run

#: The signals that stop a run, and what they do unless the user has said otherwise.
_USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM has stopped a run. What was computed is in `run`, and in the checkpoint."""

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.args, self.run), self.__dict__


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Gives the list of the signals that have come. Only a second Ctrl-C acts at once.

    SIGTERM may come twice, from a scheduler and from a launcher, so it never does.
    """
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    main = threading.current_thread() is threading.main_thread()
    ours = [n for n, usual in _USUAL.items() if main and signal.getsignal(n) is usual]
    for number in ours:
        signal.signal(number, handle)
    try:
        yield received
    finally:
        for number in ours:
            signal.signal(number, _USUAL[number])
