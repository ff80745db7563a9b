"""What is called during a run, and when."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import attrs
import numpy as np

from glueframe._core.arguments import as_number, function_of, require_function
from glueframe._core.contract.arrays import Array, Mask
from glueframe._operator.operator import Operator
from glueframe._steppers.rounding import ROUNDING


class Observer(NamedTuple):
    """The steps at which it wants the state, and what is then called as see(step, u)."""

    steps: Mask
    see: Callable[[int, Array], object]


@runtime_checkable
class Scheduled(Protocol):
    def _observer(self, operator: Operator, times: Array, first: int) -> Observer:
        """Get ready for a run that starts, or resumes, at step `first`."""


Callback: TypeAlias = Callable[[float, Array], object] | Scheduled


def as_interval(value: float) -> float:
    return as_number("the time between two calls or writes", value, above=0)


@attrs.frozen
class Every:
    """Calls `callback(t, u)` at the steps nearest to multiples of `interval`, and at the last."""

    interval: float = attrs.field(converter=as_interval)
    callback: Callable[[float, Array], object] = attrs.field(validator=function_of("(t, u)"))

    def _observer(self, operator: Operator, times: Array, first: int) -> Observer:
        return Observer(due(times, self.interval), _by_time(self.callback, times))


def due(times: Array, interval: float) -> Mask:
    """The steps nearest to the multiples of an interval, and the last one."""
    dt = times[-1] / max(len(times) - 1, 1)
    # Halfway between two steps, a multiple goes to the earlier however it was rounded.
    reach = times + dt / 2 + np.minimum(ROUNDING * times, dt / 8)
    chosen = np.diff(np.floor(reach / max(interval, dt)), prepend=-1) > 0
    chosen[-1] = True
    return chosen


def observer(callback: Callback, operator: Operator, times: Array, first: int) -> Observer:
    if isinstance(callback, Scheduled):
        return callback._observer(operator, times, first)
    require_function("a callback", "(t, u)", callback)
    return Observer(np.ones(len(times), bool), _by_time(callback, times))


def _by_time(callback: Callable[[float, Array], object], times: Array) -> Callable[..., object]:
    return lambda step, u: callback(float(times[step]), u)
