"""Which cells are stiff, found by applying the operator to noise.

A few products make the fastest modes stand out. Their cells are set aside, the same is done on the
rest, and so on. Those modes spill into larger neighbours, which are told by their own rows of A.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.stages import Stages

#: The products in one round, and the states of noise that measure the rows of A.
_PRODUCTS, _PROBES = 8, 6
#: A round takes the cells that have this part of the hottest one's energy, and of its rows' size.
_HOT, _ALIKE = 3e-2, 0.8
#: The rate is measured on those that have this part of its energy.
_HOTTEST = 0.1
#: Rows this many times the rate of the rest belong to a stiff cell that the rounds have missed.
_MISSED = 2.0
#: The search ends if so many rounds do not lower the rate to this part, or at so many unknowns.
_PATIENCE, _PROGRESS, _MOST = 4, 0.9, 50_000
#: In a cell that is so many times as stiff as is typical, the spare unknowns are slowed to the
#: second part of a typical cell's rate. Less would spoil the field close to a point source.
_STIFF, _SPARED = 1.3, 0.6


class Level(NamedTuple):
    """Some cells' unknowns, the spectral radius of the rest, and the label of its stiffest cell."""

    stiff: Indices
    rate: float
    stiffest: int


class Search:
    """Products with A, of which each row is slowed by a factor φ.

    Attributes:
        factors: φ for each of this rank's unknowns. They are 1 until `slow_spare` is called.
        rows: for each of its cells, the mean square of its rows of A in the energy norm.
    """

    def __init__(self, cellular: Cellular, threads: int) -> None:
        self._cellular, operator = cellular, cellular.operator
        stages = Stages(operator, float, threads)
        self._u, self._rate, self._seeds = stages.vector(), stages.vector(1), count()
        tasks = stages.tracing(self._u) + stages.advancing(self._u, self._rate, 0.0, 1.0)
        self._multiply = stages.program(tasks)
        self._sizes = np.bincount(cellular.cell)
        self._labels, self._free = np.zeros_like(self._sizes), np.ones(len(self._sizes), bool)
        self._labels[cellular.cell] = cellular.label
        # The terms of a perfectly matched layer are not known to be stable beside added mass.
        for piece in cellular.pieces:
            if operator.layers.covers(piece.adapter.outline).any():
                self._free[cellular.cell[piece.span]] = False
        self._measure(np.ones(operator.size))

    def slow_spare(self) -> None:
        """Slow the spare unknowns of the stiff cells."""
        cellular, factors = self._cellular, np.ones(len(self._u))
        for piece in cellular.pieces:
            cell, spare = cellular.cell[piece.span], cellular.spare[piece.span]
            if spare.any() and self._free[cell[0]]:
                ratio = np.sqrt(self.rows[cell] / np.median(self.rows[cell[~spare]]))
                np.divide(_SPARED, ratio, factors[piece.span], where=spare & (ratio > _STIFF))
        if len(cellular.numbers(factors < 1)):
            self._measure(factors)

    def levels(self) -> Iterator[Level]:
        """With ever more cells set aside, from none."""
        cellular, rows = self._cellular, self.rows
        aside, lowest, stalled = np.zeros(len(rows), bool), np.inf, 0
        scale = self._at_largest(rows)[0] ** -0.5
        while stalled < _PATIENCE:
            sought = cellular.numbers(aside[cellular.cell] & (self.factors == 1))
            if len(sought) > min(_MOST, cellular.size // 3):
                return
            before, heat = self._heats(~aside[cellular.cell], scale)
            top, row, label, free = self._at_largest(heat, rows, self._labels, self._free)
            if not top:
                return
            late, early = (
                cellular.operator.total("the growth", each[heat > _HOTTEST * top].tolist())
                for each in (heat, before)
            )
            rate = (late / early) ** 0.25 / scale
            lowest, stalled = (rate, 0) if rate < _PROGRESS * lowest else (lowest, stalled + 1)
            aside |= self._free & (rows > (_MISSED * rate) ** 2)
            yield Level(cellular.numbers(aside[cellular.cell]), rate, int(label))
            if not free:
                return
            # Where many cells are equally stiff the rate stalls, and the rounds take more of them.
            hot, alike = _HOT ** (1 + stalled), _ALIKE ** (1 + stalled)
            aside |= self._free & (heat > hot * top) & (rows >= alike**2 * row)
            scale = 1 / rate

    def _measure(self, factors: Array) -> None:
        self.factors, self._units = factors, np.sqrt(factors / self._cellular.weights)
        self.rows = np.zeros(len(self._sizes))
        for _ in range(_PROBES):
            self._restart()
            self._product(factors)
            self.rows += self._energies() / self._sizes / _PROBES

    def _heats(self, kept: Mask, scale: float) -> tuple[Array, Array]:
        """Cells' energies in the last two pairs of products: a mode swings between the kinds."""
        self._restart()
        self._u *= kept
        factors, heats = scale * kept * self.factors, []
        for k in range(_PRODUCTS):
            self._product(factors)
            heats += [self._energies()] if k >= _PRODUCTS - 4 else []
        return heats[0] + heats[1], heats[2] + heats[3]

    def _restart(self) -> None:
        seed = next(self._seeds)
        for piece in self._cellular.pieces:
            np.random.default_rng([seed, piece.start]).standard_normal(out=self._u[piece.span])
        self._u *= self._units

    def _product(self, factors: Array) -> None:
        self._rate[:] = 0
        self._multiply(1)
        np.multiply(self._rate, factors, out=self._u)

    def _energies(self) -> np.ndarray:
        return np.bincount(self._cellular.cell, (self._u / self._units) ** 2)

    def _at_largest(self, values: Array, *others: np.ndarray) -> tuple[float, ...]:
        """The largest of any rank's values, and the others' entries in its place."""
        own = [tuple(each[values.argmax()] for each in (values, *others))] if len(values) else []
        found = self._cellular.operator.ranks.gather("the stiffest cell", own)
        return max(each for some in found for each in some)
