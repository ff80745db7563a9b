"""The scheme is a matrix: every proof, and the step limit, rest on that."""

from collections.abc import Callable
from functools import partial

from glueframe._core.checks.probes import Probes, apart
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array

#: Large and negative, so that an offset, a power and an absolute value all show.
_FACTOR = -37.0
_TOLERANCE = 1e-10


def check_linearity(probes: Probes, upwind: float) -> Check:
    """Of `volume`."""
    return _superposition(
        probes.name, "volume", lambda u: probes.digest(probes.volume(u, upwind)), probes.state
    )


def require_linear_face(probes: Probes, key: str) -> None:
    """Of `trace` and `lift`. They cannot be adjoint otherwise, so this is only for a diagnosis."""
    subject, penalty = f"{probes.name}.{key}", partial(probes.penalty, key)
    _superposition(subject, "trace", partial(probes.trace, key), probes.state)
    _superposition(subject, "lift", lambda each: probes.digest(probes.lift(key, each)), penalty)


def _superposition(
    subject: str, member: str, apply: Callable[[Array], Array], probe: Callable[[int], Array]
) -> Check:
    wanted = _FACTOR * apply(probe(0)) + apply(probe(1))
    both = probe(0)
    both *= _FACTOR
    both += probe(1)
    residual = apart(apply(both), wanted)
    return Check(subject, f"the linearity of {member}", residual, _TOLERANCE)._require(
        lambda: (
            f"{member}(c u + v) must equal c {member}(u) + {member}(v); it may hold no source, "
            "limiter or memory of earlier calls, and must work in double precision"
        )
    )
