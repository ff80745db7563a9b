"""A plane wave in a medium with loss, where each frequency has its own speed and decay.

It is a sum of modes exp(st − γd), with s = σ + iω, at the distance d from the origin. Such a sum
repeats after a period, and σ makes the repeats negligible.
"""

import math
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import chunks
from glueframe._run.forcing.wavelets import Pulse, Wavelet

#: σ times the period. Only the first quarter of a period is used.
_DECAY = 18.0


@attrs.frozen(eq=False)
class DecayingWave:
    """(distance, t) ↦ the fields of the solution of M ∂t u = −A ∂_d u − C u.

    Attributes:
        matrices: M, A and C.
        polarization: the combination of fields that is the wavelet at the origin.
        front: the speed that no frequency exceeds.
        span: the times between which the wavelet is not zero.
        top: the frequency above which it has nothing.
    """

    matrices: tuple[Array, Array, Array]
    polarization: Array
    branch: int
    front: float
    wavelet: Wavelet
    span: tuple[float, float]
    top: float
    _modes: dict[float, tuple[Array, Array, Array]] = attrs.field(factory=dict, init=False)
    _paths: dict[tuple[float, bytes], Array] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(
        cls,
        matrices: tuple[Array, Array, Array],
        polarization: Array,
        branch: int,
        front: float,
        wavelet: Wavelet,
    ) -> Self:
        if not isinstance(wavelet, Pulse):
            raise GlueframeError(
                "in a medium with loss, a plane wave needs the spectrum of its wavelet; give a "
                "gf.Ricker, or gf.Sampled(times, wavelet(times))"
            )
        return cls(matrices, polarization, branch, front, wavelet, wavelet._span, wavelet._top)

    def __call__(self, distance: ArrayLike, t: ArrayLike) -> Array:
        """Shaped (fields, ...)."""
        distance, t = np.asarray(distance, float), np.asarray(t, float) - self.span[0]
        if distance.min(initial=0) < -self.front / self.top:
            raise GlueframeError(
                f"a plane wave that decays is wanted {-distance.min():.6g} before its origin, "
                "where it would have to be grown back; put the origin where the wave first enters"
            )
        length = self.span[1] - self.span[0]
        period = 4 * length * 2 ** math.ceil(math.log2(t.max(initial=length) / length))
        s, decay, amplitudes = self._spectrum(period)
        if t.ndim:
            distance, t = np.broadcast_arrays(distance, t)
        values = np.empty((len(amplitudes), distance.size))
        for some in chunks(distance.size, 1 + (1 << 20) // len(s)):
            d = distance.ravel()[some]
            if t.ndim:
                phases = np.outer(s, t.ravel()[some]) - np.outer(decay, d)
                values[:, some] = (amplitudes @ np.exp(phases)).real
            else:
                values[:, some] = ((amplitudes * np.exp(s * t)) @ self._path(period, d)).real
        return values.reshape(-1, *distance.shape) * (t + 1 / self.top > distance / self.front)

    def _path(self, period: float, distance: Array) -> Array:
        """exp(−γd), of which the last few are kept, as a wall asks for its own at every stage."""
        if (key := (period, distance.tobytes())) not in self._paths:
            if len(self._paths) >= 16:
                del self._paths[next(iter(self._paths))]
            self._paths[key] = np.exp(-np.outer(self._spectrum(period)[1], distance))
        return self._paths[key]

    def _spectrum(self, period: float) -> tuple[Array, Array, Array]:
        """s, γ and the fields of each mode, from (sM + C) u = γ A u."""
        if period not in self._modes:
            count = math.ceil(self.top * period)
            s = (_DECAY + 2j * np.pi * np.arange(count)) / period
            times = np.arange(4 * count) * period / (4 * count)
            damped = self.wavelet(self.span[0] + times) * np.exp(-s[0].real * times)
            spectrum = np.fft.rfft(damped)[:count] / (2 * count) * np.r_[0.5, np.ones(count - 1)]

            units = np.diag(self.matrices[0]) ** -0.5
            mass, symbol, loss = (each * np.outer(units, units) for each in self.matrices)
            lengths, modes = np.linalg.eig(np.linalg.solve(s[:, None, None] * mass + loss, symbol))
            chosen = np.argsort(-np.abs(lengths) * (lengths.real > 0))[:, self.branch]
            fields = units[:, None] * modes[np.arange(count), :, chosen].T
            amplitudes = fields * spectrum / (self.polarization @ fields)
            self._modes[period] = s, 1 / lengths[np.arange(count), chosen], amplitudes
        return self._modes[period]
