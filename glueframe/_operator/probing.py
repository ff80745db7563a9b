"""What a subdomain does not give, found from its required members: its matrices, and its kinds."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError

#: The most work to spend, as calls of `inner` times their unknowns; a call costs as much as this
#: many more. A diagonal matrix takes about three calls a row.
_BUDGET, _CALL = 2e10, 10_000


class ByColumns:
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


def odd_unknowns(subdomain: Subdomain) -> Mask:
    """The unknowns that stand for the fields that a flow reads."""
    read = np.zeros(len(subdomain.fields), bool)
    for face in subdomain.faces.values():
        read |= face.ports.flow.any(axis=(0, 2))
    fields, rng = np.array(subdomain.fields)[read].tolist(), np.random.default_rng(0)
    return subdomain.sample(lambda x, y: {f: 1 + rng.random(np.shape(x)) for f in fields}) != 0


def probed_mass(name: str, subdomain: Subdomain) -> Sparse:
    """By halving each block of the matrix that random states show not to be zero."""
    size, calls = subdomain.size, _BUDGET // (subdomain.size + _CALL)
    weights, (u, v) = 1 + np.random.default_rng(0).random(size), np.zeros((2, size))
    pending, found = [(range(size), range(size))], list[tuple[float, int, int]]()
    while pending:
        if (calls := calls - 1) < 3 * (size - len(found)) - 3:
            raise GlueframeError(
                f"multirate needs the mass matrix of {name}, which would take too long to find "
                f"from its inner product; give {type(subdomain).__name__} a method mass_matrix() "
                "(see gf.Weighed), or build without multirate"
            )
        rows, columns = pending.pop()
        i, j = (slice(each.start, each.stop) for each in (rows, columns))
        u[i], v[j] = weights[i], weights[j]
        product = subdomain.inner(u, v)
        u[i], v[j] = 0, 0
        if product and len(rows) == len(columns) == 1:
            found.append((product / weights[i.start] / weights[j.start], i.start, j.start))
        elif product:
            blocks = ((a, b) for a in _halves(rows) for b in _halves(columns))
            pending += [(a, b) for a, b in blocks if a.start <= b.start]
    values, *places = map(np.array, zip(*found, strict=True))
    upper = sparse.csr_array((values, tuple(places)), (size, size))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def _halves(span: range) -> list[range]:
    return [each for each in (span[: len(span) // 2], span[len(span) // 2 :]) if each]
