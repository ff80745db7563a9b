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
        sea_cells: how deep the sea is, in cells of the ground.
        finer: how many of the sea's cells there are to one of those.
        plate: whether the bottom is like the top.
    """

    ground: gf.Physics
    cells: tuple[int, int]
    relief: Callable[[gf.Array], gf.Array] = flat
    top: object = gf.Free()
    sea: gf.Physics | None = None
    sea_cells: float = 0
    order: int | DifferenceOperator = FITTED
    finer: float = 1.25
    plate: bool = False

    def length(self, cells: int) -> float:
        return cells if isinstance(self.order, int) else self.order.nodes(cells)[-1]

    def build(self, condition: object, pad: int = 0) -> gf.System:
        """The model from x = 0 on and from y = 0 down, with `pad` more cells on three sides."""
        (width, depth), (along, down) = map(self.length, self.cells), self.cells
        below = 0 if self.plate else pad

        def across(a: gf.Array) -> gf.Array:
            return (width + 2 * pad) * (a + 1) / 2 - pad

        def ground(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            y = (depth + below) * (b - 1) / 2
            return across(a), y + self.relief(across(a)) * (1 + y / depth)

        def sea(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            return across(a), self.relief(across(a)) * (1 - b) / 2 + self.sea_cells * (b + 1) / 2

        coupler, columns = gf.Coupler(), along + 2 * pad
        coupler.add("ground", Block(ground, (columns, down + below), self.order, self.ground))
        if self.sea is not None:
            cells = int(self.finer * columns), int(self.finer * self.sea_cells)
            coupler.add("sea", Block(sea, cells, self.order, self.sea))
            coupler.connect("ground.north", "sea.south")
        coupler.bound(self.top, "ground.north" if self.sea is None else "sea.north")
        if self.plate:
            coupler.bound(self.top, "ground.south")
        coupler.bound(condition)
        return coupler.build()
