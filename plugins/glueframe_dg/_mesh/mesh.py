"""A mesh of triangles with named groups of edges and of triangles."""

import pickle
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.cracks import facing, opened
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import side_points
from glueframe_dg._mesh.refine import children, quartered
from glueframe_dg._mesh.refusals import (
    as_name,
    checked_groups,
    checked_indices,
    checked_points,
    look_up,
)
from glueframe_dg._mesh.seams import welded
from glueframe_dg._mesh.snap import offsets_through, snapped
from glueframe_dg._mesh.target import Curve, Piece, pieces_of
from glueframe_dg._mesh.topology import SideIndex, anticlockwise, chained, side_ends
from glueframe_dg._mesh.transform import Integrator, carried, moved, offsets_under


@attrs.frozen(eq=False, init=False, repr=False)
class Mesh:
    """Triangles that meet edge to edge. A mesh never changes; its methods return new ones.

    Args:
        points: (n, 2) coordinates.
        triangles: (m, 3) indices of points, either way round.
        edges: by name, (k, 2) pairs of points that are edges. Groups may overlap, and may lie
            inside the mesh.
        regions: by name, indices of triangles.
    """

    _geometry: Geometry
    _edges: dict[str, gf.Indices]
    _regions: dict[str, gf.Indices]
    #: For each pair of each edge group, a side that joins it. Side k of triangle t is 3·t + k.
    _sides: dict[str, gf.Indices]
    #: (m, 3), the side across each side, or −1 where it is exposed.
    _neighbours: gf.Indices
    #: What each snapped group follows, in the order of snapping.
    _targets: dict[str, tuple[Piece, ...]]
    _cracks: frozenset[str] = frozenset()

    def __init__(
        self,
        points: ArrayLike,
        triangles: ArrayLike,
        edges: Mapping[str, ArrayLike] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        xy = checked_points(points)
        corners = anticlockwise(xy, checked_indices("triangles", triangles, (3,), len(xy)))
        if not len(corners):
            raise gf.GeometryError("the mesh has no triangles; it needs at least one")
        pairs = checked_groups("edge group", edges, (2,), len(xy))
        members = checked_groups("region", regions, (), len(corners))
        table = SideIndex.of(corners, len(xy))
        neighbours = table.neighbours(xy, corners)
        sides = {name: table.find(f"edge group {name!r}", each, xy) for name, each in pairs.items()}
        self.__attrs_init__(Geometry(xy, corners), pairs, members, sides, neighbours, {})

    def __len__(self) -> int:
        """The number of triangles."""
        return len(self.triangles)

    def __repr__(self) -> str:
        return (
            f"<Mesh of {len(self)} triangles, {len(self._curved)} curved; "
            f"edges {list(self._edges)}, regions {list(self._regions)}>"
        )

    def __reduce__(self) -> tuple[object, ...]:
        """A copy keeps its shape, but forgets a curve that cannot be pickled, such as a lambda."""
        targets = {}
        for name, target in self._targets.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                pickle.dumps(target)
                targets[name] = target
        parts = self._edges, self._regions, self._sides, self._neighbours
        return _assembled, (self._geometry, *parts, targets, self._cracks)

    @property
    def points(self) -> gf.Array:
        """(n, 2), the vertices."""
        return self._geometry.points

    @property
    def triangles(self) -> gf.Indices:
        """(m, 3), the vertices of each triangle, anticlockwise."""
        return self._geometry.triangles

    @property
    def edges(self) -> Mapping[str, gf.Indices]:
        """(k, 2) pairs of vertices, by the name of their group."""
        return MappingProxyType(self._edges)

    @property
    def regions(self) -> Mapping[str, gf.Indices]:
        """Indices of triangles, by the name of their group."""
        return MappingProxyType(self._regions)

    @property
    def cracks(self) -> frozenset[str]:
        """The edge groups that hold the lips of a crack, which `connect_touching` leaves open."""
        return self._cracks

    @property
    def area(self) -> float:
        """The area within the curved edges, exact to rounding."""
        return self._geometry.area()

    def refine(self) -> "Mesh":
        """Each triangle split into four, with the same groups and the same curved shape.

        Edges that were snapped are snapped again, so they come ever closer to their curve.
        """
        gf.require_memory(f"a mesh of {4 * len(self):,} triangles", 1400 * len(self), "refine less")
        geometry, middles = quartered(self._geometry, self._neighbours)
        edges = {
            name: np.column_stack([a, middle, middle, b]).reshape(-1, 2)
            for name, pairs in self._edges.items()
            for a, b, middle in [(*pairs.T, middles[self._sides[name]])]
        }
        regions = {name: children(members) for name, members in self._regions.items()}
        fine = Mesh(geometry.points, geometry.triangles, edges, regions)._shaped(geometry)
        for name, target in self._targets.items():
            fine = fine._snapped(name, target)
        return fine._cracked(self._cracks)

    def snap(
        self,
        name: str,
        to: gf.Face | Iterable[gf.Face | Curve] | Curve,
        *,
        interval: tuple[float, float] | None = None,
    ) -> "Mesh":
        """The mesh with a group of edges, and their vertices, moved onto a curve.

        The edges become polynomials of degree 10. A vertex near a corner of faces lands on it.

        Args:
            name: the edge group, on the outline or inside.
            to: a face, a function of an array t ↦ (x, y), or a list of these. The curve may be
                closed, may be longer than the group, and may run at any speed.
            interval: the range of t for a function; (−1, 1) unless given.
        """
        look_up("edge group", name := as_name(name), self._edges)
        return self._snapped(name, pieces_of(to, interval))

    def bend(self, pairs: ArrayLike, points: ArrayLike) -> "Mesh":
        """The mesh with some edges made the polynomials through given points. No vertex moves.

        Args:
            pairs: (k, 2), the vertices of each edge.
            points: (k, n, 2), with n from 3 to 11: at equal steps of each edge's parameter, from
                its first vertex to its second.
        """
        sides, backwards = self._joining(pairs)
        curves = offsets_through(self._geometry, sides, backwards, points)
        reshaped = np.append(sides, self._neighbours.ravel()[sides])
        targets = {
            name: target
            for name, target in self._targets.items()
            if not np.isin(self._sides[name], reshaped).any()
        }
        return self._shaped(self._geometry.with_sides(sides, curves, self._neighbours), targets)

    def along(self, pairs: ArrayLike, count: int) -> gf.Array:
        """(k, count, 2): points at equal steps along edges, given as (k, 2) pairs of vertices."""
        (sides, backwards), tau = self._joining(pairs), np.linspace(0, 1, count)
        xy = np.moveaxis(self._map(sides // 3, *side_points(tau)[:, sides % 3]), 0, 2)
        return np.where(backwards[:, None, None], xy[:, ::-1], xy)

    def transform(self, fn: Integrator) -> "Mesh":
        """The mesh with each point moved to fn(x, y), which may scale, turn, mirror or warp it.

        Groups are kept. Curved edges move with all their points, and straight ones stay straight.

        Args:
            fn: takes two flat arrays and gives (x, y), as `lambda x, y: (x / 1000, -y / 1000)`.
        """
        try:
            points = moved(fn, self.points.T).T
            mesh = Mesh(points, self.triangles, self._edges, self._regions)._cracked(self._cracks)
            turned = mesh.triangles[self._curved, 1] != self.triangles[self._curved, 1]
            offsets = offsets_under(fn, self._geometry, turned)
            targets = {name: carried(fn, target) for name, target in self._targets.items()}
            return mesh._shaped(mesh._geometry.bent(self._degree, self._curved, offsets), targets)
        except gf.GeometryError as error:
            raise gf.GeometryError(f"cannot transform the mesh: {error}") from error.__cause__

    def cut(self, name: str) -> "Mesh":
        """The mesh with a crack along a group of edges, which then holds both of its lips.

        They are a face of `Triangles`, to be bound or to be joined to itself by a law.
        """
        own = look_up("edge group", name := as_name(name), self._sides)
        lips = np.union1d(own, facing(self._geometry, self._neighbours, own))
        lips, across = lips[lips >= 0], self._neighbours.ravel()
        points, triangles = opened(self._geometry, self._neighbours, lips)
        ends, edges = side_ends(triangles), {}
        for group, sides in self._sides.items():
            others = across[np.intersect1d(sides, lips)]
            edges[group] = ends[lips if group == name else np.r_[sides, others[others >= 0]]]
        mesh = Mesh(points, triangles, edges, self._regions)
        for side in lips[mesh._neighbours.ravel()[lips] >= 0][:1]:
            raise gf.GeometryError(
                f"cannot cut along {name!r} at {gf.place(points[ends[side]].mean(axis=0))}: "
                "a single edge between two tips cannot open; call refine() first"
            )
        geometry = attrs.evolve(self._geometry, points=mesh.points, triangles=mesh.triangles)
        return mesh._shaped(geometry, self._targets)._cracked([*self._cracks, name])

    def weld(self) -> "Mesh":
        """The mesh with the vertices of its outline that coincide made one.

        This joins parts that were meshed apart but match edge for edge. It closes slits too.
        """
        same = welded(self._geometry, self._neighbours)
        kept, number = np.unique(same, return_inverse=True)
        edges = {name: number[pairs] for name, pairs in self._edges.items()}
        mesh = Mesh(self.points[kept], number[self.triangles], edges, self._regions)
        geometry = attrs.evolve(self._geometry, points=mesh.points, triangles=mesh.triangles)
        return mesh._shaped(geometry, self._targets)

    def region(self, names: str | Iterable[str]) -> "Mesh":
        """The part of the mesh in one region or several, with the groups that reach into it.

        An edge that the cut exposes keeps its groups. If it has none it joins a group named after
        the region beyond it, with "_cut" added if the part has an edge group of that name already.
        """
        chosen = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        inside = np.zeros(len(self), bool)
        for name in chosen:
            inside[look_up("region", as_name(name), self._regions)] = True
        across = self._neighbours.ravel()
        exposed = np.repeat(inside, 3) & (across >= 0) & ~inside[across // 3]
        taken = set()
        for name in self._edges:
            sides = self._both_sides(name)
            exposed[sides] = False
            if inside[sides // 3].any():
                taken.add(name)
        sides, cut = np.flatnonzero(exposed), {}
        for name, members in self._regions.items():
            beyond = np.isin(across[sides] // 3, members) & ~np.isin(sides // 3, members)
            while name in taken:
                name += "_cut"
            taken.add(name)
            cut[name] = sides[beyond]
        return self._subset(np.flatnonzero(inside), cut)

    @property
    def _curved(self) -> gf.Indices:
        """The sorted indices of the triangles whose map is not affine."""
        return self._geometry.curved

    @property
    def _degree(self) -> int:
        """The polynomial degree of the maps."""
        return self._geometry.degree

    @property
    def _faces(self) -> dict[str, gf.Indices]:
        """The exposed sides of each group that has any, along chains; the rest are "boundary"."""
        exposed = self._neighbours.ravel() < 0
        faces = {name: sides[exposed[sides]] for name, sides in self._sides.items()}
        for sides in faces.values():
            exposed[sides] = False
        rest = np.flatnonzero(exposed)
        faces["boundary"] = np.append(faces.get("boundary", rest), rest)
        return {
            name: chained(np.unique(sides), self.triangles)
            for name, sides in faces.items()
            if sides.size
        }

    def _map(self, triangles: ArrayLike, r: ArrayLike, s: ArrayLike) -> gf.Array:
        """(x, y), each (triangles, points), for r and s shaped (points,) or (triangles, points)."""
        return self._geometry.map(np.asarray(triangles, np.intp), *np.broadcast_arrays(r, s))

    def _jacobian(self, triangles: ArrayLike, r: ArrayLike, s: ArrayLike) -> gf.Array:
        """(2, 2, triangles, points): [x or y][∂/∂r or ∂/∂s] of `_map`."""
        return self._geometry.jacobian(np.asarray(triangles, np.intp), *np.broadcast_arrays(r, s))

    def _subset(self, triangles: gf.Indices, cut: Mapping[str, gf.Indices]) -> "Mesh":
        """The mesh of some triangles, in their order.

        `cut` gives the sides of new edge groups, which leave the groups that they were in.
        """
        vertices, corners = np.unique(self.triangles[triangles], return_inverse=True)
        number = np.full(len(self), -1)
        number[triangles] = np.arange(len(triangles))
        edges, moved = {}, np.concatenate([[], *cut.values()])
        for name, sides in self._sides.items():
            across = self._neighbours.ravel()[sides]
            kept = (number[sides // 3] >= 0) | ((across >= 0) & (number[across // 3] >= 0))
            kept &= ~np.isin(sides, moved) & ~np.isin(across, moved)
            edges[name] = self._edges[name][kept]
        ends = side_ends(self.triangles)
        edges |= {name: ends[sides] for name, sides in cut.items() if sides.size}
        regions = {name: number[group][number[group] >= 0] for name, group in self._regions.items()}
        part = Mesh(
            self.points[vertices],
            corners.reshape(-1, 3),
            {name: np.searchsorted(vertices, pairs) for name, pairs in edges.items() if pairs.size},
            {name: members for name, members in regions.items() if members.size},
        )
        curved = np.flatnonzero(np.isin(triangles, self._curved))
        offsets = self._geometry.offsets_of(triangles[curved], self._degree)
        targets = {name: to for name, to in self._targets.items() if name in part._edges}
        shaped = part._shaped(part._geometry.bent(self._degree, curved, offsets), targets)
        return shaped._cracked(self._cracks)

    def _joining(self, pairs: ArrayLike) -> tuple[gf.Indices, gf.Mask]:
        """A side for each pair of vertices, and whether it runs from the second to the first."""
        ends = checked_indices("pairs", pairs, (2,), len(self.points))
        index = SideIndex.of(self.triangles, len(self.points))
        sides = index.find("a pair", ends, self.points)
        return sides, self.triangles.ravel()[sides] != ends[:, 0]

    def _both_sides(self, name: str) -> gf.Indices:
        """Every side on the edges of a group."""
        across = self._neighbours.ravel()[self._sides[name]]
        return np.union1d(self._sides[name], across[across >= 0])

    def _snapped(self, name: str, target: tuple[Piece, ...]) -> "Mesh":
        earlier = {group: to for group, to in self._targets.items() if group != name}
        try:
            geometry = snapped(
                self._geometry, np.unique(self._sides[name]), self._neighbours, target
            )
            return self._shaped(geometry, earlier | {name: target})
        except gf.GeometryError as error:
            raise gf.GeometryError(f"cannot snap edge group {name!r}: {error}") from error.__cause__

    def _shaped(
        self, geometry: Geometry, targets: dict[str, tuple[Piece, ...]] | None = None
    ) -> "Mesh":
        """The same triangles and groups in another shape."""
        geometry.check_curved(self._neighbours)
        parts = self._edges, self._regions, self._sides, self._neighbours
        return _assembled(geometry, *parts, targets or {}, self._cracks)

    def _cracked(self, names: Iterable[str]) -> "Mesh":
        """With those of these groups that it has as its cracks."""
        parts = self._edges, self._regions, self._sides, self._neighbours, self._targets
        return _assembled(self._geometry, *parts, frozenset(names) & frozenset(self._edges))


def _assembled(geometry: Geometry, *parts: Any) -> Mesh:
    """A mesh from its attributes, which are known to be sound."""
    geometry.points.flags.writeable = geometry.triangles.flags.writeable = False
    mesh = object.__new__(Mesh)
    mesh.__attrs_init__(geometry, *parts)
    return mesh
