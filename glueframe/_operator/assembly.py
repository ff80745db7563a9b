"""The operator as one sparse matrix, for analysis."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.capabilities import Assembled, offers
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator


def assemble(operator: Operator) -> Sparse:
    """volume + lift · penalties · trace − σ."""
    if operator.ranks.count > 1:
        raise GlueframeError("the matrix and its spectrum need the whole system: use one rank")
    blocks = [_matrices(each, operator.coupling.upwind) for _, each, _ in operator.parts()]
    volume, trace, lift = (sparse.block_diag(each, "csr") for each in zip(*blocks, strict=True))
    rows, damping = operator.damping.rows, operator.damping.matrix.tocoo()
    sponges = sparse.csr_array((damping.data, (rows[damping.row], damping.col)), volume.shape)
    return sparse.csr_array(volume + lift @ (operator.penalties @ trace) - sponges)


def _matrices(subdomain: Subdomain, upwind: float) -> tuple[Sparse, Sparse, Sparse]:
    source = cast(Assembled, subdomain) if offers(subdomain, Assembled) else _ByColumns(subdomain)
    none = sparse.csr_array((0, subdomain.size))
    return (
        source.volume_matrix(upwind),
        sparse.vstack([none, *map(source.trace_matrix, subdomain.faces)]),
        sparse.hstack([none.T, *map(source.lift_matrix, subdomain.faces)]),
    )


class _ByColumns:
    """`Assembled` from the required members, at the cost of one call for each column."""

    def __init__(self, subdomain: Subdomain) -> None:
        self._subdomain = subdomain

    def volume_matrix(self, upwind: float) -> Sparse:
        return _columns(lambda u: self._subdomain.volume(u, upwind), self._subdomain.size)

    def trace_matrix(self, face: str) -> Sparse:
        return _columns(lambda u: np.ravel(self._subdomain.trace(face, u)), self._subdomain.size)

    def lift_matrix(self, face: str) -> Sparse:
        shape = self._subdomain.faces[face].ports.impedance.shape
        return _columns(
            lambda each: self._subdomain.lift(face, *each.reshape(2, *shape)),
            2 * shape[0] * shape[1],
        )


def _columns(linear: Callable[[Array], Array], count: int) -> Sparse:
    rows, values = [], []
    for k in range(count):
        column = linear(np.eye(1, count, k)[0])
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.concatenate(values), np.concatenate(rows), starts
    return sparse.csc_array(entries, shape=(len(column), count)).tocsr()
