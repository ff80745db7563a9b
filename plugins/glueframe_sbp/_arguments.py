"""What users hand to a block, checked once at the edge."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_sbp._line import ORDERS, minimum_cells


def cells(value: Any) -> tuple[int, int]:
    counts = tuple(value) if np.iterable(value) else ()
    if len(counts) != 2 or not all(map(_whole, counts)):
        raise gf.GlueframeError(
            f"a block's cells must be two whole numbers, such as (64, 32), not {value!r}"
        )
    return int(counts[0]), int(counts[1])


def order(value: Any) -> int:
    if not _whole(value) or value not in ORDERS:
        known = ", ".join(map(str, ORDERS))
        raise gf.GlueframeError(f"a block's order must be one of {known}, not {value!r}")
    return int(value)


def physics(value: Any) -> gf.Physics:
    members = ("fields", "coupling", "material", "ports")
    if isinstance(value, type) or not all(hasattr(value, name) for name in members):
        raise gf.GlueframeError(
            f"a block's physics must be an object with {', '.join(members)}, "
            f"such as Acoustic(density=1.0, speed=1.0), not {value!r}"
        )
    return value


def projection(value: Any) -> Any:
    if isinstance(value, str):
        known = [name for name, part in gf.plugins().items() if part.kind == "projection"]
        if value not in known:
            raise unknown("projection", value, known)
    elif not callable(value):
        raise gf.GlueframeError(
            f"a block's projection must be a name or a function of (order, cells), not {value!r}"
        )
    return value


def refuse_too_few(cells: tuple[int, int], order: int) -> None:
    if min(cells) < minimum_cells(order):
        raise gf.GlueframeError(
            f"a block of order {order} needs at least {minimum_cells(order)} cells each way, "
            f"not {cells}; add cells or lower the order"
        )


def state(u: Any, size: int) -> gf.Array:
    """A state as the kernels read it: flat, contiguous and of the right size."""
    array = np.asarray(u)
    if array.shape != (size,) or array.dtype.kind not in "biuf":
        raise gf.GlueframeError(
            f"a state of this block is a real array shaped ({size},), "
            f"not {array.dtype.name} shaped {array.shape}"
        )
    return np.ascontiguousarray(array, dtype=float)


def points(value: Any) -> gf.Array:
    array = np.asarray(value, dtype=float)
    if array.ndim != 2 or len(array) != 2:
        raise gf.GlueframeError(f"points must be shaped (2, points), not {array.shape}")
    return array


def named_values(values: Any, fields: tuple[str, ...]) -> Mapping[str, Any]:
    """What a function of (x, y) gave for a state."""
    if not isinstance(values, Mapping):
        raise gf.GlueframeError(
            f"a state's function must give a dict by field name ({', '.join(fields)}), "
            f"not {type(values).__name__}"
        )
    for name in values:
        if name not in fields:
            raise unknown("field", name, fields)
    return values


def finite(name: str, values: Any, x: gf.Array, y: gf.Array) -> gf.Array:
    """What a function gave at (x, y), as an array like x. Refuses NaN with its place."""
    return gf.parameter_values(name, lambda *_: values, x, y, positive=False)


def unknown(kind: str, name: object, known: Iterable[str]) -> gf.GlueframeError:
    listed = ", ".join(sorted(known))
    return gf.GlueframeError(f"unknown {kind} {name!r}; the known ones are: {listed}")


def _whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
