"""A material parameter that is given on a grid."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError, place, unknown

_DEGREES = {"nearest": 0, "linear": 1, "cubic": 3}


def _axis(values: ArrayLike) -> Array:
    axis = as_array("a gridded model's axis", values).copy()
    if axis.ndim != 1 or len(axis) < 2 or abs(np.sign(np.diff(axis)).sum()) != len(axis) - 1:
        raise GlueframeError(
            "a gridded model's x and y must each be a flat array that only rises or only falls"
        )
    return axis


def _values(values: ArrayLike) -> Array:
    return as_array("a gridded model's values", values).copy()


@attrs.frozen(eq=False)
class GriddedModel:
    """The function of (x, y) that has `values[i, j]` at (x[i], y[j]), for use as a material.

    A point more than half a spacing outside the grid is refused.

    Attributes:
        method: "nearest", "linear", or "cubic", which is smooth but may overshoot at a jump.
    """

    x: Array = attrs.field(converter=_axis)
    y: Array = attrs.field(converter=_axis)
    values: Array = attrs.field(converter=_values, repr=False)
    method: str = "linear"

    def __attrs_post_init__(self) -> None:
        shape = len(self.x), len(self.y)
        if self.values.shape != shape:
            cure = "; transpose them" * (self.values.shape == shape[::-1])
            raise GlueframeError(
                f"a gridded model's values must have the shape (len(x), len(y)) = {shape}, not "
                f"{self.values.shape}{cure}"
            )
        if self.method not in _DEGREES:
            raise unknown("method", self.method, _DEGREES)
        if min(shape) <= _DEGREES[self.method]:
            raise GlueframeError(f"a cubic model needs at least 4 values each way, not {shape}")

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        points = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float)
        ends = np.array([np.sort(axis)[[0, 1, -2, -1]] for axis in (self.x, self.y)]).T
        low, high = 1.5 * ends[0] - ends[1] / 2, 1.5 * ends[3] - ends[2] / 2
        if (outside := ~((low <= points) & (points <= high)).all(axis=-1)).any():
            raise GlueframeError(
                f"{place(points[outside][0])} is outside the gridded model, which reaches from "
                f"{place(ends[0])} to {place(ends[3])}"
            )
        return self._interpolant(points.clip(ends[0], ends[3]).reshape(-1, 2)).reshape(
            outside.shape
        )

    @cached_property
    def _interpolant(self) -> Callable[[Array], Array]:
        from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator  # slow to import

        i, j = np.argsort(self.x), np.argsort(self.y)
        axes, values = (self.x[i], self.y[j]), self.values[np.ix_(i, j)]
        if self.method != "cubic":
            return RegularGridInterpolator(axes, values, self.method)
        spline = RectBivariateSpline(*axes, values)
        return lambda points: spline.ev(*points.T)
