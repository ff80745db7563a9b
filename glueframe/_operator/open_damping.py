"""The term by which open layers take energy: −N⁻¹·Jᵀ·diag(w/Z, w·Z)·J.

J takes a state to differences of its efforts and flows, and N is the matrix of the energy norm.
Like an upwind flux, it damps each wave at its own speed, and keeps to each kind of unknown.
"""

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._operator.adapter import Adapter
from glueframe._operator.clusters import resolved, within
from glueframe._operator.open.capability import Differences
from glueframe._operator.sampling import ports_at

#: An entry that is this part of the largest in its row is what rounding has left of a zero.
_ROUNDING = 1e-13


def port_differences(differences: Differences) -> tuple[Sparse, Array]:
    """J, with rows (effort and flow, ports, points); and Z, shaped (ports, points)."""
    matrix, weights, normals, sites = differences
    ports, impedance = ports_at(sites, normals)
    channels = ports.reshape(-1, *ports.shape[2:])
    (c, f, n), count = np.nonzero(channels * (weights > 0)), len(weights)
    entries = channels[c, f, n], (c * count + n, f * count + n)
    return sparse.csr_array(entries, (len(channels) * count, matrix.shape[0])) @ matrix, impedance


def damping_matrix(adapter: Adapter) -> Sparse:
    """On one subdomain's state."""
    form = sparse.csr_array((adapter.subdomain.size,) * 2)
    for each in adapter.differences():
        jumps, impedance = port_differences(each)
        factors = each[1] * [1 / np.where(impedance > 0, impedance, np.inf), impedance]
        form = form + jumps.T @ (sparse.diags_array(factors.ravel()) @ jumps)
    if not form.nnz:
        return form
    norm = adapter.mass_matrix()
    scaling, reached = (
        sparse.diags_array(1 / norm.diagonal()),
        abs(norm) @ abs(form).sum(axis=1) > 0,
    )
    rest = sparse.coo_array(scaling @ within(norm, reached))
    rest.data *= -1.0 * (rest.row != rest.col)
    rest.eliminate_zeros()
    found = sparse.coo_array(resolved(rest, -(scaling @ form)))
    largest = abs(found).max(axis=1).toarray()
    found.data *= abs(found.data) > _ROUNDING * largest[found.row]
    found.eliminate_zeros()
    return found
