"""Where points lie on the cells of a tiling."""

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling
from glueframe._core.matching.tree import point_tree

#: So far beyond its rim, in its parameters, a cell goes on as a polynomial, and then as a plane.
MARGIN = 0.05


def located(tiling: Tiling, cells: Indices, points: Array) -> Array:
    """The parameters of the feet of points, shaped (cells, points, 3), by Gauss and Newton."""
    start = tiling.corners.mean(axis=0, keepdims=True)
    found = _stepped(tiling, cells, points, start)
    left = np.arange(0 if is_affine(tiling) else len(cells))
    for _ in range(12):
        if len(left):
            before = found[left]
            start = clamped(tiling, cells[left], before, MARGIN)
            found[left] = after = _stepped(tiling, cells[left], points[left], start)
            left = left[np.abs(after - before).max(axis=(1, 2)) > 1e-8]
    return found


def closest(tiling: Tiling, points: Array) -> tuple[Indices, Array]:
    """For points shaped (3, points), a cell each, and the parameters there, (points, 1, 2)."""
    count = min(16, len(tiling.radii))
    near = point_tree(tiling.centres.points[:, 0]).query(points.T, list(range(1, count + 1)))[1]
    targets, cells = points.T.repeat(count, axis=0)[:, None], near.ravel()
    found = clamped(tiling, cells, located(tiling, cells, targets))
    distances = np.linalg.norm(tiling.at(cells, found).points - targets, axis=2).reshape(near.shape)
    best = count * np.arange(len(near)) + distances.argmin(axis=1)
    return cells[best], found[best]


def nearest_points(geometry: Tiling | Sheet, points: Array) -> tuple[Array, Array]:
    """The points of a surface that are nearest to some others, and the size of the cells there."""
    if isinstance(geometry, Sheet):
        found = geometry.position(geometry.closest(points).parameters)
        return found, np.full(points.shape[1], geometry.cells.min())
    cells, parameters = closest(geometry, points)
    return geometry.at(cells, parameters).points[:, 0].T, geometry.radii[cells]


def clamped(tiling: Tiling, cells: Indices, parameters: Array, margin: float = 0.0) -> Array:
    """The nearest within a margin of the cells. Nearness is in space, as a cell may be thin."""
    middle = tiling.corners.mean(axis=0)
    corners = middle + (tiling.corners - middle) * (1 + margin * (3 if tiling.triangular else 2))
    edges, found = np.roll(corners, -1, axis=0) - corners, parameters.copy()
    outside = np.nonzero((depths(tiling, parameters) < -margin).any(axis=-1))
    tangents = tiling.centres.tangents[:, cells[outside[0]], 0].swapaxes(0, 1)
    rays, along = (parameters[outside][:, None] - corners) @ tangents, edges @ tangents
    shares = (dot(rays, along) / dot(along, along)).clip(0, 1)[..., None]
    best = dot(*[rays - shares * along] * 2).argmin(axis=1)
    found[outside] = corners[best] + shares[np.arange(len(best)), best] * edges[best]
    return found


def depths(tiling: Tiling, parameters: Array) -> Array:
    """How far inside each edge of its cells, along a last axis in the place of r and s."""
    inward = (np.roll(tiling.corners, -1, axis=0) - tiling.corners) @ [[0, 1], [-1, 0]]
    return parameters @ inward.T - dot(inward, tiling.corners)


def is_affine(tiling: Tiling) -> bool:
    """Whether its cells are flat triangles or parallelograms."""
    if tiling.order > 1 or tiling.triangular:
        return tiling.order == 1
    return bool((1e-12 * tiling.radii + tiling.rounding >= np.abs(tiling.modes[:, 3]).T).all())


def _stepped(tiling: Tiling, cells: Indices, points: Array, start: Array) -> Array:
    there = tiling.at(cells, start)
    (r, s), miss = there.tangents, points - there.points
    a, b, c, p, q = (dot(*pair) for pair in ((r, r), (r, s), (s, s), (r, miss), (s, miss)))
    squares = np.maximum(there.jacobian**2, 1e-30 * a * c + 1e-300)
    return start + np.stack([c * p - b * q, a * q - b * p], axis=-1) / squares[..., None]


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)
