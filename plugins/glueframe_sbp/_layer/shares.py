"""The share of a layer's σ that must also act along the layer, lest something grow in it.

The constants are about twice what trial grids needed in order to stay stable under noise. Any share
spoils the perfect match, so it is kept for the depth of the layer where that will do.
"""

import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import jacobian, unit

#: At the wall, for each unit of bending, and of the largest skew on the way there.
_BENDING, _SKEW = 0.12, 0.5
#: A grid that needs less than this gets none, and so no auxiliary fields for it.
_SLIGHT = 1e-4
#: In a solid, and the values of σh/c from which it starts and at which it is whole. A layer of
#: more cells than `_CELLS` needs as much as one of that many.
_SOLID, _ONSET, _CELLS = 0.1, (2.0, 3.0), 16


def for_curves(metrics: gf.Array, r: int, strength: gf.Array) -> gf.Array:
    """From the metrics on a strip across r, and σ_r over its peak, shaped (rows, columns).

    Where grid lines miss a right angle by θ, a stretch along one of them amplifies the waves that
    graze the layer, and a share of tan²(θ/2) just cancels that. Where they bend or spread on their
    way across the layer, a perfect match would stretch the other axis too.
    """
    across, (first, second) = 1 - r, unit(metrics)
    angle = np.arcsin((first * second).sum(axis=0))
    inside = strength > 0
    skew = np.tan(angle / 2) ** 2 * inside
    logarithm = np.log(metrics[r, 0] + 1j * metrics[r, 1])
    parts = angle, logarithm.real, np.unwrap(logarithm.imag, axis=across)
    bends = np.linalg.norm(np.diff(parts, axis=1 + across), axis=0)
    bending = (bends * np.delete(inside, 0, across)).sum(axis=across, keepdims=True)
    share = skew + strength * (_BENDING * bending + _SKEW * skew.max(axis=across, keepdims=True))
    return share * (share.max() > _SLIGHT)


def for_solids(
    medium: gf.Medium, material: gf.Material, metrics: gf.Array, r: int, sigma: gf.Array
) -> gf.Array:
    """From the material and the metrics on a strip across r, and σ_r there.

    A stretch does not damp an evanescent wave, but turns its phase by about σh/c a cell. Where two
    kinds of wave are coupled, those that cling to the wall or to an interface then grow.
    """
    gradient = (metrics[r] / np.abs(jacobian(metrics))).reshape(2, -1)
    squares = medium.squared_frequencies(material.coefficients, gradient)
    coupled = np.isfinite(squares).sum(axis=0) > 1
    # c/h is rounded, as the layer's own speed is, lest a small change of material should matter.
    slowest = 2 ** (np.round(2 * np.log2(squares.min(axis=0))) / 4)
    fineness = np.maximum((sigma > 0).sum(axis=1 - r, keepdims=True) / _CELLS, 1)
    turn = fineness * sigma / slowest.reshape(sigma.shape)
    return np.interp(turn, _ONSET, (0, _SOLID)) * coupled.reshape(sigma.shape)
