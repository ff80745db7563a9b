"""The operator as one sparse matrix, for analysis."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import sparse

from glueframe._core.checks.probes import Probes, apart
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.capabilities import Assembled, offers
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator


def assemble(operator: Operator) -> Sparse:
    """volume + lift · penalties · trace − σ, times Φ under multirate."""
    if operator.ranks.count > 1:
        raise GlueframeError("the matrix and its spectrum need the whole system: use one rank")
    blocks = [
        (volume_matrix(name, each, operator.coupling.upwind), *face_matrices(each))
        for name, each, _ in operator.parts()
    ]
    volume, trace, lift = (sparse.block_diag(each, "csr") for each in zip(*blocks, strict=True))
    matrix = sparse.csr_array(volume + lift @ (operator.penalties @ trace) + operator.damping.term)
    for each in operator.slowings or ():
        matrix = each.times(matrix)
    return matrix


def face_matrices(subdomain: Subdomain) -> tuple[Sparse, Sparse]:
    """Trace and lift on all faces, in the order of the face values."""
    source, none = assembled(subdomain), sparse.csr_array((0, subdomain.size))
    lifts = (sparse.coo_array(source.lift_matrix(key)) for key in subdomain.faces)
    trace = sparse.vstack([none, *map(source.trace_matrix, subdomain.faces)])
    return trace, sparse.hstack([none.T, *lifts], "coo")


def volume_matrix(name: str, subdomain: Subdomain, upwind: float) -> Sparse:
    """Refuses one that is not `volume`, as `Coupler.add` does for the faces' matrices."""
    matrix, probes = assembled(subdomain).volume_matrix(upwind), Probes(name, subdomain)
    u, miss = probes.state(0), np.inf
    if matrix.shape == (len(u), len(u)):
        miss = apart(probes.digest(matrix @ u), probes.digest(probes.volume(u, upwind)))
    Check(name, "gf.Assembled", miss, 1e-9)._require(
        lambda: (
            "volume_matrix and volume disagree, so the matrix is not the scheme that is stepped; "
            "mend it, or set volume_matrix = None to have it built from volume"
        )
    )
    return matrix


def assembled(subdomain: Subdomain) -> Assembled:
    return cast(Assembled, subdomain) if offers(subdomain, Assembled) else _ByColumns(subdomain)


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
