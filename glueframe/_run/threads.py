"""How many threads to use, found by timing the steps themselves.

More threads are slower on a small problem or a busy machine. They change no bit of the result, so
the choice may change at any step.
"""

import multiprocessing
import os
import threading
import time

#: With fewer unknowns than this, no second thread repays its waking.
_SMALL = 50_000
#: The shortest time over which steps are averaged, in seconds.
_WINDOW = 0.01
#: The part of a run's time that may be lost in trying the slower choice.
_TRIALS = 0.01


def available_threads() -> int:
    """The cores that this process may use, within the limits that the environment sets."""
    # Thread pools survive neither a fork nor, in every case, calls from two threads at once.
    if multiprocessing.parent_process() or threading.current_thread() != threading.main_thread():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1


class Governor:
    """Chooses between one thread and `most`. Call `begin` before each step, and `end` after it."""

    def __init__(self, most: int, unknowns: int) -> None:
        self._most = most if unknowns >= _SMALL else 1
        self._threads = self._most
        self._step_times: dict[int, float] = {}
        self._begun = self._window = self._since_trial = 0.0
        self._steps = -1

    def begin(self) -> int:
        self._begun = time.perf_counter()
        return self._threads

    def end(self) -> None:
        # The first step after a change does not count: it may compile, or wake the threads.
        self._window += (time.perf_counter() - self._begun) * (self._steps >= 0)
        self._steps += 1
        if self._most == 1 or self._window < _WINDOW:
            return
        own = self._step_times[self._threads] = self._window / self._steps
        other = self._most + 1 - self._threads
        # Until it is measured, take the other choice to be twice as slow.
        theirs = self._step_times.get(other, 2 * own)
        self._since_trial += self._window
        self._window, self._steps = 0.0, 0
        loss = (_WINDOW + 2 * theirs) * max(1 - own / theirs, 0.1)
        share = _TRIALS if other in self._step_times else 10 * _TRIALS
        if theirs < own or loss < share * self._since_trial:
            self._threads, self._steps, self._since_trial = other, -1, 0.0
