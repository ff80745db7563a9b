"""What the meshers give: subdomains, the names of their outer faces, and how they join."""

import math
from collections.abc import Callable
from typing import Any

import attrs

import glueframe as gf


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
    _following: Callable[[gf.Array], gf.Array] | None = None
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

    def coupler(self, **options: Any) -> gf.Coupler:
        """A `gf.Coupler(**options)` with every subdomain added and joined, and `faces` open.

        Its runs take steps that are short enough for the error, unless they are given a `dt`.
        """
        coupler = gf.Coupler(**options)
        coupler.resolve(self._forecast.frequency, self._forecast.drift)
        if self._following:
            coupler.relocate(self._following)
        for name, subdomain in self.subdomains.items():
            coupler.add(name, subdomain)
        if self.subdomains != self._made:
            coupler.connect_touching()
        elif self._seams[0]:
            coupler.connect(*self._seams)
        return coupler

    def _completed(self, spent: float, following: Callable[[gf.Array], gf.Array] | None) -> "Model":
        """With the error that is `spent` on other causes than the mesh."""
        forecast = attrs.evolve(self._forecast, error=math.hypot(self.error, spent))
        return attrs.evolve(self, forecast=forecast, following=following)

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
        if self.subdomains != self._made:
            lines.append("the step and the error are those from before the subdomains were changed")
        return "\n".join(lines)
