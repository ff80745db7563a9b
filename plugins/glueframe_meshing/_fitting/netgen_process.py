"""Netgen in a process of its own, because it may crash or never return.

That process runs this file, and so imports nothing of the package.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import runpy
import signal
import subprocess
import sys
import threading
from functools import cache
from typing import Any


class StuckError(Exception):
    """Netgen ran out of time, or crashed."""


def called(seconds: float, file: os.PathLike[str], function: str, *arguments: Any) -> Any:
    """What a function in a file gives, if that takes less than so many seconds of a processor.

    If it raises an error, the answer is the error's text.
    """
    return _server(os.getpid()).ask(seconds, os.fspath(file), function, *arguments)


class _Server:
    """The process is started when it is first needed, and again after it has died."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.process: Any = None
        atexit.register(self.stop)

    def ask(self, *request: Any) -> Any:
        with self.turn:
            if self.process is None or self.process.poll() is not None:
                self.start()
            try:
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
                return pickle.load(self.process.stdout)
            except BaseException as error:  # After an interrupt too, lest an old answer be read.
                self.stop()
                if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                    raise StuckError from error
                raise

    def start(self) -> None:
        self.stop()
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )

    def stop(self) -> None:
        if self.process is not None:
            with contextlib.suppress(OSError), self.process:
                self.process.kill()
            self.process = None


@cache
def _server(owner: int) -> _Server:
    """One for each `owner`, since a forked child must not talk to its parent's."""
    return _Server()


def _call(file: str, function: str, *arguments: Any) -> Any:
    try:
        return _functions(file)[function](*arguments)
    except Exception as error:  # Netgen's are of many kinds, and cannot be pickled.
        return f"Netgen fails on it ({str(error).strip() or type(error).__name__})"


_functions = cache(runpy.run_path)


def _die_after(seconds: float) -> None:
    """Or never, for 0. Processor time does not count what other programs take."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(3 * seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Netgen prints.
    import netgen.geom2d  # noqa: F401

    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        seconds, *job = pickle.load(sys.stdin.buffer)
        _die_after(seconds)
        pickle.dump(_call(*job), answers)
        answers.flush()
        _die_after(0)
