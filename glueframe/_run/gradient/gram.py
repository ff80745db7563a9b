"""Products of an adjoint and a forward field at the nodes of a quadrature, summed over time."""

from collections.abc import Callable

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._run.gradient.tape import Columns

#: Cells are taken in batches of about so many numbers, which stay in the processor's cache.
BATCH = 1 << 16


class Gram:
    """Σ_t a_f·u_g for all pairs of some fields. It is summed by modes, and evaluated at the end.

    Args:
        unknowns: (cells, modes, fields), places in the system's state.
    """

    def __init__(self, basis: Array, unknowns: Indices) -> None:
        self.unknowns, self._basis = unknowns, basis
        cells, modes, fields = unknowns.shape
        shape = (fields, fields, cells) if modes == 1 else (cells, modes * fields, modes * fields)
        self._sums = np.zeros(shape)

    def bind(self, columns: Columns) -> None:
        self._columns = columns.holding(self.unknowns)
        self._firsts = [
            int(own[0]) if (np.diff(own) == 1).all() else None for own in self._columns[:, 0].T
        ]

    def add(self, adjoint: Array, forward: Array, version: Callable[[Array], Array]) -> None:
        """With u = version(forward), for rows of two tapes."""
        cells, modes, fields = self.unknowns.shape
        step = max(16, BATCH // (len(forward) * modes * fields))
        for start in range(0, cells, step):
            some = slice(start, min(start + step, cells))
            if modes > 1:
                columns = self._columns[some].reshape(some.stop - start, -1)
                a, u = adjoint.take(columns, 1), version(forward.take(columns, 1))
                self._sums[some] += a.transpose(1, 2, 0) @ u.transpose(1, 0, 2)
                continue
            left = [self._field(adjoint, f, some) for f in range(fields)]
            for g in range(fields):
                u = version(self._field(forward, g, some))
                for f, a in enumerate(left):
                    self._sums[f, g, some] += np.einsum("tn,tn->n", a, u)

    def at_nodes(self) -> Array:
        """Shaped (fields, fields, cells, nodes of a cell)."""
        cells, modes, fields = self.unknowns.shape
        if modes == 1:
            return self._sums[..., None] * self._basis[:, 0] ** 2
        sums = self._sums.reshape(cells, modes, fields, modes, fields).transpose(2, 4, 0, 1, 3)
        pairs = self._basis[:, :, None] * self._basis[:, None]
        return sums.reshape(fields, fields, cells, -1) @ pairs.reshape(len(pairs), -1).T

    def _field(self, tape: Array, field: int, cells: slice) -> Array:
        if (first := self._firsts[field]) is None:
            return tape.take(self._columns[cells, 0, field], 1)
        return tape[:, first + cells.start : first + cells.stop]
