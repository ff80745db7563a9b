"""What the fits to waves have in common. Wavenumbers k are in radians per interior spacing."""

import numpy as np

import glueframe as gf


def symbol(stencil: gf.Array, k: np.ndarray | complex) -> np.ndarray:
    """What a centred stencil multiplies exp(ikx) by."""
    return np.exp(1j * np.multiply.outer(k, np.arange(len(stencil)) - len(stencil) // 2)) @ stencil


def emphasis(k: gf.Array, rise: float, decay: float = 12) -> gf.Array:
    """The weight of an error at k, in units of the band's edge.

    Errors may grow as k^rise inside the band, so that a finer grid pays, and as k^decay beyond it.
    """
    return 1 / (k**rise + k**decay)


def constrained_fit(
    *, conditions: gf.Array, required: gf.Array, aims: gf.Array, wished: gf.Array
) -> gf.Array:
    """The w with conditions·w = required that makes aims·w − wished least."""
    count = len(conditions)
    basis, triangle = np.linalg.qr(conditions.T, mode="complete")
    bound, free = basis[:, :count], basis[:, count:]
    w = bound @ np.linalg.solve(triangle[:count].T, required)
    return w + free @ np.linalg.lstsq(aims @ free, wished - aims @ w)[0]
