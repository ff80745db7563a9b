"""Whether this process is one of several that a launcher has started together."""

import multiprocessing
import os
import warnings
from collections.abc import Mapping
from typing import Any

import attrs

from glueframe._core.errors import GlueframeError, GlueframeWarning
from glueframe._operator.parallel.ending import end_all_on_uncaught_errors, running_mpi
from glueframe._operator.parallel.ranks import Ranks

#: From here on, Slurm's step numbers stand for a batch script, or the shell of `salloc`.
_SLURM_SHELLS = 0xFFFFFFF0


@attrs.frozen
class Launch:
    """What the environment tells of how this process was started.

    Attributes:
        variable: the one that tells it.
        several: whether there are other processes; None if only MPI can tell.
        joined: whether the launcher offers MPI a way to join them.
    """

    variable: str = ""
    several: bool | None = False
    joined: bool = True


def read_launch(environment: Mapping[str, str]) -> Launch:
    """`mpiexec` goes before Slurm, whose variables it inherits when it runs inside a job."""

    def number(name: str) -> int:
        text = environment.get(name, "").strip()
        return int(text) if text.isdecimal() else 0

    for name in ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE"):
        if number(name):
            return Launch(name, number(name) > 1)
    if "PMI_PORT" in environment:
        return Launch("PMI_PORT", number("PMI_ID") > 0 or number("MPI_LOCALNRANKS") > 1 or None)
    pmix = "PMIX_RANK" in environment
    if number("PMIX_RANK"):
        return Launch("PMIX_RANK", True)
    # SLURM_NTASKS is the size of the allocation, and is set in a serial batch script too.
    step = max(number("SLURM_STEP_ID"), number("SLURM_STEPID"))
    if number("SLURM_STEP_NUM_TASKS") and step < _SLURM_SHELLS:
        return Launch("SLURM_STEP_NUM_TASKS", number("SLURM_STEP_NUM_TASKS") > 1, pmix)
    if number("SLURM_PROCID"):
        return Launch("SLURM_PROCID", True, pmix)
    return Launch("PMIX_RANK", None) if pmix else Launch()


def launched() -> bool:
    """Whether this process is one of several, whichever communicator its systems use."""
    several, mpi = read_launch(os.environ).several, running_mpi()
    return bool(several or mpi.COMM_WORLD.size > 1) if mpi else several is not False


def ranks_of(comm: Any) -> Ranks:
    """The ranks of an mpi4py communicator; by default, of all that were launched together."""
    # A pool's worker inherits its parent's variables, but is not a rank.
    if comm is None and (multiprocessing.parent_process() or not launched()):
        return Ranks()
    launch = read_launch(os.environ)
    try:
        from glueframe._operator.parallel.mpi import attached
    except (ImportError, OSError, RuntimeError) as error:
        if comm is not None or (launch.several and launch.joined):
            raise GlueframeError(
                "a parallel run needs mpi4py and an MPI library: install the extra 'mpi', and "
                f"load the cluster's MPI or run `pip install mpich` ({error})"
            ) from error
        ranks, cause = Ranks(), "mpi4py or its MPI library is missing (install the extra 'mpi')"
    else:
        ranks, cause = attached(comm), "MPI sees it alone"
    if comm is None and launch.several and ranks.count == 1:
        _report_copies(launch, cause)
    return ranks


def _report_copies(launch: Launch, cause: str) -> None:
    """Plain `srun` also serves to start unrelated tasks, so that is only warned of."""
    message = (
        f"{launch.variable}={os.environ[launch.variable]} says that this process is one of "
        f"several, but {cause}, so each would solve everything and write the same files. To share "
        "the work, use the mpiexec of the MPI that mpi4py loads, or srun with --mpi=pmix or "
        "--mpi=pmi2. To keep the processes apart, pass comm=MPI.COMM_SELF to gf.Coupler"
    )
    if launch.joined:
        raise GlueframeError(message)
    warnings.warn(message, GlueframeWarning, stacklevel=4)


# At import, as a rank may fail before it has made a coupler, say on a mesh that it cannot read.
if launched() and not multiprocessing.parent_process():
    end_all_on_uncaught_errors()
