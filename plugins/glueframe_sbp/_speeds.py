"""The speeds of plane waves, in closed form and on planes of any broadcast shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import glueframe as gf


def squared_frequencies(
    coupling: gf.Array,
    patterns: gf.Array,
    coefficients: Sequence[gf.Array] | gf.Array,
    wavevector: Sequence[gf.Array] | gf.Array,
) -> gf.Array:
    """ω² of each wave, shaped (waves, ...): the eigenvalues of M_a⁻¹ Bᵀ M_b⁻¹ B, with B = k·B_i.

    One that does not travel has infinity in place of zero, so that it is never the slowest.
    """
    split, (k_x, k_y) = coupling.shape[2], wavevector
    a = np.flatnonzero(coupling.any(axis=(0, 1)))
    coupling, count = coupling[:, :, a], range(len(a))
    pairs = np.einsum("iba,kbc,jcd->adijk", coupling, patterns[:, split:, split:], coupling)
    factors = k_x**2, k_x * k_y, k_y**2

    def stiffness(pair: gf.Array) -> Any:
        forms = pair[0, 0], pair[0, 1] + pair[1, 0], pair[1, 1]
        terms = zip(forms, factors, strict=True)
        return sum(_mixed(form, coefficients) * k for form, k in terms if form.any() and k.any())

    stiff = [[stiffness(pair) for pair in row] for row in pairs]
    inverse = patterns[:, a][:, :, a]
    entries = [
        sum(
            _mixed(inverse[:, f, g], coefficients) * stiff[g][h]
            for g in count
            if inverse[:, f, g].any()
        )
        for f in count
        for h in count
    ]
    square: list[gf.Array] = list(np.broadcast_arrays(*entries, factors[1])[:-1])
    if len(a) == 1:
        values = np.array(square)
    elif len(a) == 2:
        p, q, r, s = square
        fast = (p + s) / 2 + np.sqrt(np.maximum((p - s) ** 2 / 4 + q * r, 0))
        values = np.array([(p * s - q * r) / np.maximum(fast, 1e-300), fast])
    else:
        matrices = np.stack(square, axis=-1).reshape(*square[0].shape, len(a), len(a))
        values = np.sort(np.moveaxis(np.linalg.eigvals(matrices).real, -1, 0), axis=0)
    return np.where(values > 1e-12 * values[-1], values, np.inf)


def _mixed(weights: gf.Array, planes: Sequence[gf.Array] | gf.Array) -> Any:
    return sum(weight * plane for weight, plane in zip(weights, planes, strict=True) if weight)
