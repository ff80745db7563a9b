"""Horizons in space: smooth surfaces that are fitted to what a user gives."""

import math
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from scipy.interpolate import BSpline, NdBSpline

import glueframe as gf

_DEGREE = 5
Extent = tuple[tuple[float, float], tuple[float, float]]


def heights(name: str, given: Any, x: Any, y: Any) -> gf.Array:
    """Of a horizon as it was given: a number, or a function of (x, y)."""
    if not callable(given) and np.iterable(given) and not isinstance(given, str):
        raise gf.GeometryError(
            f"{name} must be a number or a function of (x, y); gf.GriddedModel(x, y, heights) "
            "makes one of an array"
        )
    x, y = np.broadcast_arrays(x, y)
    try:
        values = given(x, y) if callable(given) else given
        found = np.broadcast_to(values, x.shape)
    except (TypeError, ValueError) as error:
        raise gf.GeometryError(f"{name} must be a function of arrays (x, y): {error}") from error
    if found.dtype.kind not in "iuf":
        raise gf.GeometryError(f"{name} must give real numbers, not {found.dtype}")
    found = np.where(np.ma.getmask(values), np.nan, found).astype(float)
    if not (finite := np.isfinite(found)).all():
        k = int(finite.argmin())
        raise gf.GeometryError(f"{name} is {found.flat[k]} at {gf.place((x.flat[k], y.flat[k]))}")
    return found


@attrs.frozen(eq=False)
class Relief:
    """A height over (x, y). Beyond its extent it levels off within a `reach`, with no kink.

    Attributes:
        spline: of the height above `level`, unless the relief is flat.
        residue: the root mean square of what was smoothed away.
    """

    level: float
    spline: NdBSpline | None = None
    reach: float = 0.0
    residue: float = 0.0

    @classmethod
    def fitted(cls, height: Callable[..., gf.Array], extent: Extent, spacing: float) -> Self:
        """The nearest spline, by least squares, whose knots are about this far apart."""
        counts = [math.ceil((high - low) / spacing) for low, high in extent]
        axes = [np.linspace(*ends, max(4 * n, 256)) for ends, n in zip(extent, counts, strict=True)]
        z = height(axes[0][:, None], axes[1])
        if not np.ptp(z):
            return cls(float(z[0, 0]))
        knots = tuple(
            np.pad(np.linspace(*ends, n + 1), _DEGREE, "edge")
            for ends, n in zip(extent, counts, strict=True)
        )
        a, b = (
            BSpline.design_matrix(axis, own, _DEGREE).toarray()
            for axis, own in zip(axes, knots, strict=True)
        )
        weights = np.linalg.pinv(a) @ (z - z.mean()) @ np.linalg.pinv(b).T
        residue = float(np.std(a @ weights @ b.T - z))
        return cls(float(z.mean()), NdBSpline(knots, weights, _DEGREE), spacing, residue)

    def __call__(self, x: Any, y: Any) -> gf.Array:
        x, y = np.broadcast_arrays(x, y)
        if self.spline is None:
            return np.full(x.shape, self.level)
        # A block asks for whole columns of nodes.
        distinct, numbers = np.unique(x + 1j * y, return_inverse=True)
        points = np.column_stack([distinct.real, distinct.imag])
        inside = np.clip(points, *np.transpose([knots[[0, -1]] for knots in self.spline.t]))
        beyond = self.reach * np.tanh((points - inside) / self.reach)
        found = self.level + self.spline(inside)
        for orders in ([1, 0], [0, 1], [1, 1]):
            factors = np.prod(beyond**orders, axis=1)
            if (some := factors != 0).any():
                found[some] += factors[some] * self.spline(inside[some], nu=orders)
        return found[numbers].reshape(x.shape)


@attrs.frozen(eq=False)
class Between:
    """The mapping on to the space between two reliefs."""

    extent: Extent
    lower: Relief
    upper: Relief

    @classmethod
    def box(cls, box: gf.Array) -> Self:
        """That is shaped (3, 2)."""
        (left, right), (front, back), (bottom, top) = box.tolist()
        return cls(((left, right), (front, back)), Relief(bottom), Relief(top))

    def __call__(self, a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
        x, y = (
            ((1 - r) * low + (1 + r) * high) / 2
            for r, (low, high) in zip((a, b), self.extent, strict=True)
        )
        x, y = np.broadcast_arrays(x, y, c)[:2]
        return x, y, ((1 - c) * self.lower(x, y) + (1 + c) * self.upper(x, y)) / 2

    def nearest(self, x: gf.Array, y: gf.Array, z: gf.Array) -> tuple[gf.Array, ...]:
        """The points of that space that are reached by going level, and then up or down."""
        x, y = np.clip(x, *self.extent[0]), np.clip(y, *self.extent[1])
        return x, y, np.clip(z, self.lower(x, y), self.upper(x, y))


@attrs.frozen(eq=False)
class Draped:
    """Moves points with the horizons: each keeps its share of its layer's thickness."""

    extent: Extent
    given: tuple[Any, ...]
    reliefs: tuple[Relief, ...]

    def __call__(self, points: gf.Array) -> gf.Array:
        x, y = (np.clip(points[k], *ends) for k, ends in enumerate(self.extent))
        old = np.array([heights("a horizon", each, x, y) for each in self.given[::-1]])
        moves = np.array([each(x, y) for each in self.reliefs[::-1]]) - old
        rises = [np.interp(*each) for each in zip(points[2], old.T, moves.T, strict=True)]
        return np.vstack([points[:2], points[2] + rises])
