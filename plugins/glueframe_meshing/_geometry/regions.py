"""A region of one material, and a strip of it that a block can fill."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Curve, Line, Points, blend, merged


@attrs.frozen(eq=False)
class Corner:
    """A corner of a region: the angle inside it, and the materials beyond its two arcs, if any."""

    point: complex
    angle: float
    beyond: tuple[gf.Physics | None, gf.Physics | None]


@attrs.frozen(eq=False, slots=False)
class Region:
    """What lies to the left of some arcs. Points closer than `tolerance` are one.

    One that takes `slivers` has a gap that is too narrow for Netgen's triangles. `cracks` are the
    arcs that have it on both sides, and `all_cracks` those of the whole model.
    """

    name: str
    physics: gf.Physics
    arcs: list[Arc]
    tolerance: float
    slivers: bool = False
    cracks: Sequence[Arc] = ()
    all_cracks: Sequence[Arc] = ()

    @cached_property
    def corners(self) -> list[Corner]:
        arcs = [*self.arcs, *self.cracks, *(arc.reversed() for arc in self.cracks)]
        ends = np.array([arc.ends for arc in (*arcs, *self.all_cracks)])
        vertices, cracked = np.split(
            merged(ends.ravel(), self.tolerance).reshape(-1, 2), [len(arcs)]
        )
        leaving: dict[int, list[Arc]] = {}
        for arc, vertex in zip(arcs, vertices[:, 0], strict=True):
            leaving.setdefault(vertex, []).append(arc)
        corners = []
        for arc, vertex in zip(arcs, vertices[:, 1], strict=True):
            if after := leaving.get(vertex):
                angles = [_angle(arc, b) for b in after]
                beyond = arc.beyond, after[int(np.argmin(angles))].beyond
                # A crack that ends on an interface has a tip there, for the regions on both sides.
                tip = vertex in cracked and any(each is not None for each in beyond)
                shape = (2 * np.pi, (None, None)) if tip else (min(angles), beyond)
                corners.append(Corner(arc.ends[1], *shape))
        return corners

    @cached_property
    def frame(self) -> "Strip":
        """The smallest rectangle that holds it."""
        z = np.concatenate([arc.table[2] for arc in self.arcs])
        return Strip.rectangle((z.real.min(), z.real.max()), (z.imag.min(), z.imag.max()))

    def holds(self, z: Points) -> gf.Mask:
        """Whether points lie inside. Those very close to a curved arc may go either way."""
        chains = [arc.table[2] for arc in self.arcs]
        given = np.array([arc.ends for arc in self.arcs]).ravel()
        ends = given[merged(given, self.tolerance).reshape(-1, 2)]
        a = np.concatenate([np.r_[end[0], c[1:-1]] for c, end in zip(chains, ends, strict=True)])
        b = np.concatenate([np.r_[c[1:-1], end[1]] for c, end in zip(chains, ends, strict=True)])
        # The winding number, counted on a ray upwards from each point.
        order = np.argsort(z.real, axis=None)
        flat = z.ravel()[order]
        first, last = np.searchsorted(flat.real, np.sort([a.real, b.real], axis=0))
        chord = np.repeat(np.arange(len(a)), last - first)
        point = np.arange(len(chord)) + np.repeat(last - np.cumsum(last - first), last - first)
        along = (b - a)[chord]
        height = a.imag[chord] + (flat.real[point] - a.real[chord]) * along.imag / along.real
        winding = np.bincount(point, -np.sign(along.real) * (height > flat.imag[point]), z.size)
        inside = np.empty(z.size, bool)
        inside[order] = winding > 0
        return inside.reshape(z.shape)


def _angle(before: Arc, after: Arc) -> float:
    """On their left. From one lip of a crack to the other it is a whole turn."""
    if (before.curve, before.start, before.stop) == (after.curve, after.stop, after.start):
        return 2 * np.pi
    return np.angle(-before.tangents[1] / after.tangents[0]) % (2 * np.pi)


def cut_at(arcs: Sequence[Arc], cracks: Sequence[Arc], tolerance: float) -> list[Arc]:
    """The arcs, in pieces wherever a crack ends on one."""
    if not cracks:
        return list(arcs)
    ends, pieces = np.concatenate([each.ends for each in cracks]), []
    ends = ends[np.unique(merged(ends, tolerance))]
    for arc in arcs:
        between = ends[np.abs(ends[:, None] - arc.ends).min(axis=1) > tolerance]
        t = sorted(arc.closest(between[arc.distance(between) <= tolerance]))
        t = t if arc.start < arc.stop else t[::-1]
        pieces += (
            [arc.between(*pair) for pair in pairwise([arc.start, *t, arc.stop])] if t else [arc]
        )
    return pieces


def centres(count: int) -> gf.Array:
    """Of so many equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count


@attrs.frozen
class Strip:
    """What lies between two graphs, from x = left to x = right."""

    left: float
    right: float
    lower: Curve
    upper: Curve

    @classmethod
    def rectangle(cls, x: tuple[float, float], y: tuple[float, float]) -> Self:
        return cls(float(x[0]), float(x[1]), Line.level(y[0]), Line.level(y[1]))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def is_rectangle(self) -> bool:
        return all(isinstance(g, Line) and g.velocity == 1 for g in (self.lower, self.upper))

    def x(self, u: Any) -> Any:
        return (1 - u) * self.left + u * self.right

    def y(self, x: Any, v: Any) -> Any:
        return (1 - v) * self.lower.height(x) + v * self.upper.height(x)

    def thickness(self, x: Any) -> Any:
        return self.upper.height(x) - self.lower.height(x)

    def grid(self, u: gf.Array, v: gf.Array) -> Points:
        """The points at shares u of the width and v of the thickness, shaped (len(u), len(v))."""
        x = self.x(u)[:, None]
        return x + 1j * self.y(x, v)

    def lattice(self, shape: Any) -> Points:
        """The centres of so many equal parts along it and across it."""
        return self.grid(*map(centres, shape))

    def part(self, u: tuple[float, float], v: tuple[float, float]) -> "Strip":
        lower, upper = (blend(self.lower, self.upper, float(share)) for share in v)
        return Strip(float(self.x(u[0])), float(self.x(u[1])), lower, upper)

    def sides(self) -> dict[str, Arc]:
        """Anticlockwise, by the names of a block's faces."""
        ends = np.array([self.left, self.right])
        low, high = self.lower.height(ends), self.upper.height(ends)
        return {
            "south": Arc(self.lower, self.left, self.right),
            "east": Arc(Line.upright(self.right), low[1], high[1]),
            "north": Arc(self.upper, self.right, self.left),
            "west": Arc(Line.upright(self.left), high[0], low[0]),
        }
