"""Where a material jumps: on a face, which is welcome, or inside a block, which costs accuracy.

A function such as `where(y >= 0, 1500, 4000)` gives the nodes at y = 0 the upper value, in the
lower block too. So a node on a jump takes its material from a point just inside its own block.
Bisection tells a jump from a steep slope: only a jump keeps its size as the interval shrinks.
A ramp that is far narrower than a cell is sampled as it is, but is worth a warning too.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, image
from glueframe_sbp._geometry.grid import Grid

#: A jump that is within this part of a cell from a face counts as lying on it.
_MARGIN = 1 / 32
#: The least relative jump that counts on a face, and the least that is worth a warning inside.
_FAINT, _STRONG = 1e-5, 0.02
#: The least relative height of a ramp that is worth a warning.
_RAMP = 0.1
#: How many of the steepest edges of a grid are searched, and as many others.
_SUSPECTS = 1024


def loss_of(physics: gf.Physics, x: gf.Array, y: gf.Array) -> gf.Loss:
    """The physics' loss, which has no terms if there is none."""
    loss = gf.loss_at(physics, x, y)
    count = len(physics.fields)
    return gf.Loss(np.empty((0, count, count)), np.empty((0, 1))) if loss is None else loss


@attrs.frozen(eq=False)
class Sites:
    """The points at which a grid's nodes take their material. All but those on a jump stay put."""

    grid: Grid
    physics: gf.Physics

    def __call__(self, nodes: gf.Indices) -> gf.Array:
        """Those of some nodes, shaped (2, nodes)."""
        points, (moved, sites) = self.grid.points(nodes), self._moved
        found = np.isin(nodes, moved)
        points[:, found] = sites[:, np.searchsorted(moved, nodes[found])]
        return points

    def of_slab(self, rows: slice, points: gf.Array) -> gf.Array:
        """Those of whole rows, whose nodes lie at `points`."""
        moved, sites = self._moved
        local = moved - rows.start * self.grid.shape[1]
        if (found := (local >= 0) & (local < points.shape[1])).any():
            points = points.copy()
            points[:, local[found]] = sites[:, found]
        return points

    def near(self, points: gf.Array, reference: gf.Array) -> gf.Array:
        """Those of any points of the block, whose (a, b) are `reference`."""
        clipped = self._clipped(reference)
        if (clipped == reference).all():
            return points
        inward = (image(self.grid.mapping, clipped) - points) * (clipped != reference).any(axis=0)
        points = self._valid(points, inward)
        if self.values(points).shape[1] == 1 < points.shape[1]:
            return points
        here, there, beyond = (self.values(points + k * inward) for k in range(3))
        change = self._change(here, there)
        some = np.flatnonzero(change > np.maximum(2 * self._change(there, beyond), _FAINT))
        ends = points[:, some], points[:, some] + inward[:, some]
        jumps, start, end = self._bisected(self.values, *ends, change[some] / 4)
        # A little further, lest rounding in the user's function should put it back.
        inward = inward[:, some[jumps]]
        rounding = 16 * EPS * np.abs(end).max(axis=0) / np.hypot(*inward)
        sites = points.copy()
        sites[:, some[jumps]] = 2 * end - start + np.minimum(rounding, 1) * inward
        return sites

    def inner_jump(self, planes: Sequence[gf.Array]) -> gf.Array | None:
        """A point where the material jumps between two nodes, from its values on the grid."""
        edges = self._steep_edges(planes)
        start, end = (self._clipped(self.grid.reference(nodes)) for nodes in edges)

        def values(reference: gf.Array) -> gf.Array:
            return self.values(image(self.grid.mapping, reference))

        try:
            _, found, _ = self._bisected(values, start, end, np.full(start.shape[1], _STRONG))
            if start.size and not found.size:
                least = np.maximum(self._change(values(start), values(end)) / 3, _RAMP)
                _, found, _ = self._bisected(values, start, end, least, halvings=5)
        except gf.GlueframeError:  # The material need not exist between the nodes.
            return None
        return image(self.grid.mapping, found[:, :1])[:, 0] if found.size else None

    def outer_ramp(self) -> gf.Array | None:
        """A node on a face whose material is far from that just inside, though it is continuous."""
        nodes = self.grid.outline
        sites, reference = self(nodes), self.grid.reference(nodes)
        inward = self._clipped(reference) - reference
        inside = (image(self.grid.mapping, reference + k * inward) for k in (1, 2))
        try:
            here, there, beyond = (self.values(each) for each in (sites, *inside))
        except gf.GlueframeError:
            return None
        ramps = self._change(here, there) > np.maximum(30 * self._change(there, beyond), _RAMP)
        return sites[:, ramps.argmax()] if ramps.any() else None

    def values(self, points: gf.Array) -> gf.Array:
        """The coefficients of the material and of the loss, shaped (terms, points or 1)."""
        terms = self.physics.material(*points), loss_of(self.physics, *points)
        return np.array(np.broadcast_arrays(*(row for t in terms for row in t.coefficients)))

    @cached_property
    def _moved(self) -> tuple[gf.Indices, gf.Array]:
        nodes = self.grid.outline
        points = self.grid.points(nodes)
        sites = self.near(points, self.grid.reference(nodes))
        moved = (sites != points).any(axis=0)
        return nodes[moved], sites[:, moved]

    @cached_property
    def _kin(self) -> gf.Array:
        """Which coefficients act on a common field, and so have the same units."""
        centre = image(self.grid.mapping, np.zeros((2, 1)))
        terms = self.physics.material(*centre), loss_of(self.physics, *centre)
        acts = [np.any(each.patterns, axis=1) for each in terms]
        is_loss = np.repeat([False, True], [len(each) for each in acts])
        return (np.vstack(acts) @ np.vstack(acts).T & (is_loss == is_loss[:, None])).astype(float)

    def _change(self, first: gf.Array, second: gf.Array) -> gf.Array:
        """The largest relative change of any coefficient. One that is mere rounding has none."""
        size = np.maximum(np.abs(first), np.abs(second))
        size = size + 1e-6 * np.tensordot(self._kin, size, axes=1) + 1e-300
        return (np.abs(first - second) / size).max(axis=0)

    def _clipped(self, reference: gf.Array) -> gf.Array:
        limit = 1 - 2 * _MARGIN / self.grid.lengths[:, None]
        return reference.clip(-limit, limit)

    def _valid(self, points: gf.Array, inward: gf.Array) -> gf.Array:
        """The points, or some just inside if a face has a neighbour's values that we refuse."""
        try:
            self.values(points)
        except gf.GlueframeError:
            for depth in (1e-6, 1e-3, 1.0):
                try:
                    first, second = (self.values(points + k * depth * inward) for k in (1, 2))
                except gf.GlueframeError:
                    continue
                # A speed that falls smoothly to zero at the face has no valid limit.
                if self._change(first, second).max() < 0.1:
                    return points + depth * inward
            raise
        return points

    def _bisected(
        self,
        values: Callable[[gf.Array], gf.Array],
        start: gf.Array,
        end: gf.Array,
        least: gf.Array,
        halvings: int = 20,
    ) -> tuple[gf.Indices, gf.Array, gf.Array]:
        """Which segments cross a jump of more than `least`, and short pieces of them that do."""
        alive = np.arange(start.shape[1])
        if not len(alive):
            return alive, start, end
        low, high = values(start), values(end)
        for _ in range(halvings):
            middle = (start + end) / 2
            there = values(middle)
            before, after = self._change(low, there), self._change(there, high)
            first, keep = before >= after, np.maximum(before, after) > least[alive]
            start, low = np.where(first, start, middle), np.where(first, low, there)
            end, high = np.where(first, middle, end), np.where(first, there, high)
            start, low, end, high = (each[:, keep] for each in (start, low, end, high))
            if not len(alive := alive[keep]):
                break
        return alive, start, end

    def _steep_edges(self, planes: Sequence[gf.Array]) -> tuple[gf.Indices, gf.Indices]:
        """The ends of some edges along which the material changes much, the steepest first."""
        rows, columns = self.grid.shape
        height, width = np.broadcast_shapes(*(plane.shape for plane in planes))
        # Where all rows are alike, the middle one stands for them; likewise for columns.
        origin = (height == 1) * (rows // 2) * columns + (width == 1) * (columns // 2)
        found, step = [], max(1, 16_384 // width)
        for first in range(0, height, step):
            slab = np.array(
                [np.broadcast_to(p, (height, width))[first:][: step + 1] for p in planes]
            )
            pairs = (slab[:, :, :-1], slab[:, :, 1:], 1), (slab[:, :-1], slab[:, 1:], columns)
            for here, there, stride in pairs:
                j, i = np.nonzero((np.abs(there - here) > _STRONG * np.abs(here)).any(axis=0))
                nodes = origin + (first + j) * columns + i
                change = self._change(here[:, j, i], there[:, j, i])
                found.append(_thinned(np.array([change, nodes, nodes + stride])))
        _, start, end = _thinned(np.hstack(found)).astype(np.intp)
        return start, end


def _thinned(edges: gf.Array) -> gf.Array:
    """By falling first row: the top ones, and some evenly from the rest."""
    edges = edges[:, np.argsort(-edges[0], kind="stable")]
    return np.hstack([edges[:, :_SUSPECTS], edges[:, _SUSPECTS :: 1 + edges.shape[1] // _SUSPECTS]])
