"""The `Engine` of a system with no compiled method: numpy and scipy, called from Python."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Products, Task


class Interpreter:
    def product(self, matrix: Sparse, source: Array, target: Array, add: bool) -> Task:
        if matrix.format == "csr":
            used, rows = matrix, np.flatnonzero(np.diff(matrix.indptr))
            used = used if len(rows) == used.shape[0] else used[rows]
        else:
            entries = sparse.coo_array(matrix)
            rows, row = np.unique(entries.row, return_inverse=True)
            shape = len(rows), matrix.shape[1]
            used = sparse.csr_array((entries.data, (row, entries.col)), shape)

        def multiply(step: int) -> None:
            vector, result = (each[step] if each.ndim == 2 else each for each in (source, target))
            result[rows] = used @ vector + (result[rows] if add else 0)

        return multiply

    def solution(self, matrix: Sparse, vector: Array) -> Task:
        from scipy.sparse.linalg import splu  # slow to import

        factors = splu(sparse.csc_array(matrix))
        return lambda step: np.copyto(vector, factors.solve(vector.astype(float)))

    def low_rank(
        self, factors: Sequence[tuple[Array, Array]], source: Array, target: Array
    ) -> Task:
        parts = np.split(source, np.cumsum([left.shape[1] for left, _ in factors])[:-1])

        def multiply(step: int) -> None:
            pairs = zip(factors, parts, strict=True)
            np.concatenate([(right @ part) @ left for (left, right), part in pairs], out=target)

        return multiply

    def record(
        self, source: Array, spans: Indices, table: Array, rows: Indices, factor: float
    ) -> Task:
        def write(step: int) -> None:
            if rows[step] >= 0:
                table[rows[step]] = factor * np.concatenate([source[a:b] for a, b in spans])

        return write

    def correlation(
        self, left: Array, right: Array, rows: Indices, sets: Sequence[Products]
    ) -> Task:
        def correlate(step: int) -> None:
            first, count = rows
            for each in sets:
                a, u = _channels(each, left[:count]), _channels(each, right[first:][: count + 1])
                for k, i, j, before, after in each.terms:
                    blend = before * u[:-1, ..., j] + after * u[1:, ..., j]
                    each.sums[k] += np.einsum("tcn,tcn->cn", a[..., i], blend)

        return correlate

    def program(self, tasks: Sequence[Task], threads: int) -> Callable[[int], None]:
        def run(steps: int) -> None:
            for step in range(steps):
                for task in tasks:
                    task(step)

        return run


def _channels(products: Products, table: Array) -> Array:
    """Shaped (rows, cells, nodes, channels)."""
    if products.plain:
        return table[:, products.columns[0]]
    sides = [b @ table[:, c] for b, c in zip(products.bases, products.columns, strict=True)]
    mixed = map(partial(np.einsum, "cnkf,tcnf->tcnk"), products.mixings, sides)
    return np.sum([*mixed], axis=0) if products.mixings else sides[0]
