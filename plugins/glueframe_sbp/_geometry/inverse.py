"""From points back to the square or the cube that a block is the image of."""

from functools import cached_property

import attrs
import numpy as np
from scipy.spatial import KDTree

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, image
from glueframe_sbp._geometry.grid import Grid, determinant

_SEEDS = 16_384
# The nearest seed may lie across a slit or the seam of an annulus, so others get their turn.
_NEIGHBOURS = (1, 2, 4, 8, 16, 64)


@attrs.frozen(eq=False)
class Inverse:
    """Newton's method on a grid's mapping, kept within the square and started from nearby seeds."""

    grid: Grid
    #: The latest batch of points and their (a, b), as each is often asked for again by itself.
    _latest: dict[str, gf.Array] = attrs.field(factory=dict, init=False)

    def __call__(self, points: gf.Array) -> gf.Array:
        """The preimages of points shaped (dimension, points); NaN for those outside the block."""
        if points.shape[1] == 1 and self._latest:
            same = np.flatnonzero((self._latest["points"] == points).all(axis=0))
            if len(same):
                return self._latest["reference"][:, same[:1]]
        reference = self._searched(points)
        if 1 < points.shape[1] <= _SEEDS:
            self._latest.update(points=points.copy(), reference=reference.copy())
        return reference

    def within(self, points: gf.Array) -> gf.Array:
        """The same, for points that must lie in the block."""
        reference = self(points)
        if (outside := np.isnan(reference[0])).any():
            where = gf.place(points[:, outside.argmax()])
            raise gf.GeometryError(f"{where} lies outside the block")
        return reference

    def _searched(self, points: gf.Array) -> gf.Array:
        reference = np.full(points.shape, np.nan)
        low, high = self._box
        pending = np.flatnonzero(((low <= points) & (points <= high)).all(axis=0))
        for rank in _NEIGHBOURS:
            if not len(pending):
                break
            seeds, tree = self._seeds
            targets = points[:, pending]
            nearest = tree.query(targets.T, k=[rank])[1][:, 0]
            found = self._newton(seeds[:, nearest], targets)
            hit = _length(image(self.grid.mapping, found) - targets) <= self._tolerance
            reference[:, pending[hit]] = found[:, hit]
            pending = pending[~hit]
        return reference

    @cached_property
    def _box(self) -> tuple[gf.Array, gf.Array]:
        """Corners of a box about the outline, with room for it to bulge between nodes."""
        grid, room = self.grid, 0.0
        for face, (r, _) in grid.sides.items():
            shape = np.delete(grid.shape, grid.dimension - 1 - r)
            side = grid.points(grid.side(face)).reshape(-1, *shape)
            room = max(room, *(np.abs(np.diff(side, axis=k)).max() for k in range(1, side.ndim)))
        outline = grid.points(grid.outline)
        return outline.min(axis=1)[:, None] - room, outline.max(axis=1)[:, None] + room

    @cached_property
    def _seeds(self) -> tuple[gf.Array, KDTree]:
        """Reference points whose images are about evenly spread, and a tree of the images."""
        grid, dimension = self.grid, self.grid.dimension
        few = grid.points(grid.few_nodes()).reshape(dimension, *[9] * dimension)
        lengths = np.array([_length(np.diff(few, axis=-1 - r)).sum() for r in range(dimension)])
        total = np.clip(grid.size, 256, _SEEDS // (dimension - 1) ** 2)
        counts = (lengths * (total / lengths.prod()) ** (1 / dimension)).clip(4, total // 4)
        ticks = [(2 * np.arange(n) + 1) / n - 1 for n in counts.astype(int)]
        seeds = np.reshape(np.meshgrid(*ticks), (dimension, -1))
        return seeds, gf.point_tree(image(grid.mapping, seeds).T)

    @cached_property
    def _rounding(self) -> float:
        return 2 * EPS * float(np.abs(self._box).max())

    @property
    def _tolerance(self) -> float:
        """How far outside the outline a point still counts as on it."""
        return 1e-8 * abs(self.grid.area) ** (1 / self.grid.dimension) + 16 * self._rounding

    def _newton(self, reference: gf.Array, targets: gf.Array) -> gf.Array:
        """Where the iteration ends: at the preimage, or on the outline for a target beyond it."""
        mapping = self.grid.mapping
        moving = np.arange(targets.shape[1])
        for iteration in range(40):
            start = reference[:, moving]
            here = image(mapping, start)
            miss = targets[:, moving] - here
            # A rough derivative only slows the iteration: it does not move the root.
            inwards = np.copysign(1e-6, -start)
            nudged = (start + inwards * axis[:, None] for axis in np.eye(len(start)))
            tangents = np.array([image(mapping, n) - here for n in nudged]) / inwards[:, None]
            cramer = [
                determinant([*tangents[:r], miss, *tangents[r + 1 :]]) for r in range(len(miss))
            ]
            with np.errstate(all="ignore"):
                step = np.nan_to_num(np.array(cramer) / determinant(tangents))
            # A shrinking reach breaks the cycles that an inflection or a kink can set up.
            reach = 0.5 * 0.85**iteration
            reference[:, moving] = end = np.clip(start + np.clip(step, -reach, reach), -1, 1)
            moved = np.abs(end - start).max(axis=0)
            distance = _length(miss)
            stuck = moved <= 1e-4 * np.abs(step).max(axis=0)
            stuck &= distance > 1e3 * self._tolerance
            moving = moving[(moved > 1e-14) & (distance > self._rounding) & ~stuck]
            if not len(moving):
                break
        return reference


def _length(vectors: gf.Array) -> gf.Array:
    return np.hypot.reduce(vectors, axis=0)
