"""The first promise: `inner` is a symmetric, positive definite, bilinear form."""

import numpy as np

from glueframe._core.checks.probes import TOLERANCE, Probes, worst_of
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Mask
from glueframe._core.errors import CompatibilityError, GlueframeError


def check_norm(probes: Probes) -> Check:
    """Symmetry and bilinearity on noise, and the sign of every weight of a diagonal norm."""
    for field in range(len(probes.scales)):
        _require_weights(probes, field)
    u, v = probes.state(0), probes.state(1)
    sizes, product = (probes.norm(u), probes.norm(v)), probes.inner(u, v)
    scale = sizes[0] * sizes[1]
    residual = abs(product - probes.inner(v, u)) / scale
    symmetry = Check(probes.name, "the symmetry of the norm", residual, TOLERANCE)
    symmetry._require(lambda: "inner(u, v) must equal inner(v, u)")
    u *= -3
    u += v
    residual = abs(probes.inner(u, v) + 3 * product - sizes[1] ** 2) / scale
    Check(probes.name, "the linearity of inner", residual, 1e-9)._require(
        lambda: "inner(v − 3u, v) must equal inner(v, v) − 3 inner(u, v)"
    )
    return symmetry


def _require_weights(probes: Probes, field: int) -> None:
    """One call clears a field of a diagonal norm: huge terms sum to +∞ only if all are positive.

    A norm that is not diagonal has terms of both signs, and is left to `glueframe.testing`.
    """
    own = probes.owners == field

    def negative(unknowns: Mask) -> bool:
        u = unknowns * 1e250
        try:
            with np.errstate(all="ignore"):
                return not probes.subdomain.inner(u, u) >= 0
        except (ArithmeticError, ValueError, GlueframeError):
            return False

    if not negative(own):
        return
    half = np.random.default_rng(0).integers(2, size=len(own), dtype=bool)
    if probes.inner(1.0 * (own & half), 1.0 * (own & ~half)) != 0:
        return
    index = worst_of(lambda some: negative(own & some), len(own))
    if (weight := probes.inner(*[np.eye(1, len(own), index)[0]] * 2)) <= 0:
        raise CompatibilityError(
            f"{probes.name} breaks the positive definite norm: inner(u, u) = {weight:.2e} for the "
            f"state that is 1 at index {index} alone{probes.near(index)}; every weight must "
            "be positive"
        )
