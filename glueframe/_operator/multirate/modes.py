"""The fast modes of each cluster, from its singular vectors."""

import numpy as np
from scipy import linalg, sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._operator.added_mass import Modes
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.plan import Zone

#: A rate that depends on the outside by less than about this part counts as independent of it.
_FAINT = 1e-4


def fast_modes(cellular: Cellular, zone: Zone, odd: Mask, cutoff: float) -> dict[bool, list[Modes]]:
    """By kind, those of each cluster that has any, with the numbers of unknowns for their rows.

    `odd` is for this rank's unknowns. A cluster is the work of the rank that holds its first.
    """
    ranks, unknowns, own = cellular.operator.ranks, zone.unknowns, []
    if not len(unknowns):
        return {False: [], True: []}
    rows, mass = cellular.waves(unknowns), cellular.mass(unknowns)
    labels, odd = (cellular.at(unknowns, each) for each in (cellular.label, odd))
    with ranks.together("the fast modes"):
        for cluster in np.unique(zone.clusters):
            part = np.flatnonzero(zone.clusters == cluster)
            if cellular.owners(unknowns[part[:1]]) != ranks.rank:
                continue
            gram = _gram(
                rows[part], mass[part][:, part], unknowns[part], labels[part], zone.factors[part]
            )
            sought = part[zone.factors[part] == 1]
            for kind in (False, True):
                mine = sought[chosen := odd[sought] == kind]
                values, vectors = _above(cutoff, gram[chosen][:, chosen], mass[mine][:, mine])
                if len(values):
                    own.append((kind, Modes(unknowns[mine], vectors, values / cutoff - 1)))
    found = [each for some in ranks.gather("the modes", own) for each in some]
    found.sort(key=lambda each: each[1].rows[0])
    return {kind: [modes for own, modes in found if own == kind] for kind in (False, True)}


def _gram(rows: Sparse, mass: Sparse, unknowns: Indices, labels: Indices, factors: Array) -> Array:
    """(P·A)ᵀH·P·A among a cluster's unknowns that are not spare, from A's rows there.

    P keeps all of a cell's rate that does not depend on the unknowns outside: that of the stiff
    cells, and most of their neighbours'. The latter lets a fast mode fade away smoothly, which
    makes it far more nearly orthogonal to resolved waves.
    """
    inner = sparse.csr_array(rows[:, unknowns[factors == 1]])
    outer = sparse.csr_array(
        rows[:, np.setdiff1d(np.flatnonzero(np.bincount(rows.indices)), unknowns)]
    )
    gram, order = np.zeros((inner.shape[1],) * 2), np.argsort(labels, kind="stable")
    for cell in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        norm = np.linalg.cholesky(mass[cell][:, cell].toarray()) * np.sqrt(factors[cell])
        (columns, inside), (_, outside) = (_dense(each[cell]) for each in (inner, outer))
        inside, outside = norm.T @ inside, norm.T @ outside
        outside /= np.linalg.norm(outside, axis=0)
        squares, span = np.linalg.eigh(outside @ outside.T)
        inside -= span * (squares / (squares + _FAINT**2)) @ (span.T @ inside)
        gram[np.ix_(columns, columns)] += inside.T @ inside
    return gram


def _dense(rows: Sparse) -> tuple[Indices, Array]:
    """The columns that are not zero, and the matrix on those."""
    columns = np.unique(rows.indices[rows.data != 0])
    return columns, rows[:, columns].toarray()


def _above(cutoff: float, gram: Array, mass: Sparse) -> tuple[Array, Array]:
    """The singular values above a cutoff, and the right singular vectors, orthonormal in `mass`."""
    units = mass.diagonal() ** -0.5
    gram, balanced = gram * units * units[:, None], (mass * units * units[:, None]).toarray()
    squares, vectors = linalg.eigh(gram.T, balanced.T, overwrite_a=True, overwrite_b=True)
    fast = squares > (1 + 1e-6) * cutoff**2
    return np.sqrt(squares[fast]), units[:, None] * vectors[:, fast]
