"""What a block's kernels read when they run, under the names by which they ask for it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._faces import Terminal
from glueframe_sbp._kernel.bands import Bands, bands_of, spans_of
from glueframe_sbp._kernel.recipe import BAND, RUN, Groups, Recipe, Sweep
from glueframe_sbp._line import Operator
from glueframe_sbp._planes import Planes


@attrs.frozen(eq=False)
class Operands:
    """A block as kernels of one dtype see it.

    Attributes:
        shape: the numbers of rows and of columns.
        planes: the metrics, the material and the loss, each shaped (rows or 1, columns or 1).
        terminals: for each face its trace and its lift, shaped (2, channels, fields, nodes).
        odd: the group of fields that the flows read.
    """

    recipe: Recipe
    line: Operator
    shape: tuple[int, int]
    planes: Sequence[gf.Array]
    terminals: Sequence[gf.Array]
    odd: Groups

    @classmethod
    def of(cls, planes: Planes, terminals: Sequence[Terminal], dtype: Any = float) -> "Operands":
        line, (m00, _, _, m11) = planes.grid.line, planes.metric
        separable = planes.aligned and m00.shape[1] == 1 and m11.shape[0] == 1
        metric = planes.metric
        if separable:
            metric = np.sign(m00[0, 0]) / np.abs(m11), np.sign(m11[0, 0]) / np.abs(m00)
        stored = [*metric, *planes.material, *planes.loss]
        faces = [np.array([each.trace, each.lift], dtype) for each in terminals]
        used = np.any([each.any(axis=3) for each in faces], axis=0)
        taps = np.flatnonzero((line.plus.interior != 0) | (line.minus.interior != 0)) - line.reach
        recipe = Recipe(
            coupling=planes.coupling,
            patterns=planes.patterns,
            loss_patterns=planes.loss_patterns,
            separable=separable,
            wide=tuple(plane.shape[1] > 1 for plane in stored),
            taps=tuple(taps.tolist()),
            closure=line.rows,
            terminals=used,
        )
        odd: Groups = "a" if used[0, recipe.channels // 2 :, : recipe.split].any() else "b"
        converted = [_converted(plane, dtype, k) for k, plane in enumerate(stored)]
        return cls(recipe, line, planes.grid.shape, converted, faces, odd)

    @property
    def dtype(self) -> np.dtype:
        return self.planes[0].dtype

    @property
    def size(self) -> int:
        """Of a state."""
        return self.recipe.fields * self.shape[0] * self.shape[1]

    @property
    def face_size(self) -> int:
        """The number of efforts and flows on the outline."""
        return self.recipe.channels * 2 * sum(self.shape)

    @property
    def bands(self) -> Bands:
        return bands_of(self.line, self.shape[0], self.dtype)

    def sweep(self, groups: Groups) -> Sweep:
        return Sweep(self.recipe, groups, gk.native_lanes(self.dtype), self.dtype.itemsize)

    @cached_property
    def pointwise(self) -> dict[str, Any]:
        """The arguments that `nodes` and `faces` ask for."""
        arguments: dict[str, Any] = dict(zip(("rows", "columns"), self.shape, strict=True))
        for k, plane in enumerate(self.planes):
            stride = plane.strides[0] // plane.itemsize * (len(plane) > 1)
            length = (len(plane) - 1) * stride + plane.shape[1]
            arguments[f"plane{k}"] = as_strided(plane, (length,), (plane.itemsize,))
            arguments[f"stride{k}"] = stride
        return arguments | {f"terminal{k}": each for k, each in enumerate(self.terminals)}

    def differential(self, sweep: Sweep) -> dict[str, Any]:
        """The arguments that `derivatives` asks for, and the size of the workspace."""
        (rows, columns), bands, line = self.shape, self.bands, self.line
        width = sweep.edge * sweep.lanes
        spans = spans_of(line, columns, sweep.span, sweep.lanes, width, self.dtype)
        # Derivatives run past the end of a row. An odd number of cache lines keeps the buffers
        # from competing for the same places in the cache.
        reals = 64 // sweep.itemsize
        pitch = reals * (-(-(columns + RUN * sweep.lanes) // reals) | 1)
        places, taken = [], 0
        for source in sweep.sources:
            slots = bands.slots if source in sweep.lasting else np.arange(rows) % BAND
            places.append(pitch * (taken + slots))
            taken += slots.max() + 1
        slopes = [(sweep.sources.index(slope.source), slope.plus) for slope in sweep.slopes]
        interior = np.array([line.minus.interior, line.plus.interior], self.dtype)
        return {
            "workspace": int(pitch * taken),
            "places": np.array(places, np.int64).reshape(-1, rows),
            "slopes": np.array(slopes, np.int64).reshape(-1, 2),
            "interior": interior.take(line.reach + np.array(self.recipe.taps, int), axis=1),
            "bands": bands.table,
            "band_weights": bands.weights,
            "spans": spans.table,
            "edges": spans.edges,
            "edge_weights": spans.weights,
        }


def _converted(plane: gf.Array, dtype: Any, number: int) -> gf.Array:
    """A plane of this dtype, whose rows are contiguous."""
    if plane.dtype == dtype and plane[0].flags.c_contiguous:
        return plane
    rows, columns = plane.shape
    pitch = -(-columns // 16) * 16 if columns > 1 else 1
    copy = gk.aligned((rows, pitch), dtype, colour=(number + 1) * (rows > 1))[:, :columns]
    copy[:] = plane
    return copy
