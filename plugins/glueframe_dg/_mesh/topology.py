"""How triangles meet. Side k of triangle t has the number 3·t + k, and runs anticlockwise."""

from collections import defaultdict

import attrs
import numpy as np

import glueframe as gf

EPSILON = float(np.finfo(float).eps)


def side_ends(triangles: gf.Indices) -> gf.Indices:
    """(3·m, 2): the first and last vertex of each side."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def cross(a: gf.Array, b: gf.Array) -> gf.Array:
    """a × b, for vectors along the first axis."""
    return a[0] * b[1] - a[1] * b[0]


def anticlockwise(points: gf.Array, triangles: gf.Indices) -> gf.Indices:
    """The triangles, with vertices 1 and 2 of the clockwise ones swapped."""
    a, b, c = points[triangles].transpose(1, 2, 0)
    doubled_area = cross(b - a, c - a)
    noise = 4 * EPSILON * np.abs([a, b, c]).max(axis=(0, 1)) * np.abs([b - a, c - a]).max((0, 1))
    flat = np.flatnonzero(np.abs(doubled_area) <= noise)
    if flat.size:
        corners = ", ".join(map(gf.place, points[triangles[flat[0]]]))
        raise gf.GeometryError(
            f"triangle {flat[0]} of the mesh is degenerate: its corners {corners} lie on one line; "
            "remove it or mesh again"
        )
    turned = np.where(doubled_area[:, None] > 0, triangles, triangles[:, [0, 2, 1]])
    turned.flags.writeable = False
    return turned


@attrs.frozen(eq=False)
class SideIndex:
    """The sides of a mesh, sorted so that a pair of vertices finds its own."""

    vertices: int
    keys: gf.Indices
    order: gf.Indices

    @classmethod
    def of(cls, triangles: gf.Indices, vertices: int) -> "SideIndex":
        keys = _keys(side_ends(triangles), vertices)
        order = np.argsort(keys, kind="stable")
        return cls(vertices, keys[order], order)

    def find(self, what: str, pairs: gf.Indices, points: gf.Array) -> gf.Indices:
        """A side that joins each pair, in either direction. Refuses a pair that none joins."""
        keys = _keys(pairs, self.vertices)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        for a, b in pairs[self.keys[at] != keys]:
            raise gf.GeometryError(
                f"{what} joins point {a} at {gf.place(points[a])} to point {b} at "
                f"{gf.place(points[b])}, but that is no edge of a triangle"
            )
        return self.order[at]

    def neighbours(self, points: gf.Array, triangles: gf.Indices) -> gf.Indices:
        """(m, 3): the side across each side, or −1. Refuses triangles that overlap there."""
        ends = side_ends(triangles)
        shared = np.flatnonzero(self.keys[1:] == self.keys[:-1])
        one, other = self.order[shared], self.order[shared + 1]
        opposite = triangles[:, [2, 0, 1]].ravel()
        for faulty, fault in (
            (opposite[one] == opposite[other], "are duplicates, with"),
            (np.diff(shared, append=-1) == 1, "and a third all share"),
            (ends[one, 0] == ends[other, 0], "overlap: one is inverted, and folded over"),
        ):
            if faulty.any():
                k = faulty.argmax()
                start, end = map(gf.place, points[ends[one[k]]])
                raise gf.GeometryError(
                    f"triangles {one[k] // 3} and {other[k] // 3} of the mesh {fault} the edge "
                    f"from {start} to {end}; an edge can have one triangle on each side"
                )
        across = np.full(len(ends), -1)
        across[one], across[other] = other, one
        return across.reshape(-1, 3)


def _keys(pairs: gf.Indices, vertices: int) -> gf.Indices:
    a, b = pairs.T
    return np.minimum(a, b) * vertices + np.maximum(a, b)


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
