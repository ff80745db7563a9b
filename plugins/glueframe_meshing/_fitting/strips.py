"""The strips of a layer that blocks can take."""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import groupby, pairwise

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.packing import flush, lined
from glueframe_meshing._fitting.survey import wiggles
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Curve, Line, Points
from glueframe_meshing._geometry.regions import Region, Strip

#: In wavelengths, the thinnest and the narrowest block. At the sides a PML needs blocks.
_THINNEST, _THINNEST_AT_SIDES, _NARROWEST, _NARROWEST_AT_SIDES = 0.6, 0.05, 1.5, 0.1
#: So there a block's nodes may be this many times further from a kink than it asks for.
_BLUNTER_AT_SIDES = 3
_STEEPEST = 1.2
#: In wavelengths, the thinnest band that keeps a horizon's kinks from the rest of its layer.
_BAND = 3.0
#: Likewise the thinnest rectangle on the floor of a model, and the thinnest band above it.
_FOOT = 0.9
#: The part of the layer that this band would like.
_ABOVE = 0.5


def with_strips(
    waves: Waves,
    bands: Sequence[Sequence[Strip]],
    rims: Mapping[str, float],
    opened: Container[str],
) -> tuple[Waves, list[Strip]]:
    """For a layer in level `bands`, each from left to right.

    The "left" and the "right" of its `rims` are for absorbing layers, and get blocks if at all
    possible. A PML needs a margin too. A layer at a side that is `opened` does not.
    """
    size = waves.triangle_size() * waves.wavelength
    left, right = (rims[k] + size * (-0.01 if k in opened else 1) for k in ("left", "right"))
    inner = bands[0][0].left + left, bands[0][-1].right - right
    region, strips = waves.region, list[Strip]()
    for band in bands:
        region, own = _in_band(waves, region, band, inner)
        strips += own
    return Waves(region, waves.goal), strips


def banded(waves: Waves, whole: Sequence[Strip]) -> list[list[Strip]]:
    """A layer with a band along each horizon that has kinks or wiggles, if it is thick enough."""
    wavelength, left, right = waves.wavelength, whole[0].left, whole[-1].right
    x = [strip.x(np.linspace(0, 1, int(8 * strip.width / wavelength) + 2)) for strip in whole]
    bands, sides = [], []
    for own, other, way in (("lower", "upper", 1), ("upper", "lower", -1)):
        graphs = [getattr(strip, own) for strip in whole]
        if len(set(graphs)) == 1:
            finer = wiggles(graphs[0], np.concatenate(x), (left, right), wavelength, waves.goal)
            if finer.max() == 1:
                sides.append(graphs[0])
                continue
        y = way * np.concatenate([g.height(t) for g, t in zip(graphs, x, strict=True)])
        sides.append(Line.level(way * (y.max() + max(_BAND * wavelength, np.ptp(y) / 2))))
        bands.append(_united([attrs.evolve(strip, **{other: sides[-1]}) for strip in whole]))
    core = Strip(left, right, *sides)
    if bands and core.thickness(np.concatenate(x)).min() > _BAND * wavelength:
        return [*bands, [core]]
    return [list(whole)]


def footed(waves: Waves, whole: Sequence[Strip]) -> list[list[Strip]]:
    """The lowest layer with a rectangle on its level floor, as a PML echoes where rows are bent."""
    floor, left, right = whole[0].lower, whole[0].left, whole[-1].right
    core = Strip(left, right, floor, floor)
    if not core.is_rectangle or any(strip.lower != floor for strip in whole):
        return [list(whole)]
    y = np.concatenate([strip.upper.height(strip.x(np.linspace(0, 1, 129))) for strip in whole])
    # The step goes by the band's thinnest place, and its cells by the thickest.
    relief, wavelength = np.ptp(y), waves.wavelength
    band = min(max(_BAND * wavelength, 3 * relief), _ABOVE * (y.min() - floor.height(left)))
    top = Line.level(y.min() - max(band, _FOOT * wavelength, relief / 2))
    core = attrs.evolve(core, upper=top)
    if relief == 0 or core.thickness(left) < _FOOT * wavelength:
        return [list(whole)]
    return [[attrs.evolve(strip, lower=top) for strip in whole], [core]]


def _united(strips: Sequence[Strip]) -> list[Strip]:
    groups = (list(group) for _, group in groupby(strips, lambda s: (s.lower, s.upper)))
    return [attrs.evolve(group[0], right=group[-1].right) for group in groups]


def _in_band(
    waves: Waves, region: Region, whole: Sequence[Strip], inner: tuple[float, float]
) -> tuple[Region, list[Strip]]:
    """A block from side to side wherever one fits, and between those a lattice of them."""
    goal = waves.goal
    size, wavelength = waves.triangle_size() * waves.wavelength, waves.wavelength
    ends = whole[0].left, whole[-1].right
    faults = [_faults(strip, wavelength, goal, inner) for strip in whole]
    sharp = waves.sharp()
    sharp = sharp[_within(sharp.real, inner) | np.isin(sharp, waves.sharp(_BLUNTER_AT_SIDES))]
    cliffs = [a.middle for a in region.arcs if a.name and a.curve == Line.upright(a.ends[0].real)]
    walls = np.r_[sharp, [z for z in cliffs if ends[0] < z.real < ends[1]]]
    walls = walls[_held(whole, walls, wavelength)]
    # Triangles need room round what they are there for.
    rough = np.sort(np.concatenate([walls.real, *(x[bad.any(axis=0)] for x, bad in faults)]))
    strips = [
        part
        for strip in whole
        for part in _clear(strip, rough, size)
        if part.width > wavelength * _narrowest(part, inner) or (part.left, part.right) == ends
    ]

    bounds = [ends[0], *(x for strip in strips for x in (strip.left, strip.right)), ends[1]]
    for left, right in zip(bounds[::2], bounds[1::2], strict=True):
        within = [
            (strip, bad[:, (left <= x) & (x <= right)].max(axis=1, initial=False))
            for strip, (x, bad) in zip(whole, faults, strict=True)
            if min(strip.right, right) - max(strip.left, left) > region.tolerance
            and strip.lower != strip.upper
        ]
        if within and (frame := _frame(within, left, right)):
            region = flush(region, frame)
            strips += lined(region, frame, size, sharp)
    return region, strips


def _held(whole: Sequence[Strip], z: Points, margin: float) -> gf.Mask:
    """Whether points lie in some strips, or within a margin of them."""
    held = np.zeros(len(z), bool)
    for strip in whole:
        x = z.real.clip(strip.left, strip.right)
        held |= np.abs(x + 1j * z.imag.clip(strip.y(x, 0), strip.y(x, 1)) - z) < margin
    return held


def _faults(
    strip: Strip, wavelength: float, goal: Goal, inner: tuple[float, float]
) -> tuple[gf.Array, gf.Mask]:
    """Samples of x, and at each whether the lower side, the upper or the thickness bars a block."""
    x = strip.x(np.linspace(0, 1, int(16 * strip.width / wavelength) + 3))
    bad = [
        (np.abs(np.gradient(graph.height(x), x)) > _STEEPEST)
        | np.isinf(wiggles(graph, x, (strip.left, strip.right), wavelength, goal))
        for graph in (strip.lower, strip.upper)
    ]
    thinnest = np.where(_within(x, inner), _THINNEST, _THINNEST_AT_SIDES)
    return x, np.array([*bad, strip.thickness(x) < thinnest * wavelength])


def _within(x: gf.Array, inner: tuple[float, float]) -> gf.Mask:
    return (inner[0] < x) & (x < inner[1])


def _narrowest(strip: Strip, inner: tuple[float, float]) -> float:
    inside = _within(np.array([strip.left, strip.right]), inner).all()
    return _NARROWEST if inside else _NARROWEST_AT_SIDES


def _clear(strip: Strip, rough: gf.Array, margin: float) -> Iterator[Strip]:
    """The parts of a strip that keep a margin from the rough places."""
    near = rough[(rough > strip.left - margin) & (rough < strip.right + margin)]
    marks = np.r_[-np.inf, near, np.inf]
    for k in np.flatnonzero(np.diff(marks) > 2 * margin):
        left, right = max(marks[k] + margin, strip.left), min(marks[k + 1] - margin, strip.right)
        yield Strip(float(left), float(right), strip.lower, strip.upper)


def _frame(within: Sequence[tuple[Strip, gf.Mask]], left: float, right: float) -> Strip | None:
    """A strip round a rough stretch of a layer. It follows a horizon that is smooth all along."""
    x = [np.linspace(max(s.left, left), min(s.right, right), 65) for s, _ in within]
    faults = np.any([bad for _, bad in within], axis=0)
    levels: list[Curve] = []
    sides: list[Curve] = []
    for k, (name, extreme) in enumerate((("lower", np.min), ("upper", np.max))):
        graphs = [getattr(strip, name) for strip, _ in within]
        levels.append(Line.level(extreme([g.height(t) for g, t in zip(graphs, x, strict=True)])))
        smooth = all(a == b for a, b in pairwise(graphs)) and not faults[k]
        sides.append(graphs[0] if smooth else levels[-1])
    left, right = float(x[0][0]), float(x[-1][-1])
    for lower, upper in (sides, levels):
        thickness = Strip(left, right, lower, upper).thickness(np.linspace(left, right, 129))
        if thickness.min() > 0.6 * thickness.max():
            return Strip(left, right, lower, upper)
    return None
