"""How many threads a run may use. The engine takes only as many of them as its tasks repay."""

import multiprocessing
import os
import threading

from glueframe._core.arguments import as_count
from glueframe._core.memory import group_settings
from glueframe._operator.parallel.launcher import launched


def as_threads(threads: int | None) -> int:
    """By default the cores that this process may use, unless it is one worker among several."""
    if threads is not None:
        return as_count("threads", threads)
    aside = threading.current_thread() is not threading.main_thread()
    if aside or multiprocessing.parent_process() or launched():
        return 1
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(usable_cores(), int(limit)) if limit.isdigit() else usable_cores())


def usable_cores() -> int:
    """Within a container's quota of time, which threads use up even while they wait."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [
        *group_settings("cpu", "cpu.max"),
        *group_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    return min([cores or 1, *(each[0] // each[-1] for each in quotas)])
