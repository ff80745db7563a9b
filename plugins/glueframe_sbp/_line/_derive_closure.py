"""The closure of a dual pair: the least error in waves at an end, for a given spectral radius.

The unknowns are the first r weights of H, the r × r corner of Q = H·D⁺ and the first r − w
spacings. The error is that of the solution, not of the derivative: we solve ∂t a = −∂x b,
∂t b = −∂x a on a half line, for waves that arrive at the end, leave it or decay from it.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.linalg import null_space, toeplitz

import glueframe as gf
from glueframe_sbp._line._designs import Design
from glueframe_sbp._line._waves import emphasis, symbol

# The penalty's impedance over the wave's. It differs from 1 at an angle, and in solids.
IMPEDANCES = (0.5, 2.0)
# What exceeding the design's spectral radius by 1 costs, against an error of 1.
EXCESS = 1.0
ITERATIONS = 80

Linearised = tuple[np.ndarray, np.ndarray]


@attrs.frozen
class Closure:
    """One end, held as the vector (weights, corner, spacings)."""

    stencil: gf.Array
    rows: int
    vector: gf.Array

    @property
    def weights(self) -> gf.Array:
        return self.vector[: self.rows]

    @property
    def spacings(self) -> gf.Array:
        return self.vector[self.rows * (self.rows + 1) :]

    def nodes(self, count: int) -> tuple[gf.Array, gf.Array]:
        """The first nodes, and their derivatives by the spacings."""
        slopes = np.tri(count, len(self.spacings), -1)
        return np.arange(count) + slopes @ (self.spacings - 1), slopes

    def matrices(self, count: int) -> tuple[gf.Array, gf.Array, gf.Array]:
        """H, H·D⁺ and H·D⁻ on the first nodes of the half line."""
        r, plus = self.rows, _banded(self.stencil, count)
        plus[:r, :r] = self.vector[r : r * (r + 1)].reshape(r, r)
        minus = -plus.T
        minus[0, 0] -= 1
        return np.concatenate([self.weights, np.ones(count - r)]), plus, minus

    def moved(self, step: gf.Array) -> "Closure":
        return attrs.evolve(self, vector=self.vector + step)


def closure(stencil: gf.Array, design: Design) -> Closure:
    """By Levenberg and Marquardt's method, among the closures that are exact to the degree."""
    r, w = design.rows, design.width
    spacings = 1 - 0.5 * 0.3 ** np.arange(r - w)
    weights = np.concatenate([np.convolve(spacings, [0.5, 0.5])[:-1], np.ones(w)])
    plain = np.concatenate([weights, _banded(stencil, r).ravel(), spacings])
    waves = _Waves.of(stencil, design)
    ridge = design.ridge * np.eye(len(plain))

    def cost(end: Closure) -> Linearised:
        terms = [*waves.errors(end), *_excess(end, design), (ridge @ (end.vector - plain), ridge)]
        errors, slopes = map(np.concatenate, zip(*terms, strict=True))
        return errors, slopes

    end = _made_exact(Closure(stencil, r, plain), design.degree)
    (errors, slopes), damping = cost(end), 1e-1
    for _ in range(ITERATIONS):
        free = null_space(_inexactness(end, design.degree)[1], rcond=1e-9)
        normal = free.T @ (slopes.T @ slopes) @ free + damping * np.eye(free.shape[1])
        step = -free @ np.linalg.solve(normal, free.T @ (slopes.T @ errors))
        trial = _made_exact(end.moved(step), design.degree)
        found = cost(trial) if trial.weights.min() > 0 else None
        if found and found[0] @ found[0] < errors @ errors:
            end, (errors, slopes), damping = trial, found, damping / 3
        else:
            damping *= 4
    return end


def _banded(stencil: gf.Array, count: int) -> gf.Array:
    w, padded = len(stencil) // 2, np.pad(stencil, count)
    return toeplitz(padded[count + w :: -1][:count], padded[count + w :][:count])


def _corner_slopes(r: int, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of H·D⁺·a and H·D⁻·b by the corner, shaped (…, r, r²)."""
    shape, eye = (*a.shape[:-1], r, r * r), np.eye(r)
    plus = eye[:, :, None] * a[..., None, None, :r]
    minus = -eye[:, None, :] * b[..., None, :r, None]
    return plus.reshape(shape), minus.reshape(shape)


def _inexactness(end: Closure, degree: int) -> Linearised:
    """H·(D f − f′) on the closure's rows, for both derivatives and each monomial f."""
    r, count = end.rows, end.rows + len(end.stencil) // 2
    (x, moves), (norm, *pair) = end.nodes(count), end.matrices(count)
    errors, slopes = [], []
    for n in range(degree + 1):
        monomial = np.polynomial.Polynomial.basis(n, domain=(0, r))
        f, df, ddf = (monomial.deriv(m)(x) for m in range(3))
        for q, by_corner in zip(pair, _corner_slopes(r, f, f), strict=True):
            by_spacings = (q * df - np.diag(norm * ddf))[:r] @ moves
            errors.append((q @ f - norm * df)[:r])
            slopes.append(np.hstack([-np.diag(df[:r]), by_corner, by_spacings]))
    return np.concatenate(errors), np.vstack(slopes)


def _made_exact(end: Closure, degree: int) -> Closure:
    """The nearest exact closure on the same nodes."""
    errors, slopes = _inexactness(end, degree)
    slopes[:, end.rows * (end.rows + 1) :] = 0
    return end.moved(-np.linalg.lstsq(slopes, errors, rcond=1e-10)[0])


def _excess(end: Closure, design: Design) -> Iterator[Linearised]:
    """How far the singular values of D⁺ and D⁻, the frequencies at a wall, exceed the radius."""
    r = end.rows
    norm, *pair = end.matrices(r + 2 * design.width)
    for sign, q in zip((1, -1), pair, strict=True):
        left, values, right = np.linalg.svd(q / np.sqrt(np.outer(norm, norm)))
        for n in np.flatnonzero(values > design.radius):
            u, v = (each[:r] / np.sqrt(norm[:r]) for each in (left[:, n], right[n]))
            by_corner = np.outer(u, v) if sign > 0 else -np.outer(v, u)
            slope = [-values[n] * (u**2 + v**2) / 2, by_corner.ravel(), 0 * end.spacings]
            yield EXCESS * (values[[n]] - design.radius), EXCESS * np.concatenate(slope)[None]


@attrs.frozen
class _Waves:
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
    def of(cls, stencil: gf.Array, design: Design) -> "_Waves":
        r, w = design.rows, design.width
        real = design.band * np.arange(1, 14) / 10
        problems = []
        for k in [*real, *(1j * real[1:6:2])]:
            omega = np.sqrt(symbol(stencil, k) * symbol(stencil, -k) / k**2).real * k

            def mode(k: complex, omega: complex = omega) -> np.ndarray:
                ratio = symbol(stencil, np.array(k)) / (1j * omega)
                return np.outer([1, ratio], np.exp(1j * k * np.arange(2 * w)))

            def wave(k: complex) -> np.ndarray:
                ratio = mode(k)[1, 0]
                values = np.outer([1, ratio], np.exp(1j * k * np.arange(r + w)))
                return values / np.sqrt(ratio * np.sign(ratio.real))

            roots = np.roots(
                np.convolve(stencil, stencil[::-1]) - omega**2 * np.eye(4 * w + 1)[2 * w]
            )
            roots = sorted(
                roots, key=lambda z: min(abs(z - np.exp(1j * k)), abs(z - np.exp(-1j * k)))
            )[2:]
            decaying = [
                mode(-1j * np.log(z + 0j)).ravel() for z in sorted(roots, key=abs)[: 2 * w - 1]
            ]
            basis = np.zeros((2, r + w, 2 * r), complex)
            basis[..., 0] = wave(k)
            basis[:, r - w :, 1 : 2 * w] = np.linalg.qr(np.transpose(decaying))[0].reshape(
                2, 2 * w, -1
            )
            basis[:, : r - w, 2 * w :] = np.eye(2 * (r - w)).reshape(2, r - w, -1)
            for signed in (k, -k) if np.isreal(k) else (k,):
                problems += [(signed, omega, z, wave(signed), basis) for z in IMPEDANCES]
        return cls(design, *map(np.array, zip(*problems, strict=True)))

    def errors(self, end: Closure) -> Iterator[Linearised]:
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

        by_plus, by_minus = _corner_slopes(r, u[:, 0], u[:, 1])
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
        nodal = design.nodal * np.sqrt(norm[:kept, None]) * miss[:, :, :kept]
        nodal[:, :, np.arange(kept), 1 + np.arange(kept)] += nodal[..., 0] / (2 * norm[:kept])
        leaving = np.isreal(self.k)[:, None] * added[:, 0]
        passed = (miss[:, 0, 0] - z * miss[:, 1, 0]) / (2 * np.sqrt(z))
        parts = [leaving[:, None], passed[:, None], design.surface * miss[:, :, 0], nodal]
        table = np.concatenate([each.reshape(problems, -1, added.shape[2]) for each in parts], 1)
        table = (table * emphasis(abs(k) / design.band, design.rise, 10)).reshape(
            -1, added.shape[2]
        )
        yield table[:, 0].real, table[:, 1:].real
        yield table[:, 0].imag, table[:, 1:].imag
