"""Weights that average samples of a function to the nodes of a line.

Node j takes ∫ φ_j f / H_j, where Σ_j φ_j(x) g_j interpolates a grid function g. So Σ_j H_j f_j g_j
is the integral of f·g however rough f is. Here g is a product of two waves, and twice as short as
they are. So the φ_j are fitted to a wider band than the weights that read a point.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

import glueframe as gf
from glueframe_sbp._line._operator import DifferenceOperator
from glueframe_sbp._line._waves import constrained_fit

#: The nodes that interpolate at a point, and the degree on which they are exact.
_WIDTH, _DEGREE = 14, 3
#: The price of large weights, against an error of 1 on a wave of four points.
_SIZE = 0.3
#: Near an end, a polynomial of this degree is fitted to the samples of so many cells.
_END_DEGREE, _END_CELLS = 3, 8


@lru_cache(maxsize=16)
def mean_weights(
    line: DifferenceOperator, cells: int, count: int
) -> tuple[gf.Array, gf.Sparse, gf.Sparse]:
    """`count` samples in each cell, and the sharp and the safe weights that `gf.Means` takes."""
    nodes, norm, cell = line.nodes(cells), line.norm(cells), np.repeat(np.arange(cells), count)
    across, lengths = np.tile((np.arange(count) + 0.5) / count, cells), np.diff(nodes)[cell]
    samples = nodes[cell] + across * lengths

    def adjoint(first: gf.Indices, weights: gf.Array) -> gf.Sparse:
        rows, columns = np.broadcast_arrays(
            first[:, None] + np.arange(weights.shape[1]), np.arange(len(samples))[:, None]
        )
        entries = (weights * lengths[:, None] / count).ravel(), (rows.ravel(), columns.ravel())
        return sparse.csr_array(entries, shape=(cells + 1, len(samples)))

    hats = adjoint(cell, np.c_[1 - across, across])
    safe = sparse.diags_array(1 / hats.sum(axis=1)) @ hats
    sharp = sparse.diags_array(1 / norm) @ adjoint(*_interpolation(nodes, norm, samples, cell))
    sharp = sharp + sum(_closure(sharp, nodes, samples, end) for end in (1, -1))
    return samples, sparse.csr_array(sharp), sparse.csr_array(safe)


def _interpolation(
    nodes: gf.Array, norm: gf.Array, samples: gf.Array, cell: gf.Indices
) -> tuple[gf.Indices, gf.Array]:
    """The first node for each sample, and the φ of that one and the next few."""
    width = min(_WIDTH, len(nodes))
    if len(nodes) > 2 * _END_CELLS + 1:  # Each `_closure` mends its own half, so keep to that.
        width = min(width, len(nodes) // 4 * 2)
    first = np.clip(cell + 1 - width // 2, 0, len(nodes) - width)
    k = np.linspace(0, np.pi, 40)[1:-1]
    emphasis = (np.pi - k) / k

    def tests(x: gf.Array) -> tuple[gf.Array, gf.Array]:
        waves = emphasis[:, None] * np.exp(1j * np.outer(k, x))
        return legvander(2 * x / width - 1, _DEGREE).T, np.vstack([waves.real, waves.imag])

    found, stencils = np.empty((len(samples), width)), np.arange(width) + first[:, None]
    # All stencils of the interior are alike, and are fitted together.
    shapes = np.c_[nodes[stencils] - nodes[first, None], norm[stencils]].round(9)
    kind = np.cumsum(np.diff(shapes, axis=0, prepend=shapes[:1]).any(axis=1))
    for own in np.split(np.arange(len(samples)), np.flatnonzero(np.diff(kind)) + 1):
        stencil = stencils[own[0]]
        polynomials, waves = tests(nodes[stencil] - nodes[stencil[0]])
        required, wished = tests(samples[own] - nodes[first[own]])
        found[own] = constrained_fit(
            conditions=polynomials,
            required=required,
            aims=np.vstack([waves, np.diag(_SIZE / np.sqrt(norm[stencil]))]),
            wished=np.pad(wished, [(0, width), (0, 0)]),
        ).T
    return first, found


def _closure(weights: gf.Sparse, nodes: gf.Array, samples: gf.Array, end: int) -> gf.Sparse:
    """What makes the rows near one end exact on polynomials, as those further in are.

    Their defects are spread over one common stretch of samples. As the defects all but cancel
    in H, the weights remain those of an integral.
    """
    half = (len(nodes) + (end > 0)) // 2
    rows = np.arange(len(nodes))[::end][: min(2 * _WIDTH, half)]
    zone = np.arange(len(samples))[::end][: _END_CELLS * len(samples) // (len(nodes) - 1)]
    at_nodes, at_samples = (
        legvander(2 * (each - samples[zone].min()) / np.ptp(samples[zone]) - 1, _END_DEGREE)
        for each in (nodes[rows], samples)
    )
    change = (at_nodes - weights[rows] @ at_samples) @ np.linalg.pinv(at_samples[zone])
    i, j = np.nonzero(np.abs(change) > 1e-12)
    return sparse.csr_array((change[i, j], (rows[i], zone[j])), shape=weights.shape)
