"""A watch on perfectly matched layers, which alone can make a run grow.

Without layers, the norm of the state grows no faster than the integral of the sources' size. So a
run is stopped when its norm keeps setting records that this integral does not explain.
"""

import math

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError, place
from glueframe._steppers.motion import Course, batch_size

#: The steps between two looks.
LOOKS = 256
#: The unexplained growth that stops a run. While sources act, it must come in so many records in a
#: row, or be far larger and come in two.
_FACTOR, _RECORDS, _FAR_LARGER = 10.0, 4, 1e12


@attrs.define(eq=False)
class Watch:
    """Call it with the step and the state, on all ranks at once, from the first step of a run.

    Attributes:
        record: the norm, when it last doubled.
        step: when that was.
        driven: the sum of each amplitude's size over the steps up to then.
        excesses: by what factor each of the latest records has outrun the sources.
    """

    course: Course
    record: float = 0.0
    step: int = 0
    driven: Array = attrs.field(factory=lambda: np.zeros(1))
    excesses: list[float] = attrs.field(factory=list)

    def __call__(self, step: int, u: Array) -> None:
        u = np.asarray(u, float)
        norm = math.sqrt(max(self.course.operator.inner(u, u), 0))
        if not norm > 2 * self.record:
            return
        explained = self._explained(step)
        excess = norm / self.record / explained if self.record else 0.0
        self.record, self.excesses = norm, [*self.excesses, excess] if excess > 1.5 else []
        total, count = math.prod(self.excesses), len(self.excesses)
        sure = explained < 1 + 1e-9 or count >= (2 if total > _FAR_LARGER else _RECORDS)
        if total > _FACTOR and sure:
            raise self._refusal(step, u)

    def _explained(self, step: int) -> float:
        """The largest factor by which a source's integral has grown since the last record."""
        forcing, before = self.course.forcing, self.driven
        times, chunk = self.course.times[self.step : step + 1], batch_size(len(forcing))
        for start in range(0, len(times), chunk):
            self.driven = self.driven + abs(forcing.amplitudes(times[start:][:chunk])).sum(axis=0)
        self.step = step
        with np.errstate(all="ignore"):
            own = float(np.nanmax(self.driven / before, initial=1))
        return max(self.course.operator.ranks.gather("the sources' sizes", own))

    def _refusal(self, step: int, u: Array) -> GlueframeError:
        operator, own = self.course.operator, {}
        for name, subdomain, part in operator.parts():
            if (adapter := operator.adapters[name]).auxiliary:
                points, values = adapter.drawn(u[part]) or (adapter.outline, np.ones((1, 1)))
                sizes = np.abs(values).max(axis=0)
                worst = points[:, (sizes * operator.layers.covers(points)).argmax()]
                own[name] = subdomain.inner(u[part], u[part]), worst
        found = operator.by_subdomain("the growth of a run", own)
        name = max(found, key=lambda each: found[each][0])
        point = found[name][1]
        wall = operator.layers._wall_at(point)
        return GlueframeError(
            f"the PML of {wall.side.face} is unstable: by t = {self.course.times[step]:g} the "
            f"waves have grown {math.prod(self.excesses):.2g}-fold more than any source explains, "
            f"most of all in {name} near {place(point)}; give gf.PML a larger stabilise, such as "
            "0.1 or 0.3, or use gf.Sponge, which cannot grow"
        )
