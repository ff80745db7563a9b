"""No NaN goes unseen."""

import math

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError, place
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator


def peak(u: Array) -> float:
    """The largest entry, which is not finite if any is once a step has spread it to both signs."""
    return float(u.max(initial=0))


def require_finite(operator: Operator, u: Array, t: float) -> None:
    """Refuse a state with NaN or infinity, with its place."""
    if math.isfinite(peak(u)) and math.isfinite(u.min(initial=0)):
        return
    cure = "; float32 holds numbers up to 3e38, so scale the sources down, or use float64"
    for name, _, part in operator.parts():
        if not np.isfinite(u[part]).all():
            where = _where(operator.adapters[name], u[part].astype(float))
            raise GlueframeError(
                f"the state is not finite at t = {t:g}, in {name}{where}" + cure * (u.itemsize < 8)
            )


def _where(adapter: Adapter, u: Array) -> str:
    """The middle of the patch over which one step has spread it."""
    with np.errstate(all="ignore"):
        drawn = adapter.drawn(u)
    if not drawn:
        return f" at index {np.isfinite(u).argmin()}"
    points = drawn[0][:, ~np.isfinite(drawn[1]).all(axis=0)]
    offsets = points - points.mean(axis=1, keepdims=True)
    return f" near {place(points[:, np.linalg.norm(offsets, axis=0).argmin()])}"
