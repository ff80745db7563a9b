"""A block's operators as sparse matrices. They share no code with the kernels, and so test them."""

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._line import operator
from glueframe_sbp._medium import Medium


def volume_matrix(medium: Medium, coupling: gf.Array, order: int) -> gf.Sparse:
    """−(J M)⁻¹ Σ_r Σ_i [[0, B_iᵀ m_ri D_r], [B_i D_r m_ri, 0]], shaped (size, size)."""
    grid = medium.grid
    nodes = np.arange(grid.size)
    along_a, along_b = (operator(order).derivative(cells) for cells in grid.cells)
    derivatives = (
        sparse.kron(sparse.eye_array(grid.shape[0]), along_a, format="csr"),
        sparse.kron(along_b, sparse.eye_array(grid.shape[1]), format="csr"),
    )
    metrics = medium.metrics(nodes)
    chain_rule = conservative = 0
    for r, i in np.ndindex(2, 2):
        metric = sparse.diags_array(metrics[r, i])
        chain_rule += sparse.kron(coupling[i].T, metric @ derivatives[r], format="csr")
        conservative += sparse.kron(coupling[i], derivatives[r] @ metric, format="csr")
    divergence = sparse.block_array([[None, chain_rule], [conservative, None]], format="csr")
    scale = -medium.inverse_mass(nodes) / np.abs(jacobian(metrics))
    return nodal_matrix(scale, nodes, grid.size) @ divergence


def nodal_matrix(blocks: gf.Array, nodes: gf.Indices, size: int) -> gf.Sparse:
    """From the fields on a grid of `size` nodes to Σ_f blocks[c, f, n] · u[f, nodes[n]].

    It is shaped (c · n, f · size).
    """
    count, fields, _ = blocks.shape
    c, f, n = np.nonzero(blocks)
    return sparse.csr_array(
        (blocks[c, f, n], (c * len(nodes) + n, f * size + nodes[n])),
        shape=(count * len(nodes), fields * size),
    )
