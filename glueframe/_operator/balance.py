"""The power that a subdomain takes by itself, whether or not it says so."""

import math
from typing import cast

from glueframe._core.checks.probes import TOLERANCE, Probes
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Dissipative, offers
from glueframe._core.contract.subdomain import Subdomain


def inner_loss(name: str, subdomain: Subdomain, u: Array, upwind: float) -> float:
    """−inner(u, volume(u)) − Σ W e f, by the subdomain's own formula as far as that goes."""
    stated, unstated = losses(name, subdomain, u, upwind)
    return stated + (unstated if auxiliary(subdomain) else max(unstated, 0))


def losses(name: str, subdomain: Subdomain, u: Array, upwind: float) -> tuple[float, float]:
    """The power that `dissipation` states, and what `volume` takes beyond that and rounding."""
    stated = 0.0
    if offers(subdomain, Dissipative):
        stated = cast(Dissipative, subdomain).dissipation(u, upwind)
    rate = subdomain.volume(u, upwind)
    size = math.sqrt(subdomain.inner(u, u)) * math.sqrt(subdomain.inner(rate, rate))
    if not math.isfinite(size):
        return stated, 0.0
    unstated = -subdomain.inner(u, rate) - Probes(name, subdomain).power(u) - stated
    return stated, unstated if abs(unstated) > TOLERANCE * size else 0.0


def auxiliary(subdomain: Subdomain) -> int:
    """How many unknowns, at the end of its state, belong to a perfectly matched layer."""
    return getattr(subdomain, "auxiliary", 0)
