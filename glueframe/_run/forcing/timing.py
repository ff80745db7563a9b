"""Wavelets that the run does not hold whole. Every run starts at t = 0."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._run.forcing.placing import wavelet_values
from glueframe._run.forcing.wavelets import Pulse, Wavelet

#: The part of its peak that a wavelet may have lost before the run, and that it must reach in it.
_CUT, _ARRIVED = 0.01, 1e-3


def mistimed(
    name: str, wavelet: Wavelet, times: Array, delay: float, at_rest: bool
) -> Iterator[str]:
    """What is wrong with a wavelet that acts `delay` later than it says, in a run of these steps.

    Unless the run starts `at_rest`, its first state may be what the wavelet has done before.
    """
    some = np.union1d(times[:500], times[:: 1 + len(times) // 1000])
    during = np.abs(wavelet_values(name, wavelet, some - delay))
    if not during.any():
        during = np.abs(wavelet_values(name, wavelet, times[:: 1 + len(times) // 10**6] - delay))
    reach = np.geomspace(times[1], 1e4 * times[-1], 800)
    marks = np.array([wavelet._peak + delay] if isinstance(wavelet, Pulse) else [])
    before, after = (
        _bounded(wavelet, np.append(marks[way * marks > start], way * (start + reach)) - delay)
        for way, start in ((-1, 0), (1, times[-1]))
    )
    # Before the run only a pulse counts, and not a wave that would always have been there.
    earlier = before.max() if before[-40:].max() < _CUT * before.max() else 0.0
    peak = max(during.max(), earlier, after.max())

    if during.max() <= _ARRIVED * peak:
        if not peak:
            yield f"{name} is zero throughout the run; check its timing, and the units of until"
        elif earlier < peak:
            yield (
                f"{name} has not begun when the run ends at t = {times[-1]:g}; run for longer, or "
                "start it sooner"
            )
        elif at_rest:
            yield f"{name} is over before the run starts at t = 0; delay it"
    elif at_rest and (lost := max(earlier, during[0]) / peak) > _CUT:
        yield (
            f"{name} is cut off at t = 0, where every run starts: by then it has reached "
            f"{lost:.0%} of its peak; delay it, so that it starts from rest"
        )


def _bounded(wavelet: Wavelet, times: Array) -> Array:
    """Its sizes at times that lead away from the run; or zeros, if it grows or fails there."""
    with suppress(Exception), np.errstate(all="ignore"):
        sizes = np.abs(wavelet_values("", wavelet, times))
        if sizes[-40:].max() <= 1.1 * sizes[:-40].max():
            return sizes
    return np.zeros(len(times))
