"""What the meshers give: subdomains, the names of their outer faces, and how they join."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs

import glueframe as gf
from glueframe_meshing._fitting.accuracy import COURANT, Goal
from glueframe_meshing._sides import SEAMS, side_names


@attrs.frozen
class Forecast:
    """What a run is expected to take and to give.

    Attributes:
        drift: the error that stepping in time may add in one period.
        stiffest: what sets the step.
    """

    frequency: float
    error: float
    drift: float
    step: float
    stiffest: str

    @classmethod
    def of(
        cls,
        goal: Goal,
        error: float,
        periods: float,
        blocks: Sequence[tuple[float, str]],
        cells: Sequence[tuple[float, str]],
    ) -> Self:
        """With the spectral radius and a name for each block, and for the stiffest simplices."""
        rate, stiffest = max([*blocks, *cells])
        if blocks and rate > 3 * max(blocks)[0]:
            stiffest += "; build(multirate=True) may allow a longer one"
        # Most of a pulse lies well below the highest frequency, where steps err far less.
        return cls(goal.frequency, float(error), 3 * goal.share / periods, COURANT / rate, stiffest)


@attrs.frozen(eq=False, repr=False)
class Model:
    """A domain that has been cut into blocks and triangles. Print it for a summary.

    Attributes:
        subdomains: ordinary subdomains by name. Replace, add or remove some, and `coupler` joins
            what is there.
        faces: for each side, hole or group, the names of its faces, as `Coupler.bound` takes them.
    """

    subdomains: dict[str, gf.Subdomain]
    faces: dict[str, tuple[str, ...]]
    _seams: tuple[tuple[str, ...], tuple[str, ...]]
    _forecast: Forecast
    _clearance: Callable[[gf.Array], gf.Array]
    _following: Callable[[gf.Array], gf.Array] | None = None
    _conditions: dict[str, gf.Open] = attrs.field(factory=dict)
    _made: dict[str, gf.Subdomain] = attrs.field(
        init=False, default=attrs.Factory(lambda self: dict(self.subdomains), takes_self=True)
    )

    @property
    def unknowns(self) -> int:
        return sum(each.size for each in self.subdomains.values())

    @property
    def step(self) -> float:
        """An estimate of `stable_dt()` for the subdomains as they were made."""
        return self._forecast.step

    @property
    def error(self) -> float:
        """The relative error to expect in a trace that crosses them."""
        return self._forecast.error

    def coupler(self, *, split: Mapping[str, Any] | None = None, **options: Any) -> gf.Coupler:
        """A `gf.Coupler(**options)` with every subdomain added and joined, and `faces` open.

        Only the `open_sides` are bound. Its runs take steps that are short enough for the error,
        unless they are given a `dt`. `split` is that of `Coupler.add`, by a subdomain's name.
        """
        if not isinstance(split := {} if split is None else split, Mapping):
            example = {next(iter(self.subdomains)): split}
            raise gf.GlueframeError(f"split goes by the names of subdomains, as in {example}")
        for name in split.keys() - self.subdomains.keys():
            raise gf.GlueframeError.unknown("subdomain", name, self.subdomains)
        coupler = gf.Coupler(**options)
        unchanged, forecast = self.subdomains == self._made, self._forecast
        nearest = self._clearance if unchanged else None
        coupler.resolve(forecast.frequency, forecast.drift, nearest=nearest)
        if self._following:
            coupler.relocate(self._following)
        for name, subdomain in self.subdomains.items():
            coupler.add(name, subdomain, split=split.get(name))
        if not unchanged:
            coupler.connect_touching()
        elif self._seams[0]:
            coupler.connect(*self._seams)
        for side, condition in self._conditions.items():
            faces = [face for face in self.faces[side] if face.split(".")[0] in self.subdomains]
            if faces:
                coupler.bound(condition, *faces)
        return coupler

    def _with(self, errors: Iterable[float], **members: Any) -> "Model":
        """With some more errors in its forecast, and with other members."""
        forecast = attrs.evolve(self._forecast, error=math.hypot(self.error, *errors))
        return attrs.evolve(self, forecast=forecast, **members)

    def __repr__(self) -> str:
        kinds = [type(each).__name__ for each in self.subdomains.values()]
        sizes = [each.size for each in self.subdomains.values()]
        parts = (
            f"{sum(n for n, k in zip(sizes, kinds, strict=True) if k == kind):,} in "
            f"{kinds.count(kind)} × {kind}"
            for kind in dict.fromkeys(kinds)
        )
        forecast = self._forecast
        lines = [
            f"{self.unknowns:,} unknowns: {', '.join(parts)}",
            f"step about {forecast.step:.2g}, set by {forecast.stiffest}",
            f"expected error {forecast.error:.1e} up to a frequency of {forecast.frequency:g}",
            f"faces: {', '.join(list(self.faces)[:12])}{', …' * (len(self.faces) > 12)}",
        ]
        if self._conditions:
            widths = (f"{side} {each.width:.3g}" for side, each in self._conditions.items())
            lines.append(f"open layers outside: {', '.join(widths)}")
        if self.subdomains != self._made:
            lines.append("the step and the error are those from before the subdomains were changed")
        return "\n".join(lines)


def grouped(
    faces: Mapping[str, Sequence[str]], dimension: int
) -> tuple[dict[str, tuple[str, ...]], tuple[tuple[str, ...], tuple[str, ...]]]:
    """Groups of faces as a `Model` holds them: the outer ones, with the sides first, and seams."""
    order = dict.fromkeys(["top", "bottom", *side_names(dimension), *faces])
    outer = {name: tuple(faces[name]) for name in order if name in faces}
    return outer, (outer.pop(SEAMS[0], ()), outer.pop(SEAMS[1], ()))
