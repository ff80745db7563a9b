"""Whether a layer amplifies some wave of its material.

A stretch along r changes a short wave's amplitude at the rate −σ_r φ_r, with φ_r = ∂ ln ω/∂ ln k_r
and φ_0 + φ_1 = 1. So it amplifies a wave whose energy crosses the layer against its phase. See
Bécache, Fauqueux and Joly, J. Comput. Phys. 188 (2003).
"""

import math
from collections.abc import Sequence

import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import unit
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._planes import Planes

_NODES, _ANGLES = 48, 90


def caution(planes: Planes, patches: Sequence[StretchedPatch]) -> str | None:
    """What to tell the user, if at some nodes of the layers a wave grows."""
    grid = planes.grid
    own = [patch.nodes(grid) for patch in patches]
    nodes = np.concatenate([np.random.default_rng(0).choice(each, _NODES) for each in own])
    sigma = np.zeros((2, len(nodes)))
    for patch, each in zip(patches, own, strict=True):
        found = np.isin(nodes, each)
        values = np.broadcast_to(patch.sigma, patch.shape).ravel()
        sigma[patch.direction, found] = values[np.searchsorted(each, nodes[found])]

    share = _share(planes, nodes)
    damping = sigma[0] * share + sigma[1] * (1 - share)
    growth = np.nanmax(-damping, axis=(0, 1), initial=0) / (sigma.max(axis=0) + 1e-300)
    if growth.max() < 1e-3:
        return None
    backward = np.nanmax(np.maximum(-share, share - 1), initial=0)
    enough = min(1, math.ceil(130 * backward / (1 + backward)) / 100)
    where = gf.place(grid.points(nodes[[growth.argmax()]])[:, 0])
    return (
        f"the PML is likely to be unstable near {where}, as the material there has waves whose "
        f"energy travels against their phase; use gf.PML(width, stabilise={enough:g}), or "
        "gf.Open, which cannot grow"
    )


def _share(planes: Planes, nodes: gf.Indices) -> gf.Array:
    """φ_0, shaped (waves, directions, nodes), and NaN for a wave that does not travel."""
    first, second = unit(planes.metrics(nodes))[:, :, None]
    angles = np.pi * (np.arange(_ANGLES)[:, None] + 0.5) / _ANGLES
    material, step = planes.coefficients(nodes), 1e-4
    low, high = (
        planes.medium.squared_frequencies(
            material, math.exp(change) * np.cos(angles) * first + np.sin(angles) * second
        )
        for change in (-step, step)
    )
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(low + high), np.log(high / low), np.nan) / (4 * step)
