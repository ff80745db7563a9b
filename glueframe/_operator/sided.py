"""Points that name their side of an interface."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Point
from glueframe._core.errors import GlueframeError


class Sided(tuple[float, ...]):
    """Coordinates like any others, and the name of a side."""

    side: str

    @classmethod
    def of(cls, point: Point, side: str | None) -> Self | Point:
        """The point as it is, if there is no side."""
        if side is None:
            return point
        found = cls(point)
        found.side = side
        return found


def side_of(point: object) -> str | None:
    return point.side if isinstance(point, Sided) else None


def on_side(points: Any, side: str) -> Any:
    """Places for sources or receivers that lie on an interface, and belong to one side of it.

    A place that misses that side by less than 5% of a cell is moved on to it.

    Args:
        points: one point, an array of them, or a dict by name. The result is of the same kind.
        side: "above", "below", "left" or "right"; or a subdomain's name, or what the names of
            several have before "_" or "[", such as "layer1".
    """
    if not isinstance(side, str) or not side:
        raise GlueframeError(f'a side must be a name, such as "below", not {side!r}')
    if isinstance(points, Mapping):
        return {name: on_side(each, side) for name, each in points.items()}
    array = as_array("the points of on_side", points)
    if array.ndim not in (1, 2):
        raise GlueframeError(f"on_side takes a point, or rows of points, not shape {array.shape}")
    found = [Sided.of(tuple(row), side) for row in np.atleast_2d(array).tolist()]
    return found if array.ndim == 2 else found[0]
