"""Whether points lie inside a subdomain, told from its outline."""

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.matching.arcs import Arcs

#: Up to this part of a cell, a point may lie between an arc and the chords that stand for it.
_SHALLOW = 0.1


def depths(arcs: Arcs, outline: Indices, points: np.ndarray) -> Array:
    """How far each point lies within the arcs `outline`; 0 if it is outside, or barely inside."""
    corners = arcs.position(outline, np.linspace(0, 1, 3)[:, None])
    depth = np.zeros(len(points))
    for k, point in enumerate(points):
        rays = corners - point
        winding = np.angle(rays[1:] * rays[:-1].conj()).sum(axis=0) @ arcs.turn[outline]
        if abs(winding - 2 * np.pi) < 1e-3:
            distance = np.abs(arcs.position(outline, arcs.closest(outline, point)) - point)
            if (distance > _SHALLOW * arcs.lengths[outline]).all():
                depth[k] = distance.min()
    return depth
