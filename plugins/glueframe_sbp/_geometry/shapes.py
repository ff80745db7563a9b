"""Mappings for those who would rather not write one."""

from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, image

#: t in [−1, 1] ↦ (x, y), on flat arrays.
Curve: TypeAlias = Callable[[Any], Any]


@attrs.frozen
class Rectangle:
    """The box between two values of each coordinate."""

    ends: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, *ends: Any) -> "Rectangle":
        kind = "rectangle" if len(ends) == 2 else "box"
        for name, given in zip("xyz", ends, strict=False):
            found = _real_array(f"a {kind}'s {name}", given)
            if found.shape != (2,) or found[0] >= found[1]:
                raise gf.GeometryError(
                    f"a {kind}'s {name} must be two numbers, the lesser first, not {given!r}"
                )
        return cls(tuple((float(low), float(high)) for low, high in ends))

    def __call__(self, *reference: Any) -> Any:
        return tuple(_blend(r, *ends) for r, ends in zip(reference, self.ends, strict=True))


@attrs.frozen(eq=False)
class Transfinite:
    """The Coons patch of four curves.

    Attributes:
        curves: west, east, south and north.
        directions: ±1 for each, so that it runs the way that a or b does.
        corners: (a = ∓1, b = ∓1, 2), the points where they meet.
    """

    curves: tuple[Curve, ...]
    directions: tuple[int, ...]
    corners: gf.Array = attrs.field(repr=False)

    @classmethod
    def of(cls, **curves: Curve) -> "Transfinite":
        """From curves named west, east, south and north. Refuses a corner left open."""
        samples = np.array([_sample(name, curve) for name, curve in curves.items()])
        size = np.ptp(samples, axis=(0, 1)).max()
        tolerance = 1e-9 * size + 16 * EPS * np.abs(samples).max()

        def oriented(directions: tuple[int, ...]) -> gf.Array:
            return np.array([curve[::way] for curve, way in zip(samples, directions, strict=True)])

        def gaps(sides: gf.Array) -> gf.Array:
            return np.linalg.norm(sides[:2, [0, -1]] - sides[2:, [0, -1]].swapaxes(0, 1), axis=2)

        def misfit(directions: tuple[int, ...]) -> tuple[float, int]:
            # Either direction of a closed curve fits the corners: follow the opposite side.
            sides = oriented(directions)
            apart = np.linalg.norm(sides[::2] - sides[1::2], axis=2).sum()
            return np.maximum(gaps(sides), tolerance).sum(), round(1e6 * apart / (size or 1))

        directions = min(product((1, -1), repeat=4), key=misfit)
        sides = oriented(directions)
        if (gap := gaps(sides)).max() > tolerance:
            i, j = divmod(int(gap.argmax()), 2)
            names = list(curves)
            raise gf.GeometryError(
                f"the {names[i]} and {names[2 + j]} curves of a block do not meet: they end "
                f"{gap.max():.2g} apart, at {gf.place(sides[i, -j])} and "
                f"{gf.place(sides[2 + j, -i])}; each must run from corner to corner as t "
                "goes over [-1, 1]"
            )
        return cls(tuple(curves.values()), directions, sides[:2, [0, -1]])

    def __call__(self, a: Any, b: Any) -> Any:
        west, east, south, north = (
            np.array(np.broadcast_arrays(*curve(way * t), t)[:2])
            for curve, way, t in zip(self.curves, self.directions, (b, b, a, a), strict=True)
        )
        south_chord, north_chord = (
            _blend(a, *(np.multiply.outer(corner, np.ones(np.shape(a))) for corner in ends))
            for ends in self.corners.swapaxes(0, 1)
        )
        return _blend(a, west, east) + _blend(b, south - south_chord, north - north_chord)


@attrs.frozen(eq=False)
class Spline:
    """The tensor-product spline through the nodes of a grid, about one of them as origin."""

    cells: tuple[int, int]
    origin: gf.Array = attrs.field(repr=False)
    spline: Any = attrs.field(repr=False)

    @classmethod
    def of(cls, x: Any, y: Any, order: int) -> "Spline":
        # This takes long to import, and few blocks need it.
        from scipy.interpolate import NdBSpline, make_interp_spline

        x, y = _real_array("a grid's x", x), _real_array("a grid's y", y)
        if x.shape != y.shape or x.ndim != 2 or min(x.shape) < 2:
            raise gf.GeometryError(
                "a grid's x and y must be two-dimensional arrays of one shape, 2 by 2 at least, "
                f"not {x.shape} and {y.shape}"
            )
        origin = np.array([x[0, 0], y[0, 0]])
        coefficients, knots, degrees = np.stack([x, y], axis=2) - origin, [], []
        for count in x.shape:
            # Degree 7 keeps the rate of every order, 6 at most; a higher one would only ring more.
            degrees.append(min(order + 1, 7, count - 1))
            along = make_interp_spline(np.linspace(-1, 1, count), coefficients, degrees[-1])
            knots.append(along.t)
            coefficients = along.c.swapaxes(0, 1)
        spline = NdBSpline(tuple(knots), coefficients, tuple(degrees))
        return cls((x.shape[0] - 1, x.shape[1] - 1), origin, spline)

    def __call__(self, a: Any, b: Any) -> Any:
        """A complex step is answered with the spline's own derivative."""
        reference = np.stack(np.broadcast_arrays(a, b), axis=-1)
        points = self.origin + self.spline(reference.real)
        for r, derivative in enumerate([(1, 0), (0, 1)]):
            if (step := reference.imag[..., [r]]).any():
                points = points + 1j * step * self.spline(reference.real, nu=derivative)
        return np.moveaxis(points, -1, 0)


def _blend(t: Any, start: Any, end: Any) -> Any:
    """The line from `start` at t = −1 to `end` at t = 1, exact at both."""
    return (1 - t) / 2 * start + (1 + t) / 2 * end


def _sample(name: str, curve: Curve) -> gf.Array:
    """Some points of a curve from end to end, shaped (points, 2)."""
    t = np.linspace(-1, 1, 9)
    try:
        return image(lambda a, _: curve(a), np.array([t, t])).T
    except gf.GeometryError as error:
        raise gf.GeometryError(
            f"the {name} curve of a block must take an array of t in [-1, 1] to finite (x, y)"
        ) from error


def _real_array(name: str, values: Any) -> gf.Array:
    try:
        array = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise gf.GeometryError(f"{name} must be an array of real numbers") from error
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise gf.GeometryError(f"{name} must be finite, but is not at index {index}")
    return array
