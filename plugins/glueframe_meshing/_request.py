"""What a user asks of any mesher, whatever its geometry and its dimension."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing import _arguments
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.stations import Stations
from glueframe_meshing._open_sides import OpenSides

#: Along any axis, waves are taken to travel at least this part of the longest path.
_ASTRAY = 0.35


@attrs.frozen(eq=False)
class Request:
    """For a model in a `box`, which is shaped (dimension, 2).

    Attributes:
        paths_known: whether the distance of the goal is to be found from its stations.
        places: rows of the sources and the receivers, even if only one kind was given.
    """

    box: gf.Array
    goal: Goal
    tolerance: float | None
    open_sides: tuple[str, ...]
    paths_known: bool
    places: gf.Array

    @classmethod
    def of(
        cls,
        box: Any,
        frequency: Any,
        error: Any,
        distance: Any,
        averaged: Any,
        tolerance: Any,
        sources: Any,
        receivers: Any,
        open_sides: Any = (),
    ) -> Self:
        box = np.array(box, float)
        goal = _arguments.goal(frequency, error, distance, float(np.diff(box).max()), averaged)
        sides = _arguments.sides(open_sides, len(box))
        given = {"sources": sources, "receivers": receivers}
        points = [_arguments.points(k, v, box, sides) for k, v in given.items() if v is not None]
        goal = attrs.evolve(
            goal,
            stations=Stations(*points) if len(points) == 2 else None,
            as_released=not (points or sides),
        )
        known = distance is None and len(points) == 2
        places = np.vstack([np.empty((0, len(box))), *points])
        return cls(box, goal, _arguments.tolerance(tolerance), sides, known, places)

    def along(self, reflectors: Iterable[gf.Array]) -> Self:
        """For the paths between its stations, straight or by curves that are rows of points."""
        if not (self.paths_known and self.goal.stations):
            return self
        paths = self.goal.stations.paths(reflectors)
        longest = max(paths.sum(axis=1).max(), self.goal.distance / 4)
        slant = np.clip(2 * paths.max(axis=0) / longest, _ASTRAY, 1)
        goal = attrs.evolve(self.goal, distance=float(longest), slant=tuple(slant.tolist()))
        return attrs.evolve(self, goal=goal)

    def clear_of_pml(self, margin: float) -> tuple[float, float]:
        """The x between which no PML is expected, if one may take a margin at a closed side."""
        low, high = self.box[0] + margin * np.array([1, -1]) * ~np.isin(
            ["left", "right"], self.open_sides
        )
        if stations := self.goal.stations:
            x = np.r_[stations.sources[:, 0], stations.receivers[:, 0]]
            low, high = min(low, x.min()), max(high, x.max())
        return low, high

    @property
    def openings(self) -> OpenSides:
        return OpenSides(self.open_sides, self.box, self.goal)

    def for_the_mesh(self, redrawings: Sequence[float]) -> Goal:
        """What is left of the goal by the echoes, and by the errors of curves that were redrawn.

        A model with such a curve is no smooth one, and so is averaged by default.
        """
        goal, spent = self.goal, math.hypot(self.openings.echo, *redrawings)
        if redrawings:
            averaged = True if goal.averaged is None else goal.averaged
            goal = attrs.evolve(goal, averaged=averaged, as_released=False)
        share = min(spent / goal.error, 0.8)
        return attrs.evolve(goal, error=goal.error * math.sqrt(1 - share**2))
