"""Glue between two grids, where a side's G is the Kronecker product of two lines' G, times √S."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.surface import Surface
from glueframe._core.coupling.glue import at_glue_points
from glueframe._core.coupling.outline import FaceName
from glueframe._surfaces.joints import SurfaceJoint, SurfaceSide
from glueframe._surfaces.overlaps import Overlap


@attrs.frozen(eq=False)
class GridSide(SurfaceSide):
    """A side of a joint that has one panel.

    Attributes:
        axes: its parameter along each of the joint's two directions, as 0 for s and 1 for t.
        lines: G along each, from the nodes of that parameter to the glue's points.
    """

    surface: Surface
    axes: tuple[int, ...]
    lines: tuple[Sparse, ...]

    @property
    def matrix(self) -> Sparse:
        product, nodes = sparse.kron(*self.lines, "csc"), np.arange(len(self.surface.weights))
        order = nodes if self.axes[0] else nodes.reshape(self.surface._shape[::-1]).T.ravel()
        return sparse.csr_array(product[:, order] * np.sqrt(self.surface.jacobian))

    @property
    def nodal(self) -> bool:
        return all(line.nnz == line.shape[0] for line in self.lines)

    @property
    def impedance(self) -> Array:
        """Midway between the extremes that the glue reads."""
        values = self.surface.ports.impedance[:, self.coverage > 0.4 * self.coverage.max()]
        return np.sqrt(values.min(axis=1) * values.max(axis=1))[:, None]

    @cached_property
    def coverage(self) -> Array:
        shares = [
            (line.T @ line).sum(axis=1) / self.surface._norms[axis]
            for line, axis in zip(self.lines, self.axes, strict=True)
        ]
        return np.outer(shares[self.axes.index(1)], shares[self.axes.index(0)]).ravel()

    def by_panel(self, values: Array) -> Array:
        return values[..., self.coverage > 0].max(axis=-1, keepdims=True)


class _Line(NamedTuple):
    """One sheet along one track of an overlap."""

    overlap: Overlap
    r: int
    side: int

    @property
    def axis(self) -> int:
        return self.overlap.tracks[self.r].axes[self.side]

    @property
    def cuts(self) -> Array:
        return self.overlap.tracks[self.r].cuts[self.side]

    @property
    def surface(self) -> Surface:
        return self.overlap.sheets[self.side].surface

    @property
    def whole(self) -> bool:
        ends = self.surface.breakpoints[self.axis]
        return bool(np.ptp(ends) - np.ptp(self.cuts) < 1e-4 * np.diff(ends).min())

    def points(self, t: Array) -> Array:
        return self.overlap.sheets[self.side].position(self.overlap.along(self.r, self.side, t))

    def speeds(self, t: Array) -> Array:
        tangents = self.overlap.sheets[self.side].tangents(self.overlap.along(self.r, self.side, t))
        return np.linalg.norm(tangents[self.axis], axis=0)

    def glue(self, t: Array, shares: Array) -> Sparse:
        """G at some values of its parameter, which stand for these lengths of it."""
        ends = self.surface.breakpoints[self.axis]
        interval = np.searchsorted(ends[1:-1], t.mean(axis=1, keepdims=True))
        tau = (t - ends[interval]) / np.diff(ends)[interval]
        return at_glue_points(self.surface.projections[self.axis], interval, tau, shares)


def join_grids(names: tuple[FaceName, ...], overlap: Overlap, glue: GlueSpace) -> SurfaceJoint:
    lines = [[_Line(overlap, r, side) for side in range(2)] for r in range(2)]
    matrices = [_same_nodes(*pair) or _projected(pair[0], pair[1], glue) for pair in lines]
    near, far = (
        GridSide(
            names[k],
            surface=overlap.sheets[k].surface,
            axes=tuple(pair[k].axis for pair in lines),
            lines=tuple(pair[k] for pair in matrices),
            whole=all(pair[k].whole for pair in lines),
        )
        for k in range(2)
    )
    return SurfaceJoint((near, far))


def _same_nodes(*lines: _Line) -> list[Sparse] | None:
    """G = √H, if both lines have the same nodes and weights."""
    a, b = (line.surface.parameters[line.axis] for line in lines)
    if len(a) != len(b) or not all(line.whole for line in lines):
        return None
    orders = [np.arange(len(a))[:: 1 if line.cuts[-1] > line.cuts[0] else -1] for line in lines]
    points, norms, weights = [], [], []
    for line, t, order in zip(lines, (a, b), orders, strict=True):
        points.append(line.points(t[order]))
        norms.append(line.surface._norms[line.axis][order])
        weights.append(norms[-1] * line.speeds(t[order]))
    slack = 1e-9 * weights[0] + lines[0].overlap.sheets[0].rounding
    if (abs(points[0] - points[1]) > slack).any() or (
        abs(np.diff(weights, axis=0)) > 1e4 * slack
    ).any():
        return None
    starts = np.arange(len(a) + 1)
    return [sparse.csr_array((h**0.5, k, starts)) for h, k in zip(norms, orders, strict=True)]


def _projected(near: _Line, far: _Line, glue: GlueSpace) -> list[Sparse]:
    """As for two curves. Both sides give a point the same length, so parameters may differ."""
    modes = max(line.surface.projections[line.axis].modes for line in (near, far))
    t, guess = (
        np.outer(np.diff(c), glue.points(modes)) + c[:-1, None] for c in (near.cuts, far.cuts)
    )
    start = far.overlap.along(far.r, 1, guess.ravel())
    found = far.overlap.sheets[1].closest(near.points(t.ravel()), start).parameters[far.axis]
    shares = np.outer(np.diff(near.cuts), glue.mass(modes))
    theirs = shares * (near.speeds(t.ravel()) / far.speeds(found)).reshape(t.shape)
    # The speeds come from differences, whose error this takes out of each segment's sum.
    theirs *= (np.abs(np.diff(far.cuts)) / theirs.sum(axis=1))[:, None]
    return [near.glue(t, shares), far.glue(found.reshape(t.shape), theirs)]
