"""Ctrl-C between two steps, and not in the middle of one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from glueframe._run.output.run import Run


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has stopped a run. What was computed is in `run`, and in the checkpoint named."""

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event. A second one acts at once."""
    pressed = threading.Event()

    def handle(*_: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ours = usual and threading.current_thread() is threading.main_thread()
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
