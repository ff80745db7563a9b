"""The term by which open layers take energy: −N⁻¹·Jᵀ·diag(w/Z, w·Z)·J.

J takes a state to differences of its efforts and flows, and N is the matrix of the energy norm.
Like an upwind flux, it damps each wave at its own speed, and keeps to each kind of unknown.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.memory import chunks
from glueframe._operator.adapter import Adapter
from glueframe._operator.clusters import solved
from glueframe._operator.factored import within
from glueframe._operator.open.capability import Differences, Slab
from glueframe._operator.open.roughening import Roughening, compact
from glueframe._operator.sampling import Sites, ports_at

#: An entry that is this part of the largest in its row is what rounding has left of a zero.
_ROUNDING = 1e-13
#: So many points have their ports found at a time.
_POINTS = 2048


def port_differences(differences: Differences) -> tuple[Sparse, Array]:
    """J, with rows (effort and flow, ports, points); and Z, shaped (ports, points)."""
    matrix, weights, normals, sites = differences
    ports, impedance = ports_at(sites, normals)
    channels = ports.reshape(-1, *ports.shape[2:])
    (c, f, n), count = np.nonzero(channels * (weights > 0)), len(weights)
    entries = channels[c, f, n], (c * count + n, f * count + n)
    return sparse.csr_array(entries, (len(channels) * count, matrix.shape[0])) @ matrix, impedance


def damping_term(adapters: Sequence[Adapter]) -> tuple[Sparse, list[Roughening]]:
    """On the states of some subdomains, one after another: a matrix, and the grids' in space."""
    starts = np.cumsum([0, *(each.subdomain.size for each in adapters)]).tolist()
    blocks, lines = [sparse.coo_array((0, 0))], []
    for adapter, start in zip(adapters, starts, strict=False):
        if adapter.dimension == 3 and (lined := adapter.lined):
            blocks.append(sparse.coo_array((adapter.subdomain.size,) * 2))
            lines += [term for each in lined._slabs() for term in _terms(Slab(*each), start)]
        else:
            blocks.append(_damping_matrix(adapter))
    return sparse.block_diag(blocks, "coo"), lines


def _terms(slab: Slab, start: int) -> Iterator[Roughening]:
    """For the efforts, and for the flows."""
    shares, impedance = _ports(slab)
    for odd, factors in enumerate((1 / np.where(impedance > 0, impedance, np.inf), impedance)):
        # What is constant along a line goes to the lifts, so that all lines may share the weights.
        largest = factors.max(axis=1 + slab.axis, keepdims=True)
        reads, lifts = [], []
        for port in (live := np.flatnonzero(largest.any(axis=(1, 2, 3))).tolist()):
            reads.append(shares[0, odd, port])
            lifts.append([(f, compact(-largest[port] * s)) for f, s in shares[1, odd, port]])
        ratios = np.divide(factors, largest, out=np.ones(factors.shape), where=largest > 0)
        weights = slab.weights[:, None] * compact(ratios[live])
        place = slab.shape, slab.box, slab.axis
        yield Roughening(bool(odd), start, *place, reads, weights, slab.volumes, lifts)


def _ports(slab: Slab) -> tuple[dict[tuple[int, ...], list[tuple[int, Array]]], Array]:
    """By (port or M⁻¹ times it, effort or flow, number): its fields and their shares. And Z."""
    (physics, points), shape = (slab.sites.physics, slab.sites.points), slab.normals.shape[1:]
    normals, impedances = slab.normals.reshape(len(points), -1), []
    entries = defaultdict[tuple[int, ...], Array](lambda: np.zeros(points.shape[1]))
    for some in chunks(points.shape[1], _POINTS):
        ports, impedance = ports_at([Sites(physics, points[:, some])], normals[:, some])
        material = physics.material(*points[:, some])
        terms = zip(material.patterns, material.coefficients, strict=True)
        both = np.array([ports, sum(c * (pattern @ ports) for pattern, c in terms)])
        impedances.append(impedance)
        for index in zip(*np.nonzero(both.any(axis=-1)), strict=True):
            entries[index][some] = both[index]
    shares = defaultdict(list)
    for (*port, field), values in entries.items():
        shares[*port].append((field, compact(values.reshape(shape))))
    return shares, np.hstack(impedances).reshape(-1, *shape)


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
    reached = abs(norm) @ abs(form).sum(axis=1) > 0
    found = sparse.coo_array(solved(within(norm, reached), -form))
    largest = abs(found).max(axis=1).toarray()
    found.data *= abs(found.data) > _ROUNDING * largest[found.row]
    found.eliminate_zeros()
    return found
