"""The scheme is a matrix: every proof, and the step limit, rest on that."""

from collections.abc import Callable

import numpy as np

from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array

#: Large and negative, so that an offset, a power and an absolute value all show.
_FACTOR = -37.0
_TOLERANCE = 1e-10


def check_linearity(probes: Probes, upwind: float) -> Check:
    """Of `volume`, in the energy norm."""
    return _superposition(
        probes.name, "volume", lambda u: probes.volume(u, upwind), probes.state, probes.norm
    )


def require_linear_face(probes: Probes, key: str) -> None:
    """Of `trace` and `lift`. They cannot be adjoint otherwise, so this is only for a diagnosis."""
    subject = f"{probes.name}.{key}"
    _superposition(
        subject, "trace", lambda u: probes.trace(key, u), probes.state, lambda t: np.abs(t).max()
    )
    _superposition(
        subject,
        "lift",
        lambda penalty: probes.lift(key, penalty),
        lambda seed: probes.penalty(key, seed),
        probes.norm,
    )


def _superposition(
    subject: str,
    member: str,
    apply: Callable[[Array], Array],
    probe: Callable[[int], Array],
    size: Callable[[Array], float],
) -> Check:
    both = probe(0)
    both *= _FACTOR
    both += probe(1)
    miss = apply(both).copy()
    del both
    scale = max(size(miss), 1e-300)
    miss -= apply(probe(1))
    miss /= _FACTOR
    miss -= apply(probe(0))
    residual = abs(_FACTOR) * size(miss) / scale
    return Check(subject, f"the linearity of {member}", residual, _TOLERANCE)._require(
        lambda: (
            f"{member}(c u + v) must equal c {member}(u) + {member}(v); it may hold no source, "
            "limiter or memory of earlier calls, and must work in double precision"
        )
    )
