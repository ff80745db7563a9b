"""The blocks that fill a strip at the least cost.

A run costs the work of one step times the number of steps, which the stiffest part sets. So a
plan is judged by its work times its `rate`, or times the `floor` that other parts impose.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import polynomial

import glueframe as gf
from glueframe_meshing._fitting.accuracy import BLOCK_POINTS, CURVED, FACE_ROWS, Stencil, stencils
from glueframe_meshing._fitting.survey import MaterialSurvey
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Points
from glueframe_meshing._geometry.regions import Strip, centres
from glueframe_sbp import Block

#: A cut or a grading must save this part of the cost, as the estimates are no better.
_WORTHWHILE = 0.08


@attrs.frozen
class GradedStrip:
    """The mapping on to a strip, whose rows lie at the polynomial `rows` of (1 + b)/2."""

    strip: Strip
    rows: tuple[float, ...]

    def __call__(self, a: Any, b: Any) -> tuple[Any, Any]:
        x = self.strip.x((1 + a) / 2)
        return x, self.strip.y(x, polynomial.polyval((1 + b) / 2, self.rows))


@attrs.frozen(eq=False)
class BlockPlan:
    """A block before it is made. `rate` is its spectral radius."""

    mapping: GradedStrip
    stencil: Stencil
    cells: tuple[int, int]
    rate: float
    error: float

    @property
    def strip(self) -> Strip:
        return self.mapping.strip

    @property
    def nodes(self) -> int:
        return (self.cells[0] + 1) * (self.cells[1] + 1)

    @property
    def work(self) -> float:
        inner = self.nodes * (1 if self.strip.is_rectangle else CURVED)
        return self.stencil.work * (inner + 2 * FACE_ROWS * sum(self.cells)) + BLOCK_POINTS

    def spacings(self) -> tuple[Points, gf.Array]:
        """Points all over the block, and its spacings there along x and along y."""
        u, b = (centres(min(count, 256)) for count in self.cells)
        z = self.strip.grid(u, polynomial.polyval(b, self.mapping.rows))
        stretch = polynomial.polyval(b, polynomial.polyder(self.mapping.rows))
        along, across = map(self.stencil.span, self.cells)
        heights = self.strip.thickness(z.real) * stretch / across
        return z, np.array([np.full(z.shape, self.strip.width / along), heights])

    def spacing_at(self, z: Points) -> gf.Array:
        """The wider of its two spacings at points that it holds, and 0 at others."""
        strip, b = self.strip, np.linspace(0, 1, 33)
        x = z.real.clip(strip.left, strip.right)
        v = (z.imag - strip.y(x, 0)) / strip.thickness(x)
        rows = polynomial.Polynomial(self.mapping.rows)
        stretch = np.interp(v, rows(b), rows.deriv()(b))
        along, across = map(self.stencil.span, self.cells)
        spacings = np.maximum(strip.width / along, strip.thickness(x) * stretch / across)
        return spacings * ((x == z.real) & (np.abs(v - 0.5) < 0.5 + 1e-6))

    def block(self, physics: gf.Physics, *, averaged: bool) -> Block:
        strip, given = self.strip, (self.cells, self.stencil.order, physics)
        if strip.is_rectangle and len(self.mapping.rows) == 2:
            y = float(strip.lower.height(0.0)), float(strip.upper.height(0.0))
            return Block.rectangle((strip.left, strip.right), y, *given, averaged=averaged)
        return Block(self.mapping, *given, averaged=averaged)


def planned(survey: MaterialSurvey, waves: Waves, floor: float) -> list[BlockPlan]:
    """One block, or those of its two best parts if cutting it pays."""
    whole = _best(survey, waves, floor)
    best, halves = (1 - _WORTHWHILE) * _cost([whole], floor), None
    for axis, count in enumerate(survey.slow.shape):
        if whole.cells[axis] < 22 or not _varies(survey, axis):
            continue
        shares = np.array([0.03, 0.06, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.94, 0.97])
        for k in np.unique(np.clip(np.rint(shares * count), 1, count - 1).astype(int)):
            parts = survey.part(axis, 0, k), survey.part(axis, k, count)
            cost = _cost([_best(part, waves, floor) for part in parts], floor)
            if cost < best:
                best, halves = cost, parts
    if halves is None:
        return [whole]
    return [plan for half in halves for plan in planned(half, waves, floor)]


def _varies(survey: MaterialSurvey, axis: int) -> bool:
    arrays = [survey.slow, survey.fast, *survey.densities, survey.near]
    if axis == 0:
        arrays += [survey.thickness[1], survey.finer, np.hypot(1, survey.slopes.max(axis=0))]
    return any((each.max(axis=axis) > 1.1 * each.min(axis=axis)).any() for each in arrays)


def _cost(plans: Sequence[BlockPlan], floor: float) -> float:
    return sum(plan.work for plan in plans) * max(floor, *(plan.rate for plan in plans))


@lru_cache
def _resolutions(
    bulk: float, share: float, periods: float, slant: tuple[float, ...]
) -> list[tuple[Stencil, list[float], float]]:
    """Each operator, with the points that it needs along each axis and across a solid's surface."""
    return [
        (
            each,
            [each.needed(bulk, periods * part) for part in slant[:2]],
            each.needed(share, periods, surface=True),
        )
        for each in stencils()
    ]


def _best(survey: MaterialSurvey, waves: Waves, floor: float) -> BlockPlan:
    """The cheapest operator for a single block, with even rows or graded ones."""
    strip, v, frequency = survey.strip, centres(survey.slow.shape[1]), waves.goal.frequency
    slope = np.outer(survey.slopes[0], 1 - v) + np.outer(survey.slopes[1], v)
    skew = np.hypot(1, slope)
    # In wavelengths: the width, and the thickness if it were all like each row of patches.
    along = frequency * strip.width * (survey.slow * skew * survey.finer[:, None]).max()
    across = frequency * (survey.slow * survey.thickness[1, :, None]).max(axis=0)
    # In cells, what a rough material asks for. A row that slopes crosses level beds.
    rough_x = strip.width * np.maximum(survey.densities[0], slope * survey.densities[1]).max()
    rough_y = (survey.densities[1] * survey.thickness[1, :, None]).max(axis=0)
    near_x, near_y = (
        strip.width * survey.near.max(),
        (survey.near * survey.thickness[1, :, None]).max(axis=0),
    )
    stiff_x = survey.fast.max(axis=0) / strip.width
    stiff_y = (survey.fast * skew / survey.thickness[0, :, None]).max(axis=0)
    # Likewise for the surface waves of a solid, in the rows within a wavelength of its outline.
    clinging = np.zeros(len(v))
    for side, depth in ((strip.lower, v - v[0]), (strip.upper, v[-1] - v)):
        thinnest, thickest = (
            frequency * waves.surface_waves(side) * np.sort(survey.thickness, None)[[0, -1]]
        )
        clinging = np.maximum(clinging, thickest * (depth * thinnest <= 1))

    options, goal, periods = [], waves.goal, waves.periods
    for stencil, (body_x, body), face in _resolutions(goal.bulk, goal.share, periods, goal.slant):
        if (waves.solid or waves.averaging) and "fast" in stencil.name:
            body_x = body = face
        wanted = np.max([body * across, face * clinging, rough_y, stencil.spread * near_y], axis=0)
        for rows, stretch in _gradings(wanted, 0.2 / body):
            lengths = (
                max(body_x * along, rough_x, stencil.spread * near_x),
                (wanted * stretch).max(),
            )
            cells = stencil.cells(lengths[0]), stencil.cells(lengths[1])
            spans = stencil.span(cells[0]), stencil.span(cells[1]) / stretch
            rate = stencil.radius * np.hypot(stiff_x * spans[0], stiff_y * spans[1]).max()
            plan = BlockPlan(GradedStrip(strip, rows), stencil, cells, rate, np.nan)
            cost = _cost([plan], floor) * (1 + _WORTHWHILE * (len(rows) > 2))
            options.append((cost, plan, spans[0] / along, spans[1]))
    _, plan, points, spans_y = min(options, key=lambda option: option[0])
    found = points, (spans_y / across).min()
    error = max(plan.stencil.error(n, periods * s) for n, s in zip(found, goal.slant, strict=False))
    if clinging.any():
        points = 1 / (clinging / spans_y).max()
        error = np.hypot(error, plan.stencil.error(points, waves.periods, surface=True))
    return attrs.evolve(plan, error=float(error))


def _gradings(across: gf.Array, growth: float) -> list[tuple[tuple[float, ...], gf.Array]]:
    """Polynomials for the rows, each with its slope where the rows of patches lie.

    Args:
        across: the cells that the block would need if it were all like each row of patches.
        growth: the part by which one spacing may be longer than the next.
    """
    even = (0.0, 1.0), np.ones(len(across))
    if across.max() < 1.15 * across.mean() or len(across) < 6:
        return [even]
    v, wanted = centres(len(across)), 1 / across
    wanted = (wanted + growth * np.abs(v[:, None] - v)).min(axis=1)
    b = (np.cumsum(1 / wanted) - 0.5 / wanted) / (1 / wanted).sum()
    terms = np.linalg.lstsq(np.vander(b, 4, True) / wanted[:, None], np.ones(len(b)))[0]
    rows = np.r_[0, terms / np.arange(1, 5)]
    fine = np.linspace(0, 1, 129)
    slope = polynomial.polyval(fine, terms) / rows.sum()
    if slope.min() < 0.1:
        return [even]
    stretch = np.interp(v, polynomial.polyval(fine, rows) / rows.sum(), slope)
    return [even, (tuple(map(float, rows / rows.sum())), stretch)]
