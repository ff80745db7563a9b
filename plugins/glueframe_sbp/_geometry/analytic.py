"""Metrics from the derivatives of the mapping itself, as blocks of the plane have them."""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import EPS, Chart
from glueframe_sbp._geometry.grid import Grid, gather, jacobian
from glueframe_sbp._geometry.tangents import Tangents
from glueframe_sbp._line import DifferenceOperator


@attrs.frozen(eq=False)
class AnalyticGrid(Grid):
    """A grid in the plane. It keeps a constant state steady to the error of truncation."""

    tangents: Tangents

    @classmethod
    def of(
        cls, mapping: Chart, cells: tuple[int, ...], lines: tuple[DifferenceOperator, ...]
    ) -> "AnalyticGrid":
        """The grid of a mapping that does not fold at a few nodes, at least."""
        grid = cls(mapping, cells, lines, 1.0, Tangents.of(mapping, cells))
        reference = grid.reference(grid.few_nodes())
        metrics = grid._metrics(reference)
        grid = attrs.evolve(grid, area=float(jacobian(metrics).mean()))
        grid._refuse_folds(reference, metrics)
        return grid

    def outward(self, face: str) -> gf.Array:
        r, end = self.sides[face]
        return end * self.outline_metrics(self.side(face))[r]

    def depths(self, face: str) -> gf.Array:
        return np.abs(jacobian(self.outline_metrics(self.side(face)))) / np.hypot(
            *self.outward(face)
        )

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        metrics = self._metrics(self.reference(nodes)).reshape(4, -1)
        for row, profile, noise in zip(metrics, self._rim[1], self._noise, strict=True):
            if profile is not None:
                (level,) = gather([profile], *np.divmod(nodes, self.shape[1]))
                np.copyto(row, level, where=np.abs(row - level) <= noise)
        return metrics.reshape(2, 2, -1)

    def outline_metrics(self, nodes: gf.Indices) -> gf.Array:
        """m at some nodes of the outline, shaped (r, i, nodes).

        These are computed once, so that faces and volume agree in every bit: the energy identity
        then holds however noisy the mapping is.
        """
        return self._rim[0][:, :, np.searchsorted(self.outline, nodes)]

    def slab_metrics(self, rows: slice, points: gf.Array) -> list[gf.Array]:
        known, profiles = self._rim
        levels = [p if p is None or len(p) == 1 else p[rows] for p in profiles]
        flat = [level for level in levels if level is not None]
        if len(flat) == 4 and not (flat[1].any() or flat[2].any()) and self._straight(points):
            return flat
        reference = self._slab_reference(rows)
        fresh = self._metrics(reference)
        self._refuse_folds(reference, fresh)
        slabs = fresh.reshape(4, -1, self.shape[1])
        for slab, level, noise in zip(slabs, levels, self._noise, strict=True):
            if level is not None:
                np.copyto(slab, level, where=np.abs(slab - level) <= noise)
        nodes = self.slab_nodes(rows)
        rim = slice(*np.searchsorted(self.outline, [nodes.start, nodes.stop]))
        j, i = np.divmod(self.outline[rim] - nodes.start, self.shape[1])
        slabs[:, j, i] = known[:, :, rim].reshape(4, -1)
        return list(slabs)

    def _straight(self, points: gf.Array) -> bool:
        """Whether whole rows are level, and their nodes lie right above those of the south face."""
        x, y = points.reshape(2, -1, self.shape[1])
        rounding = 8 * EPS * self.tangents.magnitude
        misses = np.abs(x - self._south).max(), np.abs(y - y[:, :1]).max()
        return bool((misses <= rounding).all())

    @cached_property
    def _south(self) -> gf.Array:
        return self.points(self.side("south"))[0]

    @cached_property
    def _rim(self) -> tuple[gf.Array, list[gf.Array | None]]:
        """The outline's metrics, and for each the profile that it seems to have, if any.

        A profile is constant, or varies along one axis only. A metric that follows it but for
        rounding is made to follow it exactly, and so needs no array over the volume.
        """
        reference = self.reference(self.outline)
        metrics = self._metrics(reference)
        self._refuse_folds(reference, metrics)
        j, i = np.divmod(self.outline, self.shape[1])
        values, profiles = metrics.reshape(4, -1), []
        for row, noise in zip(values, self._noise, strict=True):
            level = np.sort(row)[len(row) // 2]
            constant = np.full((1, 1), level if abs(level) > noise else 0.0)
            fits = (
                profile
                for profile in (constant, row[None, j == 0], row[i == 0, None])
                if (np.abs(row - gather([profile], j, i)) <= noise).all()
            )
            profiles.append(profile := next(fits, None))
            if profile is not None:
                row[:] = gather([profile], j, i)[0]
        return values.reshape(2, 2, -1), profiles

    @cached_property
    def _noise(self) -> gf.Array:
        """The rounding error of each of the four metrics."""
        return (self.tangents.noise * 2 / self.lengths[:, None])[::-1, ::-1].ravel()

    def _metrics(self, reference: gf.Array) -> gf.Array:
        spacing = 2 * self.handedness / self.lengths[:, None, None]
        (x_i, y_i), (x_j, y_j) = self.tangents(reference) * spacing
        return np.array([[y_j, -x_j], [-y_i, x_i]])

    def _refuse_folds(self, reference: gf.Array, metrics: gf.Array) -> None:
        area = self.handedness * jacobian(metrics)
        first, second = np.sqrt((metrics**2).sum(axis=1))
        margin = area - 1e-9 * first * second - 1e-12 * abs(self.area)
        if not (margin > 0).all():
            raise self._fold(reference[:, np.argmin(margin)])
