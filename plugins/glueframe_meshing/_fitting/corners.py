"""The corners at which a wave is singular, so that a grid must be finer there."""

from collections.abc import Iterable

import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.regions import Corner


def weakness(corner: Corner, physics: gf.Physics, solid: bool, shared: float) -> float:
    """1 − λ, where a wave varies as r^λ.

    Between two walls at the angle α, λ is π/α in a fluid, and less in a solid: 0.544 at 270°.
    Between materials the singularity is weaker, and strongest at a right angle. A straight
    side takes the part `shared` of the weakness of two neighbours that meet on it.
    """
    walled = max(0.0, 1 - np.pi / max(corner.angle, np.pi))
    point = corner.point.real, corner.point.imag
    contrasts = [contrast(physics, other, point) for other in corner.beyond]
    weakness = walled * min(contrasts)
    first, second = corner.beyond
    if first is not None and second is not None:
        # Where two neighbours meet along a straight side, the corners are theirs.
        theirs = contrast(first, second, point) * (first is not second)
        bent, flat = abs(np.sin(corner.angle)), -shared * np.cos(corner.angle)
        weakness = max(weakness, max(contrasts) * bent / 3, theirs * flat / 3)
    return min(0.5, weakness * (1.37 if solid else 1))


def contrast(own: gf.Physics, other: gf.Physics | None, point: Iterable[float]) -> float:
    """From 0 for one material to 1 for a wall, or for a medium of another kind."""
    if other is None or tuple(own.fields) != tuple(other.fields):
        return 1.0
    x, y, *z = np.array([*point])[:, None]
    more = {"z": z[0]} if z else {}
    a, b = (np.diagonal(each.material(x, y, **more).inverse_mass[:, :, 0]) for each in (own, other))
    # A gradient is singular, and the vector fields are the gradients.
    split = own.coupling.shape[2]
    larger = slice(split, None) if 2 * split <= len(a) else slice(split)
    return float((np.abs(a - b) / (a + b))[larger].max())
