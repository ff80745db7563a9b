"""Functions of time for sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array, as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._physics.keeping import Editable
from glueframe._steppers.rounding import ROUNDING

#: Any function of t. One that has a `highest_frequency` is checked against the grids.
Wavelet: TypeAlias = Callable[[Any], ArrayLike]


class Pulse(ABC):
    """A wavelet that knows where it lies in time and in frequency, so that nobody need search."""

    __slots__ = ()

    @property
    @abstractmethod
    def _peak(self) -> float:
        """When it is largest."""

    @property
    @abstractmethod
    def _span(self) -> tuple[float, float]:
        """The times between which it is not zero, to rounding."""

    @property
    @abstractmethod
    def _top(self) -> float:
        """The frequency above which it has nothing."""


def _frequency(value: float) -> float:
    return as_number("frequency", value, above=0)


def _delay(value: float) -> float:
    return as_number("delay", value)


@attrs.frozen
class Ricker(Pulse):
    """The wavelet (1 − 2s²)·exp(−s²), with s = π·frequency·(t − delay).

    Attributes:
        frequency: where its spectrum peaks.
        delay: the time of its peak. The default, 1.5/frequency, starts it from 1e-8.
    """

    frequency: float = attrs.field(converter=_frequency)
    delay: float = attrs.field(converter=_delay)

    @delay.default
    def _from_rest(self) -> float:
        return 1.5 / self.frequency

    @property
    def highest_frequency(self) -> float:
        """Where its spectrum has fallen to a thirtieth of the peak."""
        return 2.5 * self.frequency

    def __call__(self, t: ArrayLike) -> Array:
        square = (np.pi * self.frequency * np.subtract(t, self.delay)) ** 2
        return (1 - 2 * square) * np.exp(-square)

    @property
    def _peak(self) -> float:
        return self.delay

    @property
    def _span(self) -> tuple[float, float]:
        return self.delay - 2 / self.frequency, self.delay + 2 / self.frequency

    @property
    def _top(self) -> float:
        return 5.5 * self.frequency


def _cycles(value: float) -> float:
    return as_number("cycles", value, least=1)


@attrs.frozen
class ToneBurst(Pulse):
    """Some cycles of a sine under a Hann window: sin(2π·frequency·t)·sin²(π·frequency·t/cycles).

    It starts at t = 0, and is zero after its `cycles`.
    """

    frequency: float = attrs.field(converter=_frequency)
    cycles: float = attrs.field(default=5, converter=_cycles)

    @property
    def highest_frequency(self) -> float:
        """Where its spectrum has fallen, for good, to a thirtieth of the peak."""
        return self.frequency * (1 + 2 / self.cycles)

    def __call__(self, t: ArrayLike) -> Array:
        turns = np.multiply(self.frequency, t)
        window = np.sin(np.pi * turns / self.cycles) ** 2 * (turns > 0) * (turns < self.cycles)
        return np.sin(2 * np.pi * turns) * window

    @property
    def _peak(self) -> float:
        return (np.floor(self.cycles) / 2 + 0.25) / self.frequency

    @property
    def _span(self) -> tuple[float, float]:
        return 0.0, self.cycles / self.frequency

    @property
    def _top(self) -> float:
        return 4 * self.highest_frequency


def _samples(values: ArrayLike) -> Array:
    return as_array("a wavelet's samples", values).copy()


@attrs.frozen(eq=False)
class Sampled(Pulse, Editable):
    """The quintic spline through `values` at increasing `times`, and zero outside them."""

    times: Array = attrs.field(converter=_samples)
    values: Array = attrs.field(converter=_samples)

    def __attrs_post_init__(self) -> None:
        if self.times.ndim != 1 or self.values.shape != self.times.shape or len(self.times) < 2:
            raise GlueframeError(
                "a sampled wavelet needs two or more times and as many values, not shapes "
                f"{self.times.shape} and {self.values.shape}"
            )
        if not (rising := np.diff(self.times) > 0).all():
            raise GlueframeError(
                f"a wavelet's times must increase; see sample {rising.argmin() + 1}"
            )

    @property
    def highest_frequency(self) -> float:
        """Where its spectrum has fallen, for good, to a thirtieth of the peak."""
        times = np.linspace(self.times[0], self.times[-1], len(self.times))
        spectrum = np.abs(np.fft.rfft(self(times), 8 * len(times)))
        frequencies = np.fft.rfftfreq(8 * len(times), times[1] - times[0])
        return float(frequencies[spectrum > spectrum.max() / 30].max(initial=0))

    def __call__(self, t: ArrayLike) -> Array:
        return self._meant()[1]._interpolated(t)

    def _interpolated(self, t: ArrayLike) -> Array:
        within = np.clip(t, self.times[0], self.times[-1])
        slack = min(ROUNDING * np.abs(self.times[[0, -1]]).max(), np.diff(self.times[:2])[0] / 8)
        return self._spline(within) * (np.abs(within - t) <= slack)

    @property
    def _peak(self) -> float:
        return float(self.times[np.abs(self.values).argmax()])

    @property
    def _span(self) -> tuple[float, float]:
        return self.times[0], self.times[-1]

    @property
    def _top(self) -> float:
        return max(4 * self.highest_frequency, 8 / (self.times[-1] - self.times[0]))

    @cached_property
    def _spline(self) -> Callable[[Array], Array]:
        from scipy.interpolate import make_interp_spline  # slow to import

        return make_interp_spline(self.times, self.values, k=min(5, len(self.times) - 1))
