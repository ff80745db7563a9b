"""The room for blocks in a region: what is left of a lattice once the outline has its collar."""

from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Line, Points, plane
from glueframe_meshing._geometry.regions import Region, Strip
from glueframe_meshing._geometry.topology import runs

#: In cells of the lattice, which are as wide as a triangle: the thinnest collar.
_COLLAR = 0.6
#: A block away from the sides pays if it is so many cells wide, and has so many in all.
_NARROWEST, _SMALLEST = 2, 16
#: The part of the way from an outer side to the outline that a block takes at least.
_RIM = 0.8
_SIDES = "west", "east", "south", "north"


def flush(region: Region, strip: Strip) -> Region:
    """The region with those straight arcs that lie along a strip's sides put on their curves."""
    arcs = region.arcs
    for side in strip.sides().values():
        arcs = [part for arc in arcs for part in _put_on(side, arc, region.tolerance)]
    return attrs.evolve(region, arcs=arcs)


def _put_on(side: Arc, arc: Arc, tolerance: float) -> list[Arc]:
    """What reaches beyond the side keeps its curve, which another strip may have."""
    if not (arc.straight and isinstance(side.curve, Line)) or arc.curve == side.curve:
        return [arc]
    t = arc.ends.imag if side.curve.velocity == 1j else arc.ends.real
    if np.abs(side.curve(t) - arc.ends).max() > tolerance:
        return [arc]
    shared = t.clip(min(side.start, side.stop), max(side.start, side.stop))
    beyond = np.abs(shared - t) > tolerance
    if beyond.any() and np.ptp(shared) <= tolerance:
        return [arc]
    shared = np.where(beyond, shared, t)
    first, last = arc.closest(side.curve(shared))
    return [
        *[arc.between(arc.start, first)] * int(beyond[0]),
        attrs.evolve(arc, curve=side.curve, start=shared[0], stop=shared[1]),
        *[arc.between(last, arc.stop)] * int(beyond[1]),
    ]


def lined(region: Region, strip: Strip, size: float, avoided: Points) -> list[Strip]:
    """As `packed`, but the outer sides first get blocks that are as deep as can be, for a PML."""
    points, outer = _obstructions(region, strip, size, avoided)
    rims = []
    for way, end in np.argwhere(outer).tolist() if len(points) else ():
        x = points.real.clip(strip.left, strip.right)
        extent = strip.thickness(x) if way else np.full(len(x), strip.width)
        ahead = points.imag - strip.lower.height(x) if way else points.real - strip.left
        room = extent - ahead if end else ahead
        depth = np.maximum(room - size, _RIM * room)
        share = float((depth / extent).min())
        if share >= 1 or (depth.min() < size / 2 and share < 0.1):
            continue
        cut = 1 - share if end else share
        spans = (0, cut), (cut, 1)
        halves = [strip.part((0, 1), s) if way else strip.part(s, (0, 1)) for s in spans]
        if region.holds(halves[end].lattice((1, 1))).all():
            rims.append(halves[end])
            strip = halves[1 - end]
    return [*rims, *packed(region, strip, size, avoided)]


def packed(region: Region, strip: Strip, size: float, avoided: Points) -> list[Strip]:
    """Parts of a strip that lie in the region, clear of its outline and of the points `avoided`.

    Where the outline runs along a side of the strip they may reach it, and they always do so if
    they can. `size` is that of the triangles which will fill the rest.
    """
    height = strip.thickness(strip.x(np.linspace(0, 1, 65))).max()
    shape = np.ceil(np.array([strip.width, height]) / size).astype(int)
    points, outer = _obstructions(region, strip, size, avoided)
    free = region.holds(strip.lattice(shape))
    if len(points):
        lattice = strip.grid(*(np.linspace(0, 1, 2 * n + 1) for n in shape))
        distance = gf.point_tree(plane(points)).query(plane(lattice), distance_upper_bound=size)[0]
        windows = np.lib.stride_tricks.sliding_window_view(distance, (3, 3))[::2, ::2]
        free &= windows.min(axis=(2, 3)) > _COLLAR * size
    return [
        strip.part(*((low / n, high / n) for (low, high), n in zip(box, shape, strict=True)))
        for box in _boxes(free, np.c_[[0, 0], shape], outer)
    ]


def _obstructions(
    region: Region, strip: Strip, size: float, avoided: Points
) -> tuple[Points, gf.Mask]:
    """The points near a strip that blocks must keep clear of, and which of its sides are outer."""
    sides = strip.sides()
    curves = {side.curve for side in sides.values()}
    near = [
        arc
        for arc in region.arcs
        if arc.table[2].real.max() > strip.left - size
        and arc.table[2].real.min() < strip.right + size
    ]
    others = [arc for arc in near if arc.curve not in curves]
    z = [avoided, *(arc.samples(min(size / 8, arc.length / 16)) for arc in others)]
    # A block's side must have one name, so it cannot span a change from one to another.
    for curve in curves:
        along = sorted((arc for arc in near if arc.curve == curve), key=lambda arc: arc.start)
        z += [
            a.ends[np.abs(a.ends[:, None] - b.ends).min(axis=1) <= region.tolerance]
            for a, b in pairwise(along)
            if a.name != b.name
        ]
    points = np.concatenate(z)
    outer = [any(a.curve == sides[k].curve and a.name for a in near) for k in _SIDES]
    within = (points.real > strip.left - size) & (points.real < strip.right + size)
    return points[within], np.reshape(outer, (2, 2))


def _boxes(free: gf.Mask, box: gf.Indices, outer: gf.Mask) -> Iterator[gf.Indices]:
    """Boxes [[i₀, i₁], [j₀, j₁]] of free cells within one, by cuts that run right across it."""
    cells, extent = free[slice(*box[0]), slice(*box[1])], box[:, 1] - box[:, 0]
    at_sides = outer & (box == np.c_[[0, 0], free.shape])
    worth = extent.min() >= _NARROWEST and cells.sum() >= _SMALLEST
    if not cells.any() or not (worth or at_sides.any()):
        return
    if cells.all():
        yield box
        return
    best, axis, cuts = 0.0, int(extent.argmax()), [extent.max() // 2]
    for way in range(2):
        for low, high in runs(np.asarray(cells.all(axis=1 - way))):
            area = (high - low) * extent[1 - way]
            lines_a_side = at_sides[way] @ [low == 0, high == extent[way]]
            pays = lines_a_side or (high - low >= _NARROWEST and area >= _SMALLEST)
            if pays and (score := area * (1 + lines_a_side * free.size)) > best:
                best, axis, cuts = score, way, [low, high]
    if not best and at_sides.any():
        axis, cuts = _along_a_side(cells, at_sides) or (axis, cuts)
    for low, high in pairwise(np.unique([0, *cuts, extent[axis]])):
        part = box.copy()
        part[axis] = box[axis, 0] + low, box[axis, 0] + high
        yield from _boxes(free, part, outer)


def _along_a_side(cells: gf.Mask, at_sides: gf.Mask) -> tuple[int, list[int]] | None:
    """Cuts round the longest free stretch of a side that is not free all along."""
    longest, found = 0, None
    for way, end in np.argwhere(at_sides):
        for low, high in runs(np.take(cells, -end, axis=way)):
            if longest < high - low < cells.shape[1 - way]:
                longest, found = high - low, (1 - int(way), [low, high])
    return found
