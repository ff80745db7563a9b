"""The slopes of cubic splines along the rows of a grid that may have holes."""

from typing import Self

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from glueframe._core.contract.arrays import Array, Mask, Sparse

_BATCH = 1 << 15


def slopes(axis: Array, known: Mask, values: Array, *, transposed: bool = False) -> Array:
    """Along each row, those of a not-a-knot spline through each unbroken run of known values.

    A run of three has a parabola, and one of two a line. That is a linear map of the values, which
    are shaped (rows, len(axis)); `transposed` applies its transpose instead.
    """
    result, count, mask = np.empty(values.shape), 1 + _BATCH // len(axis), np.empty(0, bool)
    for start in range(0, len(values), count):
        rows = slice(start, start + count)
        if not np.array_equal(known[rows], mask):
            system = _Splines.of(axis, mask := known[rows])
        result[rows] = (system.transposed if transposed else system)(values[rows])
    return result


@attrs.frozen(eq=False)
class _Splines:
    """Rows that are laid end to end, and so make one tridiagonal system: T·slopes = R·values.

    Attributes:
        bands: of T, by its rows: below, on and above the diagonal.
        right: R.
    """

    bands: Array
    right: Sparse

    @classmethod
    def of(cls, axis: Array, known: Mask) -> Self:
        """For rows with nodes at `axis`, where `known` is shaped (rows, nodes)."""
        size = known.size
        links = np.pad(known[:, 1:] & known[:, :-1], ((0, 0), (0, 1))).ravel()
        steps = np.tile(np.append(np.diff(axis), 1.0), len(known))
        # By offset k: whether node i + k is joined to the next, and how far off that is.
        joined = {k: np.roll(links, -k) for k in range(-3, 3)}
        h = {k: np.roll(steps, -k) for k in range(-2, 2)}
        bands, secants = np.zeros((3, size)), {k: np.zeros(size) for k in range(-2, 2)}
        bands[1] = 1

        inner = joined[-1] & joined[0]
        share = (h[0] / (h[-1] + h[0]))[inner]
        bands[:, inner] = share, np.full_like(share, 2), 1 - share
        secants[-1][inner], secants[0][inner] = 3 * share, 3 * (1 - share)
        for band, (behind, first, second, third) in ((2, (-1, 0, 1, 2)), (0, (0, -1, -2, -3))):
            end = joined[first] & ~joined[behind]
            three, four = end & joined[second], end & joined[second] & joined[third]
            secants[first][end] = 1
            bands[band, three], secants[first][three] = 1, 2
            share = (h[first] / (h[first] + h[second]))[four]
            bands[band, four] = 1 / (1 - share)
            secants[first][four], secants[second][four] = 2 + share, share**2 / (1 - share)

        scaled = {k: each / h[k] for k, each in secants.items()}
        offsets = range(-2, 3)
        rows = [np.roll(scaled.get(k - 1, 0) - scaled.get(k, 0), k) for k in offsets]
        return cls(bands, sparse.dia_array((rows, offsets), shape=(size, size)))

    def __call__(self, values: Array) -> Array:
        below, on, above = self.bands
        by_columns = [np.roll(above, 1), on, np.roll(below, -1)]
        return solve_banded((1, 1), by_columns, self.right @ values.ravel()).reshape(values.shape)

    def transposed(self, weights: Array) -> Array:
        solved = solve_banded((1, 1), self.bands, weights.ravel())
        return (self.right.T @ solved).reshape(weights.shape)
