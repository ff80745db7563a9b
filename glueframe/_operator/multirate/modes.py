"""The modes to slow, from the singular vectors of each cluster."""

import attrs
import numpy as np
from scipy import linalg, sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.plan import Plan
from glueframe._operator.multirate.slowing import Slowing
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.swap import Swap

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

    slowings = []
    for kind in np.unique([odd[places[0]] for places, *_ in found]).tolist():
        places, values, vectors = zip(
            *(each for each in found if odd[each[0][0]] == kind), strict=True
        )
        order = np.argsort(used := np.concatenate(places))
        used, modes = used[order], sparse.csr_array(sparse.block_diag(vectors))[order]
        (mine, state), duals = cellular.own(zone.unknowns[used]), mass[used][:, used] @ modes
        swap = _swap(cellular, np.unique(owners[used]), modes.shape[1])
        parts = modes[mine], sparse.csr_array(duals[mine].T), cutoff / np.concatenate(values)
        slowings.append(Slowing(kind, state, *parts, *cellular.terms(zone.unknowns[used]), swap))
    return attrs.evolve(operator, slowings=tuple(slowings))


def inner_rows(rows: Sparse, unknowns: Indices, mass: Sparse) -> Array:
    """P·A on a cluster, from A's rows there. The result's own norm is the Euclidean one.

    P keeps all of the rate that does not depend on the unknowns outside: that of the stiff cells,
    and most of their neighbours'. The latter lets a fast mode fade away smoothly, which makes it
    far more nearly orthogonal to resolved waves.
    """
    units = mass.diagonal() ** 0.5
    balanced = (mass / units / units[:, None]).toarray()
    rows = sparse.csr_array(linalg.cholesky(balanced) * units) @ rows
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
    squares, vectors = linalg.eigh(scaled.T @ scaled, (mass * units * units[:, None]).toarray())
    fast = squares > cutoff**2
    return np.sqrt(squares[fast]), units[:, None] * vectors[:, fast]


def _swap(cellular: Cellular, holders: Indices, count: int) -> Swap:
    ranks = cellular.operator.ranks
    others = holders[holders != ranks.rank].tolist() if ranks.rank in holders else []
    receives = {rank: slice(k * count, (k + 1) * count) for k, rank in enumerate(others, 1)}
    return Swap(ranks, dict.fromkeys(others, np.arange(count)), receives)
