"""The trials of `glueframe check`, shared among processes."""

import multiprocessing
import os
import traceback
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cached_property
from itertools import chain, groupby
from typing import Any
from unittest.mock import patch

from glueframe._core.errors import GlueframeError
from glueframe._run.threads import usable_cores
from glueframe.testing._suite import planned
from glueframe.testing._trial import Trial, TrialError, summary

#: A process must have so many trials to repay its start.
_TRIALS_A_PROCESS = 8
#: Each process has a core of its own, so the libraries must not start threads for the others.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Campaign:
    """All trials of some installed names. Each process makes its own from that description."""

    def __init__(self, names: Sequence[str], options: Mapping[str, Any], verbose: bool) -> None:
        self._description = names, options, verbose

    def __reduce__(self) -> tuple[Any, ...]:
        return Campaign, self._description

    def run(self, jobs: int | None) -> Generator[tuple[bool, str], None, None]:
        """For each trial in turn, whether it passed and its report."""
        if jobs is not None and jobs < 1:
            raise GlueframeError(f"--jobs must be 1 or more, not {jobs}")
        jobs = jobs or min(usable_cores(), len(self._trials) // _TRIALS_A_PROCESS)
        if jobs <= 1:
            yield from map(self.outcome, self._trials)
            return
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _join, (self,))
        try:
            with patch.dict(os.environ, _ONE_THREAD):
                # The trials of one subdomain go together, as they share what they build.
                groups = groupby(self._trials, lambda name: name.rpartition(":")[0])
                outcomes = pool.map(_outcomes, [list(names) for _, names in groups])
            yield from chain.from_iterable(outcomes)
        except BrokenProcessPool:
            raise GlueframeError("a trial crashed its process; --jobs 1 shows which") from None
        finally:
            pool.shutdown(cancel_futures=True)

    def outcome(self, name: str) -> tuple[bool, str]:
        verbose = self._description[2]
        try:
            return True, summary(name, self._trials[name](), verbose)
        except TrialError as error:
            told = traceback.format_exception(error.__cause__) if verbose else []
            return False, f"FAILED  {error}\n{''.join(told)}".rstrip()

    @property
    def untried(self) -> list[str]:
        return [words for _, untried in self._plans for words in untried]

    @cached_property
    def _trials(self) -> dict[str, Trial]:
        return {trial.name: trial for trials, _ in self._plans for trial in trials}

    @cached_property
    def _plans(self) -> list[tuple[list[Trial], list[str]]]:
        names, options, _ = self._description
        return [planned(name, **options) for name in names]


#: In a worker process, its campaign.
_JOINED: list[Campaign] = []


def _join(campaign: Campaign) -> None:
    _JOINED.append(campaign)


def _outcomes(names: list[str]) -> list[tuple[bool, str]]:
    return [_JOINED[0].outcome(name) for name in names]
