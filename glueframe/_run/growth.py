"""A watch on perfectly matched layers, which alone can make a run grow.

It looks at the change of the state since its last look. That change obeys the equations too, and
has no static part that could hide a growing mode. Without layers, its norm could rise by no more
than the sources have added. Any excess over that is the layers' doing.
"""

import math
from collections.abc import Iterator

import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.errors import GlueframeError, place
from glueframe._steppers.integrator import Integrator

#: A run has so many looks, if that leaves between so few and so many steps from one to the next.
#: A look costs as much as six steps of leapfrog.
_LOOKS, _SPACING = 32, (128, 256)
#: A run is stopped at this many times the largest norm that its sources and its start explain.
_FACTOR = 10.0
#: Otherwise it gets a warning, if at its end the excess is this large, and has risen by so much in
#: each quarter of at least so many looks,
_EXCESS, _RISE, _FEWEST = 1.2, 1.01, 8
#: unless it is all under this part of that largest norm, where rounding may be the cause.
_FAINT = 1e-5


class Watch:
    """Call it at each of its `steps`, on all ranks at once. Without a layer, it has none."""

    def __init__(self, integrator: Integrator, first: int) -> None:
        self._integrator, self._operator = integrator, integrator.problem.operator
        self._spacing = int(np.clip((integrator.problem.steps - first) // _LOOKS, *_SPACING))
        self.steps: Mask = np.zeros(integrator.problem.steps + 1, bool)
        self.steps[first:][:: -self._spacing] = bool(self._operator.layers)
        self._before: Array | None = None
        self._excesses: list[float] = []
        # The most that the next change can be but for new pushes, the largest that was within
        # bounds, the last push, and the last change.
        self._bound = self._largest = self._pushed = self._change = 0.0
        self._alarm = math.inf

    def __call__(self, step: int) -> None:
        u, integrator = self._integrator.u, self._integrator
        if self._before is None:
            self._before = u.astype(float)
            self._bound = 2 * self._norm(self._before)
            return
        self._before -= u
        self._change = change = self._norm(self._before)
        self._before[:] = u

        sizes = integrator.problem.dt * integrator.driven(step - self._spacing, step)
        pushed = integrator.problem.forcing.most(self._operator, sizes)
        allowed = self._bound + self._pushed + pushed
        self._bound, self._pushed = min(change, allowed), pushed
        self._largest = max(self._largest, self._bound)
        self._excesses = [*self._excesses, change / allowed] if change > allowed > 0 else []
        # A single jump is no growth: it may come from a spike of a source between two steps, or
        # from one so faint that its norm underflows.
        beyond = change > _FACTOR * self._largest
        if beyond and change > 2 * self._alarm:
            raise GlueframeError(self._words(step, "is unstable"))
        self._alarm = min(self._alarm, change) if beyond else math.inf

    def warnings(self, step: int) -> Iterator[str]:
        """At the end of a run: growth that is steady, though it has not yet swamped the waves."""
        if len(self._excesses) >= _FEWEST and self._change > _FAINT * self._largest:
            tops = np.array([each.max() for each in np.array_split(self._excesses, 4)])
            if tops[-1] > _EXCESS and (tops[1:] > _RISE * tops[:-1]).all():
                yield self._words(step, "seems to be unstable, so the late traces may be wrong")

    def _norm(self, u: Array) -> float:
        return math.sqrt(max(self._operator.inner(u, u), 0))

    def _words(self, step: int, verdict: str) -> str:
        operator, u, own = self._operator, self._integrator.u.astype(float), {}
        for name, subdomain, part in operator.parts():
            if (adapter := operator.adapters[name]).auxiliary:
                points, values = adapter.drawn(u[part]) or (adapter.outline, np.ones((1, 1)))
                sizes = np.abs(values).max(axis=0)
                worst = points[:, (sizes * operator.layers.covers(points)).argmax()]
                own[name] = subdomain.inner(u[part], u[part]), worst
        found = operator.by_subdomain("the growth of a run", own)
        name = max(found, key=lambda each: found[each][0])
        point = found[name][1]
        return (
            f"the PML of {operator.layers._wall_at(point).side.face} {verdict}: by t = "
            f"{self._integrator.problem.times[step]:g} the waves have grown "
            f"{max(self._excesses, default=math.inf):.2g}-fold more than any source explains, most "
            f"of all in {name} near {place(point)}; use gf.Open, which cannot grow, or give "
            "gf.PML a larger stabilise, such as 0.1 or 0.3"
        )
