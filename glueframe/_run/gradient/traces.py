"""The transposes of the linear maps that lie between wavelets, recorded values and gathers."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.errors import GlueframeError
from glueframe._run.output.derived import recipe_for
from glueframe._run.receivers import Receivers


def by_values(receivers: Receivers, times: Array, by_gathers: Mapping[str, Any]) -> Array:
    """From derivatives by some gathers to that by what the reader reads: (times, its rows)."""
    reader, names = receivers.reader, list(receivers.places)
    numbers: list[dict[str, int]] = [{} for _ in names]
    for row, value in enumerate(reader.own):
        numbers[reader.points[value]][reader.fields[value]] = row
    found = np.zeros((len(reader.own), len(times)))
    for field, given in by_gathers.items():
        weights = as_array(f"the misfit's derivative by {field!r}", given)
        if weights.shape != (len(names), len(times)):
            raise GlueframeError(
                f"the misfit's derivative by {field!r} must be shaped like run.gather({field!r}), "
                f"{(len(names), len(times))}, not {weights.shape}"
            )
        by_integral = cache(partial(_integral_transposed, weights.T, times))
        for k, recorded in enumerate(numbers):
            if (recipe := recipe_for(field, recorded, len(reader.taken))) is None:
                raise GlueframeError(
                    f"the misfit gives a derivative by {field!r}, but receiver {names[k]!r} has "
                    f"recorded only {', '.join(recorded)}"
                )
            own = by_integral()[:, k] if recipe.integrated else weights[k]
            for term, factor in recipe.terms.items():
                found[recorded[term]] += factor * own
    return np.ascontiguousarray(found.T)


def sampled_transposed(times: Array, at: Array, weights: Array) -> Array:
    """Of values ↦ Sampled(times, values)(at), from (at, wavelets) to (times, wavelets)."""
    degree, within = min(5, len(times) - 1), (times[0] <= at) & (at <= times[-1])
    knots = _knots(times, degree)
    return _fit_transposed(
        times, knots, degree, _basis(at[within], knots, degree).T @ weights[within]
    )


def _integral_transposed(weights: Array, times: Array) -> Array:
    """The integral of a spline is one of the next degree, with running sums for coefficients."""
    if len(times) < 2:
        return 0 * weights
    degree = min(7, len(times) - 1)
    knots = _knots(times, degree)
    areas = (knots[degree + 1 :] - knots[: -degree - 1]) / (degree + 1)
    by_sums = _basis(times, np.pad(knots, 1, "edge"), degree + 1).T @ weights
    by_coefficients = areas[:, None] * by_sums[:0:-1].cumsum(axis=0)[::-1]
    return _fit_transposed(times, knots, degree, by_coefficients)


def _knots(times: Array, degree: int) -> Array:
    from scipy.interpolate import make_interp_spline  # slow to import

    return make_interp_spline(times, 0 * times, degree).t


def _basis(at: Array, knots: Array, degree: int) -> Sparse:
    from scipy.interpolate import BSpline  # slow to import

    return BSpline.design_matrix(at, knots, degree)


def _fit_transposed(times: Array, knots: Array, degree: int, weights: Array) -> Array:
    from scipy.sparse.linalg import splu  # slow to import

    return splu(sparse.csc_array(_basis(times, knots, degree).T)).solve(weights)
