"""The derivatives of a mapping, to rounding, from its values alone.

A complex step is exact for a formula that is analytic, and silently wrong for one that holds `abs`
or a cast. So it is believed only where real arithmetic confirms it. Elsewhere the mapping is
interpolated on a window about each point, which shrinks until the mapping is smooth across it.
"""

import warnings

import attrs
import numpy as np
from numpy.polynomial import chebyshev

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, Chart, call, image

_DEGREE = 16
# Chebyshev points, and one more next to the centre, where a narrow feature would matter most.
_NODES = np.append(np.sin(np.pi * (np.arange(_DEGREE + 1) / _DEGREE - 0.5)), 1 / 64)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES[:-1], _DEGREE)) @ np.eye(len(_NODES))[:-1]
_TO_SLOPE = chebyshev.chebder(_TO_SERIES)
# The last terms of the series, and its miss at the extra point, vanish for a smooth mapping.
_TO_TAIL = np.vstack(
    [_TO_SERIES[-4:], chebyshev.chebval(_NODES[-1], _TO_SERIES) - np.eye(len(_NODES))[-1]]
)
_NARROWEST = 1e-6
_BATCH = 2048

# The corners, and points spread evenly that share no symmetry with a formula.
_PROBES = np.hstack(
    [
        [[-1, 1, -1, 1], [-1, -1, 1, 1]],
        np.outer([0.7548776662, 0.5698402910], np.arange(1, 29)) % 1 * 2 - 1,
    ]
)


@attrs.frozen(eq=False)
class Tangents:
    """(a, b) ↦ ∂x_i/∂r, shaped (r, i, points).

    Attributes:
        mapping: what is differentiated.
        windows: (2,), the half-widths in a and b from which interpolation starts.
        magnitude: (2,), the sizes of x and of y, which set their rounding.
        analytic: whether a complex step was right at every probe.
    """

    mapping: Chart
    windows: gf.Array
    magnitude: gf.Array
    analytic: bool

    @classmethod
    def of(cls, mapping: Chart, cells: tuple[int, ...]) -> "Tangents":
        """The tangents of a mapping whose features a grid of so many cells resolves."""
        magnitude = np.abs(image(mapping, _PROBES)).max(axis=1)
        real = cls(mapping, np.minimum(0.25, 32 / np.array(cells)), magnitude, analytic=False)
        stepped = _complex_step(mapping, _PROBES)
        error = np.abs(stepped - real(_PROBES))
        allowed = 64 * real.noise[..., None] + 1e-11 * np.abs(stepped)
        return attrs.evolve(real, analytic=bool((error <= allowed).all()))

    @property
    def noise(self) -> gf.Array:
        """The error that rounding leaves in the tangents of a smooth mapping, shaped (r, i)."""
        gain = np.full(2, 8.0) if self.analytic else 2 * _DEGREE**2 / self.windows
        return EPS * np.outer(gain, self.magnitude)

    def __call__(self, reference: gf.Array) -> gf.Array:
        if self.analytic:
            tangents = _complex_step(self.mapping, reference)
            doubtful = np.flatnonzero(~self._confirmed(reference, tangents))
        else:
            tangents = np.empty((2, *reference.shape))
            doubtful = np.arange(reference.shape[1])
        for start in range(0, len(doubtful), _BATCH):
            batch = doubtful[start : start + _BATCH]
            for r in range(2):
                tangents[r][:, batch] = self._interpolated(reference[:, batch], r)
        return tangents

    def _confirmed(self, reference: gf.Array, tangents: gf.Array) -> gf.Mask:
        """Where the tangents agree with a one-sided difference, taken aslant and inwards."""
        step = np.copysign([[2e-6], [1.236e-6]], -reference)
        here, near, far = (image(self.mapping, reference + k * step) for k in range(3))
        change = tangents * step[:, None]
        error = np.abs(2 * (near - here) - (far - here) / 2 - change.sum(axis=0))
        allowed = 1e-8 * np.abs(change).sum(axis=0) + 16 * EPS * self.magnitude[:, None]
        return (error <= allowed).all(axis=0)

    def _interpolated(self, reference: gf.Array, r: int) -> gf.Array:
        """∂x_i/∂r, shaped (i, points). On a kink it is the mean of the two slopes."""
        slopes = np.empty_like(reference)
        least = np.full(reference.shape, np.inf)
        pending = np.ones(reference.shape, dtype=bool)
        rounding = 8 * EPS * self.magnitude[:, None]
        window = self.windows[r]
        while pending.any() and window > _NARROWEST:
            some = np.flatnonzero(pending.any(axis=0))
            slope, tail = _chebyshev_slope(self.mapping, reference[:, some], r, window)
            # The error stays level on a kink, where the narrower window is the better. It grows
            # once the window is down to the noise of the mapping.
            error = (tail + rounding) / window
            better = pending[:, some] & ((error <= 1.5 * least[:, some]) | (tail <= rounding))
            slopes[:, some] = np.where(better, slope, slopes[:, some])
            least[:, some] = np.minimum(error, least[:, some])
            pending[:, some] &= tail > rounding
            window /= 4
        return slopes


def _complex_step(mapping: Chart, reference: gf.Array) -> gf.Array:
    """Im mapping(· + iε)/ε in each direction, or NaN if the mapping takes no complex numbers."""
    tiny = 2.0**-100
    with warnings.catch_warnings():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            steps = 1j * tiny * np.eye(2)[:, :, None]
            tangents = np.array([call(mapping, reference + step).imag for step in steps]) / tiny
        except Exception:  # Any objection will do: the mapping was promised real numbers.
            return np.full((2, *reference.shape), np.nan)
    return np.where(np.isfinite(tangents), tangents, np.nan)


def _chebyshev_slope(
    mapping: Chart, reference: gf.Array, r: int, window: float
) -> tuple[gf.Array, gf.Array]:
    """The slope along r of the interpolant on a window in the square, and its series' tail."""
    centre = np.clip(reference[r], window - 1, 1 - window)
    nodes = np.repeat(reference[:, None], len(_NODES), axis=1)
    nodes[r] = np.clip(centre + window * _NODES[:, None], -1, 1)
    values = image(mapping, nodes)
    values -= values[:, [_DEGREE // 2]]
    series = np.moveaxis(_TO_SLOPE @ values, 1, 0)
    slope = chebyshev.chebval((reference[r] - centre) / window, series, tensor=False) / window
    return slope, np.abs(_TO_TAIL @ values).max(axis=1)
