"""A given mesh of triangles: its outline as arcs, and what is left when rectangles are cut out."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Mesh
from glueframe_meshing._geometry.curves import Points, cross, plane
from glueframe_meshing._geometry.regions import Strip
from glueframe_meshing._geometry.topology import edges_of, find


@attrs.frozen(eq=False, slots=False)
class MeshSides:
    """The sides of a mesh's triangles. Side k of triangle t is number 3·t + k."""

    mesh: Mesh

    @cached_property
    def points(self) -> Points:
        return self.mesh.points @ np.array([1, 1j])

    @cached_property
    def pairs(self) -> gf.Indices:
        return edges_of(self.mesh.triangles)

    @cached_property
    def lengths(self) -> gf.Array:
        return np.abs(np.diff(self.points[self.pairs]))[:, 0]

    @cached_property
    def across(self) -> gf.Indices:
        """The triangle beyond each side, or −1."""
        return find(self.pairs, self.pairs[:, ::-1]) // 3

    @cached_property
    def curved(self) -> gf.Mask:
        z = self.mesh.along(self.pairs, 5) @ np.array([1, 1j])
        off = np.abs(cross(z[:, -1:] - z[:, :1], z - z[:, :1])).max(axis=1) / self.lengths
        return off > 1e-10 * self.lengths + 1e-14 * np.abs(z[:, 0])

    @cached_property
    def groups(self) -> dict[str, gf.Mask]:
        """The sides of each edge group, and in "boundary" the rest of the outline."""
        groups = {
            name: (find(pairs, self.pairs) >= 0) | (find(pairs, self.pairs[:, ::-1]) >= 0)
            for name, pairs in self.mesh.edges.items()
        }
        rest = (self.across < 0) & ~np.any([*groups.values()], axis=0)
        return groups | {"boundary": groups.get("boundary", rest) | rest}


def carved(
    sides: MeshSides, own: gf.Indices, strips: Sequence[Strip], tolerance: float
) -> tuple[Points, gf.Indices, gf.Indices]:
    """Some triangles without some rectangles: points, triangles, and the given ones that are kept.

    The given points keep their numbers, and the kept triangles come first. Those that are close to
    a rectangle give way to new ones, which reach its sides.
    """
    import shapely

    points, triangles = sides.points, sides.mesh.triangles[own]
    if not strips:
        return points, triangles, own
    corners = np.array([strip.grid(*2 * [np.arange(2.0)]).diagonal() for strip in strips])
    boxes = shapely.box(*plane(corners).reshape(-1, 4).T)
    shapes, sizes = shapely.polygons(plane(points[triangles])), sides.lengths.reshape(-1, 3)[own]
    near = shapely.STRtree(boxes).query(shapes, "dwithin", 0.3 * sizes.mean(axis=1))[0]
    gone = np.isin(np.arange(len(own)), near)
    rectangles = shapely.union_all(boxes)
    # A rectangle that lies along the outline must take it whole, whatever the rounding.
    band = shapely.coverage_union_all(shapes[gone]).difference(
        rectangles.buffer(tolerance, join_style="mitre")
    )
    size = float(np.quantile(sizes[gone], 0.75))
    fixed, tree = np.unique(triangles[~gone]), gf.point_tree(plane(points))
    xs, ys = np.unique(corners.real), np.unique(corners.imag)

    def ring(given: Any) -> gf.Array:
        z = np.array(given.coords)[:-1] @ np.array([1, 1j])
        distance, vertex = tree.query(plane(z))
        old = distance <= tolerance / 4
        held = old & np.isin(vertex, fixed)
        z = np.where(
            old, z, _snapped(z.real, xs, 2 * tolerance) + 1j * _snapped(z.imag, ys, 2 * tolerance)
        )
        before, after = z - np.roll(z, 1), np.roll(z, -1) - z
        in_line = np.abs(cross(before, after)) <= 4 * tolerance * np.abs(before + after)
        crowded = shapely.dwithin(rectangles, shapely.points(plane(z)), 0.4 * size)
        kept = held | ~(in_line & crowded)
        z, old = z[kept], old[kept]
        cuts = np.where(
            old & np.roll(old, -1), 1, np.rint(np.abs(np.roll(z, -1) - z) / size).clip(1)
        )
        lines = (
            np.linspace(a, b, int(n), False)
            for a, b, n in zip(z, np.roll(z, -1), cuts, strict=True)
        )
        return plane(np.concatenate(list(lines)))

    parts = [
        shapely.Polygon(ring(part.exterior), [ring(hole) for hole in part.interiors])
        for part in shapely.get_parts(band)
        if part.area > 100 * tolerance * part.length
    ]
    if not parts:
        return points, triangles[~gone], own[~gone]
    filler = shapely.get_parts(shapely.constrained_delaunay_triangles(parts))
    z = shapely.get_coordinates(filler).reshape(-1, 4, 2)[:, :3] @ np.array([1, 1j])
    z = np.where(cross(z[:, 1:2] - z[:, :1], z[:, 2:] - z[:, :1]) > 0, z, z[:, ::-1])
    distinct, number = np.unique(z.ravel(), return_inverse=True)
    distance, vertex = tree.query(plane(distinct))
    new = distance > 0
    number = np.where(new, len(points) + np.cumsum(new) - 1, vertex)[number].reshape(-1, 3)
    return np.r_[points, distinct[new]], np.r_[triangles[~gone], number], own[~gone]


def _snapped(values: gf.Array, marks: gf.Array, reach: float) -> gf.Array:
    nearest = marks[np.abs(values[:, None] - marks).argmin(axis=1)]
    return np.where(np.abs(nearest - values) <= reach, nearest, values)


def rebuilt(
    sides: MeshSides,
    points: Points,
    triangles: gf.Indices,
    edges: Mapping[str, gf.Indices],
    regions: Sequence[str],
) -> Mesh:
    """A mesh in which the sides that were curved are so again, and which is all in `regions`."""
    pairs = edges_of(triangles)
    given = find(sides.pairs, pairs)
    bent = pairs[(given >= 0) & sides.curved[given]]
    bent = np.unique(np.sort(bent, axis=1), axis=0)
    used, corners = np.unique(triangles, return_inverse=True)
    mesh = Mesh(
        plane(points[used]),
        corners.reshape(-1, 3),
        {name: np.searchsorted(used, group) for name, group in edges.items() if len(group)},
        dict.fromkeys(regions, np.arange(len(triangles))),
    )
    return mesh.bend(np.searchsorted(used, bent), sides.mesh.along(bent, 11)) if len(bent) else mesh
