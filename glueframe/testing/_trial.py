"""One property, tried on cases; and the smallest case on which it fails."""

import math
import textwrap
import time
from collections.abc import Callable, Iterable
from random import Random
from typing import Any

import attrs
import hypothesis
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from glueframe._core.checks.result import Check
from glueframe._core.errors import CompatibilityError, GlueframeError

#: The CPU seconds that may go into making a failing case smaller.
_SHRINKING = 10.0
_MANUAL = "docs/stability-testing.md says what each trial asks, and what to try when it fails."


class TrialError(CompatibilityError, AssertionError):
    """A trial has failed. `case.build()` makes what it failed on, and `__cause__` is the fault."""

    case: Any = None


@attrs.frozen(repr=False)
class Report:
    """The trials that passed, each with the worst residual of every identity. It prints a table.

    Attributes:
        untried: in words, what no trial covers. Each trial lists the cases that it left out.
    """

    checks: dict[str, list[Check]]
    untried: tuple[str, ...] = ()

    def __repr__(self) -> str:
        passed = (summary(name, checks) for name, checks in self.checks.items())
        return "\n".join([*passed, *(f"not tried: {each}" for each in self.untried)])


@attrs.frozen(eq=False, repr=False)
class Trial:
    """Call it to run it. It gives the worst `gf.Check` of each identity, or raises `TrialError`.

    Attributes:
        name: what is tried, and on what.
    """

    name: str
    _property: Callable[[Any], list[Check]]
    #: Random cases, or a function that makes the only one.
    _cases: SearchStrategy[Any] | Callable[[], Any]
    _examples: int = 1
    _seed: int = 0
    #: The part of a suite's `examples` that it takes.
    _share: float = 1.0
    #: A trial that is part of this one, and is run after it.
    _then: "Trial | None" = None

    def __repr__(self) -> str:
        return self.name

    def __call__(self) -> list[Check]:
        __tracebackhide__ = True
        checks: list[Check] = []
        faults: dict[str, tuple[Any, Exception]] = {}
        deadline = float("inf")
        # The first case is always the plainest. A trial that has few cases cannot spare one for it.
        skipping = self._share < 1

        def fails(case: Any) -> bool:
            nonlocal deadline, skipping
            if skipping:
                skipping = False
            elif repr(case) not in faults and time.process_time() < deadline:
                try:
                    checks.extend(self._property(case))
                except Exception as fault:
                    deadline = min(deadline, time.process_time() + _SHRINKING)
                    faults[repr(case)] = case, fault
            return repr(case) in faults

        try:
            smallest = self._search(fails)
        except NoSuchExample:
            return _worst(checks) + (self._then() if self._then else [])
        except Exception as fault:
            raise TrialError(f"{self.name}: no case could be made\n  {_told(fault)}") from fault
        case, cause = faults[repr(smallest)]
        shown = textwrap.indent(repr(case), "    ")
        error = TrialError(
            f"{self.name}\n  {_told(cause)}\n  The smallest case found, which the error's "
            f"case.build() makes:\n{shown}\n  {_MANUAL}"
        )
        error.case = case
        raise error from cause

    def _search(self, fails: Callable[[Any], bool]) -> Any:
        if not isinstance(self._cases, SearchStrategy):
            if fails(case := self._cases()):
                return case
            raise NoSuchExample(self.name)
        settings = hypothesis.settings(
            max_examples=math.ceil(self._examples * self._share) + (self._share < 1),
            database=None,
            deadline=None,
            derandomize=False,
            phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
            verbosity=hypothesis.Verbosity.quiet,
        )
        # The trials of one subdomain draw the same cases, and so share their compiled kernels.
        random = Random(f"{self.name.rpartition(':')[0]} {self._seed}")
        return hypothesis.find(self._cases, fails, settings=settings, random=random)


def summary(name: str, checks: Iterable[Check], residuals: bool = True) -> str:
    """A trial that passed, with what it left out, and perhaps a line for each identity."""
    rows = [f"passed  {name}"]
    for check in checks:
        if residuals and check.tolerance:
            figures = f"{check.residual:9.1e}  (at most {check.tolerance:.0e})"
            rows.append(f"    {check.identity:<52}{figures}")
        elif residuals or check.identity.startswith(("not tried", "note")):
            rows.append(f"    {check.identity}")
    return "\n".join(rows)


def _worst(checks: Iterable[Check]) -> list[Check]:
    worst: dict[str, Check] = {}
    for check in checks:
        if check.residual >= worst.get(check.identity, check).residual:
            worst[check.identity] = check
    return list(worst.values())


def _told(fault: Exception) -> str:
    return str(fault) if isinstance(fault, GlueframeError) else f"{type(fault).__name__}: {fault}"
