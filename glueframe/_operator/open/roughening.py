"""An open layer's damping along the lines of a grid, with no matrix.

On a box of nodes it is Σ_ports lift·V⁻¹·Σ_m Δ_mᵀ·diag(w_m)·Δ_m·read, where Δ_m is the difference of
order m = 2 or 3 along one axis, and V holds the nodes' volumes.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Self, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Channels, Task
from glueframe._operator.clusters import resolved

#: Of the entries from the one before on.
_TAPS = np.array([1, -2, 1]) / 4, np.array([1, -3, 3, -1]) / 8
_REACH = 3
#: For each port, the fields that have a share in it, with those shares.
Shares: TypeAlias = Sequence[Sequence[tuple[int, Array]]]


@attrs.frozen(eq=False)
class Roughening:
    """That term for the efforts or for the flows. Its arrays broadcast to the box.

    Attributes:
        odd: whether it is of the flows.
        start, shape: the subdomain's place in a state, and its fields and nodes each way.
        weights: (2, ports, *box). They are zero where a difference would leave the box.
    """

    odd: bool
    start: int
    shape: tuple[int, ...]
    box: tuple[slice, ...]
    axis: int
    reads: Shares
    weights: Array
    volumes: Array
    lifts: Shares

    def scaled(self, factor: float) -> Self:
        return attrs.evolve(self, volumes=self.volumes / factor)

    def reals(self) -> int:
        """About how many a run keeps: its ports' sums, and its diagonals."""
        nodes = math.prod(each.stop - each.start for each in self.box)
        return len(self.reads) * nodes + 6 * self.weights.size

    def diagonals(self) -> Array:
        """Of the part between `reads` and `lifts`, from the third below on: (7, ports, *box)."""
        found = np.zeros((2 * _REACH + 1, *self.weights.shape[1:]))
        for taps, weights in zip(_TAPS, self.weights, strict=True):
            for (i, left), (j, right) in product(enumerate(taps), repeat=2):
                found[_REACH + j - i] += left * right * np.roll(weights, i - 1, 1 + self.axis)
        return found / self.volumes

    def channels(self, shares: Shares, u: np.ndarray) -> Channels:
        """With each field as a view of a state."""
        fields = u[self.start :][: math.prod(self.shape)].reshape(self.shape)
        return [[(fields[f][self.box], share) for f, share in port] for port in shares]

    def interpreted(self, source: Array, target: Array) -> tuple[Task, Task, Task]:
        """As `Tensorial.roughening`, in numpy."""
        reads, lifts = self.channels(self.reads, source), self.channels(self.lifts, target)
        sums = np.zeros((len(reads), *(each.stop - each.start for each in self.box)))

        def add(step: int) -> None:
            for total, port in zip(sums, reads, strict=True):
                total += sum(field * share for field, share in port)

        def keep(step: int) -> None:
            sums[:] = 0
            add(step)

        def damp(step: int) -> None:
            for rough, port in zip(self._along(self.diagonals(), sums), lifts, strict=True):
                for field, share in port:
                    field += share * rough

        return keep, add, damp

    def matrix(self, size: int) -> Sparse:
        """On a state of this size."""
        reads, lifts = (self.channels(each, np.arange(size)) for each in (self.reads, self.lifts))
        shape, entries = reads[0][0][0].shape, []
        diagonals = np.broadcast_to(self.diagonals(), (2 * _REACH + 1, len(reads), *shape))
        for k, port in np.ndindex(diagonals.shape[:2]):
            for (rows, lift), read in product(lifts[port], reads[port]):
                columns, share = np.roll(np.broadcast_arrays(*read), _REACH - k, 1 + self.axis)
                values = lift * diagonals[k, port] * share
                entries.append([each[values != 0] for each in (values, rows, columns)])
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return sparse.coo_array((values, np.array(places, np.intp)), (size, size))

    def row_sums(self) -> Iterator[tuple[int, Array]]:
        """For each field, a bound on the sum of the sizes in a row, by its place on the axis."""
        sizes = np.broadcast_arrays(*(sum(abs(s) for _, s in port) for port in self.reads))
        sums, found = self._along(abs(self.diagonals()), np.array(sizes)), defaultdict[int, Array]()
        for rough, port in zip(sums, self.lifts, strict=True):
            for field, share in port:
                found[field] = found.get(field, 0) + abs(share) * rough
        others = tuple(axis for axis in range(len(self.box)) if axis != self.axis)
        return ((field, each.max(axis=others)) for field, each in found.items())

    def _along(self, diagonals: Array, values: Array) -> Array:
        terms = (d * np.roll(values, _REACH - k, 1 + self.axis) for k, d in enumerate(diagonals))
        return sum(terms, np.zeros(()))


def compact(values: Array) -> Array:
    """Stored once along each axis on which it does not vary."""
    for axis in range(values.ndim):
        if (values == (first := values.take([0], axis))).all():
            values = first
    return values


def relifted(terms: Sequence[Roughening], local: Sparse) -> list[Roughening]:
    """(I − local)⁻¹ times each, for a matrix that joins only the fields of one node."""
    if not (terms and local.nnz):
        return list(terms)
    places = np.arange(local.shape[0])
    ports = [port for term in terms for port in term.channels(term.lifts, places)]
    entries = [np.broadcast_arrays(s, rows, k) for k, port in enumerate(ports) for rows, s in port]
    values, *where = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
    lifts = sparse.csc_array(
        resolved(local, sparse.coo_array((values, where), (len(places), len(ports))))
    )
    columns = (lifts[:, [k]].toarray().ravel() for k in range(len(ports)))

    def shares(term: Roughening) -> list[tuple[int, Array]]:
        (fields,) = term.channels([[(f, np.ones(())) for f in range(term.shape[0])]], next(columns))
        return [(f, compact(each.copy())) for f, (each, _) in enumerate(fields) if each.any()]

    return [attrs.evolve(term, lifts=[shares(term) for _ in term.lifts]) for term in terms]


def roughened(terms: Iterable[Roughening], u: Array) -> Array:
    """Their sum, of a state."""
    rate = np.zeros(len(u))
    for term in terms:
        keep, _, damp = term.interpreted(u, rate)
        keep(0)
        damp(0)
    return rate


def gershgorin(terms: Iterable[Roughening]) -> float:
    """No less than the largest eigenvalue of their sum. In a corner, those of all axes meet."""
    lines: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    for term in terms:
        for field, sums in term.row_sums():
            line = np.zeros(term.shape[1 + term.axis])
            lines[term.start, field].setdefault(term.axis, line)[term.box[term.axis]] += sums
    return max((sum(line.max() for line in each.values()) for each in lines.values()), default=0.0)
