"""The first promise: `inner` is a symmetric, positive definite, bilinear form."""

import numpy as np

from glueframe._core.checks.probes import TOLERANCE, Probes
from glueframe._core.checks.result import Check
from glueframe._core.errors import CompatibilityError, GlueframeError, place


def check_norm(probes: Probes) -> Check:
    """Symmetry and bilinearity on noise, and the sign of every weight of a diagonal norm."""
    require_weight(probes, _suspect(probes))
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


def _suspect(probes: Probes) -> int:
    """The unknown that is most likely to have a negative weight.

    No finite probe shows one negative term in a sum of a million. But if every term overflows, the
    sum is +∞ only when all are positive; so one call clears a diagonal norm, and bisection finds
    a culprit. Other norms may raise a false alarm, which is why a finite state must confirm it.
    """
    u = probes.state(0)

    def alarming(low: int, high: int) -> bool:
        u[:] = 0
        u[low:high] = 1e250
        try:
            with np.errstate(all="ignore"):
                return not probes.subdomain.inner(u, u) > 0
        except (ArithmeticError, ValueError, GlueframeError):
            return True

    # A false alarm dies out when its range is split, and the search then goes on beyond it.
    ranges, low = [(0, len(u))], 0
    for _ in range(2 * len(u).bit_length() + 8):
        if not ranges:
            break
        low, high = ranges.pop()
        if alarming(low, high):
            if high - low == 1:
                break
            ranges += [((low + high) // 2, high), (low, (low + high) // 2)]
    return low
