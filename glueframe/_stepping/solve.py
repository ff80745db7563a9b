"""A run: equal steps from a first state, and what the receivers heard."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import attrs
import numpy as np

from glueframe._arguments import as_point
from glueframe._contract.arrays import Array
from glueframe._errors import GlueframeError
from glueframe._points import Reader
from glueframe._scheme import Scheme
from glueframe._sources import Forcing
from glueframe._stepping.runge_kutta import LowStorage
from glueframe._stepping.stages import Stages


@attrs.frozen(eq=False)
class Run:
    """The result of `System.solve`.

    Attributes:
        times: of every step, from 0.
        traces: `traces[receiver][field]` holds the values at those times.
        state: at the last time.
    """

    times: Array
    traces: Mapping[str, Mapping[str, Array]]
    state: Array


def solve(
    scheme: Scheme,
    forcings: Sequence[Forcing],
    method: LowStorage,
    u: Array,
    times: Array,
    receivers: Mapping[str, tuple[float, float]],
    callbacks: Iterable[Callable[[float, Array], object]],
) -> Run:
    names = list(receivers)
    points = np.array([as_point(f"receiver {n!r}", receivers[n]) for n in names]).reshape(-1, 2).T
    reader = Reader.of(scheme, points, lambda k: f"receiver {names[k]!r}")
    heard = np.empty((len(times), len(reader.columns)))
    stages, carry, view = Stages(scheme, forcings), np.zeros_like(u), u.view()
    view.flags.writeable = False

    stages.start(u)
    for step, t in enumerate(times.tolist()):
        if step:
            method.step(stages, times[step - 1], u, carry, times[1])
        if (step % 16 == 0 or step == len(times) - 1) and not math.isfinite(u.sum()):
            raise GlueframeError(f"the state is not finite at t = {t:g}")
        heard[step] = reader.read(u)
        for callback in callbacks:
            callback(t, view)

    traces: dict[str, dict[str, Array]] = {name: {} for name in names}
    for values, (k, field) in zip(heard.T, reader.columns, strict=True):
        traces[names[k]][field] = values
    return Run(times, traces, u)
