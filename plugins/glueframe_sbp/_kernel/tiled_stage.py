"""Blocks in space as the tiled kernels see them, and their stage."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._faces import Terminal
from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._kernel import tiled
from glueframe_sbp._kernel.itinerary import Itinerary
from glueframe_sbp._kernel.operands import converted, plane_arguments
from glueframe_sbp._kernel.recipe import Groups, Recipe
from glueframe_sbp._kernel.stage import BlockStage
from glueframe_sbp._line import DifferenceOperator
from glueframe_sbp._planes import Planes


@attrs.frozen(eq=False)
class TiledOperands:
    """A block as kernels of one dtype see it. Its faces are read and driven by sparse products.

    Attributes:
        planes: the metrics, the material and the loss, which broadcast to the `shape`.
        even: whether the material and the loss are the same at all nodes.
    """

    recipe: Recipe
    lines: Sequence[DifferenceOperator]
    shape: tuple[int, ...]
    planes: Sequence[gf.Array]
    terminals: Sequence[Terminal]

    @classmethod
    def of(cls, planes: Planes, terminals: Sequence[Terminal], dtype: Any) -> "TiledOperands":
        grid, metric = planes.grid, planes.metric
        if separable := planes.separable:
            own = [_factor(planes, r) for r in range(3)]
        else:
            own = [*metric, 1 / jacobian([metric[:3], metric[3:6], metric[6:]])]
        stored = [*own, *planes.material, *planes.loss]
        wide = [plane.shape[2] > 1 for plane in stored]
        recipe = Recipe(
            coupling=planes.coupling,
            patterns=planes.patterns,
            loss_patterns=planes.loss_patterns,
            separable=separable,
            wide=tuple(w if k >= len(own) or own[k].any() else None for k, w in enumerate(wide)),
        )
        stored = [converted(plane, dtype, k) for k, plane in enumerate(stored)]
        return cls(recipe, grid.lines, grid.shape, stored, terminals)

    @property
    def dtype(self) -> np.dtype:
        return self.planes[0].dtype

    @property
    def size(self) -> int:
        """Of a state."""
        return self.recipe.fields * math.prod(self.shape)

    @property
    def face_size(self) -> int:
        """The number of efforts and flows on the outline."""
        return sum(len(each.ports) * len(each.nodes) for each in self.terminals)

    @cached_property
    def odd(self) -> Groups:
        """The group of fields that the flows read."""
        flows = (each.ports[len(each.ports) // 2 :] for each in self.terminals)
        return "a" if any(each[:, : self.recipe.split].any() for each in flows) else "b"

    @cached_property
    def prepared(self) -> dict[str, Any]:
        """Where the stage keeps each kernel, with these operands bound to it."""
        return {}

    @cached_property
    def pointwise(self) -> dict[str, Any]:
        """The arguments that `nodes` asks for."""
        arguments = plane_arguments(self.planes, self.shape)
        return arguments | {"layers": self.shape[0], "height": self.shape[1]}

    @cached_property
    def face_matrices(self) -> tuple[gf.Sparse, gf.Sparse]:
        """Trace and lift on all faces."""
        nodes = math.prod(self.shape)
        trace = sparse.vstack([each.trace_matrix(nodes) for each in self.terminals])
        return trace, sparse.hstack([each.lift_matrix(nodes) for each in self.terminals])

    def sweeping(self, groups: Groups, losing: float = 1.0, **arguments: Any) -> gk.Task:
        """The task of `tiled.over_tiles`."""
        if groups not in self.prepared:
            short = self.shape[2] < gk.native_lanes(self.dtype)
            sweep = tiled.TiledSweep(self.recipe, groups, short=short)
            itinerary = Itinerary(sweep, self.lines, self.shape, self.dtype)
            kernel = gk.kernel(tiled.over_tiles, sweep, dtype=self.dtype)
            self.prepared[groups] = kernel.given(**self.pointwise, **itinerary.arguments), itinerary
        kernel, itinerary = self.prepared[groups]
        others = [each for each in self.planes if each.shape == self.shape]
        others += [*arguments["carry"].reshape(self.recipe.fields, -1)] if groups == "ab" else []
        work = 2 * len(itinerary.sweep.slopes) * math.prod(self.shape) / gk.native_lanes(self.dtype)
        coming = itinerary.coming(arguments["u"], others)
        return kernel.task(work, itinerary.workspace, **coming, **arguments, losing=losing)


def _factor(planes: Planes, r: int) -> gf.Array:
    """∂r/∂x_r of a separable block, which varies along r alone, if at all."""
    grid = planes.grid
    metrics = planes.metrics(grid.stride(r) * np.arange(grid.cells[r] + 1))
    factor = metrics[r, r] / jacobian(metrics)
    factor = factor[:1] if np.ptp(factor) <= 1e-15 * np.abs(factor[0]) else factor
    return factor.reshape([-1 if axis == 2 - r else 1 for axis in range(3)])


class TiledStage(BlockStage):
    """The `gf.CompiledStage` of blocks in space. A stage is a sweep, and then one plain pass."""

    def tracing(self, u: gf.Array, traces: gf.Array) -> list[gf.Task]:
        tasks = [
            self.engine.product(block.face_matrices[0], own["u"], own["traces"], add=False)
            for block, own in self._blocks({"u": u}, {"traces": traces})
        ]
        return [gk.together(tasks)]

    def advancing(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> list[gf.Task]:
        lifts, sweeps, ends = [], [], []
        finish = gk.kernel(tiled.finish_stage, dtype=u.dtype).given(weight=weight, keep=keep)
        for block, own in self._blocks({"u": u, "carry": carry}, {"penalties": penalties}):
            lift = block.face_matrices[1] if dt == 1 else dt * block.face_matrices[1]
            lifts.append(self.engine.product(lift, own["penalties"], own["carry"], add=True))
            sweeps.append(block.sweeping("ab", **own, dt=dt))
            ends.append(finish.task(own["u"].nbytes / 20, **own))
        return [*map(gk.together, (lifts, sweeps, ends)), *self.tracing(u, traces)]

    def drifting(self, u: gf.Array, odd: bool, dt: float, upwind: float = 0.0) -> list[gf.Task]:
        return self._drifts(u, odd, dt, losing=1.0)

    def _conserving(self, u: gf.Array, odd: bool, dt: float, upwind: float = 0.0) -> list[gf.Task]:
        """Without the loss."""
        return self._drifts(u, odd, dt, losing=0.0)

    def _drifts(self, u: gf.Array, odd: bool, dt: float, *, losing: float) -> list[gf.Task]:
        tasks = []
        for block, own in self._blocks({"u": u}, {}):
            groups: Groups = "a" if odd == (block.odd == "a") else "b"
            tasks.append(block.sweeping(groups, losing, **own, dt=dt))
        return [gk.together(tasks)]

    def _blocks(self, *arrays: dict[str, gf.Array]) -> list[tuple[TiledOperands, dict[str, Any]]]:
        return cast(Any, list(self._parts(*arrays)))
