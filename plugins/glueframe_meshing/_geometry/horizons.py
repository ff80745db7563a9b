"""Horizons as graphs that never cross, and the layers between them as regions."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Curve, Line, Points, Series, net, place
from glueframe_meshing._geometry.regions import Region
from glueframe_meshing._geometry.topology import runs
from glueframe_meshing._geometry.tracing import as_points, evaluated, fitted, softened, traced


@attrs.frozen(eq=False, slots=False)
class Horizon:
    """A smooth graph between each two `breaks`. Where two do not meet there is a cliff."""

    breaks: gf.Array
    graphs: list[Curve]

    @classmethod
    def of(cls, given: Any, x: tuple[float, float], what: str) -> Self:
        """From a number, a function of x, or points that straight lines join."""
        if isinstance(given, np.ndarray) and given.ndim == 0:
            given = given.item()
        if isinstance(given, Real) and not isinstance(given, bool):
            if not np.isfinite(float(given)):
                raise gf.GeometryError(f"{what} must be finite, not {given}")
            return cls(np.array(x), [Line.level(float(given))])
        if callable(given):
            arcs = traced(lambda t: t + 1j * evaluated(given, t, 1, what, "x")[0], *x, what)
            graphs = [Line.graph(*arc.ends) if arc.straight else _graph(arc.curve) for arc in arcs]
            return cls(np.array([x[0], *(arc.stop for arc in arcs)]), graphs)
        z = _rising(as_points(given, what, "a number, a function of x"), x, what)
        slack = 1e-9 * (x[1] - x[0])
        kept = [(a, b) for a, b in pairwise(z) if min(b.real, x[1]) - max(a.real, x[0]) > slack]
        breaks = np.array([x[0], *(a.real for a, _ in kept[1:]), x[1]])
        return cls(breaks, [Line.graph(a, b) for a, b in kept])

    def graph_at(self, x: float) -> Curve:
        return self.graphs[int(np.searchsorted(self.breaks[1:-1], x))]

    def height(self, x: gf.Array) -> gf.Array:
        """At increasing x."""
        parts = np.split(x, np.searchsorted(x, self.breaks[1:-1]))
        return np.concatenate([g.height(p) for g, p in zip(self.graphs, parts, strict=True)])

    @cached_property
    def arcs(self) -> list[Arc]:
        return [Arc(g, *ends) for g, ends in zip(self.graphs, pairwise(self.breaks), strict=True)]

    def softened(self, tolerance: float, wavelength: float) -> "Horizon":
        return self.along(softened(self.arcs, tolerance, wavelength, graph=True))

    def along(self, arcs: Sequence[Arc]) -> "Horizon":
        """Another as wide as itself, from pieces of graphs."""
        return joined([(arc.start, arc.curve) for arc in arcs], self.breaks[-1])

    def with_part(self, start: float, stop: float, other: "Horizon") -> "Horizon":
        """Itself, but for `other` from start to stop."""
        cuts = np.unique(np.r_[self.breaks, other.breaks, start, stop])
        middles = (cuts[1:] + cuts[:-1]) / 2
        graphs = [(other if start < x < stop else self).graph_at(x) for x in middles]
        return joined(list(zip(cuts, graphs, strict=False)), cuts[-1])


def _graph(series: Any) -> Curve:
    """With x = t exactly. Next to a kink a traced curve is off by the doubt in the kink's place."""
    terms, knots = 1j * series.terms.imag, series.knots
    terms[:2] += (knots[1:] + knots[:-1]) / 2, np.diff(knots) / 2
    return Series(knots, terms)


def _rising(z: Points, x: tuple[float, float], what: str) -> Points:
    z = z[::-1] if z[0].real > z[-1].real else z
    if (back := np.diff(z.real) < 0).any():
        raise gf.GeometryError(
            f"{what} turns back at {place(z[back.argmax()])}; sort its points by x, and for an "
            "overhang use around(...)"
        )
    if max(z[0].real - x[0], x[1] - z[-1].real) > 1e-9 * (x[1] - x[0]):
        raise gf.GeometryError(
            f"the points of {what} reach from {place(z[0])} to {place(z[-1])}, but the model "
            f"from x = {x[0]:.8g} to {x[1]:.8g}; add points that reach its ends"
        )
    return z


def joined(pieces: list[tuple[float, Curve]], end: float) -> Horizon:
    """From where each graph starts, with no break inside a line and no piece of no length."""
    slack = 1e-10 * (end - pieces[0][0]) + 1e-14 * abs(end)
    kept: list[tuple[float, Curve]] = []
    for (start, graph), stop in zip(pieces, [*(x for x, _ in pieces[1:]), end], strict=True):
        if stop - start <= slack:
            continue
        if kept and isinstance(graph, Line) and isinstance(kept[-1][1], Line):
            ends = np.array([start, stop])
            if np.abs(graph.height(ends) - kept[-1][1].height(ends)).max() < slack / 100:
                continue
        if not kept or graph != kept[-1][1]:
            kept.append((start, graph))
    return Horizon(np.array([pieces[0][0], *(x for x, _ in kept[1:]), end]), [g for _, g in kept])


def _gaps(upper: Horizon, lower: Horizon) -> tuple[gf.Array, gf.Array]:
    """Close samples of x, on both sides of every break, and the thickness there."""
    start, stop = upper.breaks[[0, -1]]
    breaks, aside = np.union1d(upper.breaks, lower.breaks), 1e-9 * (stop - start)
    tables = [arc.table[0] for arc in (*upper.arcs, *lower.arcs)]
    x = np.unique(np.concatenate([np.linspace(start, stop, 4001), *tables]))
    nearest = np.abs(breaks[np.searchsorted((breaks[1:] + breaks[:-1]) / 2, x)] - x)
    x = np.sort(np.r_[x[nearest > 2 * aside], breaks[1:] - aside, breaks[:-1] + aside])
    gap = upper.height(x) - lower.height(x)
    # A smooth minimum falls between samples, so add the lowest point of its parabola.
    k = 1 + np.flatnonzero((gap[1:-1] < gap[:-2]) & (gap[1:-1] <= gap[2:]))
    k = k[np.minimum(x[k] - x[k - 1], x[k + 1] - x[k]) > 4 * aside]
    before, after = ((gap[k + s] - gap[k]) / (x[k + s] - x[k]) for s in (-1, 1))
    lowest = (x[k - 1] + x[k]) / 2 - before * (x[k + 1] - x[k - 1]) / 2 / (after - before)
    x = np.union1d(x, lowest)
    return x, upper.height(x) - lower.height(x)


def refuse_crossings(
    horizons: Sequence[Horizon], tolerance: float, slacks: Sequence[float]
) -> None:
    """Each pair may overlap by its slack, as picks do."""
    for k, (upper, lower) in enumerate(pairwise(horizons)):
        x, gap = _gaps(upper, lower)
        if gap.min() >= -max(tolerance, slacks[k]):
            continue
        first = int(np.argmax(gap < -tolerance))
        if gap.max() <= tolerance:
            worst = (ties := np.flatnonzero(gap == gap.min()))[len(ties) // 2]
            raise gf.GeometryError(
                f"horizon {k + 1} lies above horizon {k}, by {-gap.min():.3g} at x = "
                f"{x[worst]:.8g}; list the horizons from the top down, with y pointing up"
            )
        if first == 0:
            first = int(np.argmax(gap >= -tolerance))
        share = np.clip(gap[first - 1] / (gap[first - 1] - gap[first]), 0, 1)
        at = x[[first - 1]] + share * (x[first] - x[first - 1])
        raise gf.GeometryError(
            f"horizons {k} and {k + 1} cross at {gf.place((at[0], upper.height(at)[0]))}, and "
            f"overlap by up to {-gap.min():.3g}; if the layer between them ends there, make the "
            "two equal beyond, as np.minimum(upper(x), lower(x)) does; "
            "if they are known no better, give tolerance="
        )


def pinched(
    upper: Horizon,
    lower: Horizon,
    given: Sequence[Horizon],
    tolerance: float,
    area: float,
    edge: float,
    thin: float = 0.0,
) -> Horizon:
    """`lower`, which follows `upper` wherever they touch, or the two as they were `given` do.

    If they were redrawn, that is wherever they come within `thin` in a stretch that has a touch.

    No triangle fits a tip whose angle is zero. So a tip that thins out gradually becomes a
    straight wedge of the same area, if possible as long as `edge`, which misplaces at most `area`.
    """
    x, gap = _gaps(upper, lower)
    breaks = np.union1d(upper.breaks, lower.breaks)
    aside = 1e-9 * (x[-1] - x[0])

    def exact(k: int) -> float:
        nearest = breaks[np.abs(breaks - x[k]).argmin()]
        return float(nearest if abs(nearest - x[k]) < 3 * aside else x[k])

    closed = np.minimum(gap, given[0].height(x) - given[1].height(x)) <= tolerance
    if thin:
        touching, closed = closed, gap <= thin
        for start, stop in runs(closed):
            closed[start:stop] = touching[start:stop].any()
    for start, stop in runs(~closed) if closed.any() else ():
        closed[start:stop] = np.trapezoid(gap[start:stop], x[start:stop]) < area / 50
    spans = runs(closed) - np.arange(2)
    limits = np.r_[0, (spans[:-1, 1] + spans[1:, 0]) // 2, len(x) - 1]
    for (first, last), before, after in zip(spans, limits, limits[1:], strict=False):
        ends, ramps = [], []
        for k, limit, way in ((first, before, -1), (last, after, 1)):
            ends.append(exact(k))
            tip = np.arange(k, limit + way, way)
            if len(tip) < 2 or abs(x[tip[1]] - x[k]) < 3 * aside:  # the model's end, or a cliff
                continue
            distance, thickness = np.abs(x[tip] - x[k]), np.maximum(gap[tip], 0)
            j, length = _wedge(distance, thickness, area, edge, (x[last] - x[first]) / 3)
            angled = thickness[1] / distance[1] > 0.5 * thickness[j] / distance[j]
            if angled and ends[-1] in breaks and abs(gap[k]) < tolerance / 10:
                continue
            base = exact(tip[j])
            ends[-1] = base - way * length
            graphs = [each.graph_at(x[tip[j]]) for each in (upper, lower)]
            ramps.append((ends[-1], base, graphs[0].height(base) - graphs[1].height(base)))
        lower = lower.with_part(min(ends), max(ends), upper)
        for point, base, height in ramps:
            ramp = _lowered(upper, point, base, height)
            lower = lower.with_part(min(point, base), max(point, base), ramp)
    return lower


def _wedge(
    distance: gf.Array, thickness: gf.Array, area: float, edge: float, room: float
) -> tuple[int, float]:
    """The sample at which a wedge takes over from a tip, and the wedge's length.

    It may be longer than the tip by `room`.
    """
    best = 1, float(distance[1])
    for j in np.unique(np.geomspace(1, len(distance) - 1, 200).round().astype(int)):
        s, d = distance[: j + 1], thickness[: j + 1]
        length = min(2 * np.trapezoid(d, s) / max(d[-1], 1e-300), s[-1] + room)
        wedge = d[-1] * np.maximum(1 - (s[-1] - s) / length, 0)
        if np.trapezoid(np.abs(d - wedge), s) + wedge[0] * (length - s[-1]) / 2 > area:
            break
        best = int(j), float(length)
        if length > edge and np.interp(s[-1] - length + edge, s, wedge) > edge / 20:
            break
    return best


def _lowered(upper: Horizon, point: float, base: float, height: float) -> Horizon:
    """`upper`, less a thickness that grows steadily from nothing at `point` to `height`."""
    start, stop = sorted((point, base))
    cuts = np.r_[start, upper.breaks[(upper.breaks > start) & (upper.breaks < stop)], stop]
    graphs: list[Curve] = []
    for a, b in pairwise(cuts):
        above = upper.graph_at((a + b) / 2)

        def ramp(x: gf.Array, above: Curve = above) -> Points:
            return x + 1j * (above.height(x) - height * (x - point) / (base - point))

        straight = isinstance(above, Line)
        graphs.append(Line.graph(*ramp(np.array([a, b]))) if straight else fitted(ramp, a, b, ""))
    return Horizon(cuts, graphs)


def columns(horizons: Sequence[Horizon], k: int) -> list[tuple[Arc, Arc, list[int]]]:
    """Layer k as its lower and upper arcs, from left to right, and the layers next to each.

    The numbers are those of the layer below and the one above, which are −1 outside the model.
    Where the layer is absent the two arcs have one curve.
    """
    cuts = np.unique(np.concatenate([each.breaks for each in horizons]))
    cuts = cuts[np.r_[np.diff(cuts) > 1e-10 * (cuts[-1] - cuts[0]), True]]
    cuts[0] = horizons[0].breaks[0]
    found: list[tuple[Arc, Arc, list[int]]] = []
    for a, b in pairwise(cuts):
        graphs = [each.graph_at((a + b) / 2) for each in horizons]
        present = [j for j in range(len(graphs) - 1) if graphs[j] != graphs[j + 1]]
        below = min((j for j in present if j > k), default=-1)
        above = max((j for j in present if j < k), default=-1)
        own = graphs[k + 1], graphs[k], [below, above]
        if found and (found[-1][0].curve, found[-1][1].curve, found[-1][2]) == own:
            a = found.pop()[0].start
        found.append((Arc(graphs[k + 1], a, b), Arc(graphs[k], a, b), [below, above]))
    return found


def layer(
    horizons: Sequence[Horizon], physics: Sequence[gf.Physics], k: int, tolerance: float
) -> Region:
    def named(arc: Arc, beyond: int, outside: str) -> Arc:
        if beyond < 0:
            return attrs.evolve(arc, name=outside)
        return attrs.evolve(arc, beyond=physics[beyond])

    arcs = []
    for lower, upper, (below, above) in columns(horizons, k):
        if lower.curve == upper.curve:
            continue
        arcs += [named(lower, below, "bottom"), named(upper.reversed(), above, "top")]
        for end, x in enumerate((lower.start, lower.stop)):
            low, high = lower.ends[end].imag, upper.ends[end].imag
            beside = x + (2 * end - 1) * 1e-10 * np.ptp(horizons[0].breaks)
            if horizons[0].breaks[0] < beside < horizons[0].breaks[-1]:
                levels = np.array([each.graph_at(float(beside)).height(x) for each in horizons])
                inner = levels[(levels > low + tolerance) & (levels < high - tolerance)]
                side = ""
            else:
                inner, side = np.empty(0), ("left", "right")[end]
            for a, b in pairwise(np.unique(np.r_[low, inner, high])):
                if b - a <= tolerance:
                    continue
                arc = Arc(Line.upright(x), *(a, b)[:: 2 * end - 1])
                if side:
                    arcs.append(named(arc, -1, side))
                else:
                    j = int((levels > (a + b) / 2).sum()) - 1
                    arcs.append(named(arc, j if j < len(physics) else -1, ("bottom", "top")[j < 0]))
    return Region(f"layer{k}", physics[k], net(arcs, tolerance), tolerance)
