"""Open layers outside the sides of a model: how wide they must be, and what they echo."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal, stencils
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._model import Model
from glueframe_meshing._sides import side_names

#: The part of the error that the echoes of all sides together may take, and the most that they do.
_SHARE, _LOUDEST = 0.35, 8e-3
#: A wave that grazes a layer is taken to echo at most so many times more than one that meets it.
_GRAZING = 60
#: In a box, with its corners, echoes were seen to be so many times those of the profiles.
_CORNERS = 2.0
#: A station beside a layer reads some of its nodes, which was seen to make them so many times more.
_BESIDE = 12.0
_POINTS, _ATTEMPTS = 4.0, 4


@attrs.frozen(eq=False)
class OpenSides:
    """The sides `names` of a `box`, which is shaped (dimension, 2), for the waves of a goal."""

    names: Sequence[str]
    box: gf.Array
    goal: Goal

    @property
    def echo(self) -> float:
        """What all of them together may add to the error."""
        return min(_SHARE * self.goal.error, _LOUDEST) * bool(self.names)

    def widened(self, widths: Mapping[str, float]) -> gf.Array:
        """The box with its layers."""
        more = [widths.get(name, 0) for name in side_names(len(self.box))]
        return self.box + np.reshape(more, (-1, 2)) * [-1, 1]

    def meshed(
        self, mesher: Callable[[Mapping[str, float]], Model], parts: Sequence[Waves] | float
    ) -> Model:
        """What a mesher makes with layers of the right widths.

        The widths follow from the grids along the sides, so a first guess may have to be mended.
        That goes by the `parts` of a model, or by a wavelength.
        """
        widths = {name: self._guess(name, parts) for name in self.names}
        for attempt in range(_ATTEMPTS):
            model = mesher(widths)
            judged = {name: self._judged(model, name, width) for name, width in widths.items()}
            excess = _mean([echo for echo, _ in judged.values()])
            wasteful = attempt == 0 and any(judged[k][1] < 0.7 * widths[k] for k in widths)
            if attempt == _ATTEMPTS - 1 or not (excess > 1 or wasteful):
                break
            widths = {k: max(1.03 * judged[k][1], widths[k] * (attempt > 0)) for k in widths}
        conditions = {name: gf.Open(width) for name, width in widths.items() if name in model.faces}
        return model._with([self.echo * excess], conditions=conditions)

    def _guess(self, name: str, parts: Sequence[Waves] | float) -> float:
        """For a usual grid, in the fastest region along a side."""
        if isinstance(parts, Sequence):
            along = [each for each in parts if any(arc.name == name for arc in each.region.arcs)]
            parts = max(each.wavelength for each in along or parts)
        spacing = parts / _POINTS
        wanted = self._wanted(name, 18 * spacing)
        return spacing * stencils()[1].order.profiles.cells_for(wanted, _POINTS)

    def _judged(self, model: Model, name: str, width: float) -> tuple[float, float]:
        """A layer's echo over what is wanted, and the width that the grids along its side need."""
        wanted, found = self._wanted(name, width), []
        for face in model.faces.get(name, ()):
            owner, key = face.split(".", 1)
            subdomain: Any = model.subdomains[owner]
            (_, slowest, spacings), profiles = subdomain.crossing(key), subdomain.profiles(key)
            spacing, points = spacings.max(), (slowest / spacings).min() / self.goal.frequency
            echo = profiles.echo(width / spacing, points)
            found.append((echo / wanted, spacing * profiles.cells_for(wanted, points)))
        echo, needed = np.max(found or [(0, width)], axis=0)
        return echo, needed

    def _wanted(self, name: str, width: float) -> float:
        """The echo that the profiles may leave at a side, of a wave that meets it steeply."""
        axis, end = divmod(side_names(len(self.box)).index(name), 2)
        extents = np.diff(self.box)[:, 0]
        gaps = np.array([0, extents[axis] / 2])
        if stations := self.goal.stations:
            both = stations.sources, stations.receivers
            extents = np.ptp(np.vstack(both), axis=0)
            gaps = np.array([np.abs(each[:, axis] - self.box[axis, end]).min() for each in both])
        slope = np.linalg.norm(np.delete(extents, axis)) / (gaps.sum() + 2 * width)
        far = _CORNERS * math.sqrt(len(self.names)) * np.clip((1 + slope**2) / 2, 1, _GRAZING)
        return self.echo / math.hypot(far, _BESIDE * (gaps.min() < width / 3))


def _mean(values: Sequence[float]) -> float:
    """The root mean square, or 0 of none."""
    return math.hypot(*values) / math.sqrt(max(len(values), 1))


def continued(physics: gf.Physics, inside: Callable[..., Any], at: Any) -> gf.Physics:
    """With the material `inside` a model carried outwards. `at` is a point where it is known."""
    uniform = gf.Medium(physics, np.ravel(inside(*np.reshape(at, (-1, 1))))).uniform
    return physics if uniform else gf.Continued(physics, inside)
