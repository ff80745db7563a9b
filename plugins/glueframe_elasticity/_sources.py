"""The sources of seismology: a force, and a moment tensor."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf


class PointForce(gf.PointLoad):
    """The force density `force`·wavelet(t)·δ(x − xy), in a solid or on its surface.

    On a seabed it pushes the solid. In two dimensions it is a line force, in N/m.

    Args:
        force: (fx, fy).
    """

    __slots__ = ()

    def __init__(
        self, xy: ArrayLike, wavelet: Callable[[float], ArrayLike], force: ArrayLike
    ) -> None:
        fx, fy = _finite("force", force, (2,), "(fx, fy)")
        # Naming a stress passes over any fluid at the same point.
        super().__init__(xy, wavelet, {"vx": fx, "vy": fy, "sxx": 0.0})


class MomentTensor(gf.PointSource):
    """A source whose moment *rate* is dM/dt = `moment`·wavelet(t).

    It adds −dM/dt·δ(x − xy) to ∂t σ, and so acts as the force density −M·∇δ. The identity is an
    explosion. In two dimensions M is a moment per unit length, in N·m/m.

    Args:
        moment: the symmetric [[mxx, mxy], [mxy, myy]].
    """

    __slots__ = ()

    def __init__(
        self, xy: ArrayLike, wavelet: Callable[[float], ArrayLike], moment: ArrayLike
    ) -> None:
        m = _finite("moment", moment, (2, 2), "[[mxx, mxy], [mxy, myy]]")
        if abs(m[0, 1] - m[1, 0]) > 1e-10 * np.abs(m).max():
            raise gf.GlueframeError(
                f"moment must be symmetric, but has mxy = {m[0, 1]:.12g} and myx = {m[1, 0]:.12g}"
            )
        super().__init__(xy, wavelet, {"sxx": -m[0, 0], "syy": -m[1, 1], "sxy": -m[0, 1]})


def _finite(name: str, value: Any, shape: tuple[int, ...], form: str) -> gf.Array:
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal lengths
        array = np.empty(0)
    if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise gf.GlueframeError(f"{name} must be finite numbers {form}, not {value!r}")
    return array.astype(float)
