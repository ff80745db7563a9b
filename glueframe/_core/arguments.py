"""Numbers, points and fields that come from a user, validated once at the edge."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from glueframe._core.contract.arrays import Array, Point
from glueframe._core.contract.physics import real_values
from glueframe._core.errors import GlueframeError, place, unknown


def as_number(
    name: str, value: Any, *, least: float = -math.inf, above: float = -math.inf
) -> float:
    """A finite real number, at `least` or `above` a bound."""
    number = _real(value)
    if not (math.isfinite(number) and number >= least and number > above):
        bound = f", {least:g} or more" if least > above else f" above {above:g}" * (above > least)
        raise GlueframeError(f"{name} must be a finite number{bound}, not {_shown(value)}")
    return number


def as_count(name: str, value: Any, among: Collection[int] = ()) -> int:
    """A whole number, 1 or more, or one `among` some."""
    number = _real(value)
    if not (number in among if among else number.is_integer() and number > 0):
        wanted = " or ".join(", ".join(map(str, among)).rsplit(", ", 1))
        raise GlueframeError(
            f"{name} must be {wanted or 'a whole number, 1 or more'}, not {_shown(value)}"
        )
    return int(number)


def _real(value: Any) -> float:
    """The one real number that a value holds, or else NaN."""
    with suppress(ValueError, OverflowError):
        if isinstance(number := np.asarray(value).item(), Real) and not isinstance(number, bool):
            return float(number)
    return math.nan


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 3:
        return f"an array shaped {value.shape}"
    return repr(value) + ", which is text" * isinstance(value, str)


def function_of(arguments: str) -> Callable[[Any, Any, Any], None]:
    """The validator of an attribute that must pass `require_function`."""

    def validate(owner: Any, attribute: Any, value: Any) -> None:
        require_function(f"the {attribute.name} of {type(owner).__name__}", arguments, value)

    return validate


def require_function(name: str, arguments: str, value: Any) -> None:
    """Refuse what cannot be called with these arguments, which are given as in "(x, y)".

    It may take z as well, since the dimension need not be known yet.
    """
    wanted = f"{name} must be a function of {arguments}"
    if isinstance(value, type):
        raise GlueframeError(f"{wanted}, not a class; write {value.__name__}(...)")
    if not callable(value):
        cure = ""
        if arguments == "t" and isinstance(value, int | float | list | np.ndarray):
            cure = "; use gf.Ricker(frequency) or gf.Sampled(times, values)"
        elif isinstance(value, int | float):
            cure = f"; for a constant write lambda {arguments.strip('()')}: {value}"
        raise GlueframeError(f"{wanted}, not {type(value).__name__}{cure}")
    try:
        signature = inspect.signature(value, follow_wrapped=False)
    except (TypeError, ValueError):  # Some functions that are written in C do not tell theirs.
        return
    in_space = arguments.replace("x, y", "x, y, z")
    if not (_takes(signature, arguments) or _takes(signature, in_space)):
        own = ", ".join(signature.parameters)
        cure = f"; write lambda {arguments.strip('()')}: wavelet(t)" * (own == "t" in arguments)
        raise GlueframeError(f"{wanted}, not of ({own}){cure}")


def _takes(signature: inspect.Signature, arguments: str) -> bool:
    try:
        signature.bind(*arguments.split(","))
    except TypeError:
        return False
    return True


def require_instance(name: str, value: Any, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise GlueframeError(
            f"{name} must be a {kind.__name__}, as {source} gives, not {type(value).__name__}"
        )


def as_array(name: str, values: Any) -> Array:
    """Finite real numbers of any shape, in a copy that the user cannot edit."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise GlueframeError(
            f"{name} must be an array of numbers, with rows of one length"
        ) from None
    if array.dtype.kind not in "iuf" or np.ma.is_masked(values):
        raise GlueframeError(f"{name} must be real numbers, with none masked")
    if not (finite := np.isfinite(array)).all():
        index = [int(k) for k in np.unravel_index(finite.argmin(), array.shape)]
        raise GlueframeError(f"{name} must be finite, but entry {index} is {array[tuple(index)]}")
    return array.astype(float)


def as_dimension(value: Any) -> int:
    """2 or 3, for a physics that takes a `dimension`."""
    if np.ndim(value) or value not in (2, 3):
        raise GlueframeError(f"dimension must be 2 or 3, not {value!r}")
    return int(value)


def as_point(name: str, value: Any, dimension: int | None = None) -> Point:
    """So many finite coordinates; two or three, if the dimension is not known yet."""
    with suppress(TypeError, ValueError, GlueframeError):
        point = tuple(as_number(name, each) for each in value)
        if len(point) in ((dimension,) if dimension else (2, 3)):
            return point
    wanted = "three finite numbers (x, y, z)" if dimension == 3 else "two finite numbers (x, y)"
    raise GlueframeError(f"{name} must be {wanted}{' or three' * (not dimension)}, not {value!r}")


def as_values(name: str, values: Any, points: Sequence[Array] | Array) -> Array:
    """What a function gave at some points, as a finite array like each of their coordinates."""
    array = real_values(name, values, np.shape(points[0]))
    if not (finite := np.isfinite(array)).all():
        bad = np.argmin(finite)
        raise GlueframeError(f"{name} is {array.flat[bad]} at {place(x.flat[bad] for x in points)}")
    return array


def as_fields(
    name: str,
    values: Any,
    points: Sequence[Array] | Array,
    wanted: Collection[str],
    known: Collection[str],
) -> dict[str, Array]:
    """The wanted fields among what a function gave at some points, as finite arrays by name."""
    if not isinstance(values, Mapping):
        raise GlueframeError(f"{name} must give a dict by field name, not {type(values).__name__}")
    for field in values:
        if field not in known:
            raise unknown("field", field, known)
    return {f: as_values(f"{f} of {name}", values[f], points) for f in values if f in wanted}
