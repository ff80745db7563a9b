"""All that drives one run: its sources and the data on its walls, and what to warn of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Point
from glueframe._core.coupling.glue import Wall
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered_last
from glueframe._operator.sided import side_of
from glueframe._physics.keeping import Copies, Kept, keeping
from glueframe._run.contrasts import unsided
from glueframe._run.forcing.boundaries import boundary_forcings
from glueframe._run.forcing.placing import Placed, label_of, place_sources
from glueframe._run.forcing.sources import (
    PointLoad,
    PointSource,
    ShapedSource,
    Simple,
    Source,
    simple_parts,
)
from glueframe._run.forcing.timing import mistimed
from glueframe._run.resolution import Resolution, highest_frequency
from glueframe._run.slips import damped_points, damped_shape, plane_waves
from glueframe._steppers.forcing import Forcing


@attrs.frozen(eq=False)
class Excitation:
    """Sources, placed on an operator.

    Attributes:
        placed: the point sources on this rank.
        walls: those of all ranks that have data.
        forcing: of the sources in order, and then of this rank's walls.
        warnings: what can be said without knowing the run.
        copies: of what the coupler's sources and walls call.
    """

    sources: Sequence[Simple]
    placed: Sequence[Placed]
    walls: Sequence[Wall]
    forcing: Forcing
    resolution: Resolution
    warnings: Sequence[str]
    copies: Copies

    @classmethod
    def built(cls, operator: Operator, sources: Iterable[Source], walls: Sequence[Wall]) -> Self:
        """A coupler's, with its sampled wavelets and gridded models as they are now."""
        copies: Copies = {}
        found = cls._of(operator, sources, walls, copies, copies)
        for signal in found.forcing.signals:
            with suppress(Exception), np.errstate(all="ignore"):  # A run will tell of it.
                signal(np.zeros(1))
        return found

    def on(self, operator: Operator) -> Self:
        """The same, in other materials."""
        return self._of(operator, self.sources, self.walls, self.copies, self.copies)

    def with_sources(self, operator: Operator, sources: Iterable[Source]) -> Self:
        """Other sources, as they are now, with the same data on the walls."""
        return self._of(operator, sources, self.walls, {}, self.copies)

    @classmethod
    def _of(
        cls,
        operator: Operator,
        sources: Iterable[Source],
        walls: Sequence[Wall],
        in_sources: Copies,
        in_walls: Copies,
    ) -> Self:
        if isinstance(sources, Source) or not isinstance(sources, Iterable):
            sources = [sources]
        simple = [part for source in sources for part in simple_parts(source)]
        with keeping(in_sources):
            forcings, placed = place_sources(operator, simple)
            frequency = highest_frequency([*simple, *(wall.condition for wall in walls)])
        resolution = _resolution(operator, frequency)
        points = [each for each in simple if isinstance(each, PointSource)]
        warnings = [*damped_points(operator, "source", [each.xy for each in points])]
        warnings += _unsided(operator, simple, placed)[:1]
        for source, forcing in forcings:
            if isinstance(source, ShapedSource):
                warnings += damped_shape(operator, forcing.rates)
        coarse = resolution.warning(operator, [each.xy for each in points])
        warnings += [coarse] if coarse else []
        parts = [_kept(each, in_sources) for _, each in forcings]
        parts += [_kept(each, in_walls) for each in boundary_forcings(operator)]
        return cls(
            simple, placed, walls, Forcing.total(operator, parts), resolution, warnings, in_walls
        )

    @property
    def places(self) -> tuple[Point, ...]:
        return tuple(each.xy for each in self.sources if isinstance(each, PointSource))

    def mistimed(self, times: Array, at_rest: bool) -> Iterator[str]:
        """The first wavelet that a run of these steps does not hold whole, if there is one."""
        timed = [
            (label_of(each), each.wavelet, 0.0)
            for each in self.sources
            if isinstance(each, PointSource | ShapedSource)
        ]
        for wave, walls, distances in plane_waves(self.walls):
            delay = distances.min() / wave.speed
            timed.append((f"the plane wave on {walls[0].side.face}", wave.wavelet, delay))

        found, sound = list[str](), list[tuple[object, float]]()
        for label, wavelet, delay in timed if len(times) > 1 else ():
            if (wavelet, delay) not in sound[-1:]:  # Many sources mostly fire one wavelet.
                with suppress(GlueframeError):  # The run will tell of it, when it gets there.
                    told = [*mistimed(f"the wavelet of {label}", wavelet, times, delay, at_rest)]
                    found += told
                    sound += [] if told else [(wavelet, delay)]
        if found:
            yield found[0] + f" (and {len(found) - 1} more are mistimed too)" * (len(found) > 1)


_resolution = remembered_last(Resolution.of)


def _unsided(operator: Operator, sources: Sequence[Simple], placed: Sequence[Placed]) -> list[str]:
    """For each kind of point source that names no side."""
    kinds = {
        k: (tuple(each._named), not isinstance(each, PointLoad))
        for k, each in enumerate(sources)
        if isinstance(each, PointSource) and not side_of(each.xy)
    }
    points, found = np.reshape([each.point for each in placed], (-1, operator.dimension)).T, []
    for kind in dict.fromkeys(kinds.values()):
        held = defaultdict(list)
        for k, each in enumerate(placed):
            if kinds.get(each.number) == kind:
                held[each.subdomain].append(k)
        found += unsided(operator, "source", held, points, *kind)
    return found


def _kept(forcing: Forcing, copies: Copies) -> Forcing:
    return attrs.evolve(forcing, signals=[Kept(signal, copies) for signal in forcing.signals])
