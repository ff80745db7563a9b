"""The modes to slow, from the singular vectors of each cluster."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import linalg, sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.plan import Plan
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.swap import Swap
from glueframe._operator.slowing import Slowing

#: The cutoff σ₀, as a part of the spectral radius of the cells that are not slowed.
_CUTOFF = 0.65
#: A rate that depends on the outside by less than about this part counts as independent of it.
_FAINT = 1e-4


def with_slowings(operator: Operator, threads: int) -> Operator:
    """The operator with its stiff cells slowed, if it has any that are worth it."""
    cellular = Cellular(operator)
    plan = Plan.of(cellular, threads)
    if plan.zone is None:
        return attrs.evolve(operator, slowings=())
    # To two digits, so that rounding on another machine or number of ranks changes nothing.
    cutoff = float(f"{_CUTOFF * plan.rest.rate:.1e}")
    zone, ranks = plan.zone, operator.ranks
    rows, mass, odd = (fn(zone.unknowns) for fn in (cellular.waves, cellular.mass, cellular.odd))
    owners, own = cellular.owners(zone.unknowns), []
    with ranks.together("the fast modes"):
        for cluster in np.unique(zone.clusters):
            if owners[(part := np.flatnonzero(zone.clusters == cluster))[0]] == ranks.rank:
                norm = mass[part][:, part]
                inside = inner_rows(rows[part], zone.unknowns[part], norm)
                for kind in (odd[part], ~odd[part]):
                    own.append(
                        (part[kind], *fast_modes(inside[:, kind], norm[kind][:, kind], cutoff))
                    )
    found = [each for some in ranks.gather("the modes", own) for each in some if len(each[1])]
    found.sort(key=lambda each: each[0][0])

    kinds = ([each for each in found if odd[each[0][0]] == kind] for kind in (False, True))
    slowings = (
        _slowing(cellular, zone.unknowns, mass, kind, some, cutoff)
        for kind, some in zip((False, True), kinds, strict=True)
        if some
    )
    return attrs.evolve(operator, slowings=tuple(slowings))


def inner_rows(rows: Sparse, unknowns: Indices, mass: Sparse) -> Array:
    """P·A on a cluster, from A's rows there. The result's own norm is the Euclidean one.

    P keeps all of the rate that does not depend on the unknowns outside: that of the stiff cells,
    and most of their neighbours'. The latter lets a fast mode fade away smoothly, which makes it
    far more nearly orthogonal to resolved waves.
    """
    from scipy.sparse.linalg import splu  # slow to import

    # Without pivoting, the upper factor is Cholesky's but for the scale of its rows.
    upper = splu(sparse.csc_array(mass), "NATURAL", 0, options={"SymmetricMode": True}).U
    rows = sparse.csr_array(sparse.diags_array(upper.diagonal() ** -0.5) @ upper @ rows)
    outside = rows[:, np.setdiff1d(rows.indices, unknowns)].toarray()
    inside, reading = rows[:, unknowns].toarray(), outside.any(axis=1)
    outside = outside[reading] / np.linalg.norm(outside, axis=0)
    span, sizes, _ = np.linalg.svd(outside, full_matrices=False)
    inside[reading] -= span * (sizes**2 / (sizes**2 + _FAINT**2)) @ (span.T @ inside[reading])
    return inside


def fast_modes(rows: Array, mass: Sparse, cutoff: float) -> tuple[Array, Array]:
    """The singular values above a cutoff, and the right singular vectors, orthonormal in `mass`."""
    units = mass.diagonal() ** -0.5
    scaled = rows * units
    gram, balanced = scaled.T @ scaled, (mass * units * units[:, None]).toarray()
    squares, vectors = linalg.eigh(gram.T, balanced.T, overwrite_a=True, overwrite_b=True)
    fast = squares > (1 + 1e-6) * cutoff**2
    return np.sqrt(squares[fast]), units[:, None] * vectors[:, fast]


def _slowing(
    cellular: Cellular,
    unknowns: Indices,
    mass: Sparse,
    odd: bool,
    found: Sequence[tuple[Indices, Array, Array]],
    cutoff: float,
) -> Slowing:
    """From each cluster's places among the unknowns, its singular values and its vectors."""
    ranks, (places, values, vectors) = cellular.operator.ranks, zip(*found, strict=True)
    used = np.concatenate(places)
    owners = cellular.owners(unknowns[used])
    order = np.lexsort((used, owners, owners != ranks.rank))[: len(used) * (ranks.rank in owners)]
    used, owners = used[order], owners[order]
    own = unknowns[used[owners == ranks.rank]]
    receives = {
        int(rank): slice(start, start + count)
        for rank, start, count in zip(
            *np.unique(owners, return_index=True, return_counts=True), strict=True
        )
        if rank != ranks.rank
    }
    return Slowing(
        odd,
        cellular.places(own),
        sparse.block_diag([sparse.csr_array(each) for each in vectors], "csr")[order],
        mass[used][:, used],
        cutoff / np.concatenate(values),
        np.repeat(np.arange(len(values)), [len(each) for each in values]),
        *cellular.terms(own),
        Swap(ranks, dict.fromkeys(receives, np.arange(len(own))), receives),
    )
