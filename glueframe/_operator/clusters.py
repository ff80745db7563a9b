"""Sparse matrices that join their unknowns only in small clusters, such as those at one node."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Sparse
from glueframe._operator.factored import Factored


def resolved(matrix: Sparse, right: Sparse) -> Sparse:
    """(I − matrix)⁻¹·right. Only the clusters that `right` reaches are inverted."""
    if not (matrix.nnz and right.nnz):
        return right
    if isinstance(right, Factored):
        return right.changed(partial(resolved, matrix))
    entries = sparse.coo_array(matrix)
    entries.sum_duplicates()
    used, (row, column) = np.unique(entries.coords, return_inverse=True)
    links = sparse.csr_array((np.ones(len(row), bool), (row, column)), (len(used),) * 2)
    cluster = connected_components(links, directed=False)[1]
    reached = np.isin(cluster, cluster[np.isin(used, sparse.coo_array(right).row)])
    sizes = np.bincount(cluster)[cluster]

    found: list[tuple[np.ndarray, ...]] = [(np.empty(0), used[:0], used[:0])]
    for size in np.unique(sizes[reached]):
        members = np.flatnonzero(chosen := reached & (sizes == size))
        members = members[np.argsort(cluster[members], kind="stable")]
        place, own = np.empty(len(used), np.intp), chosen[row]
        place[members] = np.arange(len(members))
        lines = np.zeros((len(members), size))
        lines[place[row[own]], place[column[own]] % size] = entries.data[own]
        blocks, names = lines.reshape(-1, size, size), used[members].reshape(-1, size)
        values = np.linalg.solve(np.eye(size) - blocks, blocks)
        k, i, j = np.nonzero(values)
        found.append((values[k, i, j], names[k, i], names[k, j]))
    values, rows, columns = map(np.concatenate, zip(*found, strict=True))
    return sparse.coo_array(
        right + sparse.coo_array((values, (rows, columns)), matrix.shape) @ right
    )


def solved(matrix: Sparse, right: Sparse) -> Sparse:
    """matrix⁻¹·right. The rows of clusters that `right` does not reach may be left empty."""
    diagonal = matrix.diagonal()
    scaling = sparse.diags_array(1 / np.where(diagonal == 0, 1, diagonal))
    return resolved(-scaling @ (sparse.triu(matrix, 1) + sparse.tril(matrix, -1)), scaling @ right)
