"""A few numbers by which a checkpoint knows its own problem.

A hash would not do: the same problem differs by rounding on another machine or number of ranks.
These numbers are part of the checkpoint format, so how they are made must not change.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.protocol import Dynamics

#: For each aspect of a subdomain, a value and its scale.
Fingerprint: TypeAlias = Mapping[str, Sequence[float]]
_ASPECTS = {
    "norm": "grid or material",
    "operator": "grid, material, boundaries or interfaces",
    "forcing": "sources or boundary data",
    "start": "first state",
}


def fingerprints(
    operator: Operator, forcing: Forcing, u0: Array, until: float, steps: int
) -> dict[str, Fingerprint]:
    """By subdomain, for a run of so many steps from u0."""
    stages, probe = Stages(operator), np.zeros(operator.size)
    # At times that spread out as they go, so that an early pulse and a late one both show.
    times = until * np.geomspace(1 / max(steps, 1), 1, 48)
    amplitudes = sum((1.0 + k) * forcing.amplitudes(t) for k, t in enumerate(times))
    driven = Dynamics(stages, forcing)._driven(probe, np.asarray(amplitudes))
    for _, subdomain, part in operator.parts():
        probe[part] = _scrambled(subdomain.size, 1)
    vectors = {"operator": stages.rate(probe), "forcing": driven, "start": u0}

    own = {}
    for name, subdomain, part in operator.parts():
        weights, square = _scrambled(subdomain.size, 2), subdomain.inner(probe[part], probe[part])
        own[name] = {"norm": [float(square), float(square) / math.sqrt(subdomain.size)]} | {
            aspect: [float(weights @ each[part]), float(np.linalg.norm(each[part]))]
            for aspect, each in vectors.items()
        }
    return operator.by_subdomain("the fingerprints", own)


def difference(ours: Fingerprint, theirs: Fingerprint) -> str | None:
    """In words, the first aspect that differs by more than rounding."""
    for aspect, words in _ASPECTS.items():
        (value, scale), (other, other_scale) = ours[aspect], theirs[aspect]
        if not abs(value - other) <= 1e-9 * max(scale, other_scale):
            return words
    return None


def _scrambled(count: int, seed: int) -> Array:
    """Noise in [−1, 1) from whole-number arithmetic, which no release of numpy will change."""
    bits = np.arange(seed << 40, (seed << 40) + count, dtype=np.uint64)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return (bits >> np.uint64(11)) / 2.0**52 - 1
