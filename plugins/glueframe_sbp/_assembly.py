"""A block's operators as sparse matrices. They share no code with the kernels, and so test them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._planes import Planes

#: About the most bytes that leapfrog takes for each entry of a local matrix.
_ENTRY = 100


def volume_matrix(planes: Planes) -> gf.Sparse:
    """(J M)⁻¹ Σ_r F_r − M⁻¹C, shaped (size, size)."""
    return volume_rows(planes, np.arange(planes.grid.size))


def volume_rows(planes: Planes, nodes: gf.Indices) -> gf.Sparse:
    """`volume_matrix`, with only the rows of some sorted nodes."""
    forces = sum(force_matrix(planes, r, targets=nodes) for r in range(planes.grid.dimension))
    # Transposed, these blocks take the forces at the nodes to their rates in a whole state.
    scale = planes.inverse_mass(nodes) / np.abs(jacobian(planes.metrics(nodes)))
    waves = sparse.csr_array(nodal_matrix(scale, nodes, planes.grid.size).T) @ forces
    loss = local_matrix(planes)
    return waves if loss is None else waves + loss


def force_matrix(
    planes: Planes, r: int, sources: gf.Indices | None = None, targets: gf.Indices | None = None
) -> gf.Sparse:
    """F_r = −Σ_i [[0, B_iᵀ m_ri D⁻_r], [B_i D⁺_r m_ri, 0]].

    It takes the fields at the nodes `sources` to the forces at the `targets`; by default, all.
    In three dimensions the metrics stand inside D⁻ and outside D⁺, which halves the derivatives.
    """
    grid, coupling = planes.grid, planes.coupling
    targets = np.arange(grid.size) if targets is None else targets
    stride, line, directions = grid.stride(r), grid.lines[r], range(grid.dimension)
    along = grid.indices(targets)[-1 - r]

    def rows(derivative: gf.Sparse, at_source: bool) -> list[gf.Sparse]:
        """Of m_ri·D or D·m_ri, for each i."""
        own = sparse.csr_array(derivative)[along].tocoo()
        columns = targets[own.row] + (own.col - along[own.row]) * stride
        metrics = planes.metrics(columns if at_source else targets[own.row])[r]
        shape = len(targets), grid.size
        found = [sparse.csr_array((own.data * m, (own.row, columns)), shape) for m in metrics]
        return found if sources is None else [each[:, sources] for each in found]

    minus = rows(line.minus(grid.cells[r]), at_source=grid.dimension == 3)
    plus = rows(line.plus(grid.cells[r]), at_source=grid.dimension == 2)
    on_a = sum(sparse.kron(coupling[i].T, minus[i], format="csr") for i in directions)
    on_b = sum(sparse.kron(coupling[i], plus[i], format="csr") for i in directions)
    return -sparse.block_array([[None, on_a], [on_b, None]], format="csr")


def rate_matrix(planes: Planes) -> gf.Sparse:
    """(J M)⁻¹, shaped (size, size)."""
    nodes = np.arange(planes.grid.size)
    scale = planes.inverse_mass(nodes) / np.abs(jacobian(planes.metrics(nodes)))
    return nodal_matrix(scale, nodes, len(nodes))


def mass_matrix(planes: Planes) -> gf.Sparse:
    """H_i H_j J M at each node, shaped (size, size)."""
    nodes = np.arange(planes.grid.size)
    inverse = planes.inverse_mass(nodes)
    if np.count_nonzero(inverse.any(axis=2)) == len(inverse):
        return sparse.diags_array(
            (planes.areas(nodes) / inverse.diagonal().T).ravel(), format="csr"
        )
    mass = np.linalg.inv(inverse.T).T * planes.areas(nodes)
    return nodal_matrix(mass, nodes, len(nodes))


def local_matrix(planes: Planes) -> gf.Sparse | None:
    """−M⁻¹C, shaped (size, size), or None without loss."""
    if not planes.loss:
        return None
    nodes = np.arange(planes.grid.size)
    products = np.einsum("kfg,lgh->klfh", planes.patterns, planes.loss_patterns)
    gf.require_memory(
        f"the matrix of a loss on {len(nodes):,} nodes",
        _ENTRY * len(nodes) * int(products.any(axis=(0, 1)).sum()),
        "step with gf.RungeKutta, which needs none, or use fewer cells",
    )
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
    present = np.nonzero(blocks.any(axis=2))
    return entries_matrix(blocks[present], present, blocks.shape[:2], nodes, size)


def entries_matrix(
    values: gf.Array,
    present: Sequence[gf.Indices],
    shape: Sequence[int],
    nodes: gf.Indices,
    size: int,
) -> gf.Sparse:
    """The same from the `values` of the entries (c, f) that are `present` in blocks so shaped."""
    (c, f), (count, fields) = present, shape
    kind = np.int32 if fields * size < 2**31 else np.int64
    kept = np.broadcast_to(values != 0, (len(c), len(nodes)))
    rows = np.add.outer(c * len(nodes), np.arange(len(nodes)), dtype=kind)[kept]
    columns = np.add.outer(f * size, nodes, dtype=kind)[kept]
    entries = np.broadcast_to(values, kept.shape)[kept], (rows, columns)
    return sparse.csr_array(entries, shape=(count * len(nodes), fields * size))
