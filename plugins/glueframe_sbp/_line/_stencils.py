"""The classical operators' weights for a receiver between the nodes and, transposed, a source.

A central difference carries a sawtooth wave beside each smooth one of the same frequency. A source
with Lagrange weights emits both at the same strength, however fine the grid is. So the weights must
reproduce polynomials and also annul sawteeth: see Petersson, O'Reilly, Sjögreen and Bydlon,
J. Comput. Phys. 321 (2016), for the interior. Near an end the closure bends the sawteeth, so here
they are taken from D itself. That serves every boundary condition and interface alike.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

import glueframe as gf
from glueframe_sbp._line._operator import DifferenceOperator
from glueframe_sbp._line._waves import constrained_fit

# By order 2q, the nodes of a stencil. Its conditions take 3q + 1. Orders 4 and 8 have three more,
# which cut the error of a source on the boundary about threefold.
WIDTHS = {2: 4, 4: 10, 6: 10, 8: 16, 10: 16}
# From this cell on, the closure's mark on the waves has decayed to rounding.
CELLS = 48
# A line whose first half stands for the half line.
LENGTH = 2 * CELLS + 16
# In radians per spacing: the waves on which weights that the conditions leave open are spent.
WAVENUMBERS = 0.6 * np.arange(1, 9) / 8
# Against the error on a discrete smooth wave: the prices of its sawtooth, which is faster and so
# emitted more weakly, of the error on samples of the exact wave, and of large weights.
SAWTOOTH, SAMPLED, SIZE = 0.4, 0.3, 0.1


def point_weights(
    operator: DifferenceOperator, cells: int, positions: gf.Array
) -> tuple[gf.Indices, gf.Array]:
    """(first, weights) with u(positions[n]) ≈ Σ_j weights[n, j]·u[first[n] + j].

    `positions` is flat and lies in [0, cells]. With order 2q, the weights are exact to degree q,
    and to 2q − 1 away from the ends. The point source H⁻¹·weights emits no more than O(h^(q+1))
    of sawtooth waves, wherever it lies.
    """
    order = operator.order
    width = min(WIDTHS[order], cells + 1)
    mirrored = positions > cells / 2
    x = np.where(mirrored, cells - positions, positions)
    cell = x.astype(np.intp)
    modes = _half_line(operator, width)[np.minimum(cell, CELLS - 1)]
    weights = np.einsum("ni,nij->nj", gf.legendre(x - cell, order), modes)
    weights[mirrored] = weights[mirrored, ::-1]
    first = _first_node(cell, width)
    return np.where(mirrored, cells + 1 - width - first, first), weights


def _first_node(cell: gf.Indices, width: int) -> gf.Indices:
    """Where the stencil of each cell begins: it is centred unless the end is in the way."""
    return np.maximum(cell - (width - 1) // 2, 0)


@cache
def _half_line(operator: DifferenceOperator, width: int) -> gf.Array:
    """The weights in each cell, in Legendre modes of the position: (CELLS, modes, width).

    With order 2q, the weights w are exact to degree q, and to 2q − 1 clear of the closure.
    If the width allows, H⁻¹w is the derivative of order q + 1 of a local grid function.
    """
    q = operator.order // 2
    norm, derivative = operator.norm(LENGTH), operator.plus(LENGTH).toarray()
    sawteeth = _sawteeth(derivative, q + 1)[:, : width - q - 1] / norm[:, None]
    smooth, rough = _waves(operator, derivative)
    sampled = np.exp(1j * np.outer(WAVENUMBERS, np.arange(LENGTH + 1)))
    scale = np.tile(WAVENUMBERS ** -(q + 1), 3)[:, None]
    waves = scale * np.vstack([smooth, SAWTOOTH * rough, SAMPLED * sampled])
    tau = (leggauss(2 * q)[0] + 1) / 2

    def weights(cell: int, first: int) -> gf.Array:
        nodes, x = first + np.arange(width), cell + tau
        degree = 2 * q - 1 if first >= operator._rows and width > 3 * q else q
        at_nodes, at_x = (legvander(2 * (y - nodes.mean()) / width, degree) for y in (nodes, x))
        exact = np.exp(1j * np.outer(WAVENUMBERS, x))
        values = scale * np.vstack([exact, 0 * exact, SAMPLED * exact])
        return constrained_fit(
            conditions=np.hstack([at_nodes, np.linalg.qr(sawteeth[nodes])[0]]).T,
            required=np.pad(at_x.T, [(0, sawteeth.shape[1]), (0, 0)]),
            aims=np.vstack(
                [waves[:, nodes].real, waves[:, nodes].imag, np.diag(SIZE / np.sqrt(norm[nodes]))]
            ),
            wished=np.vstack([values.real, values.imag, np.zeros((width, len(x)))]),
        ).T

    nodal = [
        weights(cell, first) for cell, first in enumerate(_first_node(np.arange(CELLS), width))
    ]
    return np.linalg.inv(gf.legendre(tau, 2 * q)) @ np.array(nodal)


def _sawteeth(derivative: gf.Array, count: int) -> gf.Array:
    """Orthonormal columns that span the null space of Dᵀ to the power `count`."""
    left, gains, right = np.linalg.svd(derivative)
    inverse = left[:, :-1] / gains[:-1] @ right[:-1]
    chain = left[:, -1:]
    for _ in range(count - 1):
        chain = np.linalg.qr(np.column_stack([chain, inverse @ chain[:, -1]]))[0]
    return chain


def _waves(operator: DifferenceOperator, derivative: gf.Array) -> tuple[np.ndarray, np.ndarray]:
    """The solutions of Du = iωu that become exp(ikx), and its sawtooth, away from the end.

    Penalties change only the first and last rows of D, so these rows are left out: whatever lies
    beyond the end, a field is a sum of such waves. Each result is shaped (wavenumbers, nodes).
    """
    c, identity = operator.plus.interior[operator._reach + 1 :], np.eye(LENGTH + 1)
    middle = LENGTH // 2 + np.arange(2)
    pairs = []
    for k in WAVENUMBERS:
        omega = 2 * c @ np.sin(k * np.arange(1, len(c) + 1))
        sawtooth = min(np.roots([*c[::-1], -1j * omega, *-c]), key=np.real)
        equations = np.vstack([identity[middle], (derivative - 1j * omega * identity)[1:-1]])
        values = np.array([np.exp(1j * k), sawtooth]) ** middle[:, None]
        pairs.append(np.linalg.solve(equations, identity[:, :2] @ values))
    smooth, rough = np.transpose(pairs, (2, 0, 1))
    return smooth, rough
