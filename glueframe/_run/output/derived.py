"""Quantities that are no field of a physics, but follow from its traces."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import chunks

#: So many traces are integrated at a time, as each takes several copies.
_TRACES = 32


class Derivation(NamedTuple):
    """A sum of fields, each with its factor, or the integral of that in time."""

    terms: Mapping[str, float]
    integrated: bool = False


def _recipes(dimension: int) -> dict[str, Derivation]:
    pressure = Derivation({f"s{axis}{axis}": -1 / dimension for axis in "xyz"[:dimension]})
    return {"p": pressure} | {f"u{a}": Derivation({f"v{a}": 1.0}, integrated=True) for a in "xyz"}


def choices_for(fields: Iterable[str], dimension: int) -> list[tuple[str, ...]]:
    """The sets of a physics' fields from which all of these can be had."""
    recipes = _recipes(dimension)
    ways = [[(f,), *([tuple(recipes[f].terms)] if f in recipes else [])] for f in fields]
    return [tuple(dict.fromkeys(chain(*each))) for each in product(*ways)]


def recipe_for(field: str, recorded: Collection[str], dimension: int) -> Derivation | None:
    if field in recorded:
        return Derivation({field: 1.0})
    recipe = _recipes(dimension).get(field)
    return recipe if recipe and set(recipe.terms) <= set(recorded) else None


def gathered(
    field: str, traces: Mapping[Any, Mapping[str, Array]], times: Array, dimension: int
) -> Array:
    """Shaped (receivers, times)."""
    gather, rows = np.zeros((len(traces), len(times))), defaultdict(list)
    for k, (name, recorded) in enumerate(traces.items()):
        if (recipe := recipe_for(field, recorded, dimension)) is None:
            raise GlueframeError(
                f"receiver {name!r} has not recorded {field!r}, but only {', '.join(recorded)}"
            )
        gather[k] = sum(factor * recorded[term] for term, factor in recipe.terms.items())
        rows[recipe.integrated].append(k)
    for some in chunks(len(rows[True]), _TRACES):
        gather[rows[True][some]] = integral(gather[rows[True][some]], times)
    return gather


def integral(values: Array, times: Array) -> Array:
    """From the first time, along the last axis, of the spline of degree 7 through the values."""
    from scipy.interpolate import make_interp_spline  # slow to import

    if len(times) < 2:
        return 0 * values
    spline = make_interp_spline(times, values, min(7, len(times) - 1), axis=-1)
    return spline.antiderivative()(times)
