"""What users hand to a block, checked once at the edge."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

import glueframe as gf
from glueframe_sbp._line import ORDERS, DifferenceOperator, Lobatto, operator

Order: TypeAlias = int | DifferenceOperator | Lobatto


def cells(value: Any) -> tuple[int, ...]:
    counts = tuple(value) if np.iterable(value) else ()
    if len(counts) not in (2, 3) or not all(map(whole, counts)):
        raise gf.GlueframeError(
            f"a block's cells must be two whole numbers, such as (64, 32), or in space three, not "
            f"{value!r}"
        )
    return tuple(map(int, counts))


def require_dimension(cells: tuple[int, ...], physics: gf.Physics) -> None:
    if len(physics.coupling) != len(cells):
        raise gf.GlueframeError(
            f"a block of {cells} cells has {len(cells)} dimensions, but its physics has "
            f"{len(physics.coupling)}; give the physics dimension={len(cells)}, or change the cells"
        )


def order(value: Any) -> Order | tuple[Order, ...]:
    if isinstance(value, tuple | list):
        return tuple(map(_one_order, value))
    return _one_order(value)


def _one_order(value: Any) -> Order:
    if isinstance(value, DifferenceOperator | Lobatto):
        return value
    if not whole(value) or value not in ORDERS:
        raise gf.GlueframeError(
            f"a block's order must be an operator such as Fitted(6), or one of "
            f"{', '.join(map(str, ORDERS))}, not {value!r}"
        )
    return int(value)


def orders(value: Order | tuple[Order, ...], cells: tuple[int, ...]) -> list[Any]:
    """An integer or a `DifferenceOperator` for each direction."""
    given = value if isinstance(value, tuple) else (value,) * len(cells)
    if len(given) != len(cells):
        raise gf.GlueframeError(
            f"a block of {cells} cells takes one order, or {len(cells)} for its directions, not "
            f"{value!r}"
        )
    return [o._on(n) if isinstance(o, Lobatto) else o for o, n in zip(given, cells, strict=True)]


def interior_order(value: Order | tuple[Order, ...]) -> int:
    """The highest among the directions. `Lobatto` has as high a one as any."""
    given = value if isinstance(value, tuple) else (value,)
    return max(max(ORDERS) if isinstance(o, Lobatto) else operator(o).order for o in given)


def mapping(value: Any) -> Any:
    if not callable(value):
        raise gf.GeometryError(
            f"a block's mapping must take two flat arrays (a, b) to (x, y), and not be {value!r}; "
            "for a box, use Block.rectangle(x, y, cells, order, physics)"
        )
    return value


def physics(value: Any) -> gf.Physics:
    return gf.as_physics(value, name="a block's physics")


def projection(value: Any) -> Any:
    if isinstance(value, str):
        known = [name for name, part in gf.plugins().items() if part.kind == "projection"]
        if value not in known:
            raise gf.GlueframeError.unknown("projection", value, known)
    elif not callable(value):
        raise gf.GlueframeError(
            f"a block's projection must be a name or a function of (order, cells), not {value!r}"
        )
    return value


def averaged(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise gf.GlueframeError(f"a block's averaged must be True or False, not {value!r:.60}")
    return bool(value)


def require_room(cells: tuple[int, ...], lines: Sequence[DifferenceOperator]) -> None:
    """Refuse too few cells for the operator, and so many that even the faces would not fit."""
    for count, line in zip(cells, lines, strict=True):
        if line._most_cells is not None:
            line._require(count)
        if count < line.fewest_cells:
            raise gf.GlueframeError(
                f"a block of {line} needs at least {line.fewest_cells} cells each way, "
                f"not {cells}; add cells, lower the order, or use Lobatto() across a thin block"
            )
    # In the plane every rank holds the faces of all blocks, so splitting is no cure for this.
    if len(cells) == 2:
        what = f"the outline alone of a block of {' × '.join(map(str, cells))} cells"
        gf.require_memory(what, 1000 * sum(cells), "use fewer cells")
    elif max(cells) > 1e7 or math.prod(cells) > 1e15:
        raise gf.GlueframeError(f"no machine has the memory for {cells} cells; use fewer")


def require_volume(cells: tuple[int, ...], size: int) -> None:
    """Refuse a block of which one process could not hold three states; in space, one in float32."""
    gf.require_memory(
        f"a block of {' × '.join(map(str, cells))} cells",
        (24 if len(cells) == 2 else 5) * size,
        "use fewer cells, or share it among MPI ranks with coupler.add(..., split=)",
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


def points(value: Any, dimension: int) -> gf.Array:
    array = np.asarray(value, dtype=float)
    if array.ndim != 2 or len(array) != dimension:
        raise gf.GlueframeError(f"points must be shaped ({dimension}, points), not {array.shape}")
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
            raise gf.GlueframeError.unknown("field", name, fields)
    return values


def finite(name: str, values: Any, points: gf.Array) -> gf.Array:
    """What a function gave at some points, as one value for each. Refuses NaN with its place."""
    return gf.parameter_values(name, lambda *_: values, *points, positive=False)


def whole(value: Any) -> bool:
    number = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    return isinstance(number, Real) and not isinstance(number, bool) and float(number).is_integer()
