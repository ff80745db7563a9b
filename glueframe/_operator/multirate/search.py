"""Which cells are stiff, found by applying the operator to noise.

A few products make the fastest modes stand out. Their cells are set aside, the same is done on the
rest, and so on. Those modes spill into larger neighbours, which are told by their own rows of A.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.stages import Stages

#: The products in one round, and the states of noise that measure the rows of A.
_PRODUCTS, _PROBES = 8, 6
#: A round takes the cells that have this part of the hottest one's energy, and of its rows' size.
_HOT, _ALIKE = 1e-3, 0.7
#: The rate is measured on those that have this part of its energy.
_HOTTEST = 0.1
#: The search ends if three rounds do not lower the rate to this part, or at so many unknowns.
_PROGRESS, _MOST = 0.85, 50_000


class Level(NamedTuple):
    """Some cells' unknowns, the spectral radius of the rest, and an unknown of its stiffest."""

    stiff: Indices
    rate: float
    stiffest: int


def levels(cellular: Cellular, threads: int) -> Iterator[Level]:
    """With ever more cells set aside, from none."""
    operator, cell = cellular.operator, cellular.cell
    stages, sizes = Stages(operator, float, threads), np.bincount(cell)
    u, rate = stages.vector(), stages.vector(1)
    multiply = stages.program(stages.tracing(u) + stages.advancing(u, rate, 0.0, 1.0))
    units, seeds = cellular.weights**-0.5, iter(range(1 << 20))

    def restart() -> None:
        seed = next(seeds)
        for piece in cellular.pieces:
            np.random.default_rng([seed, piece.start]).standard_normal(out=u[piece.span])
        u[:] *= units

    def product(factor: Array | float) -> None:
        rate[:] = 0
        multiply(1)
        np.multiply(rate, factor, out=u)

    def energies() -> np.ndarray:
        return np.bincount(cell, (u / units) ** 2)

    def highest(values: Array, *more: Callable[[int], float]) -> tuple[float, ...]:
        """The largest of any rank's values, and functions of its position."""
        best = [int(values.argmax())] if len(values) else []
        own = [(values[k], *(fn(k) for fn in more)) for k in best]
        return max(
            each for some in operator.ranks.gather("the stiffest cell", own) for each in some
        )

    rows = np.zeros(len(sizes))
    for _ in range(_PROBES):
        restart()
        product(1.0)
        rows += energies() / sizes / _PROBES
    scale = highest(rows)[0] ** -0.5

    # The terms of a perfectly matched layer are not known to be stable beside added mass.
    free = np.ones(len(sizes), bool)
    for piece in cellular.pieces:
        if any(operator.layers.covers(face.nodes).any() for face in piece.subdomain.faces.values()):
            free[cell[piece.span]] = False

    def number(k: int) -> int:
        place = int(np.argmax(cell == k))
        piece = next(each for each in cellular.pieces if place < each.span.stop)
        return piece.start + place - piece.span.start

    aside, rates = np.zeros(len(sizes), bool), list[float]()
    while len(rates) < 4 or rates[-1] < _PROGRESS * rates[-4]:
        stiff, kept = cellular.numbers(aside), scale * ~aside[cell]
        if len(stiff) > min(_MOST, cellular.size // 3):
            return
        restart()
        u *= ~aside[cell]
        heats = []
        for k in range(_PRODUCTS):
            product(kept)
            heats += [energies()] if k >= _PRODUCTS - 4 else []
        # A mode swings between the two kinds, so products are taken in pairs.
        before, heat = heats[0] + heats[1], heats[2] + heats[3]
        top, row, stiffest, movable = highest(heat, rows.item, number, free.item)
        if not top:
            return
        hottest = heat > _HOTTEST * top
        late, early = (
            operator.total("the growth", each[hottest].tolist()) for each in (heat, before)
        )
        rates.append((late / early) ** 0.25 / scale)
        yield Level(stiff, rates[-1], int(stiffest))
        if not movable:
            return
        aside |= free & (heat > _HOT * top) & (rows >= _ALIKE**2 * row)
        scale = 1 / rates[-1]
