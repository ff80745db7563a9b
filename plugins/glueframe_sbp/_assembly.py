"""A block's operators as sparse matrices. They share no code with the kernels, and so test them."""

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._planes import Planes


def volume_matrix(planes: Planes) -> gf.Sparse:
    """(J M)⁻¹ (F_0 + F_1) − M⁻¹C, shaped (size, size)."""
    waves = rate_matrix(planes) @ (force_matrix(planes, 0) + force_matrix(planes, 1))
    loss = local_matrix(planes)
    return waves if loss is None else waves + loss


def force_matrix(planes: Planes, r: int, sources: gf.Indices | slice = slice(None)) -> gf.Sparse:
    """F_r = −Σ_i [[0, B_iᵀ m_ri D⁻_r], [B_i D⁺_r m_ri, 0]], from the fields at these nodes."""
    grid, coupling = planes.grid, planes.coupling
    nodes = np.arange(grid.size)
    same = sparse.eye_array(grid.shape[r])
    plus, minus = (
        sparse.kron(*(same, derivative(grid.cells[r]))[:: 1 - 2 * r], format="csr")[:, sources]
        for derivative in (grid.line.plus, grid.line.minus)
    )
    metrics = planes.metrics(nodes)
    chain_rule = conservative = 0
    for i in range(2):
        after, before = map(sparse.diags_array, (metrics[r, i], metrics[r, i, sources]))
        chain_rule += sparse.kron(coupling[i].T, after @ minus, format="csr")
        conservative += sparse.kron(coupling[i], plus @ before, format="csr")
    return -sparse.block_array([[None, chain_rule], [conservative, None]], format="csr")


def rate_matrix(planes: Planes) -> gf.Sparse:
    """(J M)⁻¹, shaped (size, size)."""
    nodes = np.arange(planes.grid.size)
    scale = planes.inverse_mass(nodes) / np.abs(jacobian(planes.metrics(nodes)))
    return nodal_matrix(scale, nodes, len(nodes))


def mass_matrix(planes: Planes) -> gf.Sparse:
    """H_i H_j J M at each node, shaped (size, size)."""
    nodes = np.arange(planes.grid.size)
    mass = np.linalg.inv(planes.inverse_mass(nodes).T).T * planes.areas(nodes)
    return nodal_matrix(mass, nodes, len(nodes))


def local_matrix(planes: Planes) -> gf.Sparse | None:
    """−M⁻¹C, shaped (size, size), or None without loss."""
    if not planes.loss:
        return None
    nodes = np.arange(planes.grid.size)
    products = np.einsum("kfg,lgh->klfh", planes.patterns, planes.loss_patterns)
    rows, columns, values = [], [], []
    for f, h in zip(*np.nonzero(products.any(axis=(0, 1))), strict=True):
        terms = zip(*np.nonzero(products[:, :, f, h]), strict=True)
        rate = sum(-products[k, m, f, h] * planes.material[k] * planes.loss[m] for k, m in terms)
        values.append(np.broadcast_to(rate, planes.grid.shape).ravel())
        rows.append(f * len(nodes) + nodes)
        columns.append(h * len(nodes) + nodes)
    if not values:
        return None
    size = products.shape[2] * len(nodes)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def nodal_matrix(blocks: gf.Array, nodes: gf.Indices, size: int) -> gf.Sparse:
    """From the fields on a grid of `size` nodes to Σ_f blocks[c, f, n] · u[f, nodes[n]].

    It is shaped (c · n, f · size).
    """
    count, fields, _ = blocks.shape
    c, f, n = np.nonzero(blocks)
    kind = np.int32 if fields * size < 2**31 else np.int64
    where = (c * len(nodes) + n).astype(kind), (f * size + nodes[n]).astype(kind)
    return sparse.csr_array((blocks[c, f, n], where), shape=(count * len(nodes), fields * size))
