"""A material parameter that is given on a grid."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.errors import GlueframeError, place, unknown
from glueframe._core.memory import require_memory
from glueframe._physics.keeping import Editable
from glueframe._physics.slopes import slopes

_METHODS = ("nearest", "linear", "cubic")
#: A point within this part of a cell from a row or column needs no value beyond it.
_HAIR = 1e-5
#: So many points at a time keep their temporary arrays in the cache.
_BATCH = 1 << 14
#: What answers (copy, x, y) in a model's place, however a physics reaches it. Gradients use that.
STAND_INS: ContextVar[Mapping["GriddedModel", Callable[..., Array]]] = ContextVar(
    "stand_ins", default=MappingProxyType({})
)


def _axis(values: ArrayLike) -> Array:
    axis = as_array("a gridded model's axis", values)
    if axis.ndim != 1 or len(axis) < 2 or abs(np.sign(np.diff(axis)).sum()) != len(axis) - 1:
        cure = f", not shaped {axis.shape}; give the axes, not their meshgrid" * (axis.ndim == 2)
        raise GlueframeError(
            "a gridded model's x and y must each be a flat array of two or more numbers that only "
            f"rises or only falls{cure}"
        )
    return axis


def _values(values: ArrayLike) -> Array:
    try:
        array: Any = np.ma.asarray(values)
    except ValueError:
        array = np.ma.asarray(None)
    if array.dtype.kind not in "iuf":
        raise GlueframeError("a gridded model's values must be real numbers, in rows of one length")
    require_memory("a gridded model", 9 * array.size, "give only the part that you need")
    return np.ascontiguousarray(array.astype(float, "C").filled(np.nan))


@attrs.frozen(eq=False)
class GriddedModel(Editable):
    """The function of (x, y) that has `values[i, j]` at (x[i], y[j]), for use as a material.

    Values may be missing (NaN or masked) where they are not needed, such as above the ground. A
    point that needs one is refused, and so is a point more than half a spacing outside the grid.
    A point that needs an infinite value gets it, which for a Q means no loss.

    `values` may be edited in place. A subdomain keeps those that it was added to its coupler with.

    Attributes:
        method: "nearest", "linear", or "cubic", which is smooth but may overshoot at a jump. The
            first needs the nearest value, and the others those at the corners of a point's cell.
    """

    x: Array = attrs.field(converter=_axis)
    y: Array = attrs.field(converter=_axis)
    values: Array = attrs.field(converter=_values, repr=False)
    method: str = "linear"

    def __attrs_post_init__(self) -> None:
        shape = len(self.x), len(self.y)
        if self.values.shape != shape:
            cure = "; transpose them" * (self.values.shape == shape[::-1])
            if self.values.shape == (shape[0] - 1, shape[1] - 1):
                cure = "; for values in cells, give the cells' centres as x and y"
            raise GlueframeError(
                f"a gridded model's values must have the shape (len(x), len(y)) = {shape}, not "
                f"{self.values.shape}{cure}"
            )
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        if self.method == "cubic" and min(shape) < 4:
            raise GlueframeError(
                f'a cubic model needs at least 4 values each way, not {shape}; use method="linear"'
            )
        if not (self.values > -np.inf).any():
            raise GlueframeError(
                f"a gridded model has no values: entry [0, 0] is {self.values[0, 0]}, and no other "
                "is a number; it needs numbers, with none masked, wherever the domain lies"
            )

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        model, copy = self._meant()
        return STAND_INS.get().get(model, GriddedModel._interpolated)(copy, x, y)

    def filled(self) -> Self:
        """The model with each missing value replaced by the nearest one that is there."""
        from scipy.ndimage import distance_transform_edt  # slow to import

        spacings = [np.ptp(axis) / (len(axis) - 1) for axis in (self.x, self.y)]
        missing = ~(self.values > -np.inf)
        i, j = distance_transform_edt(missing, spacings, False, return_indices=True)
        return attrs.evolve(self, values=self.values[i, j])

    def _interpolated(self, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        result, flat = np.zeros(x.size), (x.ravel(), y.ravel())
        for start in range(0, x.size, _BATCH):
            some = slice(start, start + _BATCH)
            corner, fractions, result[some] = self._locate(flat[0][some], flat[1][some])
            for table, nodes, weight in self._terms(corner, fractions):
                result[some] += weight * self._tables[table].take(nodes)
        return result.reshape(x.shape)

    def _transposed(self, x: Array, y: Array, weights: Array) -> Array:
        """The derivative of Σ weights·self(x, y) by `values`, and shaped like them."""
        x, y, weights = (np.ravel(each) for each in np.broadcast_arrays(x, y, weights))
        corner, fractions, infinite = self._locate(x, y)
        weights, sums = np.where(infinite, 0, weights), np.zeros((4, self.values.size))
        for table, nodes, weight in self._terms(corner, fractions):
            sums[table] += np.bincount(nodes, weight * weights, self.values.size)
        plain, by_y, by_x, by_both = sums.reshape(4, *self.values.shape)
        if self.method == "cubic":
            back = partial(self._slopes, transposed=True)
            plain = plain + back(1, by_y) + back(0, by_x + back(1, by_both))
        return np.where(self._known, plain, 0)[self._rising]

    def _locate(self, x: Array, y: Array) -> tuple[Indices, Array, Array]:
        """Each point's cell by its first node, how far across it lies, and ∞ if it needs that."""
        ends = np.array([axis[[0, 1, -2, -1]] for axis in self._axes]).T
        low, high = 1.5 * ends[0] - ends[1] / 2, 1.5 * ends[3] - ends[2] / 2
        low, high = low - _HAIR * (ends[1] - ends[0]), high + _HAIR * (ends[3] - ends[2])
        if not (inside := (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])).all():
            raise GlueframeError(
                f"{place((x[~inside][0], y[~inside][0]))} is outside the gridded model, which "
                f"reaches from {place(ends[0])} to {place(ends[3])}; extend it, or check its units "
                "and that y points up"
            )
        (i, s), (j, t) = _across(self._axes[0], x), _across(self._axes[1], y)
        corner, fractions, infinite = i * len(self.y) + j, np.array([s, t]), np.zeros(len(x))
        near = np.empty(0, int) if self._whole else np.flatnonzero(self._torn.take(corner))
        exact = fractions[:, near]
        if self.method == "nearest":
            fractions = (fractions > 0.5).astype(float)
        if len(near):
            fractions[:, near], infinite[near] = self._beside_holes(corner[near], exact)
            if (bad := np.isnan(infinite)).any():
                raise GlueframeError(
                    f"the gridded model lacks a value that {place((x[bad][0], y[bad][0]))} needs: "
                    "one next to it is NaN or masked; keep the domain within the values, or use "
                    "model.filled(), which takes the nearest value for each missing one"
                )
        return corner, fractions, infinite

    def _beside_holes(self, corner: Indices, fractions: Array) -> tuple[Array, Array]:
        """Fractions moved a hair away from the holes, and the sum of the holes still needed."""
        values, sides = self.values[self._rising], np.array(list(np.ndindex(2, 2)))[..., None]
        i, j = np.divmod(corner, len(self.y))
        found = values[i + sides[:, 0], j + sides[:, 1]]
        holes = np.where(found > -np.inf, np.where(found < np.inf, 0, np.inf), np.nan)
        if self.method == "nearest":
            distances = np.abs(fractions - sides).sum(axis=1) + 2 * _HAIR * np.isnan(holes)
            best = distances.argmin(axis=0)
            return sides[best, :, 0].T, holes[best, np.arange(len(best))]
        fractions = np.where(abs(fractions - 0.5) > 0.5 - _HAIR, fractions.round(), fractions)
        needed = (np.abs(fractions - sides) < 1).all(axis=1)
        return fractions, np.where(needed, holes, 0).sum(axis=0)

    def _terms(self, corner: Indices, fractions: Array) -> Iterator[tuple[int, Indices, Array]]:
        """The interpolant as a sum of terms: one of `_tables`, nodes in it, and their weights."""
        strides = len(self.y), 1
        if self.method == "nearest":
            yield 0, corner + strides @ fractions.astype(np.intp), np.ones(len(corner))
            return
        if self.method == "linear":
            bases = [[(0, 0, 1 - s), (0, 1, s)] for s in fractions]
        else:
            cells = zip(self._axes, np.divmod(corner, strides[0]), fractions, strict=True)
            bases = [_hermite(s, axis[k + 1] - axis[k]) for axis, k, s in cells]
        for (by_x, i, first), (by_y, j, second) in itertools.product(*bases):
            yield 2 * by_x + by_y, corner + (i * strides[0] + j), first * second

    def _slopes(self, axis: int, values: Array, *, transposed: bool = False) -> Array:
        known, rows = self._known.swapaxes(axis, 1), values.swapaxes(axis, 1)
        found = slopes(self._axes[axis], known, rows, transposed=transposed)
        return np.ascontiguousarray(found.swapaxes(axis, 1))

    @cached_property
    def _tables(self) -> list[Array]:
        """The values, with zero in the holes; for a cubic, also their ∂y, ∂x and ∂x∂y."""
        values = self.values[self._rising]
        values = np.ascontiguousarray(values if self._whole else np.where(self._known, values, 0))
        if self.method != "cubic":
            return [values]
        by_x = self._slopes(0, values)
        return [values, self._slopes(1, values), by_x, self._slopes(1, by_x)]

    @cached_property
    def _rising(self) -> tuple[slice, ...]:
        return tuple(slice(None, None, 1 if a[1] > a[0] else -1) for a in (self.x, self.y))

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        return self.x[self._rising[0]].copy(), self.y[self._rising[1]].copy()

    @cached_property
    def _known(self) -> Mask:
        return np.isfinite(self.values[self._rising])

    @cached_property
    def _whole(self) -> bool:
        return bool(self._known.all())

    @cached_property
    def _torn(self) -> Mask:
        """By its first node, whether a cell has a hole at a corner."""
        pairs = self._known[1:] & self._known[:-1]
        return np.ascontiguousarray(np.pad(~(pairs[:, 1:] & pairs[:, :-1]), (0, 1)))


def _across(axis: Array, x: Array) -> tuple[Indices, Array]:
    """The interval in which each x lies, and how far across it, from 0 to 1."""
    k = np.interp(x, axis[:-1], np.arange(len(axis) - 1.0)).astype(np.intp)
    return k, ((x - axis.take(k)) / np.diff(axis).take(k)).clip(0, 1)


def _hermite(s: Array, width: Array) -> list[tuple[int, int, Array]]:
    """The cubics that take the value (0) or the slope (1) of an interval's start (0) or end (1)."""
    rise, bump = s * s * (3 - 2 * s), width * s * (1 - s)
    return [(0, 0, 1 - rise), (0, 1, rise), (1, 0, bump * (1 - s)), (1, 1, -bump * s)]
