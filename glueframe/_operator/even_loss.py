"""A `Local` term that is the same at every node, and so needs no matrix the size of a state."""

from functools import cached_property
from typing import Protocol, Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._operator.factored import Factored, stacked_sum


class LosingEvenly(Protocol):
    """A subdomain whose state holds one field after the other, each at the same nodes."""

    def _even_loss(self) -> Array | None:
        """Its local term at any node, shaped (fields, fields), if that is the same at all.

        Its stage then has `_conserving`, which is `drifting` without that term.
        """


@attrs.frozen(eq=False)
class EvenLoss:
    """That term, for a subdomain at a `start` in the state. `odd` tells its fields' kinds."""

    start: int
    nodes: int
    odd: Mask
    matrix: Array

    def of_kind(self, odd: bool, factor: float) -> Self:
        return attrs.evolve(self, matrix=factor * self.matrix * (self.odd == odd)[:, None])

    def resolved(self, right: Sparse) -> Sparse:
        """(I − term)⁻¹·right."""
        if isinstance(right, Factored):
            return right.changed(self.resolved)
        gains = self._gains
        if not (gains.any() and right.nnz):
            return right
        entries = sparse.coo_array(right)
        fields, found = (entries.row.astype(np.int64) - self.start) // self.nodes, [entries]
        for f in np.flatnonzero(gains.any(axis=0)):
            own = fields == f
            for g in np.flatnonzero(gains[:, f]):
                places = entries.row[own] + int(g - f) * self.nodes, entries.col[own]
                found.append(
                    sparse.coo_array((gains[g, f] * entries.data[own], places), right.shape)
                )
        total = stacked_sum(*found)
        total.sum_duplicates()
        return total

    def shares(self, port: list[tuple[int, Array]]) -> list[tuple[int, Array]]:
        """The same for a port, which is some fields with their shares."""
        resolvent = np.eye(len(self.matrix)) + self._gains
        terms = ([row[f] * share for f, share in port if row[f]] for row in resolvent)
        return [(g, sum(each, np.zeros(()))) for g, each in enumerate(terms) if each]

    @cached_property
    def _gains(self) -> Array:
        """(I − term)⁻¹ − I, with exact zeros where no chain of entries joins two fields."""
        unit = np.eye(len(self.matrix))
        joined = np.linalg.matrix_power(unit + (self.matrix != 0), len(unit)) > 0
        return np.linalg.solve(unit - self.matrix, self.matrix) * joined
