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
from glueframe._operator.factored import Factored, diagonal, listed, thin_product, within
from glueframe._operator.local import LocalTerm, NodalLoss
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered

_MIXING = "has a local term that joins velocities to stresses"


@attrs.frozen(eq=False)
class Kinds:
    """The part of the split that a rank holds, or one of its `pieces`.

    Attributes:
        span, face_span: those of the operator.
        bits: which of the unknowns in the span are odd, packed.
        flows: as `flows_of` gives them.
        trace: from a state to its face values.
        lift: from penalties to du/dt.
        local: the subdomains' `Local` terms, but for the `nodal` ones.
        nodal: those, each with which of its fields are odd.
    """

    span: slice
    face_span: slice
    bits: NDArray[np.uint8]
    flows: Mask
    trace: Sparse
    lift: Sparse
    local: Sparse
    nodal: list[tuple[NodalLoss, Mask]]

    @classmethod
    def of(cls, operator: Operator) -> Self:
        flows, odd, span, faces = (
            flows_of(operator),
            odd_of(operator),
            operator.span,
            operator.face_span,
        )
        parts, nodal = [_nothing(span.start, faces.start, faces.start)], []
        with operator.ranks.together("the two kinds of unknown"):
            for name, _, part in operator.parts():
                adapter, own = (
                    operator.adapters[name],
                    odd[part.start - span.start : part.stop - span.start],
                )
                loss = adapter.nodal_loss()
                parts.append(
                    _split(adapter, own, flows[operator.slots[name].traces :], nodal=bool(loss))
                )
                if loss:
                    nodal.append(_nodal(name, part.start, own, loss))
        parts.append(
            _nothing(
                operator.size - span.stop, len(flows) - faces.stop, operator.halo.own - faces.stop
            )
        )
        trace, lift, local = map(diagonal, zip(*parts, strict=True))
        return cls(span, faces, _bits(operator), flows, trace, lift, local, nodal)

    def without_faces(self) -> Self:
        """With an empty trace and lift, for what must not keep those alive."""
        trace, lift = (sparse.coo_array(each.shape) for each in (self.trace, self.lift))
        return attrs.evolve(self, trace=trace, lift=lift)

    def drives(self, odd: bool) -> Mask:
        """Which penalties act on its unknowns of one kind."""
        found = np.zeros(self.lift.shape[1], bool)
        found[self.face_span] = self.flows[self.face_span] != odd
        return found

    def rows(self, matrix: Sparse, odd: bool) -> Sparse:
        """Those of a matrix for its unknowns of one kind."""
        entries = matrix.tocoo(copy=False)
        own = np.flatnonzero((self.span.start <= entries.row) & (entries.row < self.span.stop))
        places = entries.row[own] - self.span.start
        own = own[
            ((self.bits[places >> 3] >> (7 - places % 8) & 1) == odd) & (entries.data[own] != 0)
        ]
        return listed(entries.data[own], entries.row[own], entries.col[own], matrix.shape)

    def local_term(self, odd: bool, factor: float) -> LocalTerm:
        """The subdomains' terms on one kind, times a factor."""
        nodal = [attrs.evolve(each, factors=factor * (own == odd)) for each, own in self.nodal]
        return LocalTerm.of(nodal, factor * self.rows(self.local, odd))


@remembered
def kinds_of(operator: Operator) -> Kinds:
    return Kinds.of(operator)


def odd_of(operator: Operator) -> Mask:
    """Which of the unknowns in its span are odd."""
    return np.unpackbits(_bits(operator), count=operator.span.stop - operator.span.start).view(bool)


def flows_of(operator: Operator) -> Mask:
    """Which face values, the halo's too, are flows.

    These read the odd unknowns, while the penalties in the same places, δf, drive the even ones.
    """
    flows = np.zeros(len(operator.coupling.weights), bool)
    for start, stop in pairwise([*operator.halo.offsets.values(), len(flows)]):
        flows[(start + stop) // 2 : stop] = True
    return flows


@remembered
def response_of(operator: Operator) -> Sparse:
    """From penalties to the rates of the face values."""
    return sparse.csr_array(thin_product(kinds_of(operator).trace, kinds_of(operator).lift))


def refusal(name: str, fault: str) -> GlueframeError:
    return GlueframeError(
        f"velocities and stresses cannot be stepped in turn, as Leapfrog does, since {name} "
        f"{fault}; use stepper=gf.RungeKutta(6), which serves every system"
    )


@remembered
def _bits(operator: Operator) -> NDArray[np.uint8]:
    start = operator.span.start
    odd = np.empty(operator.span.stop - start, bool)
    with operator.ranks.together("the odd unknowns"):
        for name, subdomain, part in operator.parts():
            if (own := operator.adapters[name].odd()).shape != (subdomain.size,):
                raise refusal(name, "gives an odd() that is not a mask of its unknowns")
            odd[part.start - start : part.stop - start] = own
    return np.packbits(odd)


def _nothing(unknowns: int, values: int, penalties: int) -> tuple[Sparse, ...]:
    """As `_split` gives them, for what lies outside the span."""
    shapes = (values, unknowns), (unknowns, penalties), (unknowns, unknowns)
    return tuple(map(sparse.coo_array, shapes))


def _nodal(name: str, start: int, odd: Mask, members: tuple) -> tuple[NodalLoss, Mask]:
    shape, varying, links, at = members
    fields = odd[:: math.prod(shape)].copy()
    if links[fields != fields[:, None]].any():
        raise refusal(name, _MIXING)
    return NodalLoss(start, shape, varying, links, at, np.ones(len(fields))), fields


def _split(adapter: Adapter, odd: Mask, flows: Mask, *, nodal: bool) -> tuple[Sparse, ...]:
    """A subdomain's trace, its lift and its local term, which must keep the kinds apart."""
    subdomain = adapter.subdomain
    local = sparse.coo_array((subdomain.size,) * 2) if nodal else adapter.local_matrix()
    trace, lift = adapter.face_factors()
    flows = flows[: trace.shape[0]]

    def require(holds: bool, fault: str) -> None:
        if not holds:
            raise refusal(adapter.name, fault)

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
    return trace, lift, local


def _keeps(matrix: Sparse, rows: Mask, columns: Mask) -> bool:
    """Whether it takes the chosen columns only to the chosen rows, and the others to the others."""
    if isinstance(matrix, Factored):
        return not (within(matrix, rows, ~columns).nnz or within(matrix, ~rows, columns).nnz)
    entries = matrix.tocoo(copy=False)  # A mask's opposite would be as long as a state.
    return not entries.data[rows[entries.row] != columns[entries.col]].any()


def _norm(subdomain: Subdomain, u: Array) -> float:
    return subdomain.inner(u, u) ** 0.5
