"""The volume term of a block in space, tile by tile.

With G_r = Σ_i m[r, i] B_i, the equations are

    J M_a ∂t a = −Σ_r D⁻_r G_rᵀ b − J (C u)_a        J M_b ∂t b = −Σ_r G_r D⁺_r a − J (C u)_b.

A tile is a few rows in each of a few layers. Its slopes go to the workspace, which stays in the
cache, and the update reads them there. Tiles follow each other along c, whose stencil reaches
furthest through memory. No sweep changes what it differentiates, so threads share nothing.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from glueframe_kernels import Banded, Code, Table, Value, runge_kutta
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes, state
from glueframe_sbp._kernel.recipe import Operand, Slope, Sweep
from glueframe_sbp._kernel.update import implicit, rows_of

SIDE = Banded.ROWS
#: So many of a tile's layers, or of its rows, are differentiated together.
_PAIR = 2
#: By `plus`, and then by direction.
DERIVATIVES = [[Banded(f"{sign}{r}", r == 0) for r in range(3)] for sign in ("minus", "plus")]


@attrs.frozen(cache_hash=True)
class TiledSweep(Sweep):
    """A flux is here (G_rᵀ b) of a field of a."""

    @cached_property
    def slopes(self) -> list[Slope]:
        recipe, coupling, found = self.recipe, np.array(self.recipe.coupling) != 0, []
        for r in range(3):
            coupled = coupling[recipe.present[r]].any(axis=0)
            a = np.flatnonzero(coupled.any(axis=0)).tolist()
            b = (recipe.split + np.flatnonzero(coupled.any(axis=1))).tolist()
            if "a" in self.groups:
                sources = map(Operand, b) if recipe.separable else (Operand(f, r) for f in a)
                found += [Slope(r, source, False) for source in sources]
            if "b" in self.groups:
                found += [Slope(r, Operand(f), True) for f in a]
        return found


def over_tiles(code: Code, sweep: TiledSweep) -> None:
    """Add dt·volume(u) to the carry; or for one group of fields, to u itself."""
    layers, height = code.integer("layers"), code.integer("height")
    stacked = (layers + SIDE - 1) // SIDE
    for number in code.range(*code.share(stacked * ((height + SIDE - 1) // SIDE))):
        tile = _Tile(code, sweep, number % stacked * SIDE, number // stacked * SIDE)
        for r in range(3):
            for plus in (False, True):
                tile.differentiate(r, plus)
        for k in code.range(tile.k, _least(tile.k + SIDE, layers)):
            for j in code.range(tile.j, _least(tile.j + SIDE, height)):
                tile.update(k, j)


def finish_stage(code: Code) -> None:
    """The rest of a Runge-Kutta stage, once the carry has all of its change."""
    u, carry = code.array("u"), code.array("carry")

    def update(i: Value, mask: Value | None) -> None:
        numbers = code.number("weight"), code.number("keep")
        new, kept = runge_kutta(u.load(i, mask), carry.load(i, mask), 0, *numbers)
        u.store(i, new, mask)
        carry.store(i, kept, mask)

    start, stop = code.share(u.shape[0])
    code.along(stop, update, start)


@attrs.frozen(eq=False)
class _Tile:
    """The rows from j on, in the layers from k on. Beyond the block's last, it repeats that."""

    code: Code
    sweep: TiledSweep
    k: Value
    j: Value

    def differentiate(self, r: int, plus: bool) -> None:
        """Store the slopes along r that have one sign."""
        code, slopes = self.code, self.sweep.slopes
        if not (own := [s for s, each in enumerate(slopes) if (each.r, each.plus) == (r, plus)]):
            return
        derivative, fluxes = DERIVATIVES[plus][r], None
        if slopes[own[0]].source.flux is not None:
            fluxes = self._fluxes(r, derivative, [slopes[s].source.field for s in own])
        fields = state(code, "u").reshape(None, *map(code.integer, ("layers", "height", "columns")))
        for s in code.range(own[0], own[-1] + 1):
            field = code.array("sources", dtype=np.int64)[s]
            source = fields.at(field) if fluxes is None else fluxes.at(s - own[0])
            for first in code.range(0, SIDE, _PAIR):
                take = self._across if r else self._along
                take(derivative, r, source, self._store.at(s), [first + v for v in range(_PAIR)])

    def update(self, k: Value, j: Value) -> None:
        """One row, from its slopes."""
        code, sweep, dt = self.code, self.sweep, self.code.number("dt")
        row, own = k * code.integer("height") + j, np.ix_(sweep.changed, sweep.changed)
        planes, (u, carry) = row_of_planes(code, sweep.recipe, row), rows_of(code, sweep, row)
        slopes = [self._store.at(s, k - self.k, j - self.j) for s in range(len(sweep.slopes))]

        def at(i: Value, mask: Value | None) -> None:
            nodes = Nodes(sweep.recipe, planes, i, mask)
            response, loss, old = nodes.inverse_mass[own], nodes.loss[own], nodes.load(u)
            force = _divergence(sweep, nodes, [each.load(i) for each in slopes], -dt)
            change = response @ (force - loss @ old * dt)
            if carry:
                nodes.store(carry, nodes.load(carry) + change)
            else:
                nodes.store(u, old + implicit(response, loss * (dt * 0.5), change))

        code.along(code.integer("columns"), at)

    def _along(self, derivative: Banded, r: int, source: Table, store: Table, pair: Any) -> None:
        """Along the rows of two layers."""
        places = [(layer, row) for layer in pair for row in range(SIDE)]

        def keep(i: Value, vectors: list[Value]) -> None:
            for place, vector in zip(places, vectors, strict=True):
                store.at(*place).store(i, vector)

        rows = [source.at(self._layer(layer), self._row(row)) for layer, row in places]
        derivative.along(self.code, rows, keep)

    def _across(self, derivative: Banded, r: int, source: Table, store: Table, pair: Any) -> None:
        """Across the rows of two layers, or across the layers at two rows."""
        code, way = self.code, 1 if r == 1 else -1
        others = [self._layer(each) if r == 1 else self._row(each) for each in pair]

        def at(i: Value, mask: Value | None) -> None:
            def load(n: Value) -> list[Value]:
                return [source.at(*(other, n)[::way]).load(i, mask) for other in others]

            found = derivative.across(code, (self.j, self.k)[r - 1] // SIDE, load, _PAIR)
            for n, vectors in enumerate(found):
                for other, vector in zip(pair, vectors, strict=True):
                    store.at(*(other, n)[::way]).store(i, vector)

        code.along(code.integer("columns"), at)

    def _fluxes(self, r: int, derivative: Banded, fields: Sequence[int]) -> Table:
        """G_rᵀ b on all rows that the derivative reads, indexed as the fields of a state are."""
        code, recipe = self.code, self.sweep.recipe
        box = [(self.k, self._layer(SIDE - 1) + 1), (self.j, self._row(SIDE - 1) + 1)]
        if r:
            box[2 - r] = derivative.columns(code, (self.j, self.k)[r - 1] // SIDE)
        (k0, k1), (j0, j1) = box
        buffer = self._store.after(len(self.sweep.slopes)).reshape(None, code.integer("pitch"))
        fluxes = buffer.after(-k0 * (j1 - j0) - j0).reshape(None, k1 - k0, j1 - j0, buffer.shape[1])

        def fill(k: Value, j: Value) -> None:
            row = k * code.integer("height") + j
            planes = row_of_planes(code, recipe, row)
            b = [state(code, "u").at(f, row) for f in range(recipe.split, recipe.fields)]

            def at(i: Value, mask: Value | None) -> None:
                nodes = Nodes(recipe, planes, i, mask)
                for n, flux in enumerate(nodes.load(b) @ nodes.symbol(r)[:, fields]):
                    fluxes.at(n, k, j).store(i, flux)

            code.along(code.integer("columns"), at)

        for k in code.range(k0, k1):
            for j in code.range(j0, j1):
                fill(k, j)
        return fluxes

    def _layer(self, offset: Any) -> Value:
        return _least(self.k + offset, self.code.integer("layers") - 1)

    def _row(self, offset: Any) -> Value:
        return _least(self.j + offset, self.code.integer("height") - 1)

    @property
    def _store(self) -> Table:
        """The workspace opens with the slopes, shaped (slopes, layers, rows, columns)."""
        return self.code.workspace.reshape(None, SIDE, SIDE, self.code.integer("pitch"))


def _divergence(sweep: TiledSweep, nodes: Nodes, slopes: Sequence[Value], factor: Value) -> Any:
    """factor·Σ_r (D⁻_r G_rᵀ b, G_r D⁺_r a)/J, for the changed fields."""
    recipe, split = sweep.recipe, sweep.recipe.split
    total, symbols = np.zeros(recipe.fields, dtype=object), [nodes.symbol(r) for r in range(3)]
    for (r, source, plus), value in zip(sweep.slopes, slopes, strict=True):
        if plus:
            total[split:] += symbols[r][:, source.field] * value
        elif source.flux is None:
            total[:split] += symbols[r][source.field - split] * value
        else:
            total[source.field] += value
    return total[sweep.changed] * (factor if recipe.separable else factor * nodes.density)


def _least(a: Value, b: Value) -> Value:
    return (a < b).select(a, b)
