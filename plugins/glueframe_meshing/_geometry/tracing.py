"""A user's function or points, as smooth arcs that meet at corners."""

from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Line, Points, Series, cross, place

_DEGREE = 12
_NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
#: Where a series is checked: evenly, so that a narrow feature between its nodes is seen.
_PROBES = (np.arange(23) + 0.5) / 23
_AT_PROBES = chebyshev.chebvander(2 * _PROBES - 1, _DEGREE)
_MOST_PIECES = 40_000
#: A turn of more than this many radians is a corner.
_CORNER = 3e-5


def fitted(function: Callable[[gf.Array], Points], start: float, stop: float, what: str) -> Series:
    """Series that agree with a function almost to rounding. They crowd round a kink or a jump."""
    knots = np.linspace(start, stop, 33)
    z = function(np.linspace(start, stop, 257))
    rounding = 2e-14 * np.abs(z).max()
    # The second try is for a function that works in single precision.
    for noise in (rounding, max(rounding, 4e-7 * np.abs(z).max())):
        low, high, starts, terms = knots[:-1], knots[1:], [], []
        for depth in count():
            t = low + np.outer(np.r_[_NODES, _PROBES], high - low)
            z = function(np.clip(t, start, stop).ravel()).reshape(t.shape)
            series = _TO_TERMS @ z[: len(_NODES)]
            miss = np.abs(_AT_PROBES @ series - z[len(_NODES) :]).max(axis=0)
            # Where the curve is steep, the rounding of t counts too.
            blur = 32 * np.spacing(max(abs(start), abs(stop))) / (high - low)
            extent = np.abs(z - z[0]).max(axis=0)
            allowed = noise + (1e-8 * (depth > 2) + np.minimum(blur, 1e-3)) * extent
            done = (miss <= allowed) | (high - low <= _finest(start, stop))
            starts.append(low[done])
            terms.append(series[:, done])
            low, middle, high = low[~done], (low + high)[~done] / 2, high[~done]
            if not len(low):
                order = np.argsort(np.concatenate(starts))
                return Series(
                    np.r_[np.concatenate(starts)[order], stop], np.hstack(terms)[:, order]
                )
            if len(low) > _MOST_PIECES:
                break
            low, high = np.r_[low, middle], np.r_[middle, high]
    raise gf.GeometryError(
        f"{what} is too rough to follow, as near {place(function(low[:1])[0])}; smooth it, or "
        "give it as points"
    )


def pieced(spline: Callable[[gf.Array], Points], knots: gf.Array) -> Series:
    """A function that is a polynomial between each two knots."""
    t = knots[:-1] + np.outer(_NODES, np.diff(knots))
    return Series(knots, _TO_TERMS @ spline(t.ravel()).reshape(t.shape))


def _finest(start: float, stop: float) -> float:
    """The width of a piece that is not halved again."""
    return max(1e-14 * (stop - start), 32 * float(np.spacing(max(abs(start), abs(stop)))))


def traced(
    function: Callable[[gf.Array], Points], start: float, stop: float, what: str
) -> list[Arc]:
    """The smooth parts of a curve, in order. They keep its t, and leave a gap where it jumps."""
    whole = fitted(function, start, stop, what)
    z = function(whole.knots)
    size = np.abs(z - z[0]).max()
    if size == 0:
        raise gf.GeometryError(f"{what} stays at the point {place(z[0])}; it must move with t")
    breaks = [(start, start, start, 0.0), *_breaks(whole, z, size), (stop, stop, stop, 0.0)]
    arcs = []
    for (_, low, a, after), (b, high, _, before) in pairwise(breaks):
        samples = function(np.linspace(a, b, 17))
        if _is_straight(samples, z[(whole.knots > a) & (whole.knots < b)], size):
            velocity = (samples[-1] - samples[0]) / (b - a)
            arc = Arc(Line(samples[0] - velocity * a, velocity), low, high)
        elif len(breaks) == 2:
            arc = Arc(whole, low, high)
        else:
            arc = Arc(fitted(function, low + after, high - before, what), low, high)
            arc.curve.knots[[0, -1]] = low, high
        arcs.append(arc)
    for k, (first, _, last, _) in enumerate(breaks[1:-1]):
        one, other = arcs[k].curve, arcs[k + 1].curve
        if isinstance(one, Line) and isinstance(other, Line) and one.velocity != other.velocity:
            t = ((other.origin - one.origin) / (one.velocity - other.velocity)).real
            if first <= t <= last and abs(one(t) - other(t)) < 1e-7 * size:
                arcs[k : k + 2] = (
                    arcs[k].between(arcs[k].start, t),
                    arcs[k + 1].between(t, arcs[k + 1].stop),
                )
        _close(arcs[k], arcs[k + 1], 1e-5 * size)
    return arcs


def parametric(function: Callable[..., Any], what: str) -> list[Arc]:
    """The smooth parts of a user's curve t in [−1, 1] ↦ (x, y)."""
    return traced(lambda t: [1, 1j] @ evaluated(function, t, 2, what, "t"), -1.0, 1.0, what)


def _breaks(series: Series, z: Points, size: float) -> Iterator[tuple[float, float, float, float]]:
    """Each corner or jump: a t well before it, its own t, one well after, and the doubt in it."""
    knots, widths, steps = series.knots, np.diff(series.knots), np.abs(np.diff(z))
    short = 1e-5 * size + 1e-9 * np.abs(z).max()
    settled = widths > _finest(knots[0], knots[-1])
    k = np.flatnonzero((steps > short) & settled)
    leaving, arriving = chebyshev.chebval([-1, 1], chebyshev.chebder(series.terms[:, k])).T
    turns = np.abs(np.angle(leaving[1:] * np.conj(arriving[:-1])))
    # The curve may bend over the short pieces between, and rounding blurs its direction.
    bending = np.abs(np.angle(arriving * np.conj(leaving))) + 1e-13 * np.abs(z).max() / steps[k]
    between = np.abs(z[k[1:]] - z[k[:-1] + 1])
    doubt = (bending[1:] + bending[:-1]) * np.minimum(1, 4 * between / steps[k[1:]] + 1e-3)
    unsettled = np.r_[0, np.cumsum(steps * ~settled)]
    jumps = unsettled[k[1:]] - unsettled[k[:-1]] > short
    for j in np.flatnonzero((turns > _CORNER + doubt) | jumps):
        inner = np.arange(k[j] + 1, k[j + 1])
        first, last = knots[k[j] + 1], knots[k[j + 1]]
        if len(inner):
            worst = inner[(steps[inner] if jumps[j] else -widths[inner]).argmax()]
            t, width = knots[worst] + widths[worst] / 2, widths[worst]
        else:
            t, width = last, 0.0
        margin = min(widths[k[j]], widths[k[j + 1]]) / 4
        yield first - margin, t, last + margin, 2 * width + 8 * np.spacing(abs(t))


def _close(before: Arc, after: Arc, reach: float) -> None:
    """Mend the small gap that rounding leaves where a curve ends like a square root."""
    gap = after.curve(after.start) - before.curve(before.stop)
    if abs(gap) < reach and isinstance(after.curve, Series):
        after.curve.terms[:2, 0] += -gap / 2, gap / 2
    elif abs(gap) < reach and isinstance(before.curve, Series):
        before.curve.terms[:2, -1] += gap / 2


def _is_straight(samples: Points, more: Points, size: float) -> bool:
    chord = samples[-1] - samples[0]
    off = np.abs(cross(chord, np.r_[samples, more] - samples[0])).max()
    forwards = ((np.diff(samples) * np.conj(chord)).real >= 0).all()
    return bool(forwards and off < abs(chord) * (1e-11 * size + 1e-14 * abs(samples[0])))


def softened(arcs: list[Arc], tolerance: float, wavelength: float, *, graph: bool) -> list[Arc]:
    """With each run of many short arcs that sample a smooth curve replaced by such a curve.

    On average over a quarter of a wavelength, the curve stays within `tolerance` of them. Without
    it every sample would be a corner of the mesh, and the short edges would set the time step.
    """
    lengths = np.array([arc.length for arc in arcs])
    ends, tangents = np.array([(arc.ends, arc.tangents) for arc in arcs]).transpose(1, 2, 0)
    turns = np.abs(np.angle(tangents[0, 1:] / tangents[1, :-1]))
    longer = np.maximum(lengths[1:], lengths[:-1])
    allowed = tolerance * np.clip(wavelength / 4 / longer, 1, 4) ** 2
    slight = (turns * longer < 12 * allowed) & (turns < 0.3) & (longer < 2 * wavelength)
    slight &= np.abs(ends[0, 1:] - ends[1, :-1]) < tolerance / 100
    bounds = np.r_[0, 1 + np.flatnonzero(~slight), len(arcs)]
    runs = [arcs[a:b] for a, b in pairwise(bounds)]
    return [arc for run in runs for arc in _smoothed(run, tolerance, wavelength / 4, graph)]


def _smoothed(run: list[Arc], tolerance: float, window: float, graph: bool) -> list[Arc]:
    """The least-squares spline with the fewest knots that will do, which also keeps the area."""
    if len(run) < 8:
        return run
    from scipy.interpolate import make_lsq_spline  # slow to import

    shares = (1 + np.polynomial.legendre.leggauss(4)[0]) / 2
    z = np.concatenate([np.r_[arc.ends[0], arc.at(shares * arc.length)] for arc in run])
    z = np.r_[z, run[-1].ends[1]]
    t = z.real if graph else np.r_[0, np.cumsum(np.abs(np.diff(z)))]
    # The corners are only checked; the Gauss points between them are fitted.
    lengths = np.diff(t[::5])
    weights = np.r_[np.outer(lengths, np.r_[0, np.polynomial.legendre.leggauss(4)[1]]).ravel(), 0]
    weights[[0, -1]] = lengths.mean()
    pieces = 1
    while pieces <= len(run) / 2:
        inner = np.interp(np.linspace(0, len(run), pieces + 1), range(len(run) + 1), t[::5])
        knots = np.r_[[t[0]] * 7, inner, [t[-1]] * 7]
        spline = make_lsq_spline(t, np.c_[z.real, z.imag], knots, 7, np.sqrt(weights))
        spline.c[[0, -1]] = [[z[0].real, z[0].imag], [z[-1].real, z[-1].imag]]
        miss = spline(t) @ [1, 1j] - z
        total = np.r_[0, np.cumsum((miss * weights)[:-1].reshape(-1, 5).sum(axis=1) / 2)]
        ends = np.minimum(np.searchsorted(t[::5], t[:-1:5] + window), len(run))
        means = (total[ends] - total[:-1]) / np.maximum(t[::5][ends] - t[:-1:5], window)
        within = np.repeat(np.clip(window / lengths, 1, 4) ** 2, 5)
        if max(np.abs(means).max(), np.abs(miss[:-1] / within).max() / 1.5) <= tolerance:
            break
        pieces = pieces * 3 // 2 + 1
    else:
        return run
    return [Arc(pieced(lambda at: spline(at) @ [1, 1j], inner), t[0], t[-1])]


def evaluated(
    function: Callable[..., Any], t: gf.Array, parts: int, what: str, of: str
) -> gf.Array:
    """What a user's function gives, shaped (parts, len(t)). It need not take arrays."""

    def shaped(values: Any, shape: tuple[int, ...]) -> gf.Array:
        if isinstance(values, np.ndarray) and len(t) != 2 and values.shape == (len(t), parts):
            values = values.T.squeeze()
        rows = [values] if parts == 1 else list(values)
        if len(rows) != parts:
            raise ValueError(f"it gives {len(rows)} items")
        if any(np.iscomplexobj(row) or row is None for row in rows):
            raise ValueError("it gives no real numbers")
        return np.array(
            [np.broadcast_to(np.ma.asarray(row, float).filled(np.nan), shape) for row in rows]
        )

    with np.errstate(all="ignore"):
        try:
            values = shaped(function(t.copy()), t.shape)
        except (TypeError, ValueError):
            try:
                values = np.array([shaped(function(float(each)), ()) for each in t]).T
            except (TypeError, ValueError) as error:
                gives = "a height" if parts == 1 else "(x, y)"
                raise gf.GeometryError(
                    f"{what} must take {of} and give {gives}: {error}"
                ) from error
    if not (finite := np.isfinite(values).all(axis=0)).all():
        raise gf.GeometryError(f"{what} is not finite at {of} = {t[finite.argmin()]:.8g}")
    return values


def real_array(given: Any) -> gf.Array:
    """With NaN for what is masked, as in a grid with gaps. Empty if it is not real numbers."""
    try:
        return np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        return np.empty(0)


def as_points(given: Any, what: str, other: str) -> Points:
    """Rows (x, y), or a row of x and a row of y, without any that repeats the one before."""
    array = real_array(given)
    if array.ndim != 2 or 2 not in array.shape or min(array.shape) < 2:
        raise gf.GeometryError(f"{what} must be {other}, or points (x, y), not {given!r:.60}")
    array = array if array.shape[1] == 2 else array.T
    if not (finite := np.isfinite(array).all(axis=1)).all():
        bad = int(finite.argmin())
        raise gf.GeometryError(f"point {bad} of {what} is not finite: {gf.place(array[bad])}")
    z = array[:, 0] + 1j * array[:, 1]
    return z[np.r_[True, np.abs(np.diff(z)) > 1e-12 * np.abs(z - z[0]).max()]]
