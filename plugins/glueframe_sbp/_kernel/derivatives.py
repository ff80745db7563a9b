"""The slopes on a band of rows, from the rows of the sources.

A processor can multiply as fast as it can load. So each loop keeps several sums in registers, and
uses every value that it loads in as many of them as it can.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import attrs

from glueframe_kernels import Code, Table, Value
from glueframe_sbp._kernel.recipe import BAND, SUMS, Sweep


@attrs.frozen(eq=False)
class Slopes:
    """The workspace opens with a band's slopes, shaped (slopes, rows, columns). Buffers follow."""

    code: Code
    sweep: Sweep

    def source(self, number: Any, j: Value) -> Table:
        """Where row j of a source lies."""
        code, memory = self.code, self.code.workspace
        if self.sweep.direct:
            memory = memory.unless(code.integer("buffered") < 1, code.array("u"))
        return memory.after(code.array("places", None, None, dtype=int)[number, j])

    def sources_along(self, j: Value) -> list[Table]:
        """Row j of the source of each slope along a row."""
        sweep = self.sweep
        return [self.source(sweep.sources.index(sweep.slopes[s].source), j) for s in sweep.along(0)]

    def stored(self, k: Any) -> list[Table]:
        """Row k of the band, for each slope."""
        return [self._store.at(s, k) for s in range(len(self.sweep.slopes))]

    # Across rows

    def across(self, j: Value, band: Table) -> None:
        """Store the slopes across the band that starts at row j, and has this row in `Bands`."""
        code, count = self.code, len(self.sweep.slopes)
        table = code.array("slopes", count, 2, dtype=int)
        for s in code.range(len(self.sweep.along(0)), count):
            source, plus, out = table[s, 0], table[s, 1], self._store.at(s)
            with code.either(band[3] < 0) as (interior, closure):
                with interior:
                    self._interior_across(j, source, plus, out)
                with closure:
                    self._closure_across(band, source, plus, out)

    def _interior_across(self, j: Value, source: Value, plus: Value, out: Table) -> None:
        taps, tile = self.sweep.recipe.taps, self._tile
        offsets = sorted({k + tap for k, _ in tile for tap in taps})
        stencil, rows = self._stencils.at(1, plus), [self.source(source, j + n) for n in offsets]
        for i in self._tiles():
            weight, sums = cache(stencil.__getitem__), dict.fromkeys(tile, 0)
            for n, row in zip(offsets, rows, strict=True):
                load = cache(row.after(i).load)
                for k, v in tile:
                    if n - k in taps:
                        sums[k, v] += weight(taps.index(n - k)) * load(v)
            for (k, v), total in sums.items():
                out.at(k).after(i).store(v, total)

    def _closure_across(self, band: Table, source: Value, plus: Value, out: Table) -> None:
        code, tile, low, high = self.code, self._tile, band[0], band[1]
        weights = code.array("band_weights", 2, None).at(plus).after(band[3])
        for i in self._tiles():
            sums = code.registers([0] * len(tile))
            for n in code.range(low, high):
                row = self.source(source, n).after(i)
                column = weights.after((n - low) * BAND)
                for place, (k, v) in enumerate(tile):
                    sums[place] += column[k] * row.load(v)
            for place, (k, v) in enumerate(tile):
                out.at(k).after(i).store(v, sums[place])

    @property
    def _tile(self) -> list[tuple[int, int]]:
        """The row and the column of each vector that is differentiated at once."""
        lanes = self.code.lanes
        return list(product(range(BAND), range(0, SUMS // BAND * lanes, lanes)))

    def _tiles(self) -> Iterator[Value]:
        """A loop over the first columns of tiles. The last steps back, to stay within the row."""
        code, last = self.code, self.code.integer("last_loaded")
        for i in code.range(0, code.integer("columns"), self._tile[-1][1] + code.lanes):
            yield (i < last).select(i, last)

    # Along a row

    def along(self, sources: Sequence[Table], i: Value, vectors: int) -> list[list[Any]]:
        """The slopes along a row, for each of so many interior vectors from column i on.

        Taps that are a vector's length apart load the same values, so they go together.
        """
        sweep, taps, lanes = self.sweep, self.sweep.recipe.taps, self.code.lanes
        sums: list[list[Any]] = [[0] * len(sources) for _ in range(vectors)]
        terms = sorted(
            (tap % lanes, s, tap + v * lanes, t, v)
            for (t, tap), v, s in product(enumerate(taps), range(vectors), range(len(sources)))
        )
        weight = cache(self._stencils.at(0).__getitem__)
        loads = [cache(source.after(i).load) for source in sources]
        for _, s, offset, t, v in terms:
            sums[v][s] += weight((int(sweep.slopes[s].plus), t)) * loads[s](offset)
        return [[self.code.vector(total) for total in each] for each in sums]

    def store_along(
        self, sources: Sequence[Table], stored: Sequence[Table], start: Value, stop: Value
    ) -> None:
        """Store them, for some interior columns."""
        for i in self.code.range(start, stop, self.code.lanes):
            for row, slope in zip(stored, self.along(sources, i, 1)[0], strict=False):
                row.store(i, slope)

    def at_edges(self, j: Value) -> None:
        """Store them for the other vectors of a band. Each lane there has its own stencil."""
        code, sweep, last = self.code, self.sweep, self.code.integer("rows") - 1
        band, edges = range(BAND), code.array("edges", None, 4, dtype=int)
        sources = [self.sources_along((j + k < last).select(j + k, last)) for k in band]
        places = list(product(sweep.along(0), band))
        for edge in code.range(0, edges.shape[0]):
            first, low, high, offset = edges.at(edge)
            weights = [code.array("edge_weights", 2, None).at(n).after(offset) for n in range(2)]
            for some in (places[n : n + SUMS] for n in range(0, len(places), SUMS)):
                sums = code.registers([0] * len(some))
                for n in code.range(low, high):
                    for place, (s, k) in enumerate(some):
                        column = weights[sweep.slopes[s].plus].load((n - low) * code.lanes)
                        sums[place] += column * sources[k][s][n]
                for place, (s, k) in enumerate(some):
                    self._store.at(s, k).store(first, sums[place])

    @property
    def _store(self) -> Table:
        return self.code.workspace.reshape(None, BAND, self.code.integer("pitch"))

    @property
    def _stencils(self) -> Table:
        """Read inside the loops: as constants, they would crowd the sums out of the registers."""
        return self.code.array("stencils", 2, 2, len(self.sweep.recipe.taps))
