"""A system's cells, and the rows of its matrices for a few of them.

A cell is a set of unknowns that the mass matrix joins to no others. An unknown has a *place* in its
rank's states, and a *number* among those of all ranks. What goes by numbers is given to every rank.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Indices, Mask, Sparse
from glueframe._core.memory import require_memory
from glueframe._operator.multirate.piece import OwnSubdomain
from glueframe._operator.operator import Operator

#: About how much memory a search for stiff cells takes, for each unknown.
BYTES = 200


class Cellular:
    """The operator, cell by cell.

    Attributes:
        size: the unknowns of all ranks.
        number: of each of this rank's unknowns.
        cell: likewise, its cell among those of the rank.
        label: likewise, a number that its cell shares with no other on any rank.
        spare: likewise, whether no wave needs it; see `Graded`.
        weights: the diagonal of this rank's mass matrix.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator, sizes = operator, [each.size for each in operator.adapters.values()]
        self.size, self._starts = sum(sizes), np.cumsum([0, *sizes[:-1]])
        starts = dict(zip(operator.subdomains, self._starts.tolist(), strict=True))
        self.pieces = [
            OwnSubdomain(operator.adapters[name], span, starts[name], operator.coupling.upwind)
            for name, _, span in operator.parts()
        ]
        with operator.ranks.together("the mass matrices"):
            require_memory(
                "multirate", BYTES * operator.size, "use more ranks, or build without it"
            )
            self.weights = self.spread(lambda piece: piece.mass.diagonal(), float)
            self.spare = self.spread(lambda piece: piece.adapter.spare(), bool)
            self.label = self.spread(lambda piece: piece.start + piece.cells, np.intp)
        self.number = self.spread(lambda piece: piece.start + np.arange(piece.size), np.intp)
        self.cell = (np.cumsum(np.bincount(self.label) > 0) - 1)[self.label]

    @cached_property
    def own_mass(self) -> Sparse:
        """This rank's mass matrix."""
        return self._diagonal(lambda piece: piece.mass)

    def spread(self, fn: Callable[[OwnSubdomain], np.ndarray], dtype: type) -> np.ndarray:
        """In the order of this rank's states, what a function gives for each of its subdomains."""
        return np.concatenate([np.empty(0, dtype), *map(fn, self.pieces)])

    def numbers(self, chosen: Mask) -> Indices:
        """Those of the unknowns that each rank chooses in its states, sorted."""
        return np.sort(
            np.concatenate(self.operator.ranks.gather("some cells", self.number[chosen]))
        )

    def filled(self, numbers: Indices) -> Indices:
        """All unknowns of the cells that hold these."""
        return self.numbers(np.isin(self.cell, self.cell[self.places(numbers)]))

    def owners(self, numbers: Indices) -> Indices:
        ranks = np.array([self.operator.owners[name] for name in self.operator.subdomains])
        return ranks[np.searchsorted(self._starts, numbers, "right") - 1]

    def places(self, numbers: Indices) -> Indices:
        """Those of this rank's own, among some unknowns."""
        own = numbers[self.owners(numbers) == self.operator.ranks.rank]
        return np.searchsorted(self.number, own)

    def at(self, numbers: Indices, values: np.ndarray) -> np.ndarray:
        """At some unknowns, the values that each rank has in the order of its states."""
        return self._gathered(numbers, values[self.places(numbers)], np.concatenate)

    def mass(self, numbers: Indices) -> Sparse:
        """The mass matrix among the unknowns of whole cells."""
        rows = self._numbered(self.own_mass[self.places(numbers)])
        return self._gathered(numbers, rows, sparse.vstack)[:, numbers]

    def waves(self, numbers: Indices) -> Sparse:
        """Some sorted rows of A without losses and sponges, which no small cell makes stiff."""
        places, (lift, trace) = self.places(numbers), self._faces
        with self.operator.ranks.together("the stiff cells' matrices"):
            blocks = (self._numbered(piece.volume(places), piece) for piece in self.pieces)
            volume = sparse.vstack([sparse.csr_array((0, self.size)), *blocks])
        fluxes = (lift[places] @ self.operator.penalties).tocsr()  # It may be in factors.
        return self._gathered(numbers, volume + fluxes @ trace, sparse.vstack)

    @cached_property
    def _faces(self) -> tuple[Sparse, Sparse]:
        """From this rank's penalties to its du/dt, and from all unknowns to its halo's values."""
        operator, own = self.operator, {}
        with operator.ranks.together("the faces' matrices"):
            lift = self._diagonal(lambda piece: piece.adapter.face_matrices()[1])
            for piece in self.pieces:
                for key in piece.adapter.subdomain.faces:
                    trace = sparse.csr_array(piece.adapter.assembled.trace_matrix(key))
                    own[f"{piece.adapter.name}.{key}"] = self._numbered(trace, piece)
        traces = {k: v for some in operator.ranks.gather("the faces", own) for k, v in some.items()}
        trace = sparse.vstack(
            [sparse.csr_array((0, self.size)), *map(traces.get, operator.halo.offsets)]
        )
        return lift, trace

    def _diagonal(self, fn: Callable[[OwnSubdomain], Sparse]) -> Sparse:
        return sparse.block_diag([sparse.coo_array((0, 0)), *map(fn, self.pieces)], "csr")

    def _numbered(self, rows: Sparse, piece: OwnSubdomain | None = None) -> Sparse:
        """With numbers for its columns, which are places in a state or in one subdomain's."""
        columns = self.number[piece.span if piece else ...][rows.indices]
        return sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], self.size))

    def _gathered(self, numbers: Indices, own: Any, stack: Callable[..., Any]) -> Any:
        """From each rank's rows to those of all, in the order of the numbers."""
        order = np.argsort(np.argsort(self.owners(numbers), kind="stable"))
        return stack(self.operator.ranks.gather("the stiff cells", own))[order]
