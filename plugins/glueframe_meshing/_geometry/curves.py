"""Curves, and the directed pieces of them that bound a region."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol, Self, TypeAlias

import attrs
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

import glueframe as gf

Points: TypeAlias = NDArray[np.complexfloating]


def plane(z: Any) -> gf.Array:
    """Points as pairs (x, y) along a new last axis."""
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def place(z: Any) -> str:
    return gf.place((np.real(z), np.imag(z)))


def cross(a: Any, b: Any) -> Any:
    return (np.conj(a) * b).imag


def inradii(corners: Points) -> gf.Array:
    """Of anticlockwise triangles, shaped (k, 3)."""
    chords = np.roll(corners, -1, axis=1) - corners
    return cross(chords[:, 0], chords[:, 1]) / np.abs(chords).sum(axis=1)


def rounding_of(z: Points) -> float:
    """The distance within which two points of a model that holds the points z are one."""
    return float(1e-8 * np.abs(z - z[0]).max() + 1e-13 * np.abs(z).max())


class Curve(Protocol):
    """t ↦ x + iy. A graph is a curve whose t is x."""

    @property
    def knots(self) -> gf.Array:
        """The values of t between which it is simple enough for a few dozen samples."""

    def __call__(self, t: Any) -> Any: ...

    def height(self, t: Any) -> Any:
        """y alone. It is analytic, so that a block can differentiate it by a complex step."""


@attrs.frozen
class Line:
    """origin + velocity·t."""

    origin: complex = attrs.field(converter=complex)
    velocity: complex = attrs.field(converter=complex)

    @classmethod
    def level(cls, y: float) -> Self:
        return cls(1j * y, 1)

    @classmethod
    def upright(cls, x: float) -> Self:
        return cls(x, 1j)

    @classmethod
    def graph(cls, a: complex, b: complex) -> Self:
        slope = (b - a).imag / (b - a).real
        return cls(1j * (a.imag - slope * a.real), 1 + 1j * slope)

    @property
    def knots(self) -> gf.Array:
        return np.empty(0)

    def __call__(self, t: Any) -> Any:
        return self.origin + self.velocity * np.asarray(t)

    def height(self, t: Any) -> Any:
        return self.origin.imag + self.velocity.imag * np.asarray(t)


@attrs.frozen(eq=False)
class Series:
    """A Chebyshev series between each two knots, with `terms` shaped (degree + 1, pieces)."""

    knots: gf.Array = attrs.field(repr=False)
    terms: Points = attrs.field(repr=False)

    def __call__(self, t: Any) -> Any:
        return self._sum(self.terms, np.asarray(t))

    def height(self, t: Any) -> Any:
        return self._sum(self.terms.imag, np.asarray(t))

    def _sum(self, terms: np.ndarray, t: np.ndarray) -> Any:
        k = np.searchsorted(self.knots[1:-1], t.real)
        start, stop = self.knots[k], self.knots[k + 1]
        return chebyshev.chebval(((t - start) - (stop - t)) / (stop - start), terms[:, k], False)


@attrs.frozen
class Blend:
    """The graph that lies the part `share` of the way from one graph to another."""

    lower: Curve
    upper: Curve
    share: float

    @property
    def knots(self) -> gf.Array:
        return np.union1d(self.lower.knots, self.upper.knots)

    def __call__(self, t: Any) -> Any:
        return t + 1j * self.height(t)

    def height(self, t: Any) -> Any:
        return (1 - self.share) * self.lower.height(t) + self.share * self.upper.height(t)


def blend(lower: Curve, upper: Curve, share: float) -> Curve:
    """A `Blend` in its simplest form, so that neighbours recognise the curve that they share."""
    if share in (0, 1):
        return upper if share else lower
    if isinstance(lower, Line) and isinstance(upper, Line):
        slope = (1 - share) * lower.velocity.imag + share * upper.velocity.imag
        return Line((1 - share) * lower.origin + share * upper.origin, 1 + 1j * slope)
    return Blend(lower, upper, share)


@attrs.frozen(eq=False, slots=False)
class Arc:
    """A smooth piece of a curve from t = start to t = stop, with its region on the left.

    Attributes:
        name: of the outer face that it belongs to, or None where the model goes on beyond it.
        beyond: the material on the right, if that is another region's.
    """

    curve: Curve
    start: float
    stop: float
    name: str | None = None
    beyond: gf.Physics | None = None

    @classmethod
    def segment(cls, a: complex, b: complex) -> Self:
        return cls(Line(a, b - a), 0.0, 1.0)

    @property
    def straight(self) -> bool:
        return isinstance(self.curve, Line)

    @cached_property
    def ends(self) -> Points:
        return self.curve(np.array([self.start, self.stop]))

    @property
    def middle(self) -> complex:
        return complex(self.at(self.length / 2))

    @property
    def length(self) -> float:
        return float(self.table[1][-1])

    @cached_property
    def table(self) -> tuple[gf.Array, gf.Array, Points]:
        """Close samples of t, the length up to each, and their points."""
        low, high = sorted((self.start, self.stop))
        knots = self.curve.knots
        margin = 1e-6 * (high - low)
        knots = np.r_[low, knots[(knots > low + margin) & (knots < high - margin)], high]
        each = 1 if self.straight else max(8, 256 // (len(knots) - 1))
        t = np.interp(np.arange(each * (len(knots) - 1) + 1) / each, range(len(knots)), knots)
        t = t if self.start < self.stop else t[::-1]
        z = self.curve(t)
        return t, np.r_[0, np.cumsum(np.abs(np.diff(z)))], z

    def parameter(self, s: Any) -> Any:
        """t at about the distance s along the arc."""
        return np.interp(s, self.table[1], self.table[0])

    def at(self, s: Any) -> Any:
        return self.curve(self.parameter(s))

    def samples(self, spacing: float) -> Points:
        return self.at(np.linspace(0, self.length, int(self.length / spacing) + 2))

    @cached_property
    def tangents(self) -> Points:
        """The unit directions of travel at the two ends."""
        step = 1e-4 * self.length
        first, last = self.at(np.array([step, self.length - step]))
        chords = np.array([first - self.ends[0], self.ends[1] - last])
        return chords / np.abs(chords)

    def between(self, start: float, stop: float) -> "Arc":
        return attrs.evolve(self, start=float(start), stop=float(stop))

    def reversed(self) -> "Arc":
        return self.between(self.stop, self.start)

    def distance(self, z: Points) -> gf.Array:
        return np.abs(self.curve(self.closest(z.ravel())) - z.ravel()).reshape(z.shape)

    def closest(self, z: Points) -> gf.Array:
        """t at the points of the arc that are nearest to the points z."""
        t, _, samples = self.table
        if isinstance(self.curve, Line):
            return np.clip(((z - self.curve.origin) / self.curve.velocity).real, t.min(), t.max())
        k = gf.point_tree(plane(samples[1:] + samples[:-1]) / 2).query(plane(z))[1]
        low, high = t[np.maximum(k - 1, 0)], t[np.minimum(k + 2, len(t) - 1)]
        best = (t[k] + t[k + 1]) / 2
        step = np.maximum(np.abs(high - low) * 1e-3, 4 * np.spacing(np.abs(best)))
        for _ in range(6):
            velocity = (self.curve(best + step) - self.curve(best - step)) / (2 * step)
            move = (np.conj(velocity) * (z - self.curve(best))).real
            best = best + move / np.maximum(np.abs(velocity) ** 2, np.finfo(float).tiny)
            best = np.clip(best, np.minimum(low, high), np.maximum(low, high))
        return best


def nearest(arcs: Sequence[Arc], z: Points) -> Points:
    """The points of some arcs that are nearest to the points z."""
    feet = np.full(len(z), complex(np.inf))
    for arc in arcs if len(z) else ():
        own = arc.curve(arc.closest(z))
        feet = np.where(np.abs(own - z) < np.abs(feet - z), own, feet)
    return feet


def enclosed(arcs: Iterable[Arc]) -> float:
    """The area to the left of arcs that form loops, to about four digits."""
    chains = [arc.table[2] for arc in arcs]
    return sum(cross(z[:-1] - chains[0][0], z[1:] - chains[0][0]).sum() for z in chains) / 2


def net(arcs: Iterable[Arc], tolerance: float) -> list[Arc]:
    """What is left of some arcs when those that run opposite ways along one curve cancel.

    The outline of a region, less the outlines of parts of it, is the outline of the rest.
    """
    by_curve: dict[Curve, list[Arc]] = {}
    for arc in arcs:
        by_curve.setdefault(arc.curve, []).append(arc)
    chains = [_net_on_one_curve(group, tolerance) for group in by_curve.values()]
    ends = np.array([arc.ends for chain in chains for arc in chain], complex).ravel()
    vertices = merged(ends, tolerance)
    # Pieces are put together again, except where a third one touches them.
    plain = iter((np.bincount(vertices)[vertices] == 2).reshape(-1, 2))
    left: list[Arc] = []
    for arc in (arc for chain in chains for arc in chain):
        free, last = next(plain), left[-1] if left else None
        if last and (last.curve, last.name) == (arc.curve, arc.name) and last.beyond is arc.beyond:
            if free[0] and last.start < last.stop == arc.start < arc.stop:
                arc = arc.between(left.pop().start, arc.stop)
            elif free[1] and last.stop < last.start == arc.stop < arc.start:
                arc = arc.between(arc.start, left.pop().stop)
        left.append(arc)
    return left


def _net_on_one_curve(arcs: list[Arc], tolerance: float) -> list[Arc]:
    """In the order of t."""
    if len(arcs) == 1:
        return arcs
    ends = np.array([(arc.start, arc.stop) for arc in arcs])
    cuts, signs = np.unique(ends), np.sign(ends[:, 1] - ends[:, 0])
    cuts = cuts[np.r_[True, np.abs(np.diff(arcs[0].curve(cuts))) > tolerance]]
    left = []
    for low, high in pairwise(cuts):
        covering = signs * (np.prod(ends - (low + high) / 2, axis=1) < 0)
        if sign := int(np.sign(covering.sum())):
            left.append(arcs[int(np.argmax(covering == sign))].between(*(low, high)[::sign]))
    return left


def merged(z: Points, tolerance: float) -> gf.Indices:
    """For each point, the first of those that it cannot be told from."""
    first = np.arange(len(z))
    if len(z) < 2:
        return first
    pairs = gf.point_tree(plane(z)).query_pairs(tolerance, output_type="ndarray")
    while (first[pairs[:, 0]] != first[pairs[:, 1]]).any():
        np.minimum.at(first, pairs, first[pairs[:, ::-1]])
    return first
