"""Points per wavelength, and the summary of a system."""

from collections.abc import Mapping, Sequence
from typing import Self, cast

import attrs

from glueframe._core.arguments import as_number
from glueframe._core.contract.capabilities import Resolved, offers
from glueframe._core.contract.subdomain import Subdomain
from glueframe._operator.operator import Operator


@attrs.frozen
class Resolution:
    """By subdomain, the points on the shortest driven wave, and the fewest that would do."""

    frequency: float
    points: Mapping[str, float]
    needed: Mapping[str, int]

    @classmethod
    def of(cls, operator: Operator, frequency: float) -> Self:
        own = {
            name: 1 / (frequency * cast(Resolved, subdomain).slowness())
            for name, subdomain, _ in operator.parts()
            if frequency and offers(subdomain, Resolved)
        }
        points = operator.by_subdomain("the resolution", own)
        return cls(frequency, points, {name: _needed(operator.subdomains[name]) for name in points})

    @property
    def warning(self) -> str | None:
        worst = min(self.points, key=lambda k: self.points[k] / self.needed[k], default=None)
        if worst is None or self.points[worst] >= self.needed[worst]:
            return None
        return (
            f"a source is under-resolved: it reaches a frequency of {self.frequency:.3g}, at which "
            f"{worst} has {self.points[worst]:.1f} points per wavelength and needs at least "
            f"{self.needed[worst]}; refine it, or lower the frequency"
        )


def highest_frequency(drivers: Sequence[object]) -> float:
    """Among the wavelets of sources and of incoming waves; 0 if none says."""
    wavelets = [getattr(getattr(each, "wave", each), "wavelet", None) for each in drivers]
    told = [getattr(each, "highest_frequency", 0.0) for each in wavelets]
    return max((as_number("a wavelet's highest_frequency", f, least=0) for f in told), default=0.0)


def _needed(subdomain: Subdomain) -> int:
    """Below this the result is plainly wrong; accurate work wants twice as many."""
    degree = min((face.projection.degree for face in subdomain.faces.values()), default=2)
    return (10, 5, 3)[min(max(degree, 0), 2)]
