"""Mappings that are valid by construction, and that share curved sides with their neighbours."""

import cmath
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array

SIDES = {"west": -1, "east": 1, "south": -1j, "north": 1j}


def brief(record: Any) -> str:
    """The repr of an attrs record without its defaults, so that a small case reads small."""
    fields = [field for field in attrs.fields(type(record)) if field.repr]
    pairs = ((field, getattr(record, field.name)) for field in fields)
    shown = ", ".join(f"{field.name}={value!r}" for field, value in pairs if value != field.default)
    return f"{type(record).__name__}({shown})"


@attrs.frozen(repr=False)
class Plane:
    """A smooth one-to-one map of the whole plane, which commutes with shifts by 2 either way.

    Attributes:
        bend: the amplitudes of a sine wave added to x and to y. It folds at a product of 1/π².
        angle: of a rotation that follows.
        scale: the unit of length.
        offset: of the origin, in that unit; map coordinates have a large one.
    """

    bend: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0
    scale: float = 1.0
    offset: float = 0.0

    __repr__ = brief

    def __call__(self, p: Array, q: Array) -> tuple[Array, Array]:
        x = p + self.bend[0] * np.sin(np.pi * q + 0.4)
        y = q + self.bend[1] * np.sin(np.pi * p + 0.7)
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        x, y = cos * x - sin * y, sin * x + cos * y
        return self.scale * (x + self.offset), self.scale * (y + self.offset)

    def local(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Coordinates of size one: without the scale and the offset."""
        return x / self.scale - self.offset, y / self.scale - self.offset

    def period(self, direction: complex) -> tuple[float, float]:
        """The shift that goes with a step of 2 in a direction, which is 1 or 1j."""
        shift = 2 * self.scale * direction * cmath.exp(1j * self.angle)
        return shift.real, shift.imag


@attrs.frozen(repr=False)
class Chart:
    """A mapping (a, b) ↦ (x, y) of [−1, 1]² on to a box of a `Plane`.

    Attributes:
        box: left, right, bottom and top, before the plane is bent.
        stretch: how unevenly a and b run along the box; each below 1 in size.
        turns: quarter turns of the square, which change the faces that meet.
        mirrored: whether the mapping is left-handed.
    """

    plane: Plane = Plane()
    box: tuple[float, float, float, float] = (-1.0, 1.0, -1.0, 1.0)
    stretch: tuple[float, float] = (0.0, 0.0)
    turns: int = 0
    mirrored: bool = False

    __repr__ = brief

    def __call__(self, a: Array, b: Array) -> tuple[Array, Array]:
        a, b = (t + s * (1 - t * t) / 2 for t, s in zip((a, b), self.stretch, strict=True))
        a, b = self._oriented(a, b)
        left, right, bottom, top = self.box
        return self.plane(
            left + (right - left) * (a + 1) / 2, bottom + (top - bottom) * (b + 1) / 2
        )

    @property
    def affine(self) -> bool:
        return not any(self.plane.bend + self.stretch)

    def facing(self, direction: complex) -> str:
        """The name of the face on the box's side in a direction: 1, 1j, −1 or −1j."""
        sides = {complex(*self._oriented(z.real, z.imag)): name for name, z in SIDES.items()}
        return sides[direction]

    def _oriented(self, a: Any, b: Any) -> tuple[Any, Any]:
        a = -a if self.mirrored else a
        for _ in range(self.turns):
            a, b = -b, a
        return a, b
