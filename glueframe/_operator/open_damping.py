"""The term by which open layers take energy: −N⁻¹·Jᵀ·diag(w/Z, w·Z)·J.

J takes a state to differences of its efforts and flows, and N is the matrix of the energy norm.
Like an upwind flux, it damps each wave at its own speed, and keeps to each kind of unknown.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._operator.adapter import Adapter
from glueframe._operator.clusters import resolved, within
from glueframe._operator.factored import Factored, Term
from glueframe._operator.open.capability import Differences, Slab
from glueframe._operator.open.roughening import MARGIN, Roughening
from glueframe._operator.sampling import Sites, ports_at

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


def damping_term(adapters: Sequence[Adapter]) -> Sparse:
    """On the states of some subdomains, one after another. In space, a grid's stays in factors."""
    starts = np.cumsum([0, *(each.subdomain.size for each in adapters)])
    blocks, terms = [sparse.coo_array((0, 0))], []
    for adapter, start in zip(adapters, starts, strict=False):
        if adapter.dimension == 3 and (lined := adapter.lined):
            blocks.append(sparse.coo_array((adapter.subdomain.size,) * 2))
            terms += [t for each in lined.slabs() for t in _terms(Slab(*each), start, starts[-1])]
        else:
            blocks.append(_damping_matrix(adapter))
    plain = sparse.block_diag(blocks, "coo")
    return Factored(plain, terms) if terms else plain


def _terms(slab: Slab, start: int, size: int) -> Iterator[Term]:
    """For the efforts, and for the flows."""
    points, margin = slab.sites.points, MARGIN * slab.stride
    alike = not np.ptp(slab.normals, axis=1).any()
    inverse = slab.sites.physics.material(*points).inverse_mass
    some = slice(1 if alike and inverse.shape[2] == 1 else None)
    ports, impedance = ports_at([Sites(slab.sites.physics, points[:, some])], slab.normals[:, some])

    def matrix(channels: Array, scales: Any) -> Sparse:
        port, field = np.nonzero(channels.any(axis=2))
        rows = margin + np.add.outer(port * len(slab.volumes), np.arange(len(slab.volumes)))
        values = np.broadcast_to(channels[port, field] * scales, rows.shape)
        places = rows[values != 0], start + slab.unknowns[field][values != 0]
        shape = len(channels) * len(slab.volumes) + 2 * margin, size
        return sparse.coo_array((values[values != 0], places), shape)

    factors = 1 / np.where(impedance > 0, impedance, np.inf), impedance
    for channels, factor in zip(ports, factors, strict=True):
        weights = np.pad((slab.weights[:, None] * factor).reshape(2, -1), [(0, 0), (margin,) * 2])
        lifts = matrix(np.einsum("fg...,cg...->cf...", inverse, channels), -1 / slab.volumes)
        yield Term(lifts.T, Roughening(slab.stride, weights), matrix(channels, 1))


def _damping_matrix(adapter: Adapter) -> Sparse:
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
