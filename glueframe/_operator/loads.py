"""The springs and masses of laws that are added to the mass of their faces.

A stiff spring of compliance C holds the energy ½·C·e². So each side adds its share of that to its
own energy, and is then welded. More mass makes nothing quicker, so the step stays as long.
"""

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.coupling.outline import FaceName
from glueframe._operator.added_mass import AddedMass, Excess
from glueframe._operator.inertia import Inertia
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.swap import Swap


def loaded(operator: Operator) -> Operator:
    """With N = traceᵀ·loads·trace added to the mass matrix H, so that H⁻¹N is a lift."""
    size, ranks, loads = operator.size, operator.ranks, operator.laws.loads
    own_kinds = {odd for odd in (False, True) for v in loads.values() if np.split(v, 2)[odd].any()}
    if not (kinds := set().union(*ranks.gather("the kinds of load", own_kinds))):
        return operator
    none, parts, total = sparse.csr_array((size, 0)), [], sparse.coo_array((size, size))
    for odd in sorted(kinds):
        spare = extra = sparse.coo_array((size, size))
        with ranks.together("the loads of the laws"):
            for face, load in loads.items():
                if FaceName(face).subdomain in operator.slots:
                    own = _matrices(operator, FaceName(face), np.split(load, 2)[odd], odd)
                    spare, extra = spare + own[0], extra + own[1]
        parts.append(AddedMass.of(odd, Excess(spare, extra, [], none, none.T, Swap(ranks, {}, {}))))
        total += extra
    inertia = Inertia(loads=parts, local=sparse.coo_array(total))
    return attrs.evolve(operator, inertia=inertia)


def _matrices(operator: Operator, face: FaceName, load: Array, odd: bool) -> list[Sparse]:
    """N and H⁻¹N, for a load on the efforts of a face, or if `odd` on its flows."""
    source, slot = operator.adapters[face.subdomain].assembled, operator.slots[face.subdomain]
    halves = np.split(np.arange(2 * len(load)), 2)
    trace = sparse.csr_array(source.trace_matrix(face.key))[halves[odd]]
    lift = sparse.csc_array(source.lift_matrix(face.key))[:, halves[not odd]]
    weights = np.resize(slot.subdomain.faces[face.key].weights, len(load))
    found = [
        sparse.coo_array(left @ sparse.diags_array(factors) @ trace)
        for left, factors in ((trace.T, load), (-lift, load / weights))
    ]
    start, shape = np.intp(slot.state), (operator.size, operator.size)
    return [sparse.coo_array((m.data, (m.row + start, m.col + start)), shape) for m in found]
