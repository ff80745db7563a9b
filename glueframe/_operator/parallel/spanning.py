"""A linear system whose unknowns are joined in small clusters, some of which span several ranks."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._operator.parallel.swap import Swap

#: The values, rows and columns of a matrix over the unknowns of all ranks.
_Triples = tuple[Array, Indices, Indices]


def completed(swap: Swap, left: Sparse, right: Sparse) -> tuple[Sparse, Swap]:
    """left·right on this rank's unknowns, and then on all others on which they depend.

    `left` reads a vector that the `swap` fills, and `right` gives this rank's part of that. The
    new swap brings the other unknowns. Only ranks that share a cluster talk to each other.
    """
    ranks, own = swap.ranks, left.shape[0]
    starts = np.cumsum([0, *ranks.gather("the clusters' sizes", own)], dtype=np.int64)
    first = starts[ranks.rank]
    rows = _product(swap, sparse.csr_array(left), sparse.csr_array(right), first)
    found, sends, others = [rows], dict[int, Indices](), np.empty(0, np.int64)
    known, links = np.unique([rows[1], rows[2]], return_inverse=True)
    graph = sparse.coo_array((np.ones(links.shape[1], bool), links), (len(known),) * 2)
    cluster = connected_components(graph, directed=False)[1]
    while True:
        columns = np.concatenate([each[2] for each in found])
        wanted = np.setdiff1d(columns[(columns < first) | (columns >= first + own)], others)
        if not any(ranks.gather("the clusters' growth", len(wanted))):
            break
        replies = {}
        for rank, asked in ranks.trade("a cluster's rim", _by_owner(wanted, starts)).items():
            whole = known[np.isin(cluster, cluster[np.isin(known, asked)])]
            whole = np.union1d(asked, whole[(first <= whole) & (whole < first + own)])
            sends[rank] = np.union1d(sends.get(rank, whole), whole)
            chosen = np.isin(rows[1], whole)
            replies[rank] = whole, (rows[0][chosen], rows[1][chosen], rows[2][chosen])
        for whole, entries in ranks.trade("a cluster's rows", replies).values():
            found.append(entries)
            others = np.union1d(others, whole)

    def placed(some: Indices) -> Indices:
        here = (first <= some) & (some < first + own)
        return np.where(here, some - first, own + np.searchsorted(others, some))

    data, row, column = map(np.concatenate, zip(*found, strict=True))
    matrix = sparse.csr_array((data, (placed(row), placed(column))), (own + len(others),) * 2)
    receives = {
        rank: slice(placed(some[0]).item(), placed(some[-1]).item() + 1)
        for rank, some in _by_owner(others, starts).items()
    }
    return matrix, Swap(ranks, {rank: some - first for rank, some in sends.items()}, receives)


def _product(swap: Swap, left: Sparse, right: Sparse, first: int) -> _Triples:
    """This rank's rows. Its neighbours send the rows of `right` that it lacks."""
    sent = {rank: (right[which], first) for rank, which in swap.sends.items()}
    parts = [(left[:, : right.shape[0]] @ right, first)]
    for rank, (theirs, start) in swap.ranks.trade("the clusters' links", sent).items():
        parts.append((left[:, swap.receives[rank]] @ theirs, start))
    entries = [(each.tocoo(), np.int64(start)) for each, start in parts]
    triples = [(m.data, m.row + np.int64(first), m.col + start) for m, start in entries]
    data, rows, columns = map(np.concatenate, zip(*triples, strict=True))
    return data, rows, columns


def _by_owner(numbers: Indices, starts: Indices) -> Mapping[int, Indices]:
    owners = np.searchsorted(starts, numbers, "right") - 1
    return {int(rank): numbers[owners == rank] for rank in np.unique(owners)}
