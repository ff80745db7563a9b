"""A projection for any nodes and norm: exact on polynomials, and otherwise fitted to waves.

One matrix gives both directions, C = H·from_glue = to_glueᵀ·M, so the pair is H-compatible whatever
its entries are. Here C is shaped (nodes, intervals, modes).
"""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy import sparse
from scipy.linalg import null_space

import glueframe as gf
from glueframe_sbp._line._waves import constrained_fit, emphasis

# The price of leaving the interior stencil rises until no grid function is amplified by more than
# this, since amplification would shorten the time step.
RIDGES, AMPLIFICATION = 3e-3 * 3.0 ** np.arange(8), 1.05

Functions = Callable[[gf.Array], gf.Array]
#: (u, to, c, back), for some functions: a matrix G should give uᵀG = to and G·c = back.
Wishes = tuple[gf.Array, ...]


@attrs.frozen(eq=False)
class Pairing:
    """C on a line of any length.

    Attributes:
        interior: (2q, modes), the modes on [0, 1] from the nodes 1 − q … q.
        near: (s, t, modes), what the first nodes and intervals add to that.
        far: the same for the last ones.
    """

    interior: gf.Array
    near: gf.Array
    far: gf.Array

    def projection(self, nodes: gf.Array, norm: gf.Array, degree: int) -> gf.MatrixProjection:
        (s, t, modes), cells = self.near.shape, len(nodes) - 1
        pairing = banded(self.interior, cells)
        for corner, origin in ((self.near, (0, 0)), (self.far, (cells + 1 - s, cells - t))):
            i, j = np.indices((s, t * modes)).reshape(2, -1)
            entries = corner.ravel(), (origin[0] + i, modes * origin[1] + j)
            pairing = pairing + sparse.csr_array(entries, shape=pairing.shape)
        return gf.MatrixProjection(
            modes=modes,
            degree=degree,
            to_glue=sparse.diags_array(1 / np.diff(nodes).repeat(modes)) @ pairing.T,
            from_glue=sparse.diags_array(1 / norm) @ pairing,
        )


def mirrored(corner: gf.Array) -> gf.Array:
    """Part of C, seen from the other end of the line."""
    return corner[::-1, ::-1] * (-1) ** np.arange(corner.shape[2])


def interior(reach: int, modes: int, degree: int, band: float) -> gf.Array:
    """A stencil with which closures can be exact to this degree, shaped (2·reach, modes)."""
    nodes, unit = np.arange(1.0 - reach, reach + 1), np.array([0.0, 1.0])
    exact, waves = _polynomials(nodes, 2 * degree + 1), _waves(band, degree)
    return constrained_fit(
        conditions=exact(nodes).T,
        required=_moments(exact, unit, modes).T,
        aims=waves(nodes).T,
        wished=_moments(waves, unit, modes).T,
    )


def correction(
    stencil: gf.Array, nodes: gf.Array, norm: gf.Array, rows: int, degree: int, band: float
) -> gf.Array:
    """What the first rows of C add to the stencil, on as many intervals as the line has of these.

    The fit is made for G = H^(−1/2)·C·M^(−1/2), in which both directions' errors are Euclidean.
    """
    modes, cells = stencil.shape[1], len(nodes) - 1
    columns = modes * min(rows, cells)
    left, right = np.sqrt(norm)[:, None], np.sqrt(np.diff(nodes).repeat(modes))[:, None]
    plain = banded(stencil, cells).toarray() / left / right.T

    def wishes(functions: Functions) -> Wishes:
        """For the change to the plain stencil."""
        u, c = left * functions(nodes), right * _moments(functions, nodes, modes)
        return u[:rows], (c.T - u.T @ plain)[:, :columns], c[:columns], (u - plain @ c)[:rows]

    exact = wishes(_polynomials(nodes[: rows + 1], degree))

    def made_exact(change: gf.Array) -> gf.Array:
        u, to, c, back = exact
        change = change + np.linalg.pinv(u.T) @ (to - u.T @ change)
        return change + (back - change @ c) @ np.linalg.pinv(c)

    # The stencil suits intervals of length 1, so the start scales it to the others.
    least = made_exact((plain * (right.T**2 - 1))[:rows, :columns])
    step = towards_waves(least, exact[0], exact[2], wishes(_waves(band, degree)))
    for ridge in RIDGES:
        change = made_exact(least + step(ridge))
        padded = np.pad(change, [(0, len(plain) - rows), (0, plain.shape[1] - columns)])
        if np.linalg.norm(plain + padded, 2) < AMPLIFICATION:
            break
    return (left[:rows] * change * right[:columns].T).reshape(rows, -1, modes)


def towards_waves(
    start: gf.Array, nodal: gf.Array, modal: gf.Array, waves: Wishes
) -> Callable[[float], gf.Array]:
    """By ridge, the Δ with the least ‖uᵀG − to‖² + ‖G·c − back‖² + ridge²·‖Δ‖², for G = start + Δ.

    It changes nothing for the polynomials, whose values are the columns of `nodal` and `modal`.
    """
    # Such a Δ is a·Z·bᵀ. In these bases the normal equations for Z are diagonal.
    a, b, (u, to, c, back) = null_space(nodal.T), null_space(modal.T), waves
    (gain_a, turn_a), (gain_b, turn_b) = (np.linalg.eigh(m @ m.T) for m in (a.T @ u, b.T @ c))
    a, b = a @ turn_a, b @ turn_b
    pull = a.T @ (u @ (to - u.T @ start) + (back - start @ c) @ c.T) @ b
    return lambda ridge: a @ (pull / (np.add.outer(gain_a, gain_b) + ridge**2)) @ b.T


def banded(stencil: gf.Array, cells: int) -> gf.Sparse:
    """C with the stencil on every interval, shaped (nodes, intervals · modes)."""
    width, modes = stencil.shape
    j, n, i = np.indices((cells, width, modes)).reshape(3, -1)
    node = j + n + 1 - width // 2
    kept = (node >= 0) & (node <= cells)
    entries = stencil[n, i][kept], (node[kept], (modes * j + i)[kept])
    return sparse.csr_array(entries, shape=(cells + 1, cells * modes))


def _polynomials(nodes: gf.Array, degree: int) -> Functions:
    return lambda x: legvander(2 * (x - nodes[0]) / np.ptp(nodes) - 1, degree)


def _waves(band: float, degree: int) -> Functions:
    k = band * np.arange(2, 21) / 16
    weight = np.tile(emphasis(k / band, min(degree + 1, 4)), 2)
    return lambda x: weight * np.cos(x[..., None] * np.tile(k, 2) - np.repeat([0, np.pi / 2], 19))


def _moments(functions: Functions, nodes: gf.Array, modes: int) -> gf.Array:
    """The Legendre coefficients on each interval, shaped (intervals · modes, functions)."""
    points, weights = leggauss(modes + 10)
    tau = (points + 1) / 2
    values = functions(nodes[:-1, None] + np.diff(nodes)[:, None] * tau)
    moments = np.einsum("jtf,t,ti->jif", values, weights / 2, gf.legendre(tau, modes))
    return moments.reshape(-1, values.shape[-1])
