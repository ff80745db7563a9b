"""How what a physics gives at some points depends on the gridded models that it calls.

Nothing is asked of the physics. Its calls of a model are recorded, and then answered with values a
little higher and a little lower. As each point depends on its own value alone, that central
difference gives every point's derivative at once, to about ten digits.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics
from glueframe._core.errors import GlueframeError
from glueframe._operator.sampling import Sites
from glueframe._physics.gridded import STAND_INS, GriddedModel
from glueframe._physics.members import loss_at

#: The relative step at which truncation and rounding are about equal.
STEP = 2.0**-17
#: A step that changes its result by less than this is drowned in rounding, and is made longer.
_FAINT = 1e-7

Gradients = dict[GriddedModel, Array]


@attrs.frozen(eq=False)
class Reading:
    """One call of a model: its points, and the values that it gave."""

    model: GriddedModel
    x: Array
    y: Array
    values: Array

    def repeats(self, model: GriddedModel, x: Array, y: Array) -> bool:
        return model is self.model and np.array_equal(x, self.x) and np.array_equal(y, self.y)


@attrs.frozen(eq=False)
class Slope:
    """The derivative of a quantity, shaped (components, points), by the values of a reading."""

    sites: Sites
    reading: Reading
    values: Array

    def pull_back(self, weights: Array, gradients: Gradients) -> None:
        """Add the derivative of Σ weights·quantity; `weights` is shaped (components, nodes)."""
        reading, own = self.reading, weights[:, self.sites.nodes] * self.sites.shares
        by_value = np.einsum("kn,kn->n", own, self.values)
        gradients[reading.model] += reading.model._transposed(reading.x, reading.y, by_value)


@contextmanager
def standing_in(stand_ins: Mapping[GriddedModel, Callable[..., Array]]) -> Iterator[None]:
    """Within this context, these functions answer the calls of their models."""
    token = STAND_INS.set({**STAND_INS.get(), **stand_ins})
    try:
        yield
    finally:
        STAND_INS.reset(token)


def readings(models: Collection[GriddedModel], work: Callable[[], object]) -> list[Reading]:
    """The calls that `work` makes of these models, in order. Equal calls are one object."""
    calls: list[Reading] = []

    def record(model: GriddedModel, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        earlier = next((each for each in calls if each.repeats(model, x, y)), None)
        calls.append(earlier or Reading(model, x.copy(), y.copy(), model._interpolated(x, y)))
        return calls[-1].values.copy()

    with standing_in({model: partial(record, model) for model in models}):
        work()
    return calls


def called(physics: Physics, points: Array, models: Collection[GriddedModel]) -> set[GriddedModel]:
    """Those of the models on which a material or its loss depends at some points."""
    calls = readings(models, lambda: (physics.material(*points), loss_at(physics, *points)))
    return {each.model for each in calls}


def slopes(
    sites: Sequence[Sites], models: Collection[GriddedModel], quantity: Callable[[Sites], Array]
) -> list[Slope]:
    """Of a quantity shaped (components, points). A model that it does not call gives none."""
    found = []
    for each in sites:
        calls = readings(models, partial(quantity, each))
        for reading in dict.fromkeys(calls):
            if reading.values.size != each.points.shape[1]:
                raise GlueframeError(
                    f"a parameter of {type(each.physics).__name__} was asked for "
                    f"{each.points.shape[1]} points and called a gridded model at "
                    f"{reading.values.size}, so it cannot be differentiated; call the model at "
                    "all of the points, and choose among the values with numpy.where"
                )
            shifted = partial(_replayed, partial(quantity, each), calls, reading)
            found.append(Slope(each, reading, _derivative(shifted, reading.values.ravel())))
    return found


def _replayed(
    quantity: Callable[[], Array], calls: Sequence[Reading], moved: Reading, shift: Array
) -> Array:
    turns = count()

    def answer(x: ArrayLike, y: ArrayLike) -> Array:
        call = calls[next(turns)]
        return call.values + (shift.reshape(call.values.shape) if call is moved else 0)

    with standing_in(dict.fromkeys((call.model for call in calls), answer)):
        return quantity()


def _derivative(shifted: Callable[[Array], Array], values: Array) -> Array:
    """A value is no guide to its step if it is zero, or is a small change to a background."""
    finite = np.isfinite(values)
    step = STEP * np.where(finite, np.abs(values), 0)
    longest = max(step.max(initial=0) / (10 * STEP), 1e-3) if step.any() else 1e6
    above, below = shifted(step), shifted(-step)
    while True:
        moved = (np.abs(above - below) > _FAINT * np.abs(above + below)).any(axis=0)
        wanted = step[moved].max() if moved.any() else max(100 * step.max(initial=0), 1e-12)
        longer = np.where(finite & ~moved, np.maximum(step, wanted), step)
        if wanted > longest or (longer <= 2 * step).all():
            break
        try:
            above, below, step = shifted(longer), shifted(-longer), longer
        except GlueframeError:
            break
    return (above - below) / np.where(step > 0, 2 * step, np.inf)
