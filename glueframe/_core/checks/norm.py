"""The first promise: `inner` is a symmetric, positive definite, bilinear form."""

import numpy as np

from glueframe._core.checks.probes import TOLERANCE, Probes, worst_of
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Mask
from glueframe._core.errors import CompatibilityError, GlueframeError, place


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


def require_weight(probes: Probes, index: int) -> None:
    """Refuse an unknown that has no positive energy by itself."""
    unit = np.zeros(probes.subdomain.size)
    unit[index] = 1
    if (weight := probes.inner(unit, unit)) > 0:
        return
    one, x, y = (
        probes.sample(values)[index]
        for values in (lambda x, y: np.ones(np.shape(x)), lambda x, y: x, lambda x, y: y)
    )
    # That is the place of a nodal value, or of a mean. A higher mode has none.
    nodes = np.hstack([np.empty((2, 0)), *(f.nodes for f in probes.subdomain.faces.values())])
    located = one and nodes.size and np.hypot(x, y) <= 2 * abs(one) * np.hypot(*nodes).max()
    raise CompatibilityError(
        f"{probes.name} breaks the positive definite norm: inner(u, u) = {weight:.2e} for the "
        f"state that is 1 at index {index} alone"
        + (f", which stands for {place((x / one, y / one))}" if located else "")
        + "; every weight must be positive"
    )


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

    if negative(own):
        half = np.random.default_rng(0).integers(2, size=len(own), dtype=bool)
        if probes.inner(1.0 * (own & half), 1.0 * (own & ~half)) == 0:
            require_weight(probes, worst_of(lambda some: negative(own & some), len(own)))
