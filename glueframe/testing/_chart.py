"""Mappings that are valid by construction, and that share curved sides with their neighbours."""

from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array

_NAMES = ("west", "east"), ("south", "north"), ("bottom", "top")


def sides(dimension: int) -> dict[str, tuple[int, int]]:
    """By the name of a face, the axis across it and the end of that."""
    return {_NAMES[axis][end > 0]: (axis, end) for axis in range(dimension) for end in (-1, 1)}


def brief(record: Any) -> str:
    """The repr of an attrs record without its defaults, so that a small case reads small."""
    fields = [field for field in attrs.fields(type(record)) if field.repr]
    pairs = ((field, getattr(record, field.name)) for field in fields)
    shown = ", ".join(f"{field.name}={value!r}" for field, value in pairs if value != field.default)
    return f"{type(record).__name__}({shown})"


@attrs.frozen(repr=False)
class Plane:
    """A smooth one-to-one map of the whole plane or of space, which commutes with shifts by 2.

    Attributes:
        bend: the amplitudes of a sine wave added to x and to y. It folds at a product of 1/π².
        angle: of a rotation that follows, and in space of a second about x.
        scale: the unit of length.
        offset: of the origin, in that unit; map coordinates have a large one.
    """

    bend: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0
    scale: float = 1.0
    offset: float = 0.0

    __repr__ = brief

    def __call__(self, p: Array, q: Array, *r: Array) -> tuple[Array, ...]:
        x = p + self.bend[0] * np.sin(np.pi * q + 0.4)
        y = q + self.bend[1] * np.sin(np.pi * p + 0.7)
        if r:
            x = (x + p + self.bend[0] * np.sin(np.pi * r[0] + 1.1)) / 2
            r = (r[0] + self.bend[1] * np.sin(np.pi * q + 0.2),)
        return tuple(self.scale * (each + self.offset) for each in self._turned(x, y, *r))

    def local(self, *points: Array) -> tuple[Array, ...]:
        """Coordinates of size one: without the scale and the offset."""
        return tuple(each / self.scale - self.offset for each in points)

    def period(self, axis: int, dimension: int) -> tuple[float, ...]:
        """The shift that goes with a step of 2 along an axis."""
        return tuple(self._turned(*2 * self.scale * np.eye(dimension)[axis]))

    def _turned(self, *points: Any) -> list[Any]:
        cos, sin, found = np.cos(self.angle), np.sin(self.angle), list(points)
        for k in range(len(found) - 1):
            x, y = found[k : k + 2]
            found[k : k + 2] = cos * x - sin * y, sin * x + cos * y
        return found


@attrs.frozen(repr=False)
class Chart:
    """A mapping (a, b) ↦ (x, y) of [−1, 1]² on to a box of a `Plane`.

    In space it takes a third coordinate c too, along which the box reaches from −1 to 1.

    Attributes:
        box: left, right, bottom and top, before the plane is bent.
        stretch: how unevenly a and b run along the box; each below 1 in size.
        turns: quarter turns of the square, or thirds of the cube, which change the faces that meet.
        mirrored: whether the mapping is left-handed.
    """

    plane: Plane = Plane()
    box: tuple[float, float, float, float] = (-1.0, 1.0, -1.0, 1.0)
    stretch: tuple[float, float] = (0.0, 0.0)
    turns: int = 0
    mirrored: bool = False

    __repr__ = brief

    def __call__(self, *own: Array) -> tuple[Array, ...]:
        stretches = (*self.stretch, self.stretch[0])[: len(own)]
        a, b, *c = self._oriented(
            *(t + s * (1 - t * t) / 2 for t, s in zip(own, stretches, strict=True))
        )
        left, right, bottom, top = self.box
        return self.plane(
            left + (right - left) * (a + 1) / 2, bottom + (top - bottom) * (b + 1) / 2, *c
        )

    @property
    def affine(self) -> bool:
        return not any(self.plane.bend + self.stretch)

    def facing(self, axis: int, end: int, dimension: int) -> str:
        """The name of the face on the box's side at an end, −1 or 1, of an axis."""
        return next(
            name
            for name, (own, way) in sides(dimension).items()
            if self._oriented(*way * np.eye(dimension)[own])[axis] == end
        )

    def _oriented(self, a: Any, *others: Any) -> list[Any]:
        found = [-a if self.mirrored else a, *others]
        for _ in range(self.turns):
            found = [(-1) ** len(others) * found[-1], *found[:-1]]
        return found
