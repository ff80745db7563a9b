"""What a subdomain does not give, found from its required members: its matrices, and its kinds."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError

#: The most work to spend, as calls of `inner` times their unknowns; a call costs as much as this
#: many more. A diagonal matrix takes two calls a row.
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
    return subdomain.sample(lambda x, *_: {f: 1 + rng.random(np.shape(x)) for f in fields}) != 0


def probed_mass(name: str, subdomain: Subdomain) -> Sparse:
    """The matrix of `inner`. Refuses one that would take too long to find."""
    size, calls = subdomain.size, int(_BUDGET // (subdomain.size + _CALL))
    if 2 * size > calls or (mass := leading_mass(subdomain, size, calls)).shape[0] < size:
        raise GlueframeError(
            f"multirate needs the mass matrix of {name}, which would take too long to find "
            f"from its inner product; give {type(subdomain).__name__} a method mass_matrix() "
            "(see gf.Weighed), or build without multirate"
        )
    return mass


def leading_mass(subdomain: Subdomain, most: int, calls: int) -> Sparse:
    """The matrix of `inner` on the first unknowns: `most` of them, unless the calls run out.

    Each block is halved until random states show it to be zero. The leading blocks come first.
    """
    weights = 1 + np.random.default_rng(0).random(most)
    u, v = np.zeros((2, subdomain.size))

    def product(rows: range, columns: range) -> float:
        i, j = (slice(each.start, each.stop) for each in (rows, columns))
        u[i], v[j] = weights[i], weights[j]
        found = subdomain.inner(u, v) / weights[i.start] / weights[j.start]
        u[i], v[j] = 0, 0
        return found

    upper, pending, done = sparse.dok_array((most, most)), [(range(most), range(most))], 0
    while pending and (calls > 0 or not done):
        rows, columns = pending.pop()
        single = len(rows) == len(columns) == 1
        calls -= single or rows != columns
        if single:
            upper[rows.start, columns.start] = product(rows, columns)
            done += rows == columns
        elif rows == columns or product(rows, columns):
            blocks = [(a, b) for a in _halves(rows) for b in _halves(columns) if a.start <= b.start]
            pending += reversed(blocks)
    known = upper.tocsr()[:done, :done]
    return sparse.csr_array(known + sparse.triu(known, 1).T)


def _halves(span: range) -> list[range]:
    return [each for each in (span[: len(span) // 2], span[len(span) // 2 :]) if each]
