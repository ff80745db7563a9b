"""What a block's kernels read when they run, under the names by which they ask for it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._faces import Terminal
from glueframe_sbp._kernel.bands import Bands, bands_of, edges_of
from glueframe_sbp._kernel.recipe import BAND, SUMS, Groups, Recipe, Sweep
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._line import DifferenceOperator
from glueframe_sbp._planes import Planes

#: A block with fewer nodes stores whole rows of every plane. It would gain less from a kernel of
#: its own than that takes to compile.
_SMALL = 2000


@attrs.frozen(eq=False)
class Operands:
    """A block as kernels of one dtype see it.

    Attributes:
        shape: the numbers of rows and of columns.
        planes: the metrics, the material and the loss, each shaped (rows or 1, columns or 1).
        terminals: for each face its trace and its lift, shaped (2, channels, fields, nodes).
        odd: the group of fields that the flows read.
        patches: those of its layers.
        layer_lift: from the penalties on all faces to the rates of the patches' fields.
    """

    recipe: Recipe
    lines: Sequence[DifferenceOperator]
    shape: tuple[int, ...]
    planes: Sequence[gf.Array]
    terminals: Sequence[gf.Array]
    odd: Groups
    patches: Sequence[StretchedPatch] = ()
    layer_lift: gf.Sparse | None = None

    @classmethod
    def of(cls, planes: Planes, terminals: Sequence[Terminal], dtype: Any = float) -> "Operands":
        lines, (m00, _, _, m11) = planes.grid.lines, planes.metric
        separable = planes.separable
        metric = planes.metric
        if separable:
            metric = np.sign(m00[0, 0]) / np.abs(m11), np.sign(m11[0, 0]) / np.abs(m00)
        stored = [*metric, *planes.material, *planes.loss]
        if (shape := planes.grid.shape)[0] * shape[1] < _SMALL:
            stored = [np.broadcast_to(plane, (len(plane), shape[1])) for plane in stored]
        faces = [np.array([each.trace, each.lift], dtype) for each in terminals]
        used = np.any([each.any(axis=3) for each in faces], axis=0)
        stencils = _interiors(lines)
        taps = np.flatnonzero(stencils.any(axis=(0, 1))) - stencils.shape[2] // 2
        recipe = Recipe(
            coupling=planes.coupling,
            patterns=planes.patterns,
            loss_patterns=planes.loss_patterns,
            separable=separable,
            wide=tuple(plane.shape[1] > 1 for plane in stored),
            taps=tuple(taps.tolist()),
            terminals=used,
        )
        odd: Groups = "a" if used[0, recipe.channels // 2 :, : recipe.split].any() else "b"
        stored = [converted(plane, dtype, k) for k, plane in enumerate(stored)]
        return cls(recipe, lines, shape, stored, faces, odd)

    def layered(self, patches: Sequence[StretchedPatch], lift: gf.Sparse) -> "Operands":
        """The same block, with the fields of these patches after its own in a state."""
        kinds = tuple(sorted({(patch.direction, patch.fields) for patch in patches}))
        recipe = attrs.evolve(self.recipe, layers=kinds)
        return attrs.evolve(self, recipe=recipe, patches=patches, layer_lift=lift)

    @property
    def dtype(self) -> np.dtype:
        return self.planes[0].dtype

    @property
    def size(self) -> int:
        """Of a state."""
        own = self.recipe.fields * self.shape[0] * self.shape[1]
        return own + sum(patch.size for patch in self.patches)

    @property
    def face_size(self) -> int:
        """The number of efforts and flows on the outline."""
        return self.recipe.channels * 2 * sum(self.shape)

    @property
    def _reach(self) -> int:
        return max(line._reach for line in self.lines)

    @cached_property
    def bands(self) -> Bands:
        return bands_of(self.lines[1], self._reach, self.shape[0], self.dtype)

    @cached_property
    def prepared(self) -> dict[str, Any]:
        """Where the stage keeps each kernel, with these operands bound to it."""
        return {}

    @cached_property
    def pointwise(self) -> dict[str, Any]:
        """The arguments that `nodes` and `faces` ask for."""
        arguments = plane_arguments(self.planes, self.shape)
        return arguments | {f"terminal{k}": each for k, each in enumerate(self.terminals)}

    @property
    def absorbing(self) -> dict[str, Any]:
        """The arguments that `layers` asks for."""
        table = []
        sigmas: list[gf.Array] = [np.zeros(0)]
        offset = self.size - sum(patch.size for patch in self.patches)
        for patch in self.patches:
            kind = self.recipe.layers.index((patch.direction, patch.fields))
            rows, columns, width = patch.rows, patch.columns, patch.shape[1]
            place = rows.start, rows.stop, columns.start, columns.stop, offset
            table.append((kind, *place, sum(map(len, sigmas)), width * (len(patch.sigma) > 1)))
            sigmas.append(np.broadcast_to(patch.sigma, (len(patch.sigma), width)).ravel())
            offset += patch.size
        return {
            "patches": np.array(table, np.int64).reshape(-1, 8),
            "sigmas": np.concatenate(sigmas).astype(self.dtype),
            "shifts": np.array([patch.shift for patch in self.patches], self.dtype),
        }

    def differential(self, sweep: Sweep) -> dict[str, Any]:
        """The arguments that `derivatives` asks for, and the size of the workspace."""
        (rows, columns), bands = self.shape, self.bands
        lanes = gk.native_lanes(self.dtype)
        edges = edges_of(self.lines[0], self._reach, columns, lanes, self.dtype)
        # A derivative across rows loads so many columns at once, even if a row has fewer.
        loaded = SUMS // BAND * lanes
        # An odd number of cache lines keeps the buffers from competing for the same places.
        reals = 64 // self.dtype.itemsize
        pitch = reals * (-(-max(columns, loaded) // reals) | 1)
        buffered = not sweep.direct or columns < loaded
        places, taken = [], len(sweep.slopes) * BAND
        for source in sweep.sources:
            if buffered:
                slots = bands.slots if source in sweep.lasting else np.arange(rows) % BAND
                places.append(pitch * (taken + slots))
                taken += slots.max() + 1
            else:
                places.append(columns * (source.field * rows + np.arange(rows)))
        slopes = [(sweep.sources.index(slope.source), slope.plus) for slope in sweep.slopes]
        interior = _interiors(self.lines).astype(self.dtype)
        return {
            "workspace": int(pitch * taken),
            "pitch": pitch,
            "buffered": buffered,
            "last_loaded": pitch - loaded if buffered else columns - loaded,
            "places": np.array(places, np.int64).reshape(-1, rows),
            "slopes": np.array(slopes, np.int64).reshape(-1, 2),
            "stencils": interior.take(self._reach + np.array(self.recipe.taps, int), axis=2),
            "bands": bands.table,
            "band_weights": bands.weights,
            "interior_start": edges.interior.start,
            "interior_stop": edges.interior.stop,
            "edges": edges.table,
            "edge_weights": edges.weights,
        }


def _interiors(lines: Sequence[DifferenceOperator]) -> gf.Array:
    """The interior stencils, all as wide as the widest: (directions, D⁻ and D⁺, offsets)."""
    reach = max(line._reach for line in lines)
    pairs = (((line.minus.interior, line.plus.interior), reach - line._reach) for line in lines)
    return np.array([np.pad(pair, ((0, 0), (more, more))) for pair, more in pairs])


def plane_arguments(planes: Sequence[gf.Array], shape: tuple[int, ...]) -> dict[str, Any]:
    """Those that `nodes` asks for."""
    arguments: dict[str, Any] = {"rows": math.prod(shape[:-1]), "columns": shape[-1]}
    for k, plane in enumerate(planes):
        strides = np.array(plane.strides) // plane.itemsize * np.greater(plane.shape, 1)
        length = 1 + strides @ (np.array(plane.shape) - 1)
        arguments[f"plane{k}"] = as_strided(plane, (length,), (plane.itemsize,))
        arguments |= zip((f"stride{k}", f"rise{k}"), strides[-2::-1].tolist(), strict=False)
    return arguments


def converted(plane: gf.Array, dtype: Any, number: int) -> gf.Array:
    """A plane of this dtype, whose rows are contiguous."""
    *rows, columns = plane.shape
    if plane.dtype == dtype and (columns == 1 or plane.strides[-1] == plane.itemsize):
        return plane
    # Short rows would grow too much, and in space a plane is laid out as a field is.
    pitch = -(-columns // 16) * 16 if columns > 100 and plane.ndim == 2 else columns
    copy = gk.aligned((*rows, pitch), dtype, colour=(number + 1) * (max(rows) > 1))[..., :columns]
    copy[:] = plane
    return copy
