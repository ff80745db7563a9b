"""How many threads a run may use. The engine takes only as many of them as its tasks repay."""

import multiprocessing
import os
import threading
from numbers import Integral

from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.launcher import launched


def as_threads(threads: int | None) -> int:
    """By default the cores that this process may use, unless it is one worker among several."""
    if threads is not None:
        if not isinstance(threads, Integral) or threads < 1:
            raise GlueframeError(f"threads must be a whole number, 1 or more, not {threads!r}")
        return int(threads)
    aside = threading.current_thread() is not threading.main_thread()
    if aside or multiprocessing.parent_process() or launched():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1
