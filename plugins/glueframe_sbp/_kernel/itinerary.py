"""The tables by which a tile finds what to differentiate, and what to ask memory for."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._kernel.tiled import BATCH, DEPTH, DERIVATIVES, LINES, SIDE, TiledSweep
from glueframe_sbp._line import DifferenceOperator

#: The bytes of the largest block whose sweep is quicker if it asks memory for nothing.
_CACHED = 8_000_000


@attrs.frozen(eq=False, slots=False)
class Itinerary:
    """That of one sweep over a block, which has these 1-D operators and nodes."""

    sweep: TiledSweep
    lines: Sequence[DifferenceOperator]
    shape: tuple[int, ...]
    dtype: np.dtype

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """Those of `over_tiles` that do not depend on the arrays."""
        found, span = dict[str, Any](), SIDE
        for r, plus in self.sweep.families:
            derivative, line = DERIVATIVES[plus][r], self.lines[r]
            matrix = (line.plus if plus else line.minus)(self.shape[2 - r] - 1)
            found |= derivative.arguments(matrix, self.dtype)
            low, high = found[f"{derivative.name}_pieces"].T[:2]
            span = max(span, int((high - low).max()) * (r > 0))
        for r, plus in self.sweep.families:
            found[f"{DERIVATIVES[plus][r].name}_batches"] = self._batches(r, plus, span)
        vectors, lanes = len(self._starts), gk.native_lanes(self.dtype)
        stored = SIDE**2 * len(self.sweep.slopes) * vectors * lanes
        return found | {"pitch": self._pitch, "span": span, "vectors": vectors, "stored": stored}

    @property
    def workspace(self) -> int:
        """The reals in the slopes and the fluxes."""
        fluxes = self.sweep.recipe.split * self.arguments["span"] * SIDE * self._pitch
        return self.arguments["stored"] + fluxes

    def coming(self, u: gf.Array, others: Sequence[gf.Array]) -> dict[str, Any]:
        """The runs that the next tile reads, of u and of other arrays that fill the grid.

        They count from this tile's first node in u. So many are asked for after each batch.
        """
        (_, height, columns), size = self.shape, math.prod(self.shape)
        if u.nbytes < _CACHED:
            return {"coming": np.empty(0, np.int64), "asking": 0}
        recipe, (_, beside, ahead) = self.sweep.recipe, (line._reach for line in self.lines)
        layers, rows = dict.fromkeys(self.sweep.changed, 0), dict[int, int]()
        for r, source, _ in self.sweep.slopes:
            for f in [source.field] if source.flux is None else range(recipe.split, recipe.fields):
                layers[f] = max(layers.get(f, 0), ahead * (r == 2))
                rows[f] = max(rows.get(f, 0), beside * (r == 1))
        boxes = [(f * size, k, 0) for f, k in layers.items() if k or not rows.get(f)]
        boxes += [(f * size, 0, j) for f, j in rows.items() if j]
        boxes += [((each.ctypes.data - u.ctypes.data) // u.itemsize, 0, 0) for each in others]
        # Memory answers soonest if it is asked for all arrays side by side, a layer at a time.
        run = LINES * 64 // u.itemsize
        offsets = [np.arange(-j * columns, (SIDE + j) * columns, run) for _, _, j in boxes]
        runs = [
            start + k * height * columns + own
            for (start, k, _), own in zip(boxes, offsets, strict=True)
        ]
        order = np.argsort(
            np.concatenate([np.linspace(0, 1, len(own)) for own in runs]), kind="stable"
        )
        coming = np.add.outer(
            (SIDE + np.arange(SIDE)) * height * columns, np.concatenate(runs)[order]
        )
        coming = coming.ravel().astype(np.int64)
        batches = len(self.sweep.slopes) * SIDE * len(self._starts) // BATCH[1]
        return {"coming": coming, "asking": -(-len(coming) // max(batches, 1))}

    def _batches(self, r: int, plus: bool, span: int) -> gf.Indices:
        """(passes, batches, 2, size): where each source starts, and where its slopes go."""
        sweep, slopes, (layers, height, columns) = (
            self.sweep,
            self.sweep.families[r, plus],
            self.shape,
        )
        depth, vectors = 1 if r == 2 else DEPTH, len(self._starts) if r else 1
        first, n, k, j, v = np.indices(
            (1 if r == 2 else SIDE // depth, len(slopes), depth, 1 if r == 1 else SIDE, vectors)
        )
        layer, row = np.minimum(first * depth + k, layers - 1), np.minimum(j, height - 1)
        if slopes[0].source.flux is None:
            fields = np.array([each.source.field for each in slopes])[n]
            sources = ((fields * layers + layer) * height + row) * columns
        else:
            box, layer = (
                (span if r == 2 else depth, span if r == 1 else SIDE),
                np.maximum(layer - first * depth, 0),
            )
            sources = ((n * box[0] + layer) * box[1] + row) * self._pitch
        places = np.choose(n, [sweep.place(each, k, j, v, len(self._starts)) for each in slopes])
        pairs = np.reshape([sources + self._starts[v], places], (2, len(first), -1))
        size = BATCH[r]
        pairs = np.pad(pairs, [(0, 0), (0, 0), (0, -pairs.shape[2] % size)], "edge")
        return np.ascontiguousarray(
            pairs.reshape(2, len(first), -1, size).transpose(1, 2, 0, 3), np.int64
        )

    @cached_property
    def _starts(self) -> gf.Indices:
        """Of the vectors of a row."""
        columns, lanes = self.shape[2], gk.native_lanes(self.dtype)
        return np.arange(0, columns, lanes).clip(max=max(columns - lanes, 0))

    @property
    def _pitch(self) -> int:
        """Of the fluxes. An odd number of cache lines keeps rows from competing for places."""
        reals = 64 // self.dtype.itemsize
        return reals * (-(-self.shape[2] // reals) | 1)
