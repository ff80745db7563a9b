"""The projections' coefficients: exact on polynomials, and otherwise fitted to waves.

One matrix gives both directions, C = H·from_glue = to_glueᵀ, so the pair is H-compatible whatever
its entries are. The conditions are those of Kozdon and Wilcox, SIAM J. Sci. Comput. 38 (2016).
"""

from fractions import Fraction
from math import comb, factorial

import attrs
import numpy as np
from scipy.special import spherical_jn

import glueframe as gf
from classical_families import FAMILIES
from glueframe_sbp._line._pairing import towards_waves
from rational import Exact, exact, solve

# In radians per spacing. A fit to long waves alone amplifies short ones and shortens the time step.
WAVENUMBERS = 2.5 * np.arange(1, 13) / 12
# The price of leaving the smallest exact closure. It settles what the waves leave open.
RIDGE = 1e-4


def interior(order: int) -> gf.Array:
    """An interior row k of C, shaped (intervals k − q … k + q − 1, modes)."""
    return _orthonormal(_interior(order))


def closure(order: int, weights: Exact) -> gf.Array:
    """The first s rows of C, shaped (s, s + q − 1 intervals, modes), for these weights of H."""
    end = _End.of(order, weights)
    scale = np.tile(_orthonormal(np.ones(order)), end.intervals)
    smallest = end.nearest_exact(exact(np.zeros((len(end.norm), len(scale)))))
    fitted = _fit_waves(end, smallest.astype(float) * scale, scale)
    # The fit keeps the conditions only to its own rounding error, which fine grids would show.
    return _orthonormal(end.nearest_exact(exact(fitted / scale)).reshape(-1, end.intervals, order))


@attrs.frozen(eq=False, kw_only=True)
class _End:
    """What the closure's s rows must do. In modes with P_i(1) = 1, all of it is rational.

    Attributes:
        intervals: how many the rows reach.
        norm: (s,), their weights in H.
        beyond: (2q − 1, intervals · modes), what the next rows, all interior, give those intervals.
        powers: (s + 2q − 1, q), the monomials of degree below q at all these nodes.
        moments: (intervals · modes, q), their integrals against the modes.
        coefficients: (intervals · modes, q), their expansions in the modes.
    """

    intervals: int
    norm: Exact
    beyond: Exact
    powers: Exact
    moments: Exact
    coefficients: Exact

    @classmethod
    def of(cls, order: int, weights: Exact) -> "_End":
        s, q = FAMILIES[order].projection_rows, order // 2
        intervals, stencil = s + q - 1, _interior(order)
        beyond = np.zeros((order - 1, intervals, order), dtype=object)
        for n, row in enumerate(beyond):
            row[s + n - q :] = stencil[: order - 1 - n]
        moments = np.vstack([_moments(j, order, q) for j in range(intervals)])
        return cls(
            intervals=intervals,
            norm=np.concatenate([weights, exact(np.ones(s))])[:s],
            beyond=beyond.reshape(order - 1, -1),
            powers=exact(np.vander(np.arange(s + order - 1), q, increasing=True)),
            moments=moments,
            coefficients=moments * exact(np.tile(2 * np.arange(order) + 1, intervals))[:, None],
        )

    def nearest_exact(self, rows: Exact) -> Exact:
        """The closest rows, in orthonormal modes, that are exact in both directions."""
        own, others = np.split(self.powers, [len(rows)])
        to_glue = self.moments.T - own.T @ rows - others.T @ self.beyond
        rows = rows + own @ solve(own.T @ own, to_glue)
        # This keeps the first direction exact, since H integrates products of two monomials.
        from_glue = self.norm[:, None] * own - rows @ self.coefficients
        return rows + from_glue @ solve(self.moments.T @ self.coefficients, self.moments.T)


def _fit_waves(end: _End, rows: gf.Array, scale: gf.Array) -> gf.Array:
    """Move exact rows, keeping them exact, to the least error on waves in both directions."""
    s, q = len(rows), end.powers.shape[1]
    root = np.sqrt(end.norm.astype(float))[:, None]
    nodal, modal = _waves(len(end.powers), end.intervals, 2 * q)
    to_glue = modal.T - nodal[s:].T @ (end.beyond.astype(float) * scale)
    # The ridge is on C, not on G = H^(−1/2)·C, so it enters as one more wish: to keep each row.
    u, to = root * np.hstack([nodal[:s], RIDGE * np.eye(s)]), np.vstack([to_glue, RIDGE * rows])
    c, back = (np.pad(each, [(0, 0), (0, s)]) for each in (modal, root * nodal[:s]))
    kept = root * end.powers[:s].astype(float), end.moments.astype(float) * scale[:, None]
    step = towards_waves(rows / root, *(np.linalg.qr(each)[0] for each in kept), (u, to, c, back))
    return rows + root * step(0)


def _waves(nodes: int, intervals: int, modes: int) -> tuple[gf.Array, gf.Array]:
    """cos kx and sin kx over k^q, a column each: at the nodes, and in orthonormal modes."""
    k, i = WAVENUMBERS, np.arange(modes)[:, None]
    centred = np.sqrt(2 * i + 1) * 1j**i * spherical_jn(i, k / 2)
    modal = np.tile(centred, (intervals, 1))
    modal *= np.exp(1j * np.outer(np.arange(intervals).repeat(modes) + 0.5, k))
    nodal = np.exp(1j * np.outer(np.arange(nodes), k))
    nodal, modal = nodal / k ** (modes // 2), modal / k ** (modes // 2)
    return np.hstack([nodal.real, nodal.imag]), np.hstack([modal.real, modal.imag])


def _interior(order: int) -> Exact:
    """The moments, on [0, 1], of the Lagrange polynomials of the nodes q, q − 1, … 1 − q."""
    nodes = order // 2 - np.arange(order)
    return solve(exact(np.vander(nodes, increasing=True).T), _moments(0, order, order).T)


def _moments(start: int, modes: int, powers: int) -> Exact:
    """∫ P_i(2τ − 1)·(start + τ)ᵈ dτ over [0, 1], shaped (i < modes, d < powers)."""

    def moment(i: int, d: int) -> Fraction:
        terms = (
            comb(d, n)
            * start ** (d - n)
            * Fraction(factorial(n) ** 2, factorial(n - i) * factorial(n + i + 1))
            for n in range(i, d + 1)
        )
        return sum(terms, Fraction())

    return exact([[moment(i, d) for d in range(powers)] for i in range(modes)])


def _orthonormal(rows: Exact | gf.Array) -> gf.Array:
    return rows.astype(float) * np.sqrt(2 * np.arange(rows.shape[-1]) + 1)
