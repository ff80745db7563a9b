"""The sources of seismology: a force, and a moment tensor."""

from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_elasticity._solid import FIELDS, VOIGT


class PointForce(gf.PointLoad):
    """The force density `force`·wavelet(t)·δ(x − xy), in a solid or on its surface.

    On a seabed it pushes the solid. In two dimensions it is a line force, in N/m.

    Args:
        force: (fx, fy), or (fx, fy, fz).
    """

    __slots__ = ()

    def __init__(
        self, xy: ArrayLike, wavelet: Callable[[float], ArrayLike], force: ArrayLike
    ) -> None:
        n = _dimension(xy)
        parts = _finite("force", force, (n,), "(fx, fy)" if n == 2 else "(fx, fy, fz)")
        # Naming a stress passes over any fluid at the same point.
        super().__init__(xy, wavelet, dict(zip(FIELDS[n], parts, strict=False)) | {"sxx": 0.0})


class MomentTensor(gf.PointSource):
    """A source whose moment *rate* is dM/dt = `moment`·wavelet(t).

    It adds −dM/dt·δ(x − xy) to ∂t σ, and so acts as the force density −M·∇δ. The identity is an
    explosion. In two dimensions M is a moment per unit length, in N·m/m.

    Args:
        moment: the symmetric [[mxx, mxy], [mxy, myy]], or in space a 3 × 3 matrix.
    """

    __slots__ = ()

    def __init__(
        self, xy: ArrayLike, wavelet: Callable[[float], ArrayLike], moment: ArrayLike
    ) -> None:
        n = _dimension(xy)
        form = "[[mxx, mxy], [mxy, myy]]" if n == 2 else "in a symmetric 3 × 3 matrix"
        m, rates = _finite("moment", moment, (n, n), form), {}
        for ij in VOIGT[n]:
            i, j = map("xyz".index, ij)
            if abs(m[i, j] - m[j, i]) > 1e-10 * np.abs(m).max():
                raise gf.GlueframeError(
                    f"moment must be symmetric, but has m{ij} = {m[i, j]:.12g} and m{ij[::-1]} = "
                    f"{m[j, i]:.12g}"
                )
            rates[f"s{ij}"] = -m[i, j]
        super().__init__(xy, wavelet, rates)


def _dimension(xy: Any) -> int:
    return 3 if isinstance(xy, Sized) and len(xy) == 3 else 2


def _finite(name: str, value: Any, shape: tuple[int, ...], form: str) -> gf.Array:
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal lengths
        array = np.empty(0)
    if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise gf.GlueframeError(f"{name} must be finite numbers {form}, not {value!r}")
    return array.astype(float)
