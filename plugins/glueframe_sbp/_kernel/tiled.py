"""The volume term of a block in space, tile by tile.

With G_r = Σ_i m[r, i] B_i, the equations are

    J M_a ∂t a = −Σ_r D⁻_r G_rᵀ b − J (C u)_a        J M_b ∂t b = −Σ_r G_r D⁺_r a − J (C u)_b.

A tile is a few rows in each of a few layers. Its slopes go to the workspace, which stays in the
cache, and the update reads them there. Tiles follow each other along c, whose stencil reaches
furthest through memory, and each asks memory for the next while it differentiates. The last tile
each way overlaps the one before it, and so does the last vector of a row. No sweep changes what it
differentiates, so threads share nothing.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import attrs
import numpy as np

from glueframe_kernels import Banded, Code, Table, Value, runge_kutta
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes, state
from glueframe_sbp._kernel.recipe import Operand, Slope, Sweep
from glueframe_sbp._kernel.update import implicit, rows_of

SIDE = Banded.ROWS
#: So many layers of a tile are differentiated along a and b, and then updated.
DEPTH = 2
#: By direction, the rows or the vectors that are differentiated together, so that no sum waits.
BATCH = DEPTH * SIDE, 3, 3
#: So many lines of the cache are asked for together.
LINES = 2
#: By `plus`, and then by direction.
DERIVATIVES = [[Banded(f"{sign}{r}", r == 0) for r in range(3)] for sign in ("minus", "plus")]


@attrs.frozen(cache_hash=True)
class TiledSweep(Sweep):
    """A flux is here (G_rᵀ b) of a field of a. Rows are `short` if they do not fill a vector."""

    short: bool = False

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

    @cached_property
    def families(self) -> dict[tuple[int, bool], list[Slope]]:
        """The slopes by their direction and their sign."""
        keys = product(range(3), (False, True))
        found = {key: [each for each in self.slopes if (each.r, each.plus) == key] for key in keys}
        return {key: slopes for key, slopes in found.items() if slopes}

    def place(self, slope: Slope, layer: Any, row: Any, vector: Any, vectors: Any) -> Any:
        """Where it is stored, in vectors. Those along c come first, for all layers of a tile."""
        deep = [each for each in self.slopes if each.r == 2]
        own = deep if slope.r == 2 else [each for each in self.slopes if each.r < 2]
        outer, inner = (row, layer) if slope.r == 2 else (layer & DEPTH - 1, row)
        start = vectors * (SIDE * SIDE * len(deep) * (slope.r < 2))
        return start + ((outer * vectors + vector) * SIDE + inner) * len(own) + own.index(slope)


def over_tiles(code: Code, sweep: TiledSweep) -> None:
    """Add dt·volume(u) to the carry; or for one group of fields, to u itself."""
    layers, height = code.integer("layers"), code.integer("height")
    stacked = (layers + SIDE - 1) // SIDE
    for number in code.range(*code.share(stacked * ((height + SIDE - 1) // SIDE))):
        k, j = number % stacked * SIDE, number // stacked * SIDE
        tile = _Tile(code, sweep, _last(k, layers, SIDE), _last(j, height, SIDE), code.variable(0))
        tile.differentiate(2, 0)
        for first in code.range((k - tile.k) & -DEPTH, _least(layers, SIDE), DEPTH):
            for r in (1, 0):
                tile.differentiate(r, first)
            start, stop = tile.k + first, _least(tile.k + first + DEPTH, layers)
            for layer in code.range((start < k).select(k, start), stop):
                for row in code.range(j, _least(j + SIDE, height)):
                    tile.update(layer, row)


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
    """The rows from j on, in the layers from k on. `asked` counts what it has asked memory for."""

    code: Code
    sweep: TiledSweep
    k: Value
    j: Value
    asked: Any

    def differentiate(self, r: int, first: Any) -> None:
        """Store the slopes along c, or those along a or b in the layers from the tile's `first`."""
        code, height, columns = self.code, *map(self.code.integer, ("height", "columns"))
        for plus in (plus for plus in (False, True) if (r, plus) in self.sweep.families):
            derivative, size = DERIVATIVES[plus][r], BATCH[r]
            piece = (
                derivative.piece(code, ((self.j, self.k)[r - 1] + (SIDE - 1)) // SIDE) if r else []
            )
            if self.sweep.families[r, plus][0].source.flux is None:
                row = self.k * height * (r != 2) + self.j * (r != 1)
                source, stride = code.array("u").after(row * columns), (height, 1)[r < 2] * columns
            else:
                source, stride = self._fluxes(r, first, piece)
            batches = code.array(f"{derivative.name}_batches", None, None, 2, size, dtype=np.int64)
            for n in code.range(0, batches.shape[1]):
                batch = batches.at(first // DEPTH, n)
                rows = [source.after(start) for start in batch.at(0)]
                for shifts, results in self._slopes(derivative, r, piece, rows, stride):
                    for k, stored in enumerate([self._stored.after(each) for each in batch.at(1)]):
                        for shift, found in zip(shifts, results, strict=True):
                            stored[shift] = found[k]
                    self._ask()

    def update(self, k: Value, j: Value) -> None:
        """One row, from its slopes."""
        code, sweep, vectors = self.code, self.sweep, self.code.integer("vectors")
        own, planes = np.ix_(sweep.changed, sweep.changed), row_of_planes(code, sweep.recipe, j, k)
        u, carry = rows_of(code, sweep, k * code.integer("height") + j)
        # The last vector goes first, and takes no step at the nodes of the one before it.
        repeated = 0 if sweep.short else vectors * code.lanes - code.integer("columns")
        step = code.vector(code.number("dt"))
        steps = code.variable(code.first_lanes(repeated).select(0.0, step))
        vector = code.variable(vectors - 1)
        for following in code.range(0, vectors):
            nodes, dt = Nodes(sweep.recipe, planes, *self._place(v := vector.get())), steps.get()
            response, loss, old = nodes.inverse_mass[own], nodes.loss[own], nodes.load(u)
            places = (sweep.place(s, k - self.k, j - self.j, v, vectors) for s in sweep.slopes)
            force = _divergence(sweep, nodes, [self._stored[each] for each in places], -dt)
            lasting = dt * code.number("losing")
            change = response @ (force - loss @ old * lasting)
            if carry:
                nodes.store(carry, nodes.load(carry) + change)
            else:
                nodes.store(u, old + implicit(response, loss * (lasting * 0.5), change))
            steps.set(step)
            vector.set(following)

    def _slopes(
        self, derivative: Banded, r: int, piece: list[Value], rows: Sequence[Table], stride: Value
    ) -> Iterator[tuple[list[Any], list[list[Value]]]]:
        """Some results for each of a batch's rows, and how far from its place they are stored."""
        code, sweep, mask = self.code, self.sweep, self._place(0)[1]
        slope = next(each for each in sweep.slopes if each.r == r)

        def shift(layer: int, row: int, vector: Any) -> Any:
            return sweep.place(slope, layer, row, vector, 0) - sweep.place(slope, 0, 0, 0, 0)

        def load(n: Value) -> list[Value]:
            start = n * stride
            return [row.load(start, mask) for row in rows]

        if r:
            shifts = [shift(n, 0, 0) if r == 2 else shift(0, n, 0) for n in range(SIDE)]
            yield shifts, derivative.across(code, piece, load, len(rows))
        else:
            for vector, _, found in derivative.along(code, rows):
                yield [shift(0, 0, vector)], [found]

    def _ask(self) -> None:
        """Ask memory for a little more of what the next tile reads."""
        code, coming = self.code, self.code.array("coming", dtype=np.int64)
        origin = (self.k * code.integer("height") + self.j) * code.integer("columns")
        start, stop = self.asked.get(), self.asked.get() + code.integer("asking")
        for n in code.range(start, _least(stop, coming.shape[0])):
            run = code.array("u").after(origin + coming[n])
            for line in range(LINES):
                run.prefetch(line * 64 // code.dtype.itemsize, level=2)
        self.asked.set(stop)

    def _fluxes(self, r: int, first: Any, piece: list[Value]) -> tuple[Table, Value]:
        """G_rᵀ b on all rows that a derivative reads: where they start, and their stride along r.

        They are shaped (fluxes, layers, rows, pitch), with `span` layers or rows along r.
        """
        code, sweep, pitch = self.code, self.sweep, self.code.integer("pitch")
        recipe, fields = sweep.recipe, [each.source.field for each in sweep.families[r, False]]
        shape: list[Any] = [DEPTH, SIDE]
        box = [
            (start, _least(start + count, code.integer(name)))
            for start, count, name in zip(
                (self.k + first, self.j), shape, ("layers", "height"), strict=True
            )
        ]
        if r:
            shape[2 - r], box[2 - r] = code.integer("span"), (piece[0], piece[1])
        fluxes = code.workspace.after(code.integer("stored")).reshape(None, *shape, pitch)
        for k in code.range(*box[0]):
            for j in code.range(*box[1]):
                planes, row = row_of_planes(code, recipe, j, k), k * code.integer("height") + j
                b = [state(code, "u").at(f, row) for f in range(recipe.split, recipe.fields)]
                for vector in code.range(0, code.integer("vectors")):
                    nodes = Nodes(recipe, planes, *self._place(vector))
                    for n, flux in enumerate(nodes.load(b) @ nodes.symbol(r)[:, fields]):
                        fluxes.at(n, k - box[0][0], j - box[1][0]).store(nodes.i, flux)
        stride = pitch * (SIDE if r == 2 else 1)
        return fluxes.reshape(None).after(-box[2 - r][0] * stride if r else 0), stride

    def _place(self, vector: Any) -> tuple[Any, Value | None]:
        """Where a vector of a row starts, and its mask."""
        code, columns = self.code, self.code.integer("columns")
        if self.sweep.short:
            return 0, code.first_lanes(columns)
        return _least(columns - code.lanes, vector * code.lanes), None

    @property
    def _stored(self) -> Table:
        return self.code.workspace.reshape(None, self.code.lanes).vectors()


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


def _least(a: Value, b: Any) -> Value:
    return (a < b).select(a, b)


def _last(start: Value, size: Value, count: int) -> Value:
    """The start of so many entries, moved back until they end within the size, if they can."""
    return (size < count).select(0, _least(start, size - count))
