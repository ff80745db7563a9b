"""Horizons and outlines, continued level beyond the sides of a model."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Line
from glueframe_meshing._geometry.horizons import Horizon, joined

#: An arc, with the obstacles to its left and to its right.
Piece = tuple[Arc, str | None, str | None]
#: The sides of a box, anticlockwise, and the way out through each.
_OUTWARDS = {"bottom": -1j, "right": 1, "top": 1j, "left": -1}


def widened(horizons: Sequence[Horizon], widths: Mapping[str, float]) -> list[Horizon]:
    """With so much more beyond each side. What reaches the top or the bottom goes straight on."""
    left, right = horizons[0].breaks[[0, -1]]
    x = left - widths.get("left", 0), right + widths.get("right", 0)
    moved = {}
    for name, k, way in (("top", 0, 1), ("bottom", -1, -1)):
        if name in widths:
            farthest = max((way * arc.table[2].imag).max() for arc in horizons[k].arcs)
            moved[name] = horizons[k], Line.level(way * (farthest + widths[name]))
    found = []
    for horizon in horizons:
        cuts = np.unique(np.r_[horizon.breaks, horizons[0].breaks, horizons[-1].breaks])
        pieces = []
        for start, stop in pairwise(cuts):
            graph = horizon.graph_at(middle := (start + stop) / 2)
            beyond = (level for side, level in moved.values() if side.graph_at(middle) == graph)
            pieces.append((start, next(beyond, graph)))
        first, last = Line.level(pieces[0][1].height(left)), Line.level(pieces[-1][1].height(right))
        found.append(joined([(x[0], first), *pieces, (right, last)], x[1]))
    return found


def extruded(pieces: Sequence[Piece], widths: Mapping[str, float]) -> list[Piece]:
    """The pieces of a box and its obstacles, with some sides moved out so far."""
    pieces, names = list(pieces), list(_OUTWARDS)
    for name, width in widths.items():
        k, move = names.index(name), width * _OUTWARDS[name]
        side = [each for each in pieces if each[0].name == name and each[2] is None]
        side.sort(key=lambda each: (each[0].middle / move).imag)
        pieces = [each for each in pieces if not any(each is own for own in side)]
        pieces += [
            (_straight(a.ends[0] + move, a.ends[1] + move, name), own, None) for a, own, _ in side
        ]
        for (arc, before, _), (_, after, _) in pairwise(side):
            if before != after:
                pieces.append((_straight(arc.ends[1] + move, arc.ends[1], None), before, after))
        first, last = side[0][0].ends[0], side[-1][0].ends[1]
        pieces.append((_straight(first, first + move, names[k - 1]), side[0][1], None))
        pieces.append((_straight(last + move, last, names[(k + 1) % 4]), side[-1][1], None))
    return pieces


def _straight(a: complex, b: complex, name: str | None) -> Arc:
    """A level or an upright arc, on the curve that a block's side would have."""
    if abs((b - a).real) > abs((b - a).imag):
        return Arc(Line.level(a.imag), a.real, b.real, name)
    return Arc(Line.upright(a.real), a.imag, b.imag, name)


@attrs.frozen(eq=False)
class Inside:
    """Takes points to the nearest x of a model, and then to the nearest y between two horizons."""

    top: Horizon
    bottom: Horizon

    def __call__(self, x: gf.Array, y: gf.Array) -> tuple[gf.Array, gf.Array]:
        x = np.clip(x, *self.top.breaks[[0, -1]])
        return x, np.clip(y, _height(self.bottom, x), _height(self.top, x))


def _height(horizon: Horizon, x: gf.Array) -> gf.Array:
    """At any x. A grid's columns repeat theirs, which pays for sorting them unless it is a line."""
    if len(horizon.graphs) == 1 and isinstance(horizon.graphs[0], Line):
        return horizon.graphs[0].height(x)
    distinct, places = np.unique(x, return_inverse=True)
    return horizon.height(distinct)[places]
