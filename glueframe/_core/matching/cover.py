"""How much of one face is taken, and what is left."""

from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.errors import GeometryError
from glueframe._core.matching.arcs import COINCIDENT, Arcs, spot


@attrs.frozen(eq=False)
class Pieces:
    """Parts of a face: from τ = ends[0, k] to ends[1, k] on interval[k]."""

    interval: Indices = attrs.field(factory=lambda: np.empty(0, np.intp))
    ends: Array = attrs.field(factory=lambda: np.empty((2, 0)))

    def __len__(self) -> int:
        return len(self.interval)

    def __add__(self, other: Self) -> Self:
        interval = np.concatenate([self.interval, other.interval])
        return type(self)(interval, np.hstack([self.ends, other.ends]))

    def __getitem__(self, which: Mask | slice) -> Self:
        return type(self)(self.interval[which], self.ends[:, which])

    def holds(self, interval: Indices, tau: Array) -> Mask:
        """Which of these points lie in a piece."""
        starts, stops = np.sort(self.interval + self.ends, axis=1)
        return np.searchsorted(starts, interval + tau) > np.searchsorted(stops, interval + tau)

    def describe(self, arcs: Arcs) -> tuple[float, complex]:
        """Their total length, and the middle of the longest."""
        lengths = (self.ends[1] - self.ends[0]) * arcs.lengths[self.interval]
        middles = arcs.position(self.interval, self.ends.mean(axis=0))
        return lengths.sum(), middles[lengths.argmax()]


def remainder(name: str, arcs: Arcs, taken: Pieces, gap: float) -> Pieces:
    """What the pieces leave of a face. Refuses a part that is taken twice.

    Slivers do not count, up to the size of the interface's `gap` or of rounding: the energy
    identity holds whatever the glue covers.
    """
    every = np.arange(len(arcs))
    # With a piece of no length at both ends of each interval, each piece is followed by a hole.
    interval = np.concatenate([every, taken.interval, every])
    ends = np.hstack([np.zeros((2, len(arcs))), taken.ends, np.ones((2, len(arcs)))])
    starts, stops = (row[np.lexsort((row, interval))] for row in ends)
    interval = np.sort(interval)
    holes = Pieces(interval[1:], np.array([stops[:-1], starts[1:]]))[interval[1:] == interval[:-1]]

    slack = (COINCIDENT + (arcs.rounding + 2 * gap) / arcs.lengths)[holes.interval]
    width = holes.ends[1] - holes.ends[0]
    if (width < -slack).any():
        twice = holes[width < -slack]
        length, middle = Pieces(twice.interval, twice.ends[::-1]).describe(arcs)
        raise GeometryError(
            f"{name} is met by two faces at once, over a length of {length:.3g} at "
            f"{spot(middle, length)}: their subdomains overlap"
        )
    return holes[width > slack]
