"""What drives leapfrog: the sources and the data on walls, transformed to suit its steps.

The transform looks a little ahead, and so needs values beyond the end of the run. Any smooth
continuation gives the same traces up to the end. A wavelet's own is best for the last state, but
one that jumps or soars there would leak back in time. That one is replaced by a prediction.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.linalg import toeplitz

from glueframe._core.contract.arrays import Array
from glueframe._core.memory import require_memory
from glueframe._steppers.forcing import EFFORT, FLOW
from glueframe._steppers.integrator import Problem
from glueframe._steppers.leapfrog.warp import FADE, Warp, fade, too_fast

#: From times to amplitudes, shaped (times, amplitudes).
Signal = Callable[[Array], Array]
#: A wavelet's own future may leak back by this part of its peak, and reach so many times its peak.
_LEAK, _RISE = 1e-6, 100
#: A prediction is made from so many values, and may reach so many times the largest of them.
_PAST, _OVERSHOOT = 16, 4
#: The variances of noise that a prediction may allow for. With less it is smoother, but wilder.
_NOISES, _LINEAR = (1e2, 1.0, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10), 1e-6


def overrun(steps: int) -> int:
    """How many more steps the traces need, as the transform smears the end of a long record."""
    return FADE + 2 * math.ceil(steps ** (1 / 3))


def amplitudes(problem: Problem, steps: int) -> Array:
    """For a run of so many steps and its overrun: shaped (odd and even half, steps, amplitudes)."""
    forcing, (given, count) = problem.forcing, _extent(steps)
    table = np.zeros((2, count, 0))
    with problem.operator.ranks.together("leapfrog's wavelets"):
        if len(forcing):
            require_memory(
                f"Leapfrog's table of {len(forcing):,} source values at {count:,} steps",
                8 * 6 * max(count, 4 * FADE) * len(forcing),  # A short run's continuations count.
                "use a ShapedSource in place of a VolumeSource, or stepper=gf.RungeKutta(6)",
            )
            times = np.append(problem.times, problem.dt * np.arange(problem.steps + 1, given.stop))
            during, after = times[: steps + 1], times[steps + 1 : given.stop]
            values = _read(forcing.signals, during, after, problem.linear) / forcing.units
            # Before t = 0 a wavelet is continued as its mirror image through its first value.
            values = np.vstack([2 * values[0] - values[FADE:0:-1], values]) * fade(len(given))
            halves = Warp.of_wavelets(given, 2 * count + 2)(values)
            table = np.array([halves[1:-1:2], halves[2::2]])
            # Where a wall damps the difference from its data, those are averaged like the state.
            flows, efforts = forcing.roles == FLOW, forcing.roles == EFFORT
            table[0][:, flows] = (halves[:-2:2, flows] + halves[2::2, flows]) / 2
            table[1][:, efforts] = (halves[1:-1:2, efforts] + halves[3::2, efforts]) / 2
    return table


def by_wavelets(by_table: Array, steps: int) -> Array:
    """The transpose of `amplitudes` for the sources of a linear run: a row for each step."""
    given, count = _extent(steps)
    by_halves = np.zeros((2 * count + 2, by_table.shape[2]))
    by_halves[1::2][: by_table.shape[1]], by_halves[2::2][: by_table.shape[1]] = by_table
    weights = Warp.of_wavelets(given, len(by_halves)).transposed(by_halves) * fade(len(given))
    earlier, weights = weights[:FADE], weights[FADE:]
    weights[0] += 2 * earlier.sum(axis=0)
    weights[FADE:0:-1] -= earlier
    within, later = np.split(weights, [steps + 1])
    within[-_PAST:] += _predictor(len(within[-_PAST:]), _LINEAR).T @ later[:FADE]
    return within


def _extent(steps: int) -> tuple[range, int]:
    """The steps at which wavelets are needed, and how many the table has."""
    count = steps + overrun(steps) + 1
    return range(-FADE, math.ceil(1.25 * count) + FADE), count


def _read(signals: Sequence[Signal], during: Array, after: Array, linear: bool) -> Array:
    """Their values during a run, and their continuations, side by side."""
    pasts = [signal(during) for signal in signals]
    past, widths = np.hstack(pasts), [each.shape[1] for each in pasts]
    del pasts
    future, last = np.zeros((len(after), past.shape[1])), past[-_PAST:]
    future[:FADE] = _predictor(len(last), _LINEAR) @ last if linear else _predicted(last)
    if linear:
        return np.vstack([past, future])
    own = np.hstack([_own(*pair, after) for pair in zip(signals, widths, strict=True)])
    peak = np.abs(past).max(axis=0)
    own = np.where(np.abs(own).max(axis=0) <= _RISE * peak, own, future)
    harmless = _leak(past, own) <= np.maximum(_LEAK * peak, 2 * _leak(past, future))
    return np.vstack([past, np.where(harmless, own, future)])


def _own(signal: Signal, columns: int, after: Array) -> Array:
    """Its values after a run. It need have none, and then they are infinite."""
    with suppress(Exception), np.errstate(all="ignore"):
        return signal(after)
    return np.full((len(after), columns), np.inf)


def _leak(past: Array, future: Array) -> Array:
    """How far the transform would change the last values of the past, for each column."""
    past = np.pad(past[-2 * FADE :], [(max(2 * FADE - len(past), 0), 0), (0, 0)])
    around = np.vstack([past, future[: 2 * FADE]])
    return np.abs(too_fast(around * fade(len(around)))[2 * FADE - _PAST : 2 * FADE]).max(axis=0)


def _predicted(past: Array) -> Array:
    """For each column, the smoothest continuation that stays of its own size."""
    found, bound = np.zeros((FADE, past.shape[1])), _OVERSHOOT * np.abs(past).max(axis=0)
    for noise in _NOISES:
        future = _predictor(len(past), noise) @ past
        found = np.where(np.abs(future).max(axis=0) <= bound, future, found)
    return found


@cache
def _predictor(known: int, noise: float) -> Array:
    """From so many values to the next `FADE`: Wiener's estimate for a signal of long periods."""
    lags = np.arange(known + FADE)
    covariance = toeplitz(np.exp(-((lags / 4) ** 2) / 2) + 100 * np.exp(-((lags / 16) ** 2) / 2))
    among, ahead = np.hsplit(covariance[:known], [known])
    return np.linalg.solve(among + noise * np.eye(known), ahead).T * fade(2 * FADE)[FADE:]
