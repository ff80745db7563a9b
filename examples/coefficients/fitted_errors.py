"""The error that an end makes in waves, which is what the fit of a closure minimises.

It is the error of the solution, not of the derivative. We solve ∂t a = −∂x b, ∂t b = −∂x a on a
half line, for waves that arrive at the end, leave it, or decay from it as surface waves do.
"""

from collections.abc import Iterator

import attrs
import numpy as np

import glueframe as gf
from fitted_designs import Design
from fitted_end import End, Linearised, corner_slopes
from glueframe_sbp._line._waves import emphasis, symbol

# The penalty's impedance over the wave's. It differs from 1 at an angle, and in solids.
IMPEDANCES = (0.5, 2.0)
# Against an error that travels on: the prices of errors that stay on the end, and next to it.
SURFACE, NODAL = 0.3, 0.2


@attrs.frozen
class Waves:
    """Problems on the half line. Each is solved exactly by a = exp(ikx), b = ±a.

    Beyond the closure, a discrete solution is that wave plus the stencil's own waves that leave or
    decay. So 2r numbers determine it. Arrays have the problems along their first axis.

    Attributes:
        k: the wavenumber, imaginary for a wave that decays.
        frequency: that of the discrete wave. b = a if it has the sign of k.
        impedance: of the penalty that imposes the data at the end.
        wave: (2, r + w), the discrete wave's a and b, for nodes at 0, 1, 2, …
        basis: (2, r + w, 2r), what may be added to it. The first is the wave that leaves.
    """

    design: Design
    k: np.ndarray
    frequency: np.ndarray
    impedance: gf.Array
    wave: np.ndarray
    basis: np.ndarray

    @classmethod
    def of(cls, stencil: gf.Array, design: Design) -> "Waves":
        r, w = design.rows, design.width
        real = design.band * np.arange(1, 14) / 10
        problems = []
        for k in [*real, 0.2j, 0.4j, 0.6j]:
            omega = np.sqrt(symbol(stencil, k) * symbol(stencil, -k) / k**2).real * k
            basis = np.zeros((2, r + w, 2 * r), complex)
            basis[..., 0] = _wave(stencil, k, omega, r + w)
            basis[:, r - w :, 1 : 2 * w] = _decaying(stencil, k, omega)
            basis[:, : r - w, 2 * w :] = np.eye(2 * (r - w)).reshape(2, r - w, -1)
            for signed in (k, -k) if np.isreal(k) else (k,):
                wave = _wave(stencil, signed, omega, r + w)
                problems += [(signed, omega, z, wave, basis) for z in IMPEDANCES]
        return cls(design, *map(np.array, zip(*problems, strict=True)))

    def errors(self, end: End) -> Iterator[Linearised]:
        """In the wave that leaves, in what the end passes on, and at the nodes."""
        design, r, count = self.design, end.rows, self.wave.shape[2]
        (x, moves), (norm, plus, minus) = end.nodes(count), end.matrices(count)
        k, z, problems = self.k[:, None, None], self.impedance[:, None], len(self.k)
        signs = np.stack([np.ones(problems), np.sign((self.k / self.frequency).real)], axis=1)
        exact = signs[..., None] * np.exp(1j * k * x)
        wave = self.wave * np.exp(1j * k * (x[-1] + 1 - count))

        # The penalty acts on a + Z·b, the characteristic that enters.
        def equations(u: np.ndarray, data: np.ndarray | float) -> np.ndarray:
            rates = -1j * self.frequency[:, None, None, None] * norm[:r, None] * u[:, :, :r]
            rates += np.stack([minus[:r] @ u[:, 1], plus[:r] @ u[:, 0]], axis=1)
            miss = u[:, :, 0] - data
            entering = (miss[:, 0] + z * miss[:, 1]) / 2
            rates[:, :, 0] += np.stack([entering / z, entering], axis=1)
            return rates.reshape(problems, 2 * r, -1)

        inverse = -np.linalg.inv(equations(self.basis, 0.0))
        added = inverse @ equations(wave[..., None], exact[:, :, :1])
        u = wave + (self.basis @ added[:, None])[..., 0]

        by_plus, by_minus = corner_slopes(r, u[:, 0], u[:, 1])
        by_weights = -1j * self.frequency[:, None, None, None] * u[:, :, :r, None] * np.eye(r)
        wave_moves = (1j * k * wave)[..., None] * moves[-1]
        forcing = [
            by_weights.reshape(problems, 2 * r, r),
            np.concatenate([by_minus, by_plus], axis=1),
            equations(wave_moves, 0.0),
        ]
        added = np.concatenate([added, inverse @ np.concatenate(forcing, axis=2)], axis=2)
        miss = self.basis @ added[:, None]
        miss[..., 0] += wave - exact
        miss[..., -moves.shape[1] :] += wave_moves - (1j * k * exact)[..., None] * moves

        kept = r - 2
        nodal = NODAL * np.sqrt(norm[:kept, None]) * miss[:, :, :kept]
        nodal[:, :, np.arange(kept), 1 + np.arange(kept)] += nodal[..., 0] / (2 * norm[:kept])
        leaving = np.isreal(self.k)[:, None] * added[:, 0]
        passed = (miss[:, 0, 0] - z * miss[:, 1, 0]) / (2 * np.sqrt(z))
        parts = [leaving[:, None], passed[:, None], SURFACE * miss[:, :, 0], nodal]
        table = np.concatenate([each.reshape(problems, -1, added.shape[2]) for each in parts], 1)
        table = (table * emphasis(abs(k) / design.band, design.rise, 10)).reshape(
            -1, added.shape[2]
        )
        yield table[:, 0].real, table[:, 1:].real
        yield table[:, 0].imag, table[:, 1:].imag


def _wave(stencil: gf.Array, k: complex, omega: complex, count: int) -> np.ndarray:
    """a and b of a wave of the stencil, which share its small phase error equally."""
    ratio = symbol(stencil, k) / (1j * omega)
    values = np.outer([1, ratio], np.exp(1j * k * np.arange(count)))
    return values / np.sqrt(ratio * np.sign(ratio.real))


def _decaying(stencil: gf.Array, k: complex, omega: complex) -> np.ndarray:
    """A basis of the other waves of this frequency that decay, shaped (2, 2w, 2w − 1)."""
    w = len(stencil) // 2
    roots = np.roots(np.convolve(stencil, stencil[::-1]) - omega**2 * np.eye(4 * w + 1)[2 * w])
    distances = abs(roots[:, None] - np.exp([1j * k, -1j * k])).min(axis=1)
    others = sorted(roots[np.argsort(distances)[2:]], key=abs)[: 2 * w - 1]
    ratios = symbol(stencil, -1j * np.log(np.array(others, complex))) / (1j * omega)
    waves = [np.kron([1, b], z ** np.arange(2 * w)) for z, b in zip(others, ratios, strict=True)]
    return np.linalg.qr(np.transpose(waves))[0].reshape(2, 2 * w, -1)
