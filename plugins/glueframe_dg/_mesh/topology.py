"""How cells meet. With n sides to a cell, side k of cell t has the number n·t + k.

A triangle's vertices run anticlockwise. A tetrahedron's ascend, but for the first two, which are
swapped if that makes its volume positive. So two sides that meet list their vertices alike, or
are *flipped*: their first two are swapped.
"""

from collections import defaultdict

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.determinants import determinant
from glueframe_dg._mesh.lattice import simplex

EPSILON = float(np.finfo(float).eps)


def side_ends(cells: gf.Indices) -> gf.Indices:
    """(sides, dimension): the vertices of each side."""
    dimension = cells.shape[1] - 1
    return cells[:, simplex(dimension).sides].reshape(-1, dimension)


def sides_of(cells: gf.Indices, count: int) -> gf.Indices:
    """The numbers of the sides of some cells, which have `count` each, flat."""
    return (count * cells[:, None] + np.arange(count)).ravel()


def oriented(points: gf.Array, cells: gf.Indices) -> gf.Indices:
    """The cells with their vertices in our order. Refuses a flat one."""
    cell = simplex(points.shape[1])
    cells, swap = (cells, [0, 2, 1]) if cell.dimension == 2 else (np.sort(cells), [1, 0, 2, 3])
    corners = points[cells].T
    axes = corners[:, 1:] - corners[:, :1]
    size, reach = determinant(axes), np.abs(axes).max(axis=(0, 1)) ** (cell.dimension - 1)
    for k in np.flatnonzero(np.abs(size) <= 4 * EPSILON * np.abs(corners).max(axis=(0, 1)) * reach):
        raise gf.GeometryError(
            f"{cell.name} {k} of the mesh is degenerate: its corners {_places(points[cells[k]])} "
            f"lie on one {'line' if cell.dimension == 2 else 'plane'}; remove it or mesh again"
        )
    turned = np.where(size[:, None] > 0, cells, cells[:, swap])
    turned.flags.writeable = False
    return turned


@attrs.frozen(eq=False)
class SideIndex:
    """The sides of a mesh, sorted so that a set of vertices finds its own."""

    vertices: int
    keys: np.ndarray
    order: gf.Indices

    @classmethod
    def of(cls, cells: gf.Indices, vertices: int) -> "SideIndex":
        keys = _keys(side_ends(cells), vertices)
        order = np.argsort(keys, kind="stable")
        return cls(vertices, keys[order], order)

    def search(self, ends: gf.Indices) -> gf.Indices:
        """A side with each set of vertices, in any order, or −1."""
        keys = _keys(ends, self.vertices)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.order[at], -1)

    def find(self, what: str, ends: gf.Indices, points: gf.Array) -> gf.Indices:
        """As `search`, but refuses vertices that no side joins."""
        sides, cell = self.search(ends), simplex(points.shape[1])
        for vertices in ends[sides < 0]:
            joined = " to ".join(f"point {k} at {gf.place(points[k])}" for k in vertices)
            raise gf.GeometryError(
                f"{what} joins {joined}, but that is no {cell.side_name} of a {cell.name}"
            )
        return sides

    def neighbours(self, points: gf.Array, cells: gf.Indices) -> gf.Indices:
        """Like `cells`: the side across each side, or −1. Refuses cells that overlap there."""
        ends, cell = side_ends(cells), simplex(points.shape[1])
        shared = np.flatnonzero(self.keys[1:] == self.keys[:-1])
        one, other = self.order[shared], self.order[shared + 1]
        opposite = cells[:, cell.opposite].ravel()
        handed = np.linalg.det(np.hstack([cell.normals[:, None], cell.tangents])) > 0
        turn = np.tile(handed, len(cells)) ^ (ends[:, 0] > ends[:, 1])
        for faulty, fault in (
            (opposite[one] == opposite[other], "are duplicates, with"),
            (np.diff(shared, append=-1) == 1, "and a third all share"),
            (turn[one] == turn[other], "overlap: one is inverted, and folded over"),
        ):
            for k in np.flatnonzero(faulty):
                a, b = one[k] // cells.shape[1], other[k] // cells.shape[1]
                raise gf.GeometryError(
                    f"{cell.plural} {a} and {b} of the mesh {fault} the {cell.side_name} from "
                    f"{_places(points[ends[one[k]]], ' to ')}; it can have one {cell.name} on "
                    "each side, so mesh again"
                )
        across = np.full(len(ends), -1)
        across[one], across[other] = other, one
        return across.reshape(cells.shape)


def _places(points: gf.Array, between: str = ", ") -> str:
    return between.join(map(gf.place, points))


def _keys(ends: gf.Indices, vertices: int) -> np.ndarray:
    low, *rest = np.sort(ends).T
    if len(rest) == 1:
        return low * vertices + rest[0]
    # One integer could overflow. Complex numbers sort by their real part first.
    return (low * vertices + rest[0]) + 1j * rest[1]


def chained(sides: gf.Indices, triangles: gf.Indices) -> gf.Indices:
    """Exposed sides in an order that follows each chain from its start, and then each loop."""
    starts = triangles[sides // 3, sides % 3].tolist()
    ends = triangles[sides // 3, (sides + 1) % 3].tolist()
    leaving = defaultdict(list)
    for k, vertex in enumerate(starts):
        leaving[vertex].append(k)
    order = []
    for vertex in sorted(set(starts) - set(ends)) + starts:
        while leaving[vertex]:
            order.append(leaving[vertex].pop())
            vertex = ends[order[-1]]
    return sides[order]
