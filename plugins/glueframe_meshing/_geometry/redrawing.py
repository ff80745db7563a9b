"""Samples of a curve, redrawn as smooth arcs that meet at its true corners."""

from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Points
from glueframe_meshing._geometry.smoothing import Ends, Fit, Leeway, smoothest

#: More points than this are samples of a curve, and fewer are its corners.
FEW = 20
#: In radians, the least turn of a true corner: one that stands out, and one among its like.
_ALONE, _AMONG_OTHERS = 0.1, 0.7


@attrs.frozen(eq=False)
class Drawing:
    """Smooth arcs in place of some samples.

    Attributes:
        error: what that adds to the error of a trace, beyond what a tolerance allows for.
        noise: about how far the samples stray, as a standard deviation.
        rough: the samples that stay corners only because no smooth curve would do there.
        site: as for a `Shift`.
    """

    arcs: list[Arc]
    error: float
    noise: float
    rough: Points
    site: float = 0.0


def scatter(z: Points) -> float:
    """The standard deviation of the noise in many samples, from their third differences."""
    if len(z) <= FEW:
        return 0.0
    chords = np.diff(z)
    turns, lengths = np.angle(chords[1:] / chords[:-1]), np.abs(chords[1:-1])
    return float(np.median(np.abs(np.diff(turns)) * lengths) / 3)


def redrawn(z: Points, leeway: Leeway, *, graph: bool) -> Drawing:
    """The points z, which straight lines join: a graph from left to right, or else any curve.

    A loop ends with its first point. The arcs of a graph leave a gap where it has a cliff.
    """
    if not graph:  # The shape of an obstacle counts even if it is far smaller than the waves.
        scale = min(leeway.wavelength, np.abs(np.diff(z)).sum() / 8)
        leeway = attrs.evolve(leeway, wavelength=scale)
    fits: list[Fit] = []
    tips = not graph and z[0] != z[-1]
    corners = _true_corners(z, leeway, graph or tips)
    rough, waiting = [z[:0]], [*_runs(z, corners, graph, (tips, tips))][::-1]
    while waiting:
        run, ends = waiting.pop()
        if graph and run[-1].real - run[0].real < 1e-9 * (z[-1].real - z[0].real):
            continue
        fit = smoothest(run, leeway, ends, graph=graph)
        s = np.cumsum(np.abs(np.diff(run[:-1])))
        if len(kinks := 1 + _peaks(s, fit.misses[1:-1], leeway.wavelength)):
            rough.append(run[kinks])
            waiting += [*_runs(run, kinks, graph, ends)][::-1]
        else:
            fits.append(fit)
    lengths = [fit.arc.length for fit in fits]
    error, noise = np.sqrt(np.average([(f.error**2, f.noise**2) for f in fits], 0, lengths))
    return Drawing([fit.arc for fit in fits], float(error), float(noise), np.concatenate(rough))


def _runs(
    z: Points, corners: gf.Indices, graph: bool, ends: Ends = (False, False)
) -> Iterator[tuple[Points, Ends]]:
    """The points from each corner to the next."""
    if not graph and not any(ends) and len(corners):
        z = np.r_[z[corners[0] : -1], z[: corners[0] + 1]]
        corners, ends = corners[1:] - corners[0], (True, True)
    for first, last in pairwise([0, *corners, len(z) - 1]):
        yield z[first : last + 1], (ends[0] or first > 0, ends[1] or last < len(z) - 1)


def _true_corners(z: Points, leeway: Leeway, is_open: bool) -> gf.Indices:
    """The points at which a curve turns alike on every scale.

    The turn of a bend grows with the scale, and that of noise falls.
    """
    s = np.r_[0, np.cumsum(np.abs(np.diff(z)))]
    scale = min(max(leeway.wavelength / 4, 6 * leeway.tolerance), s[-1] / 16)

    def turns(reach: float) -> gf.Array:
        period = None if is_open else s[-1]
        before, after = (np.interp(s + way * reach, s, z, period=period) for way in (-1, 1))
        return np.angle((after - z) * np.conj(z - before))

    own, near, middle, far = (turns(scale * factor) for factor in (1e-4, 0.5, 1, 2))
    alike = np.maximum(np.abs(near - middle) / 0.3, np.abs(far - middle) / 0.4) < np.abs(middle)
    # Where samples are far apart, each of them is a kink on these scales.
    usual = np.median(sliding_window_view(np.pad(np.abs(own), 6, "wrap"), 13), axis=1)
    found = alike & (np.abs(middle) > np.where(np.abs(own) > 5 * usual, _ALONE, _AMONG_OTHERS))
    found &= np.abs(middle) > 5 * np.median(np.abs(near - middle))
    found &= np.abs(np.sin(middle / 2)) * scale > leeway.tolerance
    found &= np.minimum(s, s[-1] - s) > 2 * scale if is_open else s < s[-1]
    return _peaks(s, np.abs(near + own / 2) * found, scale)


def _peaks(s: gf.Array, values: gf.Array, reach: float) -> gf.Indices:
    """The greatest of some values that are not 0, no two of which are within `reach` in s."""
    free, peaks = np.ones(len(s), bool), []
    for k in np.argsort(-values, kind="stable")[: np.count_nonzero(values)]:
        if free[k]:
            peaks.append(k)
            free[slice(*np.searchsorted(s, [s[k] - reach, s[k] + reach]))] = False
    return np.sort(np.array(peaks, np.intp))
