"""Whether this process is one of several that an MPI launcher has started."""

import os
import signal
import sys
import time
from types import TracebackType
from typing import Any, NoReturn

from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.ranks import Ranks


def launched() -> bool:
    """From the variables that MPICH, Intel MPI, Open MPI and Slurm set."""
    for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE"):
        if name in os.environ:
            return os.environ[name] != "1"
    return "PMIX_RANK" in os.environ or ((mpi := _running()) and mpi.COMM_WORLD.size > 1)


def ranks_of(comm: Any) -> Ranks:
    """The ranks of an mpi4py communicator; by default, of all that were launched together."""
    if comm is None and not launched():
        return Ranks()
    try:
        from glueframe._operator.parallel.mpi import attached
    except ImportError as error:
        raise GlueframeError(
            f"a parallel run needs mpi4py and an MPI library: install the extra 'mpi' ({error})"
        ) from error
    return attached(comm)


def end_all() -> NoReturn:
    """End every rank. One that merely exited would wait for the others, as they do for it."""
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.3)  # for the launcher to pass the message on
    if mpi := _running():
        mpi.COMM_WORLD.Abort(1)
    # Before MPI has started, only a death by signal makes every launcher end the job.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
    os._exit(1)


def end_all_on_uncaught_errors() -> None:
    """Make an exception that reaches the top of one rank end all of them."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        end_all()

    sys.excepthook = hook


def _running() -> Any:
    """mpi4py's module, if it is in use."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() and mpi


# At import, as a rank may fail before it has made a coupler, say on a mesh that it cannot read.
if launched():
    end_all_on_uncaught_errors()
