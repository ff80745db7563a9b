"""A material that is averaged to the nodes of a grid, and the transpose of that."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.physics import Loss, Material, Ports, stacked
from glueframe._core.matching.tree import point_tree
from glueframe._physics.definite import Limiter, combined, moments
from glueframe._physics.medium import Medium
from glueframe._physics.members import as_physics
from glueframe._physics.ports import with_derived_impedance
from glueframe._physics.span import Span

#: So many samples are read at a time.
_BATCH = 1 << 15


@attrs.frozen(eq=False, slots=False)
class Means:
    """The physics whose M and loss, at each node of a grid, are means over samples round it.

    Each axis has two matrices, shaped (nodes, samples), whose rows sum to 1. The `sharp` weights
    may be negative. Where their mean is far from that of the `safe` ones, which may not, it is
    drawn towards that, so M stays definite at any contrast. The impedances follow from the mean.

    It answers at any point for the nearest node. Nodes and samples are numbered with the first
    axis running fastest. Gradients pass through it if it is the physics of a `Sites`.

    Attributes:
        chart: from the grid's coordinates, shaped (dimension, points), to points.
        nodes: their coordinates along each axis.
        samples: likewise.
    """

    medium: Medium
    chart: Callable[[Array], Array]
    nodes: Sequence[Array]
    samples: Sequence[Array]
    sharp: Sequence[Sparse]
    safe: Sequence[Sparse]

    @property
    def fields(self) -> tuple[str, ...]:
        return self.medium.physics.fields

    @property
    def coupling(self) -> Array:
        return self.medium.physics.coupling

    def material(self, *points: Array) -> Material:
        patterns = self.medium.patterns[0]
        return Material(patterns, self.coefficients[: len(patterns), self._nearest(points)])

    def loss(self, *points: Array) -> Loss | None:
        if not len(patterns := self.medium.patterns[1]):
            return None
        return Loss(patterns, self.coefficients[-len(patterns) :, self._nearest(points)])

    def ports(self, x: Array, y: Array, normals: Array, z: Array | None = None) -> Ports:
        ports = self.medium.ports(self.medium.place[:, None].repeat(len(x), axis=1), normals)
        return with_derived_impedance(ports, self.material(*stacked(x, y, z)))

    @cached_property
    def points(self) -> Array:
        """Those of the nodes."""
        return self._points(self.nodes)

    @cached_property
    def coefficients(self) -> Array:
        """The medium's, shaped (terms, nodes)."""
        means = [safe + limiter.shares * gap for safe, gap, limiter in self._blends]
        return np.vstack([self._span.nearest(means[: len(self._span.blocks)]), means[-1]])

    def _with(self, coefficients: Array) -> "Means":
        """With these in the place of the means."""
        vars(other := attrs.evolve(self)).update(coefficients=coefficients, points=self.points)
        return other

    def _pulled_back(self, by_coefficients: Array, at_samples: Array) -> Array:
        """From a derivative by the nodes' coefficients to that by the samples', `at_samples`."""
        span, count = self._span, len(self.medium.patterns[0])
        by_means = span.nearest_pulled_back(self.coefficients[:count], by_coefficients[:count])
        found = []
        for by, (_, gap, limiter) in zip(
            [*by_means, by_coefficients[count:]], self._blends, strict=True
        ):
            by_safe, by_gap = limiter.pulled_back(_rows(by * gap).sum(axis=0))
            if by.ndim == 2:
                by_safe, by_gap = (moments(self._damping, each) for each in (by_safe, by_gap))
            by_gap += limiter.shares * by
            found.append(_spread(self.safe, by + by_safe - by_gap) + _spread(self.sharp, by_gap))
        return np.vstack([span.masses_pulled_back(at_samples[:count], found[:-1]), found[-1]])

    @property
    def _families(self) -> Indices:
        """A label for each term. The mean of one depends only on those with the same label."""
        return np.r_[self._span.families, np.full(len(self.medium.patterns[1]), -1)]

    @cached_property
    def _span(self) -> Span:
        patterns, place = self.medium.patterns[0], self.medium.place[:, None]
        return Span.of(patterns, self.medium.coefficients(place)[: len(patterns), 0])

    @cached_property
    def _damping(self) -> Array:
        """The symmetric parts of the loss's patterns, on the fields that they act on."""
        patterns = self.medium.patterns[1] + self.medium.patterns[1].mT
        acting = np.union1d(0, np.flatnonzero(patterns.any(axis=(0, 1))))
        return patterns[:, acting][:, :, acting]

    @cached_property
    def _blends(self) -> list[tuple[Array, Array, Limiter]]:
        """For each block of M, and then the loss: the safe mean, and the gap to the sharp one."""
        found, axis = [], -len(self.nodes)
        for slabs in zip(*self._slabs(), strict=True):
            safe = _along(self.safe[-1], np.concatenate([each[0] for each in slabs], axis), axis)
            sharp = _along(self.sharp[-1], np.concatenate([each[1] for each in slabs], axis), axis)
            shape = *safe.shape[:axis], math.prod(map(len, self.nodes))
            pair = matrices = [safe.reshape(shape), (sharp - safe).reshape(shape)]
            if len(shape) == 2:
                matrices = [combined(self._damping, each) for each in pair]
            found.append((pair[0], pair[1], Limiter.of(*matrices)))
        return found

    def _slabs(self) -> Iterator[list[list[Array]]]:
        """For a few samples of the last axis at a time, the two means along all other axes."""
        *others, last = self.samples
        step, count = max(1, _BATCH // math.prod(map(len, others))), len(self.medium.patterns[0])
        for first in range(0, len(last), step):
            points = self._points(axes := [*others, last[first : first + step]])
            values = self.medium.coefficients(points)
            values = np.broadcast_to(values, (len(values), points.shape[1]))
            masses, definite = self._span.masses(values[:count])
            if not (good := definite & np.isfinite(values).all(axis=0)).all():
                as_physics(self.medium.physics, points[:, good.argmin()])  # It refuses.
            shape = [len(each) for each in axes[::-1]]
            grids = [each.reshape(*each.shape[:-1], *shape) for each in (*masses, values[count:])]
            yield [[_mean(w[:-1], grid) for w in (self.safe, self.sharp)] for grid in grids]

    def _points(self, axes: Sequence[Array]) -> Array:
        lattice = np.meshgrid(*axes[::-1], indexing="ij")[::-1]
        return self.chart(np.reshape(lattice, (len(axes), -1)))

    def _nearest(self, points: Sequence[Array]) -> Indices | slice:
        asked = np.array(points)
        if np.array_equal(asked, self.points[:, : asked.shape[1]]):
            return slice(asked.shape[1])
        return self._tree.query(asked.T)[1]

    @cached_property
    def _tree(self) -> Any:
        return point_tree(self.points.T)


def _mean(weights: Sequence[Sparse], values: Array) -> Array:
    for k, each in enumerate(weights):
        values = _along(each, values, -1 - k)
    return values


def _along(weights: Sparse, values: Array, axis: int) -> Array:
    """The means along one axis. What is constant along it stays so in every bit."""
    level = values.take([0], axis)
    if not (varies := (values != level).any(axis, keepdims=True)).any():
        return level.repeat(weights.shape[0], axis)
    return np.where(varies, _applied(weights, values, axis), level)


def _spread(weights: Sequence[Sparse], values: Array) -> Array:
    """The transpose of the means, from values whose last axis lists the nodes."""
    found = values.reshape(*values.shape[:-1], *(each.shape[0] for each in weights[::-1]))
    for k, each in enumerate(weights):
        found = _applied(each.T, found, -1 - k)
    return found.reshape(*values.shape[:-1], math.prod(each.shape[1] for each in weights))


def _applied(matrix: Sparse, values: Array, axis: int) -> Array:
    lines = np.moveaxis(values, axis, 0)
    found = matrix @ lines.reshape(len(lines), math.prod(lines.shape[1:]))
    return np.moveaxis(found.reshape(len(found), *lines.shape[1:]), 0, axis)


def _rows(values: Array) -> Array:
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
