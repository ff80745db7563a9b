"""The block that fills a layer at the least cost."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, Self

import attrs
import numpy as np
from scipy.special import jv

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal, Stencil, stencils
from glueframe_meshing._fitting.speeds import extremes
from glueframe_meshing._fitting.stations import NearFields
from glueframe_meshing._space.reliefs import Between, Extent
from glueframe_sbp import Block, Lobatto

#: The part of a neighbour's slowness that must be resolved, as its waves reach across.
_NEIGHBOUR = 0.7
_HIGHEST_DEGREE = 14


@attrs.frozen
class Stratum:
    """What was seen of a layer.

    Attributes:
        slowness: the greatest; and the greatest on its top and on its bottom, as its `rims`.
        skew: how much longer the steepest horizon is than its map.
    """

    slowness: float
    rims: tuple[float, float]
    speed: float
    solid: bool
    thinnest: float
    thickest: float
    skew: float

    @classmethod
    def of(cls, mapping: Between, physics: gf.Physics, counts: Sequence[int]) -> Self:
        """From so many points along each axis. They keep off the horizons, where a model jumps."""
        lines = np.meshgrid(*(np.linspace(-0.999, 0.999, n) for n in counts), indexing="ij")
        x, y, z = mapping(*lines)
        slow, fast, solid = extremes(physics, np.reshape([x, y, z], (3, -1)))
        slow, thickness = np.resize(slow, z.shape), (z[..., -1] - z[..., 0]) / 0.999
        slopes = np.hypot(*np.gradient(z[..., [0, -1]], x[:, 0, 0], y[0, :, 0], axis=(0, 1)))
        rims, skew = (slow[..., -1].max(), slow[..., 0].max()), math.hypot(1, slopes.max())
        return cls(slow.max(), rims, fast.max(), solid, thickness.min(), thickness.max(), skew)

    def fewest_nodes(self, extent: Extent, goal: Goal) -> float:
        """Of any grid that could hold its waves."""
        lengths = np.append(np.diff(extent), self.thickest)
        return float(np.prod(1 + 2.5 * lengths / goal.wavelength(self.slowness)))

    def beside(self, above: Self | None, below: Self | None) -> Self:
        rims = [above.rims[1] if above else 0, below.rims[0] if below else 0]
        return attrs.evolve(self, slowness=max(self.slowness, _NEIGHBOUR * max(rims)))


@attrs.frozen
class Direction:
    """How a block is cut along one axis. Its `rate` is its spectral radius for a unit speed.

    Its `spread` is the spacing at which the widest operator would spread a point source as far.
    """

    order: Any
    cells: int
    spread: float
    rate: float
    work: float
    error: float


@attrs.frozen(eq=False)
class BoxPlan:
    """A block before it is made. `rate` is its spectral radius."""

    mapping: Between
    directions: tuple[Direction, ...]
    rate: float

    @property
    def nodes(self) -> int:
        return math.prod(each.cells + 1 for each in self.directions)

    @property
    def work(self) -> float:
        return self.nodes * sum(each.work for each in self.directions)

    @property
    def spread(self) -> float:
        return max(each.spread for each in self.directions)

    @property
    def error(self) -> float:
        return max(each.error for each in self.directions)

    def block(self, physics: gf.Physics, *, averaged: bool) -> Block:
        cells: Any = tuple(each.cells for each in self.directions)
        order, m = tuple(each.order for each in self.directions), self.mapping
        if m.lower.spline is None and m.upper.spline is None:
            (x, y), z = m.extent, (m.lower.level, m.upper.level)
            return Block.box(x, y, z, cells, order, physics, averaged=averaged)
        return Block(m, cells, order, physics, averaged=averaged)


def boxes(
    mapping: Between, seen: Stratum, goal: Goal, longest: float, *, elements: Sequence[bool]
) -> Iterator[BoxPlan]:
    """The blocks that would keep the error.

    Args:
        longest: the longest spacing, for reasons other than the waves.
        elements: for each axis, whether the block may be one element long.
    """
    wavelength = goal.wavelength(seen.slowness)
    periods = goal.distance / wavelength

    def line(stencil: Stencil, length: float, shortest: float, *, across: bool) -> Direction:
        surface = seen.solid and (across or "fast" in stencil.name)
        points = stencil.needed(goal.share if surface else goal.bulk, periods, surface=surface)
        cells = stencil.cells(length * max(points / wavelength, 1 / longest))
        span = stencil.span(cells)
        error = float(stencil.error(span * wavelength / length, periods, surface=surface))
        rate = stencil.radius * span / shortest
        return Direction(
            stencil.order, cells, stencil.spread * length / span, rate, stencil.work, error
        )

    thinnest, widths = seen.thinnest / seen.skew, np.ptp(mapping.extent, axis=1)
    columns = [line(each, seen.thickest, thinnest, across=True) for each in stencils()]
    if elements[2]:
        columns += _element(seen.thickest, thinnest, wavelength, goal.share, longest)
    for stencil in stencils():
        rows = [
            [line(stencil, seen.skew * width, width, across=False)]
            + (_element(width, width, wavelength, goal.share, longest) if element else [])
            for width, element in zip(widths, elements, strict=False)
        ]
        for directions in product(*rows, columns):
            yield BoxPlan(
                mapping, directions, seen.speed * math.hypot(*(d.rate for d in directions))
            )


def _element(
    thickness: float, thinnest: float, wavelength: float, error: float, longest: float
) -> list[Direction]:
    """The least degree that interpolates a wave, where most of a pulse lies, within the error."""
    phase = 0.65 * np.pi * thickness / wavelength
    for n in range(max(2, math.ceil(phase), math.ceil(thickness / longest)), _HIGHEST_DEGREE + 1):
        if (missed := 2 * float(jv(n + 1, phase))) <= error:
            rate = 0.85 * n * (n + 1) / thinnest
            return [Direction(Lobatto(), n, 0.5 * thickness / n, rate, 0.7 + n / 25, missed)]
    return []


def cheapest(
    choices: Sequence[Sequence[BoxPlan]], floor: float = 0, work: float = 0
) -> Sequence[BoxPlan]:
    """One of each. A run costs the work of all times the rate of the stiffest.

    The rest of the model has the rate `floor`, and some `work`.
    """
    least = max(min(plan.rate for plan in each) for each in choices)
    rates = {plan.rate for each in choices for plan in each if plan.rate >= least}
    options = [
        [min((b for b in each if b.rate <= rate), key=lambda b: b.work) for each in choices]
        for rate in sorted(rates)
    ]
    return min(
        options, key=lambda o: (work + sum(b.work for b in o)) * max(floor, *(b.rate for b in o))
    )


def near_fields(mapping: Between, seen: Stratum, goal: Goal) -> float:
    """The longest spacing that the traces near a source allow in a block."""
    if goal.stations is None:
        return math.inf
    x, y, z = goal.stations.sources.T
    lengths = np.full(len(z), goal.wavelength(seen.slowness))
    near = NearFields.of(goal.stations, lengths, np.abs(mapping.upper(x, y) - z), goal.share)
    x, y, z = near.centres.T
    within = (z < mapping.upper(x, y) + near.radii / 2) & (z > mapping.lower(x, y) - near.radii / 2)
    for own, (low, high) in zip((x, y), mapping.extent, strict=True):
        within &= (own > low - near.radii / 2) & (own < high + near.radii / 2)
    return 1 / near.densities[within].max() if within.any() else math.inf


def require_room(nodes: float, physics: Sequence[gf.Physics]) -> None:
    gf.require_memory(
        f"a model of {nodes:.2g} grid points",
        24 * nodes * max(len(each.fields) for each in physics),
        "lower the frequency, allow more error, shrink the model, or check the units",
    )
