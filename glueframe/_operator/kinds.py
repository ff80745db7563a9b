"""The operator split by how it behaves when time runs backwards.

Unknowns are of two kinds. Odd ones, such as velocities, change sign with time, and even ones, such
as stresses, do not. The part S of A takes each kind to the other, and keeps the energy. The part D
keeps to one kind: it holds the upwind terms of the fluxes, absorbing walls, sponges and losses.
"""

import math
from itertools import pairwise
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.factored import diagonal, thin_product, within
from glueframe._operator.local import LocalTerm, NodalLoss
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered

_MIXING = "has a local term that joins velocities to stresses"


@attrs.frozen(eq=False)
class Kinds:
    """This rank's part of the split.

    Attributes:
        bits: which unknowns are odd, packed.
        flows: which face values, the halo's too, are flows. These read the odd unknowns, while
            the penalties in the same places, δf, drive the even ones.
        trace: from a state to its face values.
        lift: from penalties to du/dt.
        local: the subdomains' `Local` terms, but for those that are `nodal`.
        nodal: each with the kinds of its fields.
    """

    bits: NDArray[np.uint8]
    flows: Mask
    trace: Sparse
    lift: Sparse
    local: Sparse
    nodal: list[tuple[NodalLoss, Mask]]

    @property
    def odd(self) -> Mask:
        """Which unknowns are. Each use makes a new array, so keep it for a loop."""
        return np.unpackbits(self.bits, count=self.trace.shape[1]).view(bool)

    @classmethod
    def of(cls, operator: Operator) -> Self:
        halo, flows = operator.halo, np.zeros(operator.penalties.shape[1], bool)
        ends = [*halo.offsets.values(), len(flows)]
        for start, stop in pairwise(ends):
            flows[(start + stop) // 2 : stop] = True

        none, nodal = sparse.coo_array((0, 0)), []
        parts = [(np.empty(0, bool), none, none, none)]
        with operator.ranks.together("the two kinds of unknown"):
            for name, slot in operator.slots.items():
                adapter = operator.adapters[name]
                loss = adapter.nodal_loss()
                parts.append(_split(adapter, flows[slot.traces :], nodal=bool(loss)))
                if loss:
                    nodal.append(_nodal(name, slot.state, parts[-1][0], loss))
        odd, traces, lifts, locals_ = zip(*parts, strict=True)
        halo_rows = sparse.coo_array((len(flows) - halo.own, 0))
        trace, lift, local = map(diagonal, ([*traces, halo_rows], lifts, locals_))
        bits = np.packbits(odd[-1] if len(odd) == 2 else np.concatenate(odd))
        return cls(bits, flows, trace, lift, local, nodal)

    def local_term(self, odd: bool, factor: float) -> LocalTerm:
        """The subdomains' terms on one kind, times a factor."""
        nodal = [attrs.evolve(each, factors=factor * (own == odd)) for each, own in self.nodal]
        return LocalTerm.of(nodal, factor * of_kind(self.local, self.bits, odd))


def of_kind(matrix: Sparse, bits: NDArray[np.uint8], odd: bool) -> Sparse:
    """Its rows for the unknowns of one kind."""
    entries = matrix.tocoo(copy=True)
    entries.data *= (bits[entries.row >> 3] >> (7 - entries.row % 8) & 1) == odd
    return within(entries, None)


@remembered
def kinds_of(operator: Operator) -> Kinds:
    return Kinds.of(operator)


@remembered
def response_of(operator: Operator) -> Sparse:
    """From penalties to the rates of the face values."""
    return sparse.csr_array(thin_product(kinds_of(operator).trace, kinds_of(operator).lift))


def refusal(name: str, fault: str) -> GlueframeError:
    return GlueframeError(
        f"velocities and stresses cannot be stepped in turn, as Leapfrog does, since {name} "
        f"{fault}; use stepper=gf.RungeKutta(6), which serves every system"
    )


def _nodal(name: str, start: int, odd: Mask, members: tuple) -> tuple[NodalLoss, Mask]:
    shape, varying, links, at = members
    fields = odd[:: math.prod(shape)].copy()
    if links[fields != fields[:, None]].any():
        raise refusal(name, _MIXING)
    return NodalLoss(start, shape, varying, links, at, np.ones(len(fields))), fields


def _split(adapter: Adapter, flows: Mask, *, nodal: bool) -> tuple[Mask, Sparse, Sparse, Sparse]:
    subdomain, odd = adapter.subdomain, adapter.odd()
    local = sparse.coo_array((subdomain.size,) * 2) if nodal else adapter.local_matrix()
    trace, lift = adapter.face_factors()
    flows = flows[: trace.shape[0]]

    def require(holds: bool, fault: str) -> None:
        if not holds:
            raise refusal(adapter.name, fault)

    require(odd.shape == (subdomain.size,), "gives an odd() that is not a mask of its unknowns")
    require(
        _keeps(trace, flows, odd) and _keeps(lift, odd, ~flows),
        "has unknowns that both its efforts and its flows read",
    )
    require(_keeps(local, odd, odd), _MIXING)
    # A compiled stage answers for its own drift.
    if not adapter.drifts:
        noise = np.random.default_rng(0).standard_normal(subdomain.size)
        for kind in (odd, ~odd):
            rate = subdomain.volume(noise * kind, 0.0) - local @ (noise * kind)
            require(
                _norm(subdomain, rate * kind) <= 1e-10 * _norm(subdomain, rate),
                "has a volume term that damps or mixes unknowns of one kind, and does not give "
                "that term as gf.Local",
            )
    return odd, trace, lift, local


def _keeps(matrix: Sparse, rows: Mask, columns: Mask) -> bool:
    """Whether it takes the chosen columns only to the chosen rows, and the others to the others."""
    return not (within(matrix, rows, ~columns).nnz or within(matrix, ~rows, columns).nnz)


def _norm(subdomain: Subdomain, u: Array) -> float:
    return subdomain.inner(u, u) ** 0.5
