"""How what a physics gives at some points depends on the gridded models that it calls.

Nothing is asked of the physics. Its calls of a model are recorded, and then answered with values a
little higher and a little lower. As each point depends on its own value alone, that central
difference gives every point's derivative at once, to about ten digits.
"""

import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import count
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.physics import Physics
from glueframe._core.errors import GlueframeError
from glueframe._operator.sampling import Sites
from glueframe._physics.gridded import STAND_INS, GriddedModel
from glueframe._physics.means import Means
from glueframe._physics.members import loss_at

#: The relative step at which truncation and rounding are about equal.
STEP = 2.0**-17
#: A step that changes its result by less than this is drowned in rounding, and is made longer.
_FAINT = 1e-7
_Quantity: TypeAlias = Callable[[Sites], Array]


@attrs.frozen(eq=False)
class Reading:
    """One call of a model: the copy that answered it, the points, and the values there."""

    model: GriddedModel
    copy: GriddedModel
    points: Array
    values: Array

    def repeats(self, model: GriddedModel, points: Array) -> bool:
        return model is self.model and np.array_equal(points, self.points)

    @cached_property
    def stencils(self) -> tuple[Indices, Array]:
        """Kept for all shots: where a model is averaged, they cost more than a run."""
        return self.copy._stencils(self.points.reshape(len(self.points), -1))


class Gradients:
    """Derivatives by the values that models gave at points, until they go to the models' grids."""

    def __init__(self, models: Collection[GriddedModel]) -> None:
        self._pieces: dict[GriddedModel, list[tuple[Reading, Array]]] = {m: [] for m in models}
        self._means: dict[_Samples, Array] = {}

    def add_means(self, samples: "_Samples", by_means: Array) -> None:
        """All that goes through one averaging is summed first, as it has many more samples."""
        self._means[samples] = self._means.get(samples, 0) + by_means

    def add(self, reading: Reading, weights: Array) -> None:
        self._pieces[reading.model].append((reading, weights))

    def by(self, model: GriddedModel) -> Array:
        while self._means:
            samples, by_means = self._means.popitem()
            samples.pull_back(by_means, self)
        if not (pieces := self._pieces[model]):
            return np.zeros(model.values.shape)
        return pieces[0][0].copy._gathered((*each.stencils, weights) for each, weights in pieces)


@attrs.frozen(eq=False)
class ReadingSlope:
    """The derivative of a quantity by the values of a reading.

    Attributes:
        chosen: the points of the sites for which the reading was made.
        values: (components, chosen points).
    """

    sites: Sites
    reading: Reading
    chosen: Mask | slice
    values: Array

    @property
    def models(self) -> set[GriddedModel]:
        return {self.reading.model}

    @property
    def touched(self) -> Mask:
        """The components that change."""
        return np.any(self.values, axis=1)

    def pull_back(self, weights: Array, gradients: Gradients) -> None:
        """Add the derivative of Σ weights·quantity; `weights` is shaped (components, nodes)."""
        own = (weights[:, self.sites.nodes] * self.sites.shares)[:, self.chosen]
        gradients.add(self.reading, np.einsum("kn,kn->n", own, self.values))


@attrs.frozen(eq=False)
class _Samples:
    """The coefficients at the samples of an averaging, and their slopes by some models."""

    models: list[GriddedModel]
    means: Means
    values: Array
    slopes: Sequence[ReadingSlope]

    @classmethod
    def of(cls, means: Means, models: Collection[GriddedModel]) -> "_Samples":
        """All terms of a volume share one, which the means keep."""

        def coefficients(each: Sites) -> Array:
            return means.medium.coefficients(each.points)

        if (found := vars(means).get("_samples")) is None or found.models != [*models]:
            sites = Sites(means.medium.physics, means._points(means.samples))
            values, inner = coefficients(sites), _of_values(sites, models, coefficients)
            found = vars(means)["_samples"] = cls([*models], weakref.proxy(means), values, inner)
        return found

    def pull_back(self, by_means: Array, gradients: Gradients) -> None:
        by_samples = self.means._pulled_back(by_means, self.values)
        for slope in self.slopes:
            slope.pull_back(by_samples, gradients)


@attrs.frozen(eq=False)
class MeanSlope:
    """The derivative of a quantity by all models, where the material is averaged.

    Attributes:
        outer: (coefficients, components, nodes), that of the quantity by the means.
    """

    sites: Sites
    outer: Array
    samples: _Samples

    @classmethod
    def of(
        cls, sites: Sites, means: Means, models: Collection[GriddedModel], quantity: _Quantity
    ) -> "list[MeanSlope]":
        """One, or none if it does not depend on the models."""

        def shifted(term: int, shift: Array) -> Array:
            moved = means.coefficients.copy()
            moved[term] += shift
            return quantity(attrs.evolve(sites, physics=means._with(moved)))

        rows = enumerate(means.coefficients)
        outer = np.array([_derivative(partial(shifted, term), row) for term, row in rows])
        samples = _Samples.of(means, models) if outer.any() else None
        return [cls(sites, outer, samples)] if samples and samples.slopes else []

    @property
    def models(self) -> set[GriddedModel]:
        return {slope.reading.model for slope in self.samples.slopes}

    @property
    def touched(self) -> Mask:
        families = self.samples.means._families
        terms = np.any([each.touched for each in self.samples.slopes], axis=0)
        return np.any(self.outer[np.isin(families, families[terms])], axis=(0, 2))

    def pull_back(self, weights: Array, gradients: Gradients) -> None:
        own = weights[:, self.sites.nodes] * self.sites.shares
        gradients.add_means(self.samples, np.einsum("kcn,cn->kn", self.outer, own))


AnySlope: TypeAlias = ReadingSlope | MeanSlope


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

    def record(model: GriddedModel, copy: GriddedModel, *asked: ArrayLike) -> Array:
        points = np.array(np.broadcast_arrays(*asked), float)
        earlier = next((each for each in calls if each.repeats(model, points)), None)
        calls.append(earlier or Reading(model, copy, points, copy._interpolated(*points)))
        return calls[-1].values.copy()

    with standing_in({model: partial(record, model) for model in models}):
        work()
    return calls


def called(physics: Physics, points: Array, models: Collection[GriddedModel]) -> set[GriddedModel]:
    """Those of the models on which a material or its loss depends at some points."""
    if isinstance(physics, Means):
        return called(physics.medium.physics, physics._points(physics.samples), models)
    calls = readings(models, lambda: (physics.material(*points), loss_at(physics, *points)))
    return {each.model for each in calls}


def slopes(
    sites: Sequence[Sites], models: Collection[GriddedModel], quantity: _Quantity
) -> list[AnySlope]:
    """Of a quantity shaped (components, points). A model that it does not call gives none."""
    found: list[AnySlope] = []
    for each in sites:
        if isinstance(each.physics, Means):
            found += MeanSlope.of(each, each.physics, models, quantity)
        else:
            found += _of_values(each, models, quantity)
    return found


def _of_values(
    sites: Sites, models: Collection[GriddedModel], quantity: _Quantity
) -> list[ReadingSlope]:
    found, calls = [], readings(models, partial(quantity, sites))
    for reading in (call for call in dict.fromkeys(calls) if call.values.size):
        chosen = _chosen(sites, reading)
        shifted = partial(_replayed, partial(quantity, sites), calls, reading, chosen)
        found.append(
            ReadingSlope(sites, reading, chosen, _derivative(shifted, reading.values.ravel()))
        )
    return found


def _chosen(sites: Sites, reading: Reading) -> Mask | slice:
    """A model may be called for all points, at any place; or at some of the very points."""
    if reading.values.size == sites.points.shape[1]:
        return slice(None)
    asked, read = sites.points[0] + 1j * sites.points[1], [1, 1j] @ reading.points.reshape(2, -1)
    if not np.array_equal(asked[chosen := np.isin(asked, read)], read):
        raise GlueframeError(
            f"a parameter of the material was asked for {len(asked)} points and called a gridded "
            f"model at {len(read)} others, so it cannot be differentiated; call the model once for "
            "each point, and choose among the values with numpy.where"
        )
    return chosen


def _replayed(
    quantity: Callable[[], Array],
    calls: Sequence[Reading],
    moved: Reading,
    chosen: Mask | slice,
    shift: Array,
) -> Array:
    turns = count()

    def answer(copy: GriddedModel, x: ArrayLike, y: ArrayLike) -> Array:
        call = calls[next(turns)]
        return call.values + (shift.reshape(call.values.shape) if call is moved else 0)

    with standing_in(dict.fromkeys((call.model for call in calls), answer)):
        return quantity()[:, chosen]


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
