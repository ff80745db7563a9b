"""Closed curves in a box, and the regions into which they cut it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Points, cross, enclosed, merged, place, plane
from glueframe_meshing._geometry.tracing import as_points, parametric


@attrs.frozen(eq=False, slots=False)
class Contour:
    """A closed curve that does not meet itself, anticlockwise."""

    name: str
    arcs: list[Arc]

    @classmethod
    def of(cls, name: str, given: Any) -> Self:
        """From a function of t in [−1, 1], or from a polygon's points."""
        what = f"obstacle {name!r}"
        if callable(given):
            arcs = parametric(given, what)
            size = sum(arc.length for arc in arcs)
            for a, b in pairwise([*arcs, arcs[0]]):
                if abs(a.ends[1] - b.ends[0]) > 1e-6 * size + 1e-13 * abs(b.ends[0]):
                    raise gf.GeometryError(
                        f"{what} is not closed: it stops at {place(a.ends[1])} and goes on at "
                        f"{place(b.ends[0])}; it must go round once as t goes from -1 to 1"
                    )
        else:
            z = as_points(given, what, "a function of t in [-1, 1]")
            z = z[:-1] if len(z) > 1 and abs(z[-1] - z[0]) <= 1e-9 * np.abs(z - z[0]).max() else z
            if len(z) < 3:
                raise gf.GeometryError(f"{what}, at {place(z[0])}, needs three different points")
            arcs = [Arc.segment(a, b) for a, b in pairwise([*z, z[0]])]
        loop = cls(name, arcs if enclosed(arcs) > 0 else [arc.reversed() for arc in arcs[::-1]])
        loop._refuse_crossing(what)
        return loop

    @cached_property
    def polygon(self) -> Any:
        import shapely

        return shapely.Polygon(plane(np.concatenate([arc.table[2][:-1] for arc in self.arcs])))

    @cached_property
    def corners(self) -> Points:
        joints = pairwise([*self.arcs, self.arcs[0]])
        return np.array(
            [b.ends[0] for a, b in joints if abs(a.tangents[1] - b.tangents[0]) > 0.01], complex
        )

    @cached_property
    def sag(self) -> float:
        """A bound on how far `polygon` is from the curve."""
        sags = [0.0]
        for arc in self.arcs:
            t, _, z = arc.table
            chords = np.diff(z)
            off = cross(np.exp(1j * np.angle(chords)), arc.curve((t[1:] + t[:-1]) / 2) - z[:-1])
            sags.append(2 * np.abs(off).max())
        return max(sags)

    def holds(self, z: Points) -> gf.Mask:
        """Whether points lie inside, even those that are very close to the curve."""
        import shapely

        inside = shapely.contains_xy(self.polygon, z.real, z.imag)
        close = shapely.dwithin(self.polygon.exterior, shapely.points(plane(z)), self.sag)
        if self.sag > 0 and close.any():
            near, least = z[close], np.full(close.sum(), np.inf)
            for arc in self.arcs:
                t = arc.closest(near)
                away = near - arc.curve(t)
                ahead = arc.curve(t + 1e-7 * (arc.stop - arc.start)) - arc.curve(t)
                inside[close] = np.where(
                    np.abs(away) < least, cross(ahead, away) > 0, inside[close]
                )
                least = np.minimum(least, np.abs(away))
        return inside

    def _refuse_crossing(self, what: str) -> None:
        import shapely

        reason = shapely.is_valid_reason(self.polygon)
        length = sum(arc.length for arc in self.arcs)
        z = np.concatenate([arc.table[2] for arc in self.arcs])
        turns = np.angle(
            np.roll(chords := np.diff(z)[np.abs(np.diff(z)) > 1e-5 * length], -1) / chords
        )
        if "[" in reason:
            where = gf.place(map(float, reason.split("[")[1].rstrip("]").split()[:2]))
        elif self.polygon.area < 1e-9 * length**2 or abs(turns.sum()) > 3.5 * np.pi:
            where = place(z[0])
        else:
            return
        raise gf.GeometryError(
            f"{what} crosses or touches itself at {where}; it must go round once, with its points "
            "in order"
        )


def split(loops: Sequence[Contour], tolerance: float) -> list[list[Arc]]:
    """The arcs of each loop, cut wherever another loop crosses or touches them."""
    import shapely

    arcs = [(k, arc) for k, loop in enumerate(loops) for arc in loop.arcs]
    lines = np.array([shapely.linestrings(plane(arc.table[2])) for _, arc in arcs])
    reach = 2 * max(loop.sag for loop in loops) + tolerance
    cuts: list[list[float]] = [[] for _ in arcs]
    for i, j in shapely.STRtree(lines).query(lines, "dwithin", reach).T:
        if arcs[i][0] < arcs[j][0] and len(z := _contacts(arcs[i][1], arcs[j][1], tolerance)):
            cuts[i] += list(arcs[i][1].closest(z))
            cuts[j] += list(arcs[j][1].closest(z))
    pieces: list[list[Arc]] = [[] for _ in loops]
    for (k, arc), own in zip(arcs, cuts, strict=True):
        t = np.array(sorted(own, reverse=bool(arc.stop < arc.start)))
        z = np.r_[arc.ends, arc.curve(t)]
        t = t[(merged(z, 10 * tolerance) == np.arange(len(z)))[2:]]
        pieces[k] += [arc.between(*ends) for ends in pairwise([arc.start, *t, arc.stop])]
    return pieces


def _contacts(a: Arc, b: Arc, tolerance: float) -> Points:
    """The points at which two arcs cross or touch, and the ends of a stretch that they share."""
    ends = np.r_[a.ends[b.distance(a.ends) <= tolerance], b.ends[a.distance(b.ends) <= tolerance]]
    z, along, other = approaches(a, b, tolerance)
    z = z[other.distance(z) <= tolerance] if len(z) else z
    # Where arcs only touch, the place is ill defined, and an end that is close stands for it.
    apart = np.abs(z[:, None] - ends).min(axis=1, initial=np.inf)
    return np.r_[ends, z[apart > np.sqrt(tolerance * along.length)]]


def approaches(a: Arc, b: Arc, tolerance: float) -> tuple[Points, Arc, Arc]:
    """Where two arcs come closest, but share no stretch; the arc of those points; and the other."""
    if (a.straight and not b.straight) or (a.straight and a.length > b.length):
        a, b = b, a
    s = np.union1d(a.table[1], np.linspace(0, a.length, 17))
    s = s[np.r_[True, np.diff(s) > 1e-9 * a.length]]
    gaps = b.distance(a.at(s))
    apart = np.r_[True, gaps > tolerance, True]
    padded = np.r_[np.inf, gaps, np.inf]
    dips = (gaps <= padded[:-2]) & (gaps < padded[2:]) & (gaps < 2 * np.diff(s).max())
    k = np.flatnonzero(dips & apart[:-2] & apart[2:])
    if not len(k):
        return np.empty(0, complex), a, b
    low, high = s[np.maximum(k - 1, 0)], s[np.minimum(k + 1, len(s) - 1)]
    for _ in range(11):
        trial = np.linspace(low, high, 17, axis=1)
        best = trial[np.arange(len(k)), b.distance(a.at(trial)).argmin(axis=1)]
        low, high = (
            np.maximum(best - (high - low) / 16, low),
            np.minimum(best + (high - low) / 16, high),
        )
    return a.at(best), a, b


def bordered(
    box: Contour, loops: Sequence[Contour], tolerance: float
) -> Iterator[tuple[Arc, str | None, str | None]]:
    """Each piece of curve in the box once, with the obstacles to its left and right.

    "" stands for the open space, and None for what is outside the box.
    """
    import shapely

    arcs = [arc for pieces in split([box, *loops], tolerance) for arc in pieces]
    middles = np.array([arc.middle for arc in arcs])
    twins = merged(middles, 10 * tolerance)
    first = [  # The middles of curved arcs are too rough to be compared.
        not _repeats(arc, arcs[:k], middles[:k], tolerance)
        if twins[k] != k or not arc.straight
        else True
        for k, arc in enumerate(arcs)
    ]
    arcs, middles = [arc for arc, kept in zip(arcs, first, strict=True) if kept], middles[first]
    ahead = np.array([arc.at(0.5001 * arc.length) for arc in arcs]) - middles
    probes = (middles[:, None] + np.outer(ahead / np.abs(ahead), [1j, -1j]) * tolerance / 2).ravel()

    tree = shapely.STRtree(shapely.points(plane(probes)))
    held = []
    for loop in loops:
        near = tree.query(loop.polygon, "dwithin", loop.sag + tolerance)
        held.append(set(near[loop.holds(probes[near])].tolist()))
    in_box = box.holds(probes)
    owners = [""] * len(probes)
    _refuse_overlaps(loops, held, probes, in_box)
    for k in sorted(range(len(loops)), key=lambda k: -len(held[k])):
        for probe in held[k]:
            owners[probe] = loops[k].name
    labels = [owner if inside else None for owner, inside in zip(owners, in_box, strict=True)]
    for arc, left, right in zip(arcs, labels[::2], labels[1::2], strict=True):
        if left != right:
            yield arc, left, right


def _repeats(arc: Arc, earlier: Sequence[Arc], middles: Points, tolerance: float) -> bool:
    z = np.array([arc.middle])
    near = np.flatnonzero(np.abs(middles - z) < 1e-3 * arc.length + 10 * tolerance)
    return any(earlier[int(k)].distance(z)[0] <= tolerance for k in near)


def _refuse_overlaps(
    loops: Sequence[Contour], held: Sequence[set[int]], probes: Points, in_box: gf.Mask
) -> None:
    holders: dict[int, list[int]] = {}
    for k, own in enumerate(held):
        if not in_box[list(own)].any():
            raise gf.GeometryError(
                f"obstacle {loops[k].name!r}, at {place(loops[k].arcs[0].ends[0])}, lies outside "
                "the model; move it, or widen x and y"
            )
        for probe in sorted(own):
            for other in holders.setdefault(probe, []):
                if not (own < held[other] or held[other] < own):
                    raise gf.GeometryError(
                        f"obstacles {loops[other].name!r} and {loops[k].name!r} overlap at "
                        f"{place(probes[probe])}; move them apart, or give their joint outline as "
                        "one obstacle"
                    )
            holders[probe].append(k)


def opened(
    pieces: Sequence[tuple[Arc, str | None, str | None]],
    filled: Mapping[str, Any],
    area: float,
    tolerance: float,
) -> list[tuple[Arc, str | None, str | None]]:
    """With a chord for the end of each arc that leaves a point in the direction of another.

    No triangle fits between two curves that touch. The chord moves at most `area`.
    """
    ends = np.array([arc.ends for arc, _, _ in pieces]).ravel()
    vertices = merged(ends, tolerance)
    outwards = np.array([arc.tangents * [1, -1] for arc, _, _ in pieces]).ravel()
    blunt = np.zeros(len(ends), bool)
    order = np.argsort(vertices, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(vertices[order])) + 1):
        alike = np.abs(outwards[group, None] - outwards[group]) < 0.02
        blunt[group] = alike.sum(axis=1) > 1
    result = []
    for (arc, left, right), which in zip(pieces, blunt.reshape(-1, 2), strict=True):
        parts = [arc]
        if not arc.straight and (left in filled or right in filled):
            for end in np.flatnonzero(which):
                own = parts.pop().reversed() if end else parts.pop()
                s = _chord_length(own, area)
                t = own.parameter(s)
                chord, rest = Arc.segment(own.ends[0], own.curve(t)), own.between(t, own.stop)
                parts += [rest.reversed(), chord.reversed()] if end else [chord, rest]
        result += [(part, left, right) for part in parts]
    return result


def _chord_length(arc: Arc, area: float) -> float:
    s = np.geomspace(1e-4, 0.2, 60) * arc.length
    start = arc.ends[0]
    moved = 2 / 3 * np.abs(cross(arc.at(s) - start, arc.at(s / 2) - start))
    return float(s[max(int(np.argmax(np.r_[moved, np.inf] > area)) - 1, 0)])
