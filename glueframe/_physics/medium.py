"""A physics' material as a method reads it: at points, and on its own side of a jump.

A function such as `where(y >= 0, 1500, 4000)` gives the points at y = 0 the upper value, in the
lower subdomain too. So a point on a jump takes its material from just inside its own subdomain.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.physics import Loss, Material, Physics, Ports, with_z
from glueframe._core.errors import GlueframeError
from glueframe._physics.gridded import cells_crossed
from glueframe._physics.members import as_physics, loss_at
from glueframe._physics.speeds import squared_frequencies

#: The least relative change that counts as a jump.
_FAINT = 1e-5
#: The numbers of samples that are tried for a mean, and how close that must come to the last.
_COUNTS, _CLOSE = (3, 4, 6, 8, 12, 16, 24, 47), 1.5e-3


def _distance(first: Array, second: Array) -> Array:
    return np.abs(first - second)


@attrs.frozen(eq=False, slots=False)
class Medium:
    """Reads the material and the loss of a physics. Points are shaped (dimension, points).

    Attributes:
        place: (dimension,), a point at which the material is defined.
    """

    physics: Physics
    place: Array

    @cached_property
    def patterns(self) -> tuple[Array, Array]:
        """Those of the `Material`, and those of the `Loss`, of which there may be none."""
        material, loss = self._terms(self.place[:, None])
        return np.asarray(material.patterns, float), np.asarray(loss.patterns, float)

    @cached_property
    def uniform(self) -> bool:
        """Whether the physics says that it is the same everywhere."""
        return self.coefficients(self.place[:, None].repeat(2, axis=1)).shape[1] == 1

    def coefficients(self, points: Array) -> Array:
        """One row for each of the `patterns`, shaped (terms, points), or (terms, 1) if uniform."""
        rows = (row for each in self._terms(points) for row in each.coefficients)
        return np.array(np.broadcast_arrays(*rows))

    def ports(self, points: Array, normals: Array) -> Ports:
        """Those of the physics."""
        return self.physics.ports(points[0], points[1], normals, **with_z(points))

    def require_definite(self, points: Array, coefficients: Array) -> None:
        """Check the physics where one of its coefficients at the points is least or greatest."""
        as_physics(self.physics, points[:, np.r_[coefficients.argmin(1), coefficients.argmax(1)]])

    def squared_frequencies(
        self, coefficients: Sequence[Array] | Array, wavevector: Sequence[Array] | Array
    ) -> Array:
        """ω² of each plane wave, rising along the first axis; infinite if it does not travel.

        The material's coefficients and the wavevector's components are arrays that broadcast.
        """
        coupling = np.asarray(self.physics.coupling, float)
        return squared_frequencies(coupling, self.patterns[0], coefficients, wavevector)

    @staticmethod
    def jumps(
        path: Sequence[Array],
        steepness: float,
        margin: Array | float = 0.0,
        change: Callable[[Array, Array], Array] = _distance,
    ) -> Mask:
        """Where values seem to jump in the first of the two equal steps of a `path` of three.

        Their `change` is then `steepness` times that in the second step, and a `margin` more.
        """
        here, there, beyond = path
        return change(here, there) > steepness * change(there, beyond) + margin

    def change(self, first: Array, second: Array) -> Array:
        """The largest relative change of any coefficient. One that is mere rounding has none."""
        size = np.maximum(np.abs(first), np.abs(second))
        size = size + 1e-6 * np.tensordot(self._kin, size, axes=1) + 1e-300
        return (np.abs(first - second) / size).max(axis=0)

    def inside(self, points: Array, inward: Array) -> Array:
        """The points, but just past any jump that lies within the step `inward` of each."""
        points = self._valid(points, inward)
        if (here := self.coefficients(points)).shape[1] < points.shape[1]:
            return points
        path = [here, *(self.coefficients(points + k * inward) for k in (1, 2))]
        change = self.change(here, path[1])
        some = np.flatnonzero(self.jumps(path, 2, change=self.change) & (change > _FAINT))
        ends = points[:, some], points[:, some] + inward[:, some]
        found, start, end = self.bisected(*ends, change[some] / 4)
        # A little further, lest rounding in the user's function should put it back.
        inward, sites = inward[:, some[found]], points.copy()
        rounding = 16 * np.finfo(float).eps * np.abs(end).max(axis=0)
        further = np.minimum(rounding / np.linalg.norm(inward, axis=0), 1)
        sites[:, some[found]] = 2 * end - start + further * inward
        return sites

    def bisected(
        self,
        start: Array,
        end: Array,
        least: Array,
        halvings: int = 20,
        chart: Callable[[Array], Array] = np.asarray,
    ) -> tuple[Indices, Array, Array]:
        """Which segments cross a `change` of more than `least`, and short pieces of them that do.

        Only a jump keeps its size as the piece shrinks. The segments are straight in the
        coordinates that `chart` takes to points.
        """
        alive = np.arange(start.shape[1])
        if not len(alive):
            return alive, start, end
        low, high = self.coefficients(chart(start)), self.coefficients(chart(end))
        for _ in range(halvings):
            middle = (start + end) / 2
            there = self.coefficients(chart(middle))
            before, after = self.change(low, there), self.change(there, high)
            first, keep = before >= after, np.maximum(before, after) > least[alive]
            start, low = np.where(first, start, middle), np.where(first, low, there)
            end, high = np.where(first, middle, end), np.where(first, there, high)
            start, low, end, high = (each[:, keep] for each in (start, low, end, high))
            if not len(alive := alive[keep]):
                break
        return alive, start, end

    def cells_crossed(self, start: Array, end: Array) -> Array:
        """By each segment, in the finest `GriddedModel` that the physics calls; 0 if none."""
        return cells_crossed(self.coefficients, start, end)

    def samples_needed(
        self, start: Array, end: Array, chart: Callable[[Array], Array] = np.asarray
    ) -> tuple[int, int]:
        """On each of some segments: to meet all cells of the gridded models, and for a good mean.

        The segments are straight in the coordinates that `chart` takes to points.
        """
        if self.uniform:
            return _COUNTS[0], _COUNTS[0]

        def along(shares: Array) -> Array:
            reference = start[..., None] + shares * (end - start)[..., None]
            return chart(reference.reshape(len(start), -1))

        def mean(count: int) -> Array:
            values = self.coefficients(along((np.arange(count) + 0.5) / count))
            return values.reshape(len(values), -1, count).mean(axis=2)

        crossed = 2 * self.cells_crossed(along(np.array([0.25])), along(np.array([0.75])))
        least, best = max(math.ceil(1.5 * crossed.max()), _COUNTS[0]), mean(_COUNTS[-1])
        tried = [least, *(count for count in _COUNTS[:-1] if count > least)]
        close = (n for n in tried[:-1] if self.change(mean(n), best).max() < _CLOSE)
        return least, next(close, tried[-1])

    def _terms(self, points: Array) -> tuple[Material, Loss]:
        count = len(self.physics.fields)
        nothing = Loss(np.empty((0, count, count)), np.empty((0, 1)))
        return self.physics.material(*points), loss_at(self.physics, *points) or nothing

    @cached_property
    def _kin(self) -> Array:
        """Which coefficients act on a common field, and so have the same units."""
        acts = np.vstack([each.any(axis=1) for each in self.patterns])
        is_loss = np.arange(len(acts)) >= len(self.patterns[0])
        return (acts @ acts.T & (is_loss == is_loss[:, None])).astype(float)

    def _valid(self, points: Array, inward: Array) -> Array:
        """The points, or some just inside if a face has a neighbour's values that we refuse."""
        try:
            self.coefficients(points)
        except GlueframeError:
            for depth in (1e-6, 1e-3, 1.0):
                try:
                    first, second = (self.coefficients(points + k * depth * inward) for k in (1, 2))
                except GlueframeError:
                    continue
                # A speed that falls smoothly to zero at the face has no valid limit.
                if self.change(first, second).max() < 0.1:
                    return points + depth * inward
            raise
        return points
