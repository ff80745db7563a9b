"""Surface elements as triangles: incomplete ones are filled in, and quadrilaterals cut in two."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Listing, grid_order, lattice_order
from glueframe_dg._mesh.determinants import cross
from glueframe_dg._mesh.lattice import (
    MAP_DEGREE,
    blend,
    gradient,
    interpolation,
    lattice,
    side_nodes,
)

#: The two ways to cut the unit square, as corners (i, j): [diagonal, half, corner, axis].
_HALVES = np.array(
    [
        [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]],
        [[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]],
    ]
)
#: A straight diagonal is kept while it leaves this part of the Jacobian of straight triangles.
_SQUEEZE = 0.4


@attrs.frozen(eq=False)
class Patch:
    """Triangles of one degree, either way round, that are all in the same physical groups.

    Attributes:
        corners: (n, 3) nodes.
        checksum: (n,), of the element that each came from, to know one that is listed twice.
        offsets: (2, n, nodes), from the straight triangle, on the lattice of `degree`.
    """

    corners: gf.Indices
    checksum: gf.Indices
    degree: int
    offsets: gf.Array
    groups: tuple[int, ...]


def cells_of(block: Listing, xy: gf.Array) -> list[Patch]:
    """The triangles of a block of surface elements, whose nodes are indices into xy, (2, n)."""
    if block.shape.corners == 3:
        return [_triangles(block, xy)]
    degree, order = block.shape.degree, grid_order(block.shape.degree)
    nodes = block.nodes[:, np.minimum(order, block.shape.nodes - 1)]
    nodes = _canonical(np.where(order < block.shape.nodes, nodes, -1))
    corners = nodes[:, ::degree, ::degree]
    grids: gf.Array = xy[:, nodes] - xy[:, nodes[:, :1, :1]]
    if block.shape.nodes < order.size:
        grids = _coons(grids)
    # Some generators write a triangle as a quadrilateral with one corner twice.
    halves = corners[:, _HALVES[..., 0], _HALVES[..., 1]]
    real = (halves != np.roll(halves, 1, axis=-1)).all(axis=-1)
    axes = xy[:, halves[..., 1:]] - xy[:, halves[..., :1]]
    areas = cross(axes[..., 0], axes[..., 1])
    areas *= np.sign(areas.sum(axis=2, keepdims=True))
    shapes = areas / np.maximum((axes**2).sum(axis=(0, -1)) - axes.prod(axis=-1).sum(0), 1e-300)
    quality = np.where(real, shapes, np.inf).min(axis=2)
    _check_untangled(quality, real, xy[:, corners[:, 0, 0]])

    def cut(chosen: gf.Indices, offsets: gf.Array, top: int) -> tuple[gf.Array, Patch]:
        """Along the better diagonal: the part of the Jacobian that is left, and the triangles."""
        left = np.where(real[chosen], _squeeze(axes[:, chosen], offsets, top), 1).min(axis=2)
        score = np.where(quality[chosen] > 0, quality[chosen] * left, -np.inf)
        way = (score[:, 1] > score[:, 0] + 1e-6 * np.abs(score).min(axis=1)).astype(int)
        each, kept = np.arange(len(chosen)), real[chosen, way]
        checksum = np.repeat(block.nodes[chosen].sum(axis=1), kept.sum(axis=1))
        shaped = offsets[:, each, way][:, kept]
        return left[each, way], Patch(
            halves[chosen, way][kept], checksum, top, shaped, block.groups
        )

    every, straight = np.arange(len(nodes)), _straight_cut(grids)
    left, cells = cut(every, straight, degree)
    thin = every[left < _SQUEEZE]
    if not thin.size:
        return [cells]
    # A thin, curved quadrilateral needs a diagonal that bends with it. Its own map gives one.
    top = min(2 * degree, MAP_DEGREE)
    thin = thin[cut(thin, _mapped(grids[:, thin], top), top)[0] > left[thin]]
    rest = np.setdiff1d(every, thin)
    both = cut(rest, straight[:, rest], degree), cut(thin, _mapped(grids[:, thin], top), top)
    return [cells for _, cells in both if len(cells.corners)]


def _triangles(block: Listing, xy: gf.Array) -> Patch:
    degree, corners = block.shape.degree, block.nodes[:, :3]
    order = lattice_order(degree)
    origin = xy[:, corners[:, :1]]
    affine = (xy[:, corners] - origin) @ (lattice(degree) / degree)
    offsets = xy[:, block.nodes[:, np.minimum(order, block.shape.nodes - 1)]] - origin - affine
    if block.shape.nodes < len(order):
        offsets = np.tensordot(offsets[..., side_nodes(degree)[:, 1:-1]], blend(degree))
    return Patch(corners, block.nodes.sum(axis=1), degree, offsets, block.groups)


def _canonical(nodes: gf.Indices) -> gf.Indices:
    """Grids (n, p + 1, p + 1), turned so that a quadrilateral is cut alike however listed."""
    for axis in (1, 2):
        ends = nodes[:, :: nodes.shape[1] - 1, :: nodes.shape[1] - 1].min(axis=3 - axis)
        nodes = np.where((ends[:, 1] < ends[:, 0])[:, None, None], np.flip(nodes, axis), nodes)
    return np.where((nodes[:, 0, -1] < nodes[:, -1, 0])[:, None, None], nodes.mT, nodes)


def _coons(grids: gf.Array) -> gf.Array:
    """Grids with their inner nodes interpolated between the four sides."""
    t = np.linspace(0, 1, grids.shape[-1])
    linear, ends = np.array([1 - t, t]), [0, -1]
    across = linear.T @ grids[..., ends, :]
    return across + (grids - across)[..., ends] @ linear


def _mapped(grids: gf.Array, degree: int) -> gf.Array:
    """(2, n, diagonal, half, nodes): the offsets of each half under its quadrilateral's own map."""
    λ, even = lattice(degree) / degree, np.linspace(-1, 1, grids.shape[-1])
    i, j = (interpolation(even, 2 * (_HALVES[..., k] @ λ).ravel() - 1) for k in (0, 1))
    places = ((grids @ j) * i).sum(axis=2).reshape(*grids.shape[:2], 2, 2, λ.shape[1])
    return places - places[..., side_nodes(degree)[:, 0]] @ λ


def _straight_cut(grids: gf.Array) -> gf.Array:
    """As `_mapped`, but with the diagonal straight, and the inside blended from the sides."""
    degree = grids.shape[-1] - 1
    if degree == 1:
        return np.zeros((*grids.shape[:2], 2, 2, 3))
    outer = (np.roll(_HALVES, -1, axis=2) == _HALVES).any(axis=-1)
    sides = _mapped(grids, degree)[..., side_nodes(degree)[:, 1:-1]] * outer[..., None]
    return np.tensordot(sides, blend(degree))


def _squeeze(axes: gf.Array, offsets: gf.Array, degree: int) -> gf.Array:
    """The least Jacobian of each triangle, as a part of that of the straight one."""
    least, straight = np.full(axes.shape[1:-1], np.inf), cross(axes[..., 0], axes[..., 1])
    inverse = np.divide(1, straight, out=np.zeros_like(straight), where=straight != 0)
    _, r, s = lattice(3 * degree - 2) / (3 * degree - 2)
    for slopes in gradient(degree, r, s).T:
        jacobian = axes + offsets @ slopes
        least = np.minimum(least, cross(jacobian[..., 0], jacobian[..., 1]) * inverse)
    return least


def _check_untangled(quality: gf.Array, real: gf.Mask, corner: gf.Array) -> None:
    tangled = ~((quality > 0) & real.any(axis=2)).any(axis=1)
    if tangled.any():
        raise gf.GeometryError(
            f"the quadrilateral with a corner at {gf.place(corner[:, tangled.argmax()])} has no "
            "area, or sides that cross; list its corners in order round it, or mesh again"
        )
