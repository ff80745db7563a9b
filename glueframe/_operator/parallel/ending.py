"""Ending every rank when one fails, so that none is left waiting."""

import os
import signal
import sys
import time
from functools import cache
from types import TracebackType
from typing import Any, NoReturn


def running_mpi() -> Any:
    """mpi4py's module if it is in use, and otherwise False. This never starts MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return hasattr(mpi, "COMM_WORLD") and _between_start_and_end(mpi) and mpi


def end_all() -> NoReturn:
    """End every rank. One that merely exited would wait for the others, as they do for it."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.3)  # for the launcher to pass the message on
    if mpi := running_mpi():
        mpi.COMM_WORLD.Abort(1)
    # Before MPI has started, only a death by signal makes every launcher end the job.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
    os._exit(1)


@cache
def end_all_on_uncaught_errors() -> None:
    """Make an exception that reaches the top of one rank end all of them, except at a prompt."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        if not hasattr(sys, "ps1"):
            end_all()

    sys.excepthook = hook


def _between_start_and_end(mpi: Any) -> bool:
    return bool(mpi.Is_initialized() and not mpi.Is_finalized())
