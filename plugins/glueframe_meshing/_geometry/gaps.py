"""Narrow gaps between closed curves, and how they are closed."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import attrs
import numpy as np

from glueframe_meshing._geometry.curves import Arc, Points, nearest
from glueframe_meshing._geometry.obstacles import Contour, approaches
from glueframe_meshing._geometry.tracing import fitted


@attrs.frozen
class Closing:
    """Gaps are closed up to the width `reach`, and up to `tangent` between two smooth curves.

    Points within `tolerance` of each other are one already.
    """

    reach: float
    tangent: float
    tolerance: float

    def __call__(self, given: Sequence[Contour]) -> list[Contour]:
        """Each loop, bent so that it touches those before it wherever it comes close to them."""
        import shapely

        loops = list(given)
        outlines = np.array([loop.polygon.exterior for loop in loops])
        margin = 2 * max(self.reach, self.tangent) + 2 * max(loop.sag for loop in loops)
        for k, outline in enumerate(outlines[1:], 1):
            moves: dict[complex, complex] = {}
            for j in np.flatnonzero(shapely.dwithin(outline, outlines, margin)):
                for z, goal in self._narrows(loops[k], loops[j]) if j != k else ():
                    if all(abs(z - other) > 2 * self.reach for other in moves):
                        moves[z] = goal - z if j < k else 0  # A later loop comes to this one.
            if any(abs(move) > self.tolerance for move in moves.values()):
                loops[k] = self._bent(loops[k], moves)
        return loops

    def _narrows(self, own: Contour, other: Contour) -> Iterator[tuple[complex, complex]]:
        """Points of two loops that are to meet. Corners come first."""
        mine, theirs = own.corners, other.corners
        pairs = [(z, goal) for z in mine for goal in theirs]
        pairs += zip(mine, nearest(other.arcs, mine), strict=True)
        pairs += zip(nearest(own.arcs, theirs), theirs, strict=True)
        yield from ((z, goal) for z, goal in pairs if abs(goal - z) <= self.reach)
        for a, b in ((a, b) for a in own.arcs for b in other.arcs):
            points = nearest([a], approaches(a, b, self.tolerance)[0])
            for z, goal in zip(points, nearest([b], points), strict=True):
                width = abs(goal - z)
                smooth = np.abs(np.r_[mine, theirs] - z).min(initial=np.inf) > 10 * width
                if smooth and width <= max(self.reach, self.tangent):
                    yield z, goal

    def _bent(self, loop: Contour, moves: dict[complex, complex]) -> Contour:
        """Other corners stay. In between, a move is weighted by the inverse square of distance."""
        for corner in loop.corners:
            if all(abs(corner - z) > self.tolerance for z in moves):
                moves[corner] = 0
        places, shifts = np.array(list(moves.items())).T

        def moved(z: Points) -> Points:
            weights = 1 / (np.abs(z[:, None] - places) ** 2 + (1e-3 * self.tolerance) ** 2)
            return z + weights @ shifts / weights.sum(axis=1)

        arcs = []
        for arc in loop.arcs:
            if arc.straight:
                apart = np.abs(places[:, None] - arc.ends).min(axis=1) > self.tolerance
                on = places[apart & (np.abs(nearest([arc], places) - places) <= self.tolerance)]
                z = np.r_[arc.ends[0], on[np.abs(on - arc.ends[0]).argsort()], arc.ends[1]]
                arcs += [Arc.segment(a, b) for a, b in pairwise(moved(z))]
            else:
                arcs.append(_mapped(arc, moved))
        return Contour(loop.name, arcs)


def _mapped(arc: Arc, mapping: Callable[[Points], Points]) -> Arc:
    low, high = sorted((arc.start, arc.stop))
    return attrs.evolve(arc, curve=fitted(lambda t: mapping(arc.curve(t)), low, high, "an outline"))
