"""How much an open layer stretches and damps at each depth, and what echo that leaves."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array

#: Beyond a table, the echo is taken to fall as this power of the cells.
_FALL = 3.0


def _array(values: ArrayLike) -> Array:
    return np.array(values, float)


@attrs.frozen(eq=False)
class Profiles:
    """The profiles of `Open` layers that were fitted to one method, and the echoes that they leave.

    Attributes:
        cells: (n,), increasing widths of a layer.
        points: (m,), increasing numbers of points on the shortest wavelength. The second is for a
            layer that is given no frequency.
        coefficients: (n, m, 3, k), not negative. With z the depth in the layer, they are those of
            ln(s)/z², √σ₂/z and √σ₃/z in Bernstein's polynomials of z; see `Openable`.
        echoes: (n, m), of a Ricker pulse: the worst of a fluid and a solid up to 45°, and of a
            Rayleigh wave. At 70° it is about three times as large.
    """

    cells: Array = attrs.field(converter=_array)
    points: Array = attrs.field(converter=_array)
    coefficients: Array = attrs.field(converter=_array, repr=False)
    echoes: Array = attrs.field(converter=_array, repr=False)

    def echo(self, cells: float, points: float | None = None) -> float:
        """What to expect of a layer of so many cells, with so many points a wavelength."""
        along, column = self._along(points)
        where = math.log(as_number("cells", cells, above=0))
        return math.exp(np.interp(where, along, column))

    def cells_for(self, echo: float, points: float | None = None) -> int:
        """The fewest cells that leave no more than this echo."""
        along, column = self._along(points)
        where = math.log(as_number("echo", echo, above=0))
        return math.ceil(math.exp(np.interp(-where, -column, along)) - 1e-9)

    def _along(self, points: float | None) -> tuple[Array, Array]:
        """The logarithms of cells and of their echoes, from one cell to a thousand."""
        points = self.points[1] if points is None else as_number("points", points, above=0)
        known, logs = np.log(self.points), np.log(self.echoes)
        # On a grid that is finer than any in the table, the layer is as a thinner one.
        cells = np.log(self.cells * max(points / self.points[-1], 1) ** 0.5)
        column = np.minimum.accumulate([np.interp(math.log(points), known, row) for row in logs])
        beyond = math.log(1000)
        return np.r_[0, cells, beyond], np.r_[0, column, column[-1] - _FALL * (beyond - cells[-1])]

    def _nearest(self, cells: float, points: float | None) -> Array:
        """An entry as it stands, so that a small change of the material leaves a layer as it is."""
        column = 1 if points is None else np.abs(np.log(self.points / points)).argmin()
        return self.coefficients[np.abs(np.log(self.cells / cells)).argmin(), column]


def bernstein(depth: Array, count: int) -> Array:
    """So many polynomials that are not negative and sum to 1, shaped (count, points)."""
    n = count - 1
    return np.array([math.comb(n, k) * depth**k * (1 - depth) ** (n - k) for k in range(count)])


def shapes(coefficients: Array, depth: Array) -> Array:
    """s − 1, σ₂ and σ₃ at depths from 0 to 1, shaped (3, points)."""
    first, *roots = depth * (coefficients @ bernstein(depth, coefficients.shape[1]))
    return np.array([np.expm1(depth * first), *np.square(roots)])
