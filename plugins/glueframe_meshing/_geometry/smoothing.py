"""The smoothest curve that waves cannot tell from some points which straight lines join.

A wave is scattered by the part of the difference that is longer than about half of itself. A
shorter part, of height δ and slope s, acts only as a shift of the whole curve by δ·s.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Line, Points, cross
from glueframe_meshing._geometry.tracing import pieced

#: In wavelengths, the shortest wiggles that a curve keeps: at first, and at the last.
_SMOOTHEST, _ROUGHEST = 2.0, 0.6
#: The degree of the splines, and their knots on a wavelength.
_DEGREE, _KNOTS = 7, 6
#: Corners are dear, so a place may scatter so many times what is allowed on average.
_EXCESS = 2.0
#: Short bumps lower than so many wavelengths are never followed, as that would cost without end.
_LOW = 0.04
#: Whether the first and the last of some points are corners, through which a curve must pass.
Ends = tuple[bool, bool]


@attrs.frozen
class Leeway:
    """How far a curve may be moved.

    Attributes:
        sensitivity: the error of a trace, over the difference that waves of `wavelength` see.
        contrast: from 0 to 1. Short bumps count by it again, beyond the sensitivity.
        error: how much of that is allowed.
        tolerance: a difference within this length is allowed in any case.
        inner: for a graph, the x outside which blocks must follow it, whatever the error.
        bars_blocks: at which of some x an arc is too wiggly for them.
    """

    wavelength: float
    sensitivity: float
    contrast: float
    error: float
    tolerance: float
    inner: tuple[float, float] = (-np.inf, np.inf)
    bars_blocks: Callable[[Arc, gf.Array], gf.Mask] | None = None


@attrs.frozen(eq=False)
class Fit:
    """An arc, with its `error` and `noise` as for a `Drawing`.

    Attributes:
        misses: for each point its distance from the arc, where that will not do, and else 0.
    """

    arc: Arc
    error: float
    noise: float
    misses: gf.Array


def smoothest(z: Points, leeway: Leeway, ends: Ends, *, graph: bool) -> Fit:
    """A straight line if one will do, and else a spline that keeps short wiggles where it must."""
    run = _Run(z, leeway, ends, graph)
    if not run.closed and np.hypot(*run.errors(line := run.line())).max() <= leeway.error:
        return run.fit(line)
    cutoffs = np.full(run.pieces, _SMOOTHEST)
    for _ in range(16):
        long, short = run.errors(arc := run.spline(cutoffs))
        wanting = long**2 > np.maximum(leeway.error**2 - short**2, leeway.error**2 / 2)
        if not (wanting & (cutoffs > _ROUGHEST)).any():
            break
        cutoffs = np.maximum(cutoffs * 0.8 ** run.spread(wanting), _ROUGHEST)

    x = (run.knots[1:] + run.knots[:-1]) / 2
    outer = (x < leeway.inner[0]) | (x > leeway.inner[1])
    for _ in range(12):
        if not leeway.bars_blocks or not (barred := outer & leeway.bars_blocks(arc, x)).any():
            break
        arc = run.spline(cutoffs := cutoffs * 1.3 ** run.spread(barred))
    return run.fit(arc)


@attrs.frozen(eq=False, slots=False)
class _Run:
    """Points from one corner to the next. Their t is x for a graph, and else the length."""

    z: Points
    leeway: Leeway
    ends: Ends
    graph: bool

    @property
    def closed(self) -> bool:
        return not self.graph and not any(self.ends)

    @property
    def mode(self) -> str:
        return "wrap" if self.closed else "reflect"

    @cached_property
    def t(self) -> gf.Array:
        return self.z.real if self.graph else np.r_[0, np.cumsum(np.abs(np.diff(self.z)))]

    @cached_property
    def pieces(self) -> int:
        return int(np.ceil(_KNOTS * np.ptp(self.t) / self.leeway.wavelength))

    @cached_property
    def knots(self) -> gf.Array:
        return np.linspace(self.t[0], self.t[-1], self.pieces + 1)

    @cached_property
    def samples(self) -> tuple[gf.Array, Points, gf.Array]:
        """Close points along the lines: their t, themselves, and their weights."""
        counts = np.maximum(np.ceil(4 * np.diff(self.t) / np.diff(self.knots[:2])), 3).astype(int)
        places = np.interp(
            np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], range(len(self.z))
        )
        t = np.interp(places, range(len(self.z)), self.t)
        return t, np.interp(places, range(len(self.z)), self.z), np.convolve(np.diff(t), [0.5, 0.5])

    def spread(self, chosen: gf.Mask) -> gf.Array:
        """About 1 within a wavelength of some pieces, and falling smoothly to 0 beyond."""
        from scipy.ndimage import gaussian_filter1d, maximum_filter1d  # slow to import

        near = maximum_filter1d(1.0 * chosen, 2 * _KNOTS + 1, mode=self.mode)
        return gaussian_filter1d(near, _KNOTS / 2, mode=self.mode)

    def line(self) -> Arc:
        (start, stop), (a, b) = self.t[[0, -1]], self.z[[0, -1]]
        if not self.graph:
            velocity = (b - a) / (stop - start) or 1
            return Arc(Line(a, velocity), start, stop)
        if not any(self.ends) and np.abs(cross(b - a, self.z - a)).max() > 1e-9 * abs(b - a) ** 2:
            level = np.average(self.samples[1].imag, weights=self.samples[2])
            return Arc(Line.level(float(level)), start, stop)
        return Arc(Line.graph(a, b), start, stop)

    def spline(self, cutoffs: gf.Array) -> Arc:
        """By least squares, with a penalty on fourth differences.

        A wiggle of length l is kept by 1/(1 + (cutoff/l)⁸), with the `cutoffs` of the pieces.
        """
        from scipy.sparse.linalg import spsolve

        (t, z, weights), step = self.samples, np.ptp(self.t) / self.pieces
        size = self.pieces + _DEGREE
        penalty = sparse.diags_array([1.0, -4, 6, -4, 1], offsets=range(5), shape=(size - 4, size))
        # With a cutoff of more knots than this, rounding would spoil the solution.
        lengths = np.minimum(cutoffs * self.leeway.wavelength / step, 100)
        stiffness = (np.pad(lengths, (2, 1), "edge") / (2 * np.pi)) ** 8
        if self.closed:
            stiffness[self.pieces :] = 0
        weights = weights / step
        weights[[0, -1]] += 1e5 * np.array(self.ends)
        basis, penalty = self._basis(t), penalty @ self._wrapping
        matrix = basis.T * weights @ basis + penalty.T * stiffness @ penalty
        terms = spsolve(matrix.tocsc().astype(complex), basis.T @ (weights * (z - z[0])))
        missed = (z - z[0] - basis @ terms)[[0, -1]] * self.ends

        def curve(at: gf.Array) -> Points:
            values = z[0] + self._basis(at) @ terms + np.interp(at, t[[0, -1]], missed)
            return at + 1j * values.imag if self.graph else values

        return Arc(pieced(curve, self.knots), t[0], t[-1])

    def _basis(self, t: gf.Array) -> Any:
        from scipy.interpolate import BSpline

        at = np.clip(self.pieces * (t - self.t[0]) / np.ptp(self.t), 0, self.pieces)
        knots = np.arange(-_DEGREE, self.pieces + _DEGREE + 1.0)
        return BSpline.design_matrix(at, knots, _DEGREE) @ self._wrapping

    @cached_property
    def _wrapping(self) -> Any:
        """From the free terms of a spline to all. A loop's last ones repeat its first."""
        k = np.arange(self.pieces + _DEGREE)
        return sparse.csr_array((np.ones(len(k)), (k, k % self.pieces if self.closed else k)))

    def offsets(self, arc: Arc) -> gf.Array:
        """How far the samples lie to the left of an arc."""
        (t, z, _), step = self.samples, 1e-3 * np.ptp(self.t) / self.pieces
        ahead = arc.curve(t + step) - arc.curve(t - step)
        return cross(ahead / np.abs(ahead), z - arc.curve(t))

    def errors(self, arc: Arc) -> gf.Array:
        """(2, pieces): from the long part of the difference, and from the short part."""
        from scipy.ndimage import gaussian_filter1d, maximum_filter1d

        t, off = self.samples[0], self.offsets(arc)
        between = (off[1:] + off[:-1]) / 2

        def means(increments: gf.Array, wavelengths: float) -> gf.Array:
            total = np.interp(self.knots, t, np.r_[0, np.cumsum(increments)])
            pieces = np.diff(total) / np.diff(self.knots)
            return gaussian_filter1d(pieces, wavelengths * _KNOTS, mode=self.mode)

        long = gaussian_filter1d(means(between * np.diff(t), 0.2) ** 2, _KNOTS, mode=self.mode)
        short = means(np.abs(between * np.diff(off)), 1.0)
        farthest = np.zeros(self.pieces)
        np.maximum.at(farthest, np.searchsorted(self.knots[1:-1], t), np.abs(off))
        beyond = maximum_filter1d(farthest, _KNOTS + 1, mode=self.mode) > self.leeway.tolerance
        return (
            self.leeway.sensitivity
            * beyond
            * np.array([np.sqrt(long), self.leeway.contrast * short])
        )

    def fit(self, arc: Arc) -> Fit:
        (t, _, weights), off, x = self.samples, self.offsets(arc), self.z.real
        (long, short), most = self.errors(arc), _EXCESS * self.leeway.error
        error, piece = np.hypot(long, short), np.searchsorted(self.knots[1:-1], self.t)
        misses, (left, right) = np.abs(np.interp(self.t, t, off)), self.leeway.inner
        tall = misses > _LOW * self.leeway.wavelength
        wanting = (long > most)[piece] | ((error > most)[piece] & tall)
        between = np.linspace(x[0], x[-1], self.pieces)
        error = np.where((left < between) & (between < right), error, np.minimum(error, most))
        return Fit(
            arc,
            float(np.sqrt(np.mean(error**2))),
            float(np.sqrt(np.average(off**2, weights=weights))),
            misses * (wanting & (left < x) & (x < right)),
        )
