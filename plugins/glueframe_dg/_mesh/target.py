"""The curve that edges are snapped to, as a set of points: how it is parameterised drops out."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.refusals import LARGEST
from glueframe_dg._mesh.topology import EPSILON

Curve = Callable[[gf.Array], gf.Array | tuple[ArrayLike, ArrayLike]]

#: A turn of more than this many radians between two intervals is a corner.
CORNER = 1e-3


@attrs.frozen(eq=False)
class Piece:
    """A curve that is smooth from each `start` to its `stop`. `hint` helps if it falls short."""

    curve: Curve
    start: gf.Array
    stop: gf.Array
    hint: str = ""

    def at(self, t: gf.Array) -> gf.Array:
        """(2, len(t)) points."""
        with np.errstate(all="ignore"):
            try:
                x, y = self.curve(t.copy())
                xy = np.array([np.broadcast_to(x, t.shape), np.broadcast_to(y, t.shape)], float)
            except (TypeError, ValueError) as error:
                raise gf.GeometryError(
                    f"the curve must take an array t and return two like it, (x, y) ({error})"
                    f"{self.hint}"
                ) from error
        bad = ~(np.abs(xy) < LARGEST).all(axis=0)
        if bad.any():
            raise gf.GeometryError(f"the curve is not finite at t = {t[bad][0]:.6g}{self.hint}")
        return xy


def pieces_of(
    to: gf.Face | Iterable[gf.Face | Curve] | Curve, interval: tuple[float, float] | None
) -> tuple[Piece, ...]:
    """What `Mesh.snap` was given, in one form."""
    parts = list(to) if isinstance(to, Iterable) and not callable(to) else [to]
    if not parts or not all(isinstance(part, gf.Face) or callable(part) for part in parts):
        raise gf.GeometryError(
            f"cannot snap to {to!r:.60}: give a face such as block.faces['east'], a function "
            "t ↦ (x, y), or a list of these"
        )
    if interval is not None and not any(map(callable, parts)):
        raise gf.GeometryError("interval= is for a function; a face knows its own, so leave it out")
    try:
        low, high = sorted(map(float, (-1, 1) if interval is None else interval))
    except (TypeError, ValueError):
        low = high = 0.0
    if not -np.inf < low < high < np.inf:
        raise gf.GeometryError(f"interval= must be two different finite numbers, not {interval!r}")
    hint = f"; it was taken on t in [{low:g}, {high:g}], so if it has another range give interval="
    return tuple(
        _of_face(part)
        if isinstance(part, gf.Face)
        else Piece(part, np.array([low]), np.array([high]), hint)
        for part in parts
    )


def _of_face(face: gf.Face) -> Piece:
    # A face may jump at a breakpoint, so each interval stops just short of its ends.
    t = np.asarray(face.breakpoints, float)
    inset = 2 * EPSILON * np.abs(t).max()
    return Piece(face.curve, t[:-1] + inset, t[1:] - inset)


@attrs.frozen(eq=False)
class Target:
    """Pieces cut into arcs that are short beside the mesh's edges, and so nearly straight.

    Attributes:
        owner: (arcs,), the piece of each.
        t: (2, arcs), where each starts and stops.
        xy: (2, 2, arcs), its first and last point.
    """

    pieces: tuple[Piece, ...]
    owner: gf.Indices
    t: gf.Array
    xy: gf.Array

    @classmethod
    def near(cls, pieces: tuple[Piece, ...], middles: gf.Array, lengths: gf.Array) -> "Target":
        """Resolved around edges with those middles (2, k) and lengths, and coarse far from them."""
        tree, arcs = gf.point_tree(middles.T), []
        for k, piece in enumerate(pieces):
            # An odd count, so that a curve that repeats itself does not look like a point.
            cuts = np.linspace(piece.start, piece.stop, (254 // len(piece.start) + 2) | 1, axis=1)
            cuts = np.column_stack([cuts[:, 0], (cuts[:, 1:] + cuts[:, :-1]) / 2, cuts[:, -1]])
            t = np.array([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
            # What is still long after all the halvings is a jump, and no part of the curve.
            for _ in range(48):
                xy = np.array([piece.at(t[0]), piece.at(t[1])])
                distance, edge = tree.query(xy.mean(axis=0).T)
                length = np.hypot(*(xy[1] - xy[0]))
                long = length > np.maximum(distance, lengths[edge]) / 8
                done = ~long & (length > 0)
                arcs.append((np.full(done.sum(), k), t[:, done], xy[..., done]))
                if not long.any():
                    break
                if long.sum() > 10_000 + 256 * len(lengths):
                    raise gf.GeometryError(f"the curve is too rough or long to follow{piece.hint}")
                start, stop = t[:, long]
                t = np.hstack([[start, (start + stop) / 2], [(start + stop) / 2, stop]])
        owner, t, xy = (np.concatenate(part, axis=-1) for part in zip(*arcs, strict=True))
        if not owner.size:
            raise gf.GeometryError("the curve is a single point; it must move with t")
        return cls(pieces, owner, t, xy)

    def project(self, points: gf.Array) -> gf.Array:
        """The points of the curve across from points shaped (2, ...); those on it stay."""
        flat = points.reshape(2, -1)
        arc = self._nearest(flat)
        owner, (low, high) = self.owner[arc], self.t[:, arc]
        chord = self.xy[1][:, arc] - self.xy[0][:, arc]
        # Bisection needs no derivative, so a curve may slow to a halt.
        for _ in range(50):
            middle = (low + high) / 2
            xy = self._at(owner, middle)
            ahead = ((flat - xy) * chord).sum(axis=0) > 0
            low, high = np.where(ahead, middle, low), np.where(ahead, high, middle)
        return xy.reshape(points.shape)

    def closest(self, points: gf.Array, rounding: float) -> gf.Array:
        """`project`, slid until the way there is normal to the curve, and not just to a chord."""
        feet = self.project(points)
        for _ in range(8):
            away = points - feet
            step = 1e-2 * np.array([-away[1], away[0]])
            beside = self.project(np.stack([feet + step, feet - step], axis=1))
            tangent = _unit(beside[:, 0] - beside[:, 1])
            slide = (away * tangent).sum(axis=0)
            if np.abs(slide).max() <= rounding:
                break
            feet = self.project(feet + slide * tangent)
        return feet

    def landmarks(self, probe: float) -> tuple[gf.Array, gf.Array]:
        """The corners between intervals, and the loose ends, each shaped (2, k).

        The direction at an interval's end is taken from two points, about a distance `probe` in.
        """
        start, stop = np.hstack([[piece.start, piece.stop] for piece in self.pieces])
        owner = np.repeat(np.arange(len(self.pieces)), [len(p.start) for p in self.pieces])
        owner, t = np.tile(owner, 2), np.append(start, stop)
        ends, step = self._at(owner, t), np.append(stop - start, start - stop) / 7
        for _ in range(48):
            far = self._at(owner, t + step) - ends
            if (np.hypot(*far) <= probe).all():
                break
            step = np.where(np.hypot(*far) > probe, step / 2, step)
        near = self._at(owner, t + step / 2) - ends
        # Secants turn in proportion to their length, so this extrapolates to the tangent.
        inward = _unit(np.hypot(*far) * _unit(near) - np.hypot(*near) * _unit(far))
        distance, other = gf.point_tree(ends.T).query(ends.T, k=2)
        other = np.where(other[:, 0] == np.arange(len(t)), other[:, 1], other[:, 0])
        joined = distance[:, 1] <= probe / 10
        turns = np.hypot(*(inward + inward[:, other])) > CORNER
        return ends[:, joined & turns], ends[:, ~joined]

    def _at(self, owner: gf.Indices, t: gf.Array) -> gf.Array:
        xy = np.empty((2, len(t)))
        for k in np.flatnonzero(np.bincount(owner)):
            xy[:, owner == k] = self.pieces[k].at(t[owner == k])
        return xy

    def _nearest(self, points: gf.Array) -> gf.Indices:
        """The arc whose chord is nearest to each point."""
        start, chord, middle = self.xy[0], self.xy[1] - self.xy[0], self.xy.mean(axis=0)
        # A search by middles is fair only among arcs of like length.
        size = np.frexp(np.hypot(*chord))[1] // 2
        candidates = []
        for like in (np.flatnonzero(size == s) for s in np.unique(size)):
            ranks = list(range(1, min(len(like), 6) + 1))
            candidates.append(like[gf.point_tree(middle[:, like].T).query(points.T, k=ranks)[1]])
        arcs = np.hstack(candidates)
        away, chord = points[..., None] - start[:, arcs], chord[:, arcs]
        length, along = np.hypot(*chord), _unit(chord)
        foot = np.clip((away * along).sum(axis=0), 0, length) * along
        return arcs[np.arange(len(arcs)), np.hypot(*(away - foot)).argmin(axis=1)]


def _unit(vectors: gf.Array) -> gf.Array:
    return vectors / np.maximum(np.hypot(*vectors), np.finfo(float).tiny)
