"""Leapfrog's error in time, and the transforms that take it out.

At the frequency ω, leapfrog solves the equations exactly as they are at ω̃ = (2/dt)·sin θ, where
θ = ω·dt/2. So it is given the wavelet whose spectrum at ω is the true one's at ω̃, and the spectrum
of a trace at ω is read as the true one's at ω̃. The idea is that of Koene, Robertsson, Broggini and
Andersson, Geophys. J. Int. 213 (2018). Here a factor cos θ goes with it, which keeps the amplitude
of every mode, so that a first state needs no wavelet.
"""

import math
from typing import Self

import attrs
import numpy as np
from scipy import fft, sparse, special

from glueframe._core.contract.arrays import Array, Sparse

#: The steps over which a signal is faded in or out, beyond the times that matter.
FADE = 48
#: Traces keep all up to the first θ, which is four steps a period, and nothing beyond the second.
_PASS, _STOP = 0.8, 1.2
#: The values of a spectrum from which it is interpolated, and the shape of Kaiser's window on them.
_WIDTH, _SHAPE = 12, 28.13


@attrs.frozen(eq=False)
class Warp:
    """A linear map between evenly spaced signals, which reads a spectrum at other frequencies.

    It takes two FFTs: the first, of twice the length, gives the spectrum on a grid from which a
    sparse matrix interpolates it to about 1e-11.

    Attributes:
        scale: (inputs,), makes up in advance for the interpolation's window.
        matrix: from the spectrum of the input to that of the output.
        count: the number of outputs.
    """

    scale: Array
    matrix: Sparse
    count: int

    @classmethod
    def of_wavelets(cls, given: range, count: int) -> Self:
        """From values at the steps `given`, to leapfrog's at (j − 1)·dt/2 for j < count."""
        period = fft.next_fast_len(2 * (len(given) + FADE))
        theta = 2 * np.pi / period * np.arange(period // 4 + 1)
        gains = 4 * np.cos(theta) * np.exp(-1j * theta)
        return cls._of(len(given), given[0], 2 * np.sin(theta), gains, period, count)

    @classmethod
    def of_traces(cls, start: float, length: int, spacing: float, count: int) -> Self:
        """From so many steps that begin at `start`, to `count` true values from t = 0.

        Times are counted in steps.
        """
        # A wave of θ is read 1/cos θ times as late, and must not come round again.
        period = fft.next_fast_len(math.ceil((length / math.cos(_STOP) + 4 * FADE) / spacing))
        sines = np.arange(0, math.sin(_STOP), np.pi / (period * spacing))
        theta = np.arcsin(sines)
        gains = 2 / spacing * _kept(theta) / np.cos(theta)
        return cls._of(length, start, 2 * theta, gains, period, count)

    @classmethod
    def _of(
        cls, length: int, start: float, read: Array, gains: np.ndarray, period: int, count: int
    ) -> Self:
        """Bin k of the output is gains[k] times the input's spectrum at read[k] radians a step."""
        size, middle = fft.next_fast_len(max(2 * length, 4 * _WIDTH), real=True), length // 2
        root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH / size * (np.arange(length) - middle)) ** 2)
        position = read[:, None] * size / (2 * np.pi)
        bins = np.ceil(position - _WIDTH / 2).astype(np.intp) + np.arange(_WIDTH)
        window = special.i0(_SHAPE * np.sqrt((1 - (2 * (bins - position) / _WIDTH) ** 2).clip(0)))
        gains = gains * np.exp(-1j * read * (start + middle))
        gains[0] /= 2
        values = gains[:, None] * window * np.exp(2j * np.pi / size * (bins * middle % size))
        # Bins beyond the period fold back, as they do when a signal is sampled.
        places = np.repeat(np.arange(len(read)) % period, _WIDTH), bins.ravel() % size
        matrix = sparse.csr_array((values.ravel(), places), (period, size))
        return cls(root / (_WIDTH * np.sinh(root)), matrix, count)

    def __call__(self, signals: Array) -> Array:
        """From (inputs, signals) to (count, signals)."""
        (period, size), result = self.matrix.shape, np.empty((self.count, signals.shape[1]))
        for some in self._batches(signals):
            spectra = fft.fft(self.scale[:, None] * signals[:, some], size, axis=0)
            result[:, some] = fft.ifft(self.matrix @ spectra, period, axis=0)[: self.count].real
        return result

    def transposed(self, signals: Array) -> Array:
        """From (count, signals) to (inputs, signals)."""
        result = np.empty((len(self.scale), signals.shape[1]))
        for some in self._batches(signals):
            spectra = self.matrix.T @ fft.ifft(signals[:, some], self.matrix.shape[0], axis=0)
            result[:, some] = self.scale[:, None] * fft.fft(spectra, axis=0)[: len(result)].real
        return result

    def _batches(self, signals: Array) -> list[slice]:
        """Of as many signals as stay in the cache."""
        step = max(1, 40_000 // max(self.matrix.shape))
        return [slice(k, k + step) for k in range(0, signals.shape[1], step)]


def fade(length: int) -> Array:
    """A column of ones that rises from 0 over the first `FADE` entries, and falls over the last."""
    edge = _fading(1 - np.arange(length) / FADE)
    return (edge * edge[::-1])[:, None]


def too_fast(signals: Array) -> Array:
    """The part of some true signals, shaped (steps, signals), that traces do not keep."""
    theta = np.arcsin(np.minimum(np.pi * fft.rfftfreq(len(signals)), 1))[:, None]
    return fft.irfft((1 - _kept(theta)) * fft.rfft(signals, axis=0), len(signals), axis=0)


def _kept(theta: Array) -> Array:
    return _fading((theta - _PASS) / (_STOP - _PASS))


def _fading(share: Array) -> Array:
    """Goes smoothly from 1 at a share of 0 to 0 at a share of 1, but for 1e-7."""
    return special.erfc(7.4 * (share - 0.5)) / 2
