"""Small models with layers on three sides, each of which can be padded until it has no echo.

Lengths are in cells of the lowest block. A padded model has the same nodes where the two overlap,
so the error of the grid cancels when their traces are compared.
"""

from collections.abc import Callable

import attrs

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, DifferenceOperator, Fitted

WATER = Acoustic(1.0, 1.0)
ROCK = Elastic(2.0, 1.8, 1.0)
FITTED = Fitted(6)


def flat(x: gf.Array) -> gf.Array:
    return 0 * x


@attrs.frozen
class Model:
    """A block of `ground` under the curve `relief`, and perhaps a finer one of `sea` above it.

    Attributes:
        cells: of the ground, with its layers.
        top: the condition there. The other three sides have the one that `build` is given.
        sea_cells: how deep the sea is. Its columns are 4/5 as wide as the ground's.
    """

    ground: gf.Physics
    cells: tuple[int, int]
    relief: Callable[[gf.Array], gf.Array] = flat
    top: object = gf.Free()
    sea: gf.Physics | None = None
    sea_cells: int = 0
    order: int | DifferenceOperator = FITTED

    def length(self, cells: int) -> float:
        return cells if isinstance(self.order, int) else self.order.nodes(cells)[-1]

    def build(self, condition: object, pad: int = 0) -> gf.System:
        """The model from x = 0 on and from y = 0 down, with `pad` more cells on three sides."""
        (width, depth), (along, down) = map(self.length, self.cells), self.cells

        def across(a: gf.Array) -> gf.Array:
            return (width + 2 * pad) * (a + 1) / 2 - pad

        def ground(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            y = (depth + pad) * (b - 1) / 2
            return across(a), y + self.relief(across(a)) * (1 + y / depth)

        def sea(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            return across(a), self.relief(across(a)) * (1 - b) / 2 + self.sea_cells * (b + 1) / 2

        coupler, columns = gf.Coupler(), along + 2 * pad
        coupler.add("ground", Block(ground, (columns, down + pad), self.order, self.ground))
        if self.sea is not None:
            cells = 5 * columns // 4, 5 * self.sea_cells // 4
            coupler.add("sea", Block(sea, cells, self.order, self.sea))
            coupler.connect("ground.north", "sea.south")
        coupler.bound(self.top, "ground.north" if self.sea is None else "sea.north")
        coupler.bound(condition)
        return coupler.build()
