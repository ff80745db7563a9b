"""What a user asks of any mesher, whatever its geometry and its dimension."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing import _arguments
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.stations import Stations
from glueframe_meshing._open_sides import OpenSides, side_names

#: Along any axis, waves are taken to travel at least this part of the longest path.
_ASTRAY = 0.35


@attrs.frozen(eq=False)
class Request:
    """For a model in a `box`, which is shaped (dimension, 2).

    Attributes:
        paths_known: whether the distance of the goal is to be found from its stations.
    """

    box: gf.Array
    goal: Goal
    tolerance: float | None
    open_sides: tuple[str, ...]
    paths_known: bool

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
        sides = _sides(open_sides, len(box))
        given = {"sources": sources, "receivers": receivers}
        points = [_points(k, each, box, sides) for k, each in given.items() if each is not None]
        goal = attrs.evolve(
            goal,
            stations=Stations(*points) if len(points) == 2 else None,
            as_released=not (points or sides),
        )
        known = distance is None and len(points) == 2
        return cls(box, goal, _arguments.tolerance(tolerance), sides, known)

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
    def layers(self) -> OpenSides:
        return OpenSides(self.open_sides, self.box, self.goal)

    def for_the_mesh(self, redrawings: Sequence[float]) -> Goal:
        """What is left of the goal by the echoes, and by the errors of curves that were redrawn.

        A model with such a curve is no smooth one, and so is averaged by default.
        """
        goal, spent = self.goal, math.hypot(self.layers.echo, *redrawings)
        if redrawings:
            averaged = True if goal.averaged is None else goal.averaged
            goal = attrs.evolve(goal, averaged=averaged, as_released=False)
        share = min(spent / goal.error, 0.8)
        return attrs.evolve(goal, error=goal.error * math.sqrt(1 - share**2))


def _sides(given: Any, dimension: int) -> tuple[str, ...]:
    known = [name for pair in side_names(dimension) for name in pair]
    names = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(names, Iterable):
        raise gf.GlueframeError(
            f"open_sides must list some of {', '.join(known)}, and not be {given!r:.60}"
        )
    for name in (names := list(names)):
        if not isinstance(name, str) or name not in known:
            raise gf.GlueframeError.unknown("side", name, known)
    return tuple(name for name in known if name in names)


def _points(name: str, given: Any, box: gf.Array, open_sides: Sequence[str]) -> gf.Array:
    """Rows of coordinates, also from what `solve` takes: point sources, or receivers by name."""
    items = given.values() if isinstance(given, Mapping) else given
    try:
        rows = [
            getattr(each, "xy", each) for each in (items if not hasattr(items, "xy") else [items])
        ]
        points = np.atleast_2d(np.asarray(rows).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != len(box) or not np.isfinite(points).all():
        raise gf.GlueframeError(
            f"{name} must be one or more finite points, shaped (points, {len(box)}), not "
            f"{given!r:.60}"
        )
    # A run refuses what is only just outside, and warns of what lies in an open layer.
    closed = ~np.isin(side_names(len(box)), open_sides)
    beyond = ((points[:, :, None] - box) * [-1, 1] > np.diff(box) / 20) & closed
    if beyond.any():
        raise gf.GeometryError(
            f"one of the {name}, at {gf.place(points[beyond.any(axis=(1, 2)).argmax()])}, lies "
            f"outside the model, which reaches from {gf.place(box[:, 0])} to {gf.place(box[:, 1])}"
        )
    return points
