"""Points per wavelength: how many each subdomain has, and how many its method needs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Point
from glueframe._core.coupling.conditions import Free
from glueframe._core.errors import place
from glueframe._core.matching.tree import point_tree
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator


@attrs.frozen
class Resolution:
    """By subdomain, the points on the shortest driven wave.

    Attributes:
        distance: in such waves, a usual path from a source to a receiver: 0.6 of the model's size.
    """

    frequency: float
    points: Mapping[str, float]
    distance: float

    @classmethod
    def of(cls, operator: Operator, frequency: float) -> Self:
        own = {
            name: (1 / (frequency * slowness), _points_across(operator.adapters[name]))
            for name in operator.slots
            if frequency and (slowness := operator.adapters[name].slowness())
        }
        found = operator.by_subdomain("the resolution", own)
        distance = 0.6 * math.hypot(*(across / points for points, across in found.values()))
        # Points are rounded down and needs up, so that a message never shows them as equal.
        points = {name: math.floor(10 * each + 1e-6) / 10 for name, (each, _) in found.items()}
        return cls(frequency, points, distance)

    def warning(self, operator: Operator, places: Collection[Point]) -> str | None:
        """What to say if traces may be 5% wrong, with sources or receivers at these places."""
        if not self.points:
            return None
        surfaces = self._surfaces(operator, places)
        own = {
            name: operator.adapters[name].points_needed(self.distance, name in surfaces)
            for name in operator.slots
            if name in self.points
        }
        found = operator.by_subdomain("the points that are needed", own)
        needs = {name: math.ceil(10 * needed - 1e-6) / 10 for name, needed in found.items()}
        coarse = [name for name, points in self.points.items() if points < needs[name]]
        if not coarse:
            return None
        worst = min(coarse, key=lambda name: self.points[name] / needs[name])
        reason = " for the waves along its free surface" * (worst in surfaces)
        others = f" and {len(coarse) - 1} more that are too coarse" * (len(coarse) > 1)
        return (
            f"a source is under-resolved: it reaches a frequency of {self.frequency:.3g}, at which "
            f"{worst} has {self.points[worst]:.1f} points per wavelength and needs at least "
            f"{needs[worst]:.1f}{reason}; with fewer, a wave that crosses the model can be 5% "
            f"wrong or more. Refine {worst}{others}, or lower the frequency"
        )

    def _surfaces(self, operator: Operator, places: Collection[Point]) -> set[str]:
        """The solids that have one of the places within a wavelength of their free surface."""
        own = {}
        for wall in operator.coupling.walls if places else ():
            name, solid = wall.side.subdomain, np.count_nonzero(wall.side.impedance.any(axis=1)) > 1
            if solid and isinstance(wall.condition, Free) and name in self.points:
                wavelength = max(self.points[name], 2) * np.median(wall.lengths)
                if point_tree(wall.points.T).query(list(places))[0].min() < wavelength:
                    own[name] = True
        return set(operator.by_subdomain("the free surfaces", own))


def near_traces(
    operator: Operator, sources: Sequence[Point], receivers: Sequence[Point]
) -> Iterator[str]:
    """Receivers that read the nodes over which a source is spread, if a mesher has said which."""
    if operator.nearest is None or not sources or not receivers:
        return
    reaches = operator.nearest(operator.relocation(np.transpose(sources)))
    offsets, nearest = point_tree(np.array(receivers)).query(sources)
    if offsets[k := int((offsets - reaches).argmin())] < reaches[k]:
        yield (
            f"the receiver at {place(receivers[nearest[k]])} is too near the source at "
            f"{place(sources[k])}: within {reaches[k]:.3g} of it, traces may miss the error that "
            "was asked for by far. Give the mesher sources= and receivers=, and it refines for "
            "offsets down to half a wavelength"
        )


def _points_across(adapter: Adapter) -> float:
    """Of the square or the cube that has as many nodes on its outline."""
    nodes = sum(len(face.weights) for face in adapter.subdomain.faces.values())
    return (nodes / (2 * adapter.dimension)) ** (1 / (adapter.dimension - 1))


def highest_frequency(drivers: Sequence[object]) -> float:
    """Among the wavelets of sources and of incoming waves; 0 if none says."""
    wavelets = [getattr(getattr(each, "wave", each), "wavelet", None) for each in drivers]
    told = [getattr(each, "highest_frequency", 0.0) for each in wavelets]
    return max((as_number("a wavelet's highest_frequency", f, least=0) for f in told), default=0.0)
