"""A material parameter that is given on a grid."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextvars import ContextVar
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.physics import stacked
from glueframe._core.errors import GlueframeError, coordinates, place, unknown
from glueframe._core.memory import chunks, require_memory
from glueframe._physics.keeping import Editable
from glueframe._physics.mapped import is_mapped, let_go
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


def _values(values: Any) -> Array:
    plain = type(values) in (np.ndarray, np.memmap) and values.dtype.kind in "iuf"
    if plain and values.ndim == 3 and is_mapped(values):
        view = values.view(np.ndarray)
        view.flags.writeable = False
        return view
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

    `GriddedModel.on((x, y, z), values)` makes a function of (x, y, z).

    Values may be missing (NaN or masked) where they are not needed, such as above the ground. A
    point that needs one is refused, and so is a point more than half a spacing outside the grid.
    A point that needs an infinite value gets it, which for a Q means no loss.

    `values` may be edited in place. A subdomain keeps those that it was added to its coupler with.
    But a memory-mapped array with three axes stays in its file, which must not change. Only the
    part round the points is read, unless the method is "cubic", whose splines need all of it.

    Attributes:
        method: "nearest", "linear", or "cubic", which is smooth but may overshoot at a jump. The
            first needs the nearest value, and the others those at the corners of a point's cell.
    """

    x: Array = attrs.field(converter=_axis)
    y: Array = attrs.field(converter=_axis)
    values: Array = attrs.field(converter=_values, repr=False)
    method: str = "linear"
    z: Array | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(_axis)
    )
    _mapped: bool = attrs.field(init=False, repr=False)

    @_mapped.default
    def _in_a_file(self) -> bool:
        return is_mapped(self.values)

    @classmethod
    def on(cls, axes: Sequence[ArrayLike], values: ArrayLike, method: str = "linear") -> Self:
        """The model on the axes (x, y) or (x, y, z), whose lengths are the shape of `values`."""
        if not isinstance(axes, Sized) or len(axes) not in (2, 3):
            raise GlueframeError("a gridded model's axes must be arrays (x, y) or (x, y, z)")
        return cls(axes[0], axes[1], values, method, z=axes[2] if len(axes) == 3 else None)

    def __attrs_post_init__(self) -> None:
        shape = tuple(map(len, self._given))
        if self.values.shape != shape:
            cure = "; transpose them" * (self.values.shape == shape[::-1])
            if self.values.shape == tuple(n - 1 for n in shape):
                cure = "; for values in cells, give the cells' centres as x and y"
            if self.values.ndim == 3 > len(shape):
                cure = "; in three dimensions write gf.GriddedModel.on((x, y, z), values)"
            lengths = ", ".join(f"len({name})" for name in "xyz"[: len(shape)])
            raise GlueframeError(
                f"a gridded model's values must have the shape ({lengths}) = {shape}, not "
                f"{self.values.shape}{cure}"
            )
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        if self.method == "cubic" and min(shape) < 4:
            raise GlueframeError(
                f'a cubic model needs at least 4 values each way, not {shape}; use method="linear"'
            )
        if not (self._mapped or (self.values > -np.inf).any()):
            raise GlueframeError(
                f"a gridded model has no values: entry [0, 0] is {self.values.flat[0]}, and no "
                "other is a number; it needs numbers, with none masked, wherever the domain lies"
            )

    def __call__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Array:
        if len(points := stacked(x, y, z)) != len(self._given):
            raise GlueframeError(
                f"a gridded model of {coordinates(len(self._given))} was called with "
                f"{coordinates(len(points))}; give it an axis for each coordinate, as in "
                "gf.GriddedModel.on(axes, values)"
            )
        model, copy = self._meant()
        return STAND_INS.get().get(model, GriddedModel._interpolated)(copy, *points)

    def filled(self) -> Self:
        """The model with each missing value replaced by the nearest one that is there."""
        from scipy.ndimage import distance_transform_edt  # slow to import

        spacings = [np.ptp(axis) / (len(axis) - 1) for axis in self._given]
        missing = ~(self.values > -np.inf)
        nearest = distance_transform_edt(missing, spacings, False, return_indices=True)
        return attrs.evolve(self, values=self.values[*nearest])

    def _copy(self) -> Self:
        return self if self._mapped else super()._copy()

    def _interpolated(self, *coordinates: ArrayLike) -> Array:
        points = np.broadcast_arrays(*(np.asarray(each, float) for each in coordinates))
        result, flat = np.zeros(points[0].size), [each.ravel() for each in points]
        for some in chunks(len(result), _BATCH):
            corner, fractions, result[some] = self._locate(np.array([x[some] for x in flat]))
            for table, nodes, weight in self._terms(corner, fractions):
                result[some] += weight * self._read(table, nodes)
            if self._mapped:
                let_go(self.values)
        return result.reshape(points[0].shape)

    def _read(self, table: int, nodes: Indices) -> Array:
        """Entries of one of the `_tables`. A file stands for its own, which is never made."""
        if self._mapped and self.method != "cubic":
            return np.where(np.isfinite(found := self.values[self._rising].flat[nodes]), found, 0)
        return self._tables[table].take(nodes)

    def _transposed(self, *rows: Array) -> Array:
        """From coordinates and then weights: the derivative of Σ weights·self(…) by `values`."""
        *points, weights = (np.ravel(each) for each in np.broadcast_arrays(*rows))
        return self._gathered([(*self._stencils(np.array(points)), weights)])

    def _stencils(self, points: Array) -> tuple[Indices, Array]:
        """The entries of all `_tables` that each point reads, and their shares: (terms, points)."""
        corner, fractions, infinite = self._locate(points)
        terms = [
            (table * self.values.size + k, w) for table, k, w in self._terms(corner, fractions)
        ]
        entries, shares = map(np.array, zip(*terms, strict=True))
        return entries, np.where(infinite, 0, shares)

    def _gathered(self, parts: Iterable[tuple[Indices, Array, Array]]) -> Array:
        """As `_transposed`, from some `_stencils` and the weights of their points."""
        sums = np.zeros(len(self._tables) * self.values.size)
        for entries, shares, weights in parts:
            for own, share in zip(entries, shares, strict=True):
                np.add.at(sums, own, share * weights)
        tables = list(sums.reshape(-1, *self.values.shape))
        for axis in range(self.values.ndim)[::-1] if self.method == "cubic" else ():
            pairs = zip(tables[::2], tables[1::2], strict=True)
            tables = [plain + self._slopes(axis, by, transposed=True) for plain, by in pairs]
        return np.where(self._known, tables[0], 0)[self._rising]

    def _locate(self, points: Array) -> tuple[Indices, Array, Array]:
        """Each point's cell by its first node, how far across it lies, and ∞ if it needs that."""
        ends = np.array([axis[[0, 1, -2, -1]] for axis in self._axes]).T[..., None]
        low, high = 1.5 * ends[0] - ends[1] / 2, 1.5 * ends[3] - ends[2] / 2
        low, high = low - _HAIR * (ends[1] - ends[0]), high + _HAIR * (ends[3] - ends[2])
        if not (inside := ((low <= points) & (points <= high)).all(axis=0)).all():
            raise GlueframeError(
                f"{place(points[:, inside.argmin()])} is outside the gridded model, which reaches "
                f"from {place(ends[0].flat)} to {place(ends[3].flat)}; extend it, or check its "
                f"units and that {'xyz'[len(points) - 1]} points up"
            )
        cells, across = zip(*map(_across, self._axes, points), strict=True)
        corner, fractions = self._strides @ cells, np.array(across)
        near = self._with_holes(corner)
        exact, infinite = fractions[:, near], np.zeros(len(corner))
        if self.method == "nearest":
            fractions = (fractions > 0.5).astype(float)
        if len(near):
            fractions[:, near], infinite[near] = self._beside_holes(corner[near], exact)
            if (bad := np.isnan(infinite)).any():
                raise GlueframeError(
                    f"the gridded model lacks a value that {place(points[:, bad.argmax()])} needs: "
                    "one next to it is NaN or masked; keep the domain within the values, or use "
                    "model.filled(), which takes the nearest value for each missing one"
                )
        return corner, fractions, infinite

    def _with_holes(self, corner: Indices) -> Indices:
        """Which of these cells have one at a corner."""
        if self._mapped:
            found = self.values[self._rising].flat[corner + self._strides @ self._sides]
            return np.flatnonzero(~np.isfinite(found).all(axis=0))
        return np.empty(0, int) if self._whole else np.flatnonzero(self._torn.take(corner))

    def _beside_holes(self, corner: Indices, fractions: Array) -> tuple[Array, Array]:
        """Fractions moved a hair away from the holes, and the sum of the holes still needed."""
        sides = self._sides
        found = self.values[self._rising].flat[corner + self._strides @ sides]
        holes = np.where(found > -np.inf, np.where(found < np.inf, 0, np.inf), np.nan)
        if self.method == "nearest":
            distances = np.abs(fractions - sides).sum(axis=1) + 2 * _HAIR * np.isnan(holes)
            best = distances.argmin(axis=0)
            return sides[best, :, 0].T.astype(float), holes[best, np.arange(len(best))]
        fractions = np.where(abs(fractions - 0.5) > 0.5 - _HAIR, fractions.round(), fractions)
        needed = (np.abs(fractions - sides) < 1).all(axis=1)
        return fractions, np.where(needed, holes, 0).sum(axis=0)

    def _terms(self, corner: Indices, fractions: Array) -> Iterator[tuple[int, Indices, Array]]:
        """The interpolant as a sum of terms: one of `_tables`, nodes in it, and their weights."""
        if self.method == "nearest":
            yield 0, corner + self._strides @ fractions.astype(np.intp), np.ones(len(corner))
            return
        if self.method == "linear":
            bases = [[(0, 0, 1 - s), (0, 1, s)] for s in fractions]
        else:
            first = np.unravel_index(corner, self.values.shape)
            cells = zip(self._axes, first, fractions, strict=True)
            bases = [_hermite(s, axis[k + 1] - axis[k]) for axis, k, s in cells]
        for term in itertools.product(*bases):
            slopes, steps, weights = zip(*term, strict=True)
            table = sum(by << bit for bit, by in enumerate(slopes[::-1]))
            yield table, corner + self._strides @ steps, math.prod(weights[1:], start=weights[0])

    def _slopes(self, axis: int, values: Array, *, transposed: bool = False) -> Array:
        known, rows = self._known.swapaxes(axis, -1), values.swapaxes(axis, -1)
        flat = -1, rows.shape[-1]
        found = slopes(
            self._axes[axis], known.reshape(flat), rows.reshape(flat), transposed=transposed
        )
        return np.ascontiguousarray(found.reshape(rows.shape).swapaxes(axis, -1))

    @cached_property
    def _tables(self) -> list[Array]:
        """The values, with zero in the holes; for a cubic, also their ∂y, ∂x, ∂x∂y and so on."""
        values = np.asarray(self.values[self._rising], float)
        tables = [np.ascontiguousarray(values if self._whole else np.where(self._known, values, 0))]
        for axis in range(values.ndim) if self.method == "cubic" else ():
            tables = [each for table in tables for each in (table, self._slopes(axis, table))]
        return tables

    @property
    def _given(self) -> tuple[Array, ...]:
        return stacked(self.x, self.y, self.z)

    @property
    def _sides(self) -> Indices:
        """The steps from a cell's first node to each of its corners: (corners, axes, 1)."""
        return np.array(list(np.ndindex(*[2] * self.values.ndim)))[..., None]

    @cached_property
    def _strides(self) -> Indices:
        return np.cumprod([1, *self.values.shape[:0:-1]])[::-1]

    @cached_property
    def _rising(self) -> tuple[slice, ...]:
        return tuple(slice(None, None, 1 if a[1] > a[0] else -1) for a in self._given)

    @cached_property
    def _axes(self) -> tuple[Array, ...]:
        return tuple(a[way].copy() for a, way in zip(self._given, self._rising, strict=True))

    @cached_property
    def _known(self) -> Mask:
        return np.isfinite(self.values[self._rising])

    @cached_property
    def _whole(self) -> bool:
        return bool(self._known.all())

    @cached_property
    def _torn(self) -> Mask:
        """By its first node, whether a cell has a hole at a corner."""
        corners = sliding_window_view(self._known, [2] * self.values.ndim)
        whole = corners.all(axis=tuple(range(-self.values.ndim, 0)))
        return np.ascontiguousarray(np.pad(~whole, (0, 1)))


def cells_crossed(work: Callable[[Array], object], start: Array, end: Array) -> Array:
    """By each segment, in the finest of the models that `work` calls when it is given points."""
    points, found = np.hstack([start, end]), [np.zeros(start.shape[1])]

    class Listener(dict[GriddedModel, Callable[..., Array]]):
        def get(self, model: Any, answer: Any = None) -> Any:
            return partial(listen, outer.get(model, answer))

    def listen(answer: Callable[..., Array], model: GriddedModel, *asked: ArrayLike) -> Array:
        # A function may move the points before it calls a model, or call it for only some.
        own = np.reshape(np.broadcast_arrays(*asked), (len(asked), -1))
        own = own if own.shape == points.shape else points
        for axis, values in zip(model._axes, own, strict=True):
            first, last = np.split(np.interp(values, axis, np.arange(len(axis))), 2)
            found.append(np.abs(last - first))
        return answer(model, *asked)

    outer, token = STAND_INS.get(), STAND_INS.set(Listener())
    try:
        work(points)
    finally:
        STAND_INS.reset(token)
    return np.max(found, axis=0)


def _across(axis: Array, x: Array) -> tuple[Indices, Array]:
    """The interval in which each x lies, and how far across it, from 0 to 1."""
    k = np.interp(x, axis[:-1], np.arange(len(axis) - 1.0)).astype(np.intp)
    return k, ((x - axis.take(k)) / np.diff(axis).take(k)).clip(0, 1)


def _hermite(s: Array, width: Array) -> list[tuple[int, int, Array]]:
    """The cubics that take the value (0) or the slope (1) of an interval's start (0) or end (1)."""
    rise, bump = s * s * (3 - 2 * s), width * s * (1 - s)
    return [(0, 0, 1 - rise), (0, 1, rise), (1, 0, bump * (1 - s)), (1, 1, -bump * s)]
