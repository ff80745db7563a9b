"""A few numbers by which a stored run knows its own problem.

A hash would not do: the same problem differs by rounding on another machine or number of ranks.
These numbers are part of the files' formats, so how they are made must not change. An aspect may be
added, and is then compared only with the files that have it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.memory import chunks
from glueframe._matrices.subdomain import MatrixSubdomain
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.protocol import Dynamics
from glueframe._steppers.rounding import ROUNDING

#: For each aspect of a subdomain, a value and its scale.
Fingerprint: TypeAlias = Mapping[str, Sequence[float]]
_ASPECTS = {
    "norm": "grid or material",
    "operator": "grid, material, boundaries or interfaces",
    "forcing": "sources or boundary data",
    "history": "sources or boundary data",
    "history in the norm": "sources or boundary data",
    "start": "first state",
}
#: So many amplitudes are evaluated at a time.
_BATCH = 1 << 17


def fingerprints(
    operator: Operator, forcing: Forcing, u0: Array, until: float, steps: int
) -> dict[str, Fingerprint]:
    """By subdomain, for a run of so many steps from u0."""
    stages, probe = Stages(operator), np.zeros(operator.size)
    times = until * np.geomspace(1 / max(steps, 1), 1, 48)
    amplitudes = sum((1.0 + k) * forcing.amplitudes(t) for k, t in enumerate(times))
    driven = Dynamics(stages, forcing)._driven(probe, np.asarray(amplitudes))
    history = _history(stages, forcing, np.linspace(0, until, steps + 1))
    for _, subdomain, part in operator.parts():
        probe[part] = _scrambled(subdomain.size, 1)
    vectors = {"operator": stages.rate(probe), "forcing": driven, "history": history, "start": u0}

    own = {}
    for name, subdomain, part in operator.parts():
        weights, square = _scrambled(subdomain.size, 2), subdomain.inner(probe[part], probe[part])
        own[name] = {"norm": [float(square), float(square) / math.sqrt(subdomain.size)]} | {
            aspect: [float(weights @ each[part]), float(np.linalg.norm(each[part]))]
            for aspect, each in vectors.items()
        }
        # In SI units a plain sum hardly sees the velocities, and the norm hardly sees the stresses.
        along, power = (float(subdomain.inner(history[part], u[part])) for u in (probe, history))
        own[name]["history in the norm"] = [along, math.sqrt(abs(power * square) / subdomain.size)]
    return operator.by_subdomain("the fingerprints", own)


def sources_number(operator: Operator, forcing: Forcing, until: float, steps: int) -> float:
    """By which a survey's shot knows its sources, if its fingerprints have no history."""
    history = _history(Stages(operator), forcing, np.linspace(0, until, 2 * steps + 1))
    probe = np.zeros(operator.size)
    for _, subdomain, part in operator.parts():
        probe[part] = _scrambled(subdomain.size, 4)
    return operator.inner(history, probe)


def projected(values: Array) -> tuple[float, float]:
    """The product of any array with fixed noise, and its scale. What is not finite counts as 0."""
    flat = np.where(np.isfinite(values), values, 0).ravel()
    return float(_scrambled(len(flat), 2) @ flat), float(np.linalg.norm(flat))


def difference(ours: Fingerprint, theirs: Fingerprint) -> str | None:
    """In words, the first aspect that differs by more than rounding."""
    for aspect, words in _ASPECTS.items():
        (value, scale), (other, other_scale) = ours[aspect], theirs.get(aspect, ours[aspect])
        if not abs(value - other) <= 1e-9 * max(scale, other_scale):
            return words
    return None


def same(ours: object, theirs: object) -> bool:
    """Of two settings. Times may differ by their rounding."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=ROUNDING)
    return ours == theirs


def changes_since(operator: Operator, theirs: Mapping[str, Fingerprint]) -> str:
    """For the refusal of a file: what glueframe has changed since its release, and the way on."""
    if all("history" in each for each in theirs.values()):
        return ""
    told = (
        ". An earlier release wrote it. Since then, `layers` and `around` average a rough model "
        "and redraw sampled curves; averaged=False, tolerance=0 gives that release's mesh"
    )
    if operator.inertia.report:
        told += ". And multirate=True slows other cells now, so only that release can finish it"
    if any(isinstance(each.subdomain, MatrixSubdomain) for each in operator.adapters.values()):
        told += (
            ". And a MatrixSubdomain places point sources, and projects spectral nodes, more "
            "accurately now; with either, finish it with that release, or go on from its state"
        )
    return told


def _history(stages: Stages, forcing: Forcing, times: Array) -> Array:
    """What the forcing adds to du/dt, summed over these times with random weights."""
    amplitudes = np.zeros(len(forcing))
    for some in chunks(len(times) if len(forcing) else 0, 1 + _BATCH // (1 + len(forcing))):
        amplitudes += _scrambled(len(times[some]), 3, some.start) @ forcing.amplitudes(times[some])
    return Dynamics(stages, forcing)._driven(np.zeros(stages.operator.size), amplitudes)


def _scrambled(count: int, seed: int, first: int = 0) -> Array:
    """Noise in [−1, 1) from whole-number arithmetic, which no release of numpy will change."""
    bits = np.arange(first, first + count, dtype=np.uint64) + np.uint64(seed << 40)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return (bits >> np.uint64(11)) / 2.0**52 - 1
