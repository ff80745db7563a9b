"""The slopes on one band of rows and one span of columns, from the buffers of the sources.

A processor can multiply as fast as it can load. So each loop keeps eight sums in registers, and
uses every value that it loads in as many of them as it can. The loops may run past the end of the
span, where they write slopes that nobody reads.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import attrs

from glueframe_kernels import Code, Table, Value
from glueframe_sbp._kernel.recipe import BAND, RUN, Sweep


@attrs.frozen(eq=False)
class Tile:
    """A band and a span.

    Attributes:
        band, span: their rows in the tables of `Bands` and of `Spans`.
        j: the first row of the band.
        slopes: (slopes, BAND, columns), where the first column is that of the span.
    """

    code: Code
    sweep: Sweep
    band: Table
    span: Table
    j: Value
    slopes: Table

    def differentiate(self) -> None:
        code, along = self.code, sum(slope.r == 0 for slope in self.sweep.slopes)
        table = code.array("slopes", len(self.sweep.slopes), 2, dtype=int)
        for s in code.range(along, len(self.sweep.slopes)):
            source, plus, out = table[s, 0], table[s, 1], self._columns(s)
            with code.either(self.band[3] < 0) as (interior, closure):
                with interior:
                    self._interior_across(source, plus, out)
                with closure:
                    self._closure_across(source, plus, out)
        for s in code.range(0, along):
            source, plus, out = table[s, 0], table[s, 1], self._columns(s)
            for k in code.range(0, BAND, 2):
                last = code.integer("rows") - 1
                pair = [(j < last).select(j, last) for j in (self.j + k, self.j + k + 1)]
                rows, outs = [buffer(code, source, j) for j in pair], [out.at(k), out.at(k + 1)]
                self._interior_along(rows, plus, outs)
                for edge in code.range(self.span[4], self.span[5]):
                    self._edge_along(rows, plus, outs, edge)

    def _columns(self, s: Value) -> Table:
        """One slope, indexed by the block's own columns."""
        slope = self.slopes.at(s)
        return slope.reshape(None).after(-self.span[0]).reshape(*slope.shape)

    def _stencil(self, plus: Value) -> Table:
        """Read inside the loops: hoisted, the weights would crowd the sums out of the registers."""
        return self.code.array("interior", 2, len(self.sweep.recipe.taps)).at(plus)

    def _interior_across(self, source: Value, plus: Value, out: Table) -> None:
        code, taps, lanes = self.code, self.sweep.recipe.taps, self.code.lanes
        offsets = sorted({k + tap for k in range(BAND) for tap in taps})
        stencil, rows = self._stencil(plus), [buffer(code, source, self.j + n) for n in offsets]
        for i in code.range(self.span[0], self.span[1], 2 * lanes):
            weight = cache(lambda t: code.vector(stencil[t]))
            sums: dict[Any, Any] = dict.fromkeys(product(range(BAND), (0, lanes)), 0)
            for n, row in zip(offsets, rows, strict=True):
                values = {v: row.after(i).load(v) for v in (0, lanes)}
                for k, v in sums:
                    if n - k in taps:
                        sums[k, v] += weight(taps.index(n - k)) * values[v]
            for (k, v), total in sums.items():
                out.at(k).after(i).store(v, total)

    def _closure_across(self, source: Value, plus: Value, out: Table) -> None:
        code, lanes, low, high = self.code, self.code.lanes, self.band[0], self.band[1]
        weights = code.array("band_weights", 2, None).at(plus).after(self.band[3])
        places = list(product(range(BAND), (0, lanes)))
        for i in code.range(self.span[0], self.span[1], 2 * lanes):
            sums = code.registers([0] * len(places))
            for n in code.range(low, high):
                row, column = buffer(code, source, n).after(i), weights.after((n - low) * BAND)
                for place, (k, v) in enumerate(places):
                    sums[place] += column[k] * row.load(v)
            for place, (k, v) in enumerate(places):
                out.at(k).after(i).store(v, sums[place])

    def _interior_along(self, rows: Sequence[Table], plus: Value, outs: Sequence[Table]) -> None:
        """Taps that are a vector's length apart load the same values, so they go together."""
        code, taps, lanes = self.code, self.sweep.recipe.taps, self.code.lanes
        stencil, vectors = self._stencil(plus), range(0, RUN * lanes, lanes)
        for i in code.range(self.span[2], self.span[3], RUN * lanes):
            here = [row.after(i) for row in rows]
            weight = cache(lambda t: code.vector(stencil[t]))
            sums: dict[Any, Any] = dict.fromkeys(product(range(len(rows)), vectors), 0)
            for residue, k in product(range(lanes), range(len(rows))):
                terms = [
                    (t, v) for t, tap in enumerate(taps) for v in vectors if tap % lanes == residue
                ]
                load = cache(here[k].load)
                for t, v in sorted(terms, key=lambda term: taps[term[0]] + term[1]):
                    sums[k, v] += weight(t) * load(taps[t] + v)
            for (k, v), total in sums.items():
                outs[k].after(i).store(v, total)

    def _edge_along(
        self, rows: Sequence[Table], plus: Value, outs: Sequence[Table], number: Value
    ) -> None:
        """Near an end each lane has its own stencil: columns of D times single values."""
        code, width = self.code, self.sweep.edge * self.code.lanes
        first, low, high, offset = code.array("edges", None, 4, dtype=int).at(number)
        weights = code.array("edge_weights", 2, None).at(plus).after(offset)
        places = list(product(range(len(rows)), range(0, width, code.lanes)))
        sums = code.registers([0] * len(places))
        for n in code.range(low, high):
            column = weights.after((n - low) * width)
            for place, (k, v) in enumerate(places):
                sums[place] += column.load(v) * rows[k][n]
        for place, (k, v) in enumerate(places):
            outs[k].after(first).store(v, sums[place])


def buffer(code: Code, source: Any, j: Value) -> Table:
    """Where row j of a source is kept."""
    return code.workspace.after(code.array("places", None, None, dtype=int)[source, j])
