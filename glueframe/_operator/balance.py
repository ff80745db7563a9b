"""The power that a subdomain takes by itself, whether or not it says so."""

import math

from glueframe._core.checks.probes import TOLERANCE, Probes
from glueframe._core.contract.arrays import Array
from glueframe._operator.adapter import Adapter


def inner_loss(adapter: Adapter, u: Array, upwind: float) -> float:
    """−inner(u, volume(u)) − Σ W e f, by the subdomain's own formula as far as that goes."""
    stated, unstated = losses(adapter, u, upwind)
    return stated + (unstated if adapter.auxiliary else max(unstated, 0))


def losses(adapter: Adapter, u: Array, upwind: float) -> tuple[float, float]:
    """The power that `dissipation` states, and what `volume` takes beyond that and rounding."""
    subdomain, stated = adapter.subdomain, adapter.dissipation(u, upwind)
    rate = subdomain.volume(u, upwind)
    size = math.sqrt(subdomain.inner(u, u)) * math.sqrt(subdomain.inner(rate, rate))
    if not math.isfinite(size):
        return stated, 0.0
    unstated = -subdomain.inner(u, rate) - Probes(adapter.name, subdomain).power(u) - stated
    return stated, unstated if abs(unstated) > TOLERANCE * size else 0.0
