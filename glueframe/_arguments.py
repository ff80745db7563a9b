"""Numbers, points and fields that come from a user, validated once at the edge."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from glueframe._contract.arrays import Array
from glueframe._contract.physics import real_values
from glueframe._errors import GlueframeError, place, unknown


def as_number(
    name: str, value: Any, *, least: float = -math.inf, above: float = -math.inf
) -> float:
    """A finite real number, at `least` or `above` a bound."""
    array = np.asarray(value)
    real = array.ndim == 0 and array.dtype.kind in "iuf"
    if not (real and math.isfinite(value) and value >= least and value > above):
        bound = f", {least:g} or more" if least > above else f" above {above:g}" * (above > least)
        raise GlueframeError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def as_point(name: str, value: Any) -> tuple[float, float]:
    """A finite (x, y)."""
    try:
        x, y = (as_number(name, each) for each in value)
    except (TypeError, ValueError, GlueframeError):
        raise GlueframeError(f"{name} must be two finite numbers (x, y), not {value!r}") from None
    return x, y


def as_values(name: str, values: Any, x: Array, y: Array) -> Array:
    """What a function gave at (x, y), as a finite array like x."""
    array = real_values(name, values, np.shape(x))
    if not (finite := np.isfinite(array)).all():
        bad = np.argmin(finite)
        raise GlueframeError(f"{name} is {array.flat[bad]} at {place((x.flat[bad], y.flat[bad]))}")
    return array


def as_fields(
    name: str, values: Any, x: Array, y: Array, known: Collection[str]
) -> dict[str, Array]:
    """What a function gave at (x, y), as finite arrays by the name of a known field."""
    if not isinstance(values, Mapping):
        raise GlueframeError(f"{name} must give a dict by field name, not {type(values).__name__}")
    for field in values:
        if field not in known:
            raise unknown("field", field, known)
    return {field: as_values(f"{field} of {name}", each, x, y) for field, each in values.items()}
