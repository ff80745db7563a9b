"""A grid that open layers stretch."""

from typing import Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.curl import compacted
from glueframe_sbp._geometry.grid import Grid, cofactors


@attrs.frozen(eq=False)
class StretchedGrid(Grid):
    """The nodes of a `plain` grid, with the metrics of a longer one: m becomes m·cof(Λ)."""

    plain: Grid
    opening: gf.Opening

    @classmethod
    def of(cls, plain: Grid, opening: gf.Opening) -> Self:
        return cls(plain.mapping, plain.cells, plain.lines, plain.area, plain, opening)

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        return self._stretched(self.plain.metrics(nodes), self.points(nodes))

    def outward(self, face: str) -> gf.Array:
        return self._stretched(self.plain.outward(face)[None], self.points(self.side(face)))[0]

    def slab_metrics(self, rows: slice, points: gf.Array) -> list[gf.Array]:
        shape, count = (rows.stop - rows.start, *self.shape[1:]), self.dimension
        metrics = self.plain.slab_metrics(rows, points)
        if count == 3 and self.opening.separable:
            s = [self._along(x.reshape(shape), i) for i, x in enumerate(points)]
            return [
                m * (s[k % 3 - 1] * s[k % 3 - 2]) if m.any() else m for k, m in enumerate(metrics)
            ]
        plain = np.array([np.broadcast_to(m, shape) for m in metrics])
        return list(self._stretched(plain.reshape(count, count, -1), points).reshape(plain.shape))

    @property
    def noise(self) -> float:
        return self.plain.noise

    @property
    def _thinnest_slab(self) -> int:
        return self.plain._thinnest_slab

    def _along(self, x: gf.Array, i: int) -> gf.Array:
        """The stretch of a separable opening at some values of the coordinate i."""
        x = compacted(x, 0.0)
        return self.opening.stretch(np.eye(3)[:, [i]] * x.ravel())[i, i].reshape(x.shape)

    def _stretched(self, metrics: gf.Array, points: gf.Array) -> gf.Array:
        found, near = metrics.copy(), np.flatnonzero(self.opening.covers(points))
        stretch = np.array(cofactors(self.opening.stretch(points[:, near])))
        found[..., near] = (metrics[:, :, None, near] * stretch).sum(axis=1)
        return found
