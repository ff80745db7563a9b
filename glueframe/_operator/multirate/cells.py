"""A system's cells, and the rows of its matrices for a few of them.

A cell is a set of unknowns that the mass matrix joins to no others. Unknowns go by their numbers
among those of all ranks here, and every rank is given every result.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Indices, Mask, Sparse
from glueframe._core.coupling.outline import FaceName
from glueframe._core.memory import require_memory
from glueframe._operator.clusters import within
from glueframe._operator.multirate.piece import Piece
from glueframe._operator.operator import Operator

#: About how much memory a search for stiff cells takes, for each unknown.
BYTES = 200


class Cellular:
    """The operator, cell by cell.

    Attributes:
        size: the unknowns of all ranks.
        starts: the number of each subdomain's first.
        cell: for each of this rank's unknowns, its cell among those of the rank.
        label: likewise, a number that its cell shares with no other on any rank.
        weights: the diagonal of this rank's mass matrix.
        spare: which of this rank's unknowns no wave needs; see `Graded`.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator, sizes = operator, [each.size for each in operator.subdomains.values()]
        self.size, self.starts = sum(sizes), np.cumsum([0, *sizes[:-1]])
        first, upwind = (
            dict(zip(operator.subdomains, self.starts, strict=True)),
            operator.coupling.upwind,
        )
        self.pieces = [
            Piece(
                operator.adapters[name], span, int(first[name]), operator.slots[name].traces, upwind
            )
            for name, _, span in operator.parts()
        ]
        self._traces: dict[str, Sparse] = {}
        with operator.ranks.together("the mass matrices"):
            require_memory(
                "multirate", BYTES * operator.size, "use more ranks, or build without it"
            )
            self.weights = self.spread(lambda piece: piece.mass.diagonal(), float)
            self.spare = self.spread(lambda piece: piece.adapter.spare(), bool)
            self.label = self.spread(lambda piece: piece.start + piece.cells, np.intp)
        used = np.bincount(self.label) > 0
        self.cell = (np.cumsum(used) - 1)[self.label]

    def spread(self, fn: Callable[[Piece], np.ndarray], dtype: type) -> np.ndarray:
        """In the order of this rank's states, what a function gives for each of its subdomains."""
        return np.concatenate([np.empty(0, dtype), *map(fn, self.pieces)])

    def numbers(self, chosen: Mask) -> Indices:
        """Those of the unknowns that each rank chooses in its states, sorted."""
        own = {each: each.start + np.flatnonzero(chosen[each.span]) for each in self.pieces}
        return np.concatenate(self._in_order(own))

    def filled(self, numbers: Indices) -> Indices:
        """All unknowns of the cells that hold these."""
        return self.numbers(np.isin(self.cell, self.cell[self.places(numbers)]))

    def places(self, numbers: Indices) -> Indices:
        """Where in this rank's states its own among some sorted unknowns lie."""
        own = (piece.span.start + rows for piece, rows in self._held(numbers))
        return np.concatenate([np.empty(0, np.intp), *own])

    def owners(self, numbers: Indices) -> Indices:
        ranks = np.array([self.operator.owners[name] for name in self.operator.subdomains])
        return ranks[np.searchsorted(self.starts, numbers, "right") - 1]

    def at(self, numbers: Indices, values: np.ndarray) -> np.ndarray:
        """At some sorted unknowns, the values that each rank has in the order of its states."""
        return np.concatenate(self._collected(numbers, lambda piece, k: values[piece.span][k]))

    def mass(self, numbers: Indices) -> Sparse:
        """The mass matrix among the unknowns of whole cells."""
        blocks = self._collected(numbers, lambda piece, rows: piece.mass[rows][:, rows])
        return sparse.csr_array(sparse.block_diag(blocks))

    def own_mass(self, chosen: Mask) -> Sparse:
        """This rank's mass matrix, with only the chosen rows."""
        blocks = (within(piece.mass, chosen[piece.span]) for piece in self.pieces)
        return sparse.block_diag([sparse.coo_array((0, 0)), *blocks], "csr")

    def waves(self, numbers: Indices) -> Sparse:
        """Rows of A without losses and sponges, which no small cell makes stiff."""
        coupling = sparse.csr_array(self.operator.penalties)
        with self.operator.ranks.together("the stiff cells' faces"):
            penalties = {
                piece: _shifted(piece.lift[rows], piece.faces, self.operator.halo.own) @ coupling
                for piece, rows in self._held(numbers)
            }
        self._fetch({face for each in penalties.values() for face in self._faces_read(each)})

        def of(piece: Piece, rows: Indices) -> Sparse:
            total = _shifted(piece.volume(rows) - piece.local[rows], piece.start, self.size)
            for face in self._faces_read(penalties[piece]):
                first, trace = self.operator.halo.offsets[face], self._traces[face]
                total += penalties[piece][:, first : first + trace.shape[0]] @ trace
            return total

        return sparse.csr_array(sparse.vstack(self._collected(numbers, of)))

    def _faces_read(self, matrix: Sparse) -> list[str]:
        """Those whose values in the halo a matrix reads."""
        faces, offsets = zip(*self.operator.halo.offsets.items(), strict=True)
        return [faces[k] for k in np.unique(np.searchsorted(offsets, matrix.indices, "right") - 1)]

    def _fetch(self, faces: set[str]) -> None:
        """Get their trace matrices from their owners, as only those have a subdomain's arrays."""
        ranks, pieces = self.operator.ranks, {piece.name: piece for piece in self.pieces}
        wanted, own = set().union(*ranks.gather("the faces", faces - set(self._traces))), {}
        with ranks.together("the faces' matrices"):
            for face in map(FaceName, wanted):
                if piece := pieces.get(face.subdomain):
                    trace = piece.adapter.assembled.trace_matrix(face.key)
                    own[str(face)] = _shifted(trace, piece.start, self.size)
        for some in ranks.gather("the faces' matrices", own):
            self._traces |= some

    def _held(self, numbers: Indices) -> Iterator[tuple[Piece, Indices]]:
        for piece in self.pieces:
            first, last = np.searchsorted(
                numbers, [piece.start, piece.start + piece.subdomain.size]
            )
            if first < last:
                yield piece, numbers[first:last] - piece.start

    def _collected(self, numbers: Indices, fn: Callable[[Piece, Indices], Any]) -> list[Any]:
        with self.operator.ranks.together("the stiff cells' matrices"):
            own = {piece: fn(piece, rows) for piece, rows in self._held(numbers)}
        return self._in_order(own)

    def _in_order(self, own: dict[Piece, Any]) -> list[Any]:
        named = {piece.name: value for piece, value in own.items()}
        return list(self.operator.by_subdomain("the stiff cells", named).values())


def _shifted(matrix: Sparse, start: int, width: int) -> Sparse:
    """The matrix, as the columns from `start` on of a wider one."""
    rows = sparse.csr_array(matrix)
    entries = rows.data, rows.indices + np.intp(start), rows.indptr
    return sparse.csr_array(entries, (rows.shape[0], width))
