"""From an operator to the one with its stiff cells slowed."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices
from glueframe._operator.added_mass import AddedMass, Excess, Modes
from glueframe._operator.clusters import solved
from glueframe._operator.factored import within
from glueframe._operator.multirate.advice import report
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.modes import fast_modes
from glueframe._operator.multirate.plan import Plan
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.parallel.swap import Swap

#: The cutoff σ₀, as a part of the spectral radius of the cells that are not slowed.
_CUTOFF = 0.7


def slowed(operator: Operator, threads: int) -> Operator:
    """With mass added to its stiff cells, if it has any that are worth it."""
    cellular, parts = Cellular(operator), []
    plan = Plan.of(cellular, threads)
    if plan.slowed:
        # To two digits, so that rounding on another machine or number of ranks changes nothing.
        cutoff = float(f"{_CUTOFF * plan.rest.rate:.1e}")
        with operator.ranks.together("the two kinds of unknown"):
            odd = cellular.spread(lambda piece: piece.odd, bool)
        for kind, modes in fast_modes(cellular, plan.zone, odd, cutoff).items():
            added = cellular.weights * (1 / plan.factors - 1) * (odd == kind)
            parts.append(AddedMass.of(kind, _excess(cellular, added, modes)))
    return attrs.evolve(
        operator, inertia=operator.inertia.with_parts(parts, report(cellular, plan, done=True))
    )


def _excess(cellular: Cellular, added: Array, modes: Sequence[Modes]) -> Excess:
    """From the diagonal of N, and modes whose rows are numbers of unknowns."""
    ranks, size = cellular.operator.ranks, cellular.operator.size
    numbers = np.sort(np.concatenate([np.empty(0, np.intp), *(each.rows for each in modes)]))
    owners = cellular.owners(numbers)
    row = np.argsort(np.argsort(owners, kind="stable"))  # each rank's part of the zone is a slice
    ends = cellular.places(numbers), row[owners == ranks.rank]
    placing = sparse.csr_array((np.ones(len(ends[0])), ends), (size, len(numbers)))

    used = added > 0
    used[ends[0]] = True
    mass = within(cellular.own_mass, np.isin(cellular.cell, cellular.cell[used]))
    spare = within(sparse.diags_array(added), added > 0)
    return Excess(
        spare,
        solved(mass, spare),
        [each._replace(rows=row[np.searchsorted(numbers, each.rows)]) for each in modes],
        placing,
        sparse.csr_array(placing.T @ mass),
        _swap(ranks, np.sort(owners)),
    )


def _swap(ranks: Ranks, owners: Indices) -> Swap:
    """The ranks that hold a part of the zone give it to each other."""
    own = np.flatnonzero(owners == ranks.rank)
    others = set(owners.tolist()) - {ranks.rank} if len(own) else ()
    receives = {k: slice(*np.searchsorted(owners, [k, k + 1])) for k in sorted(others)}
    return Swap(ranks, dict.fromkeys(receives, own), receives)
