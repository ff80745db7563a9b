"""A mesh of triangles with named groups of edges and of triangles."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.cracks import facing, opened
from glueframe_dg._mesh.lattice import side_points, simplex
from glueframe_dg._mesh.refine import children, quartered
from glueframe_dg._mesh.refusals import as_name, checked_indices, look_up
from glueframe_dg._mesh.simplices import SimplexMesh
from glueframe_dg._mesh.snap import offsets_through, snapped
from glueframe_dg._mesh.target import Curve, Piece, pieces_of
from glueframe_dg._mesh.topology import SideIndex, side_ends
from glueframe_dg._mesh.transform import carried


class Mesh(SimplexMesh):
    """Triangles that meet edge to edge. A mesh never changes; its methods return new ones.

    Args:
        points: (n, 2) coordinates.
        triangles: (m, 3) indices of points, either way round.
        edges: by name, (k, 2) pairs of points that are edges. Groups may overlap, and may lie
            inside the mesh.
        regions: by name, indices of triangles.
    """

    __slots__ = ()
    _simplex = simplex(2)

    def __init__(
        self,
        points: ArrayLike,
        triangles: ArrayLike,
        edges: Mapping[str, ArrayLike] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        super().__init__(points, triangles, edges, regions)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy keeps its shape, but forgets a curve that cannot be pickled, such as a lambda."""
        targets = {}
        for name, target in self._targets.items():
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                pickle.dumps(target)
                targets[name] = target
        make, (*parts, _, cracks) = super().__reduce__()
        return make, (*parts, targets, cracks)

    @property
    def triangles(self) -> gf.Indices:
        """(m, 3), the vertices of each triangle, anticlockwise."""
        return self._geometry.cells

    @property
    def edges(self) -> Mapping[str, gf.Indices]:
        """(k, 2) pairs of vertices, by the name of their group."""
        return MappingProxyType(self._groups)

    @property
    def area(self) -> float:
        """The area within the curved edges, exact to rounding."""
        return self._geometry.content()

    def refine(self) -> "Mesh":
        """Each triangle split into four, with the same groups and the same curved shape.

        Edges that were snapped are snapped again, so they come ever closer to their curve.
        """
        gf.require_memory(f"a mesh of {4 * len(self):,} triangles", 1400 * len(self), "refine less")
        geometry, middles = quartered(self._geometry, self._neighbours)
        edges = {
            name: np.column_stack([a, middle, middle, b]).reshape(-1, 2)
            for name, pairs in self._groups.items()
            for a, b, middle in [(*pairs.T, middles[self._sides[name]])]
        }
        regions = {name: children(members) for name, members in self._regions.items()}
        fine = Mesh(geometry.points, geometry.cells, edges, regions)._shaped(geometry)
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
        look_up("edge group", name := as_name(name), self._groups)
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
        geometry = attrs.evolve(self._geometry, points=mesh.points, cells=mesh.triangles)
        return mesh._shaped(geometry, self._targets)._cracked([*self._cracks, name])

    def _joining(self, pairs: ArrayLike) -> tuple[gf.Indices, gf.Mask]:
        """A side for each pair of vertices, and whether it runs from the second to the first."""
        ends = checked_indices("pairs", pairs, (2,), len(self.points))
        index = SideIndex.of(self.triangles, len(self.points))
        sides = index.find("a pair", ends, self.points)
        return sides, self.triangles.ravel()[sides] != ends[:, 0]

    def _carried(self, fn: Callable[..., Any]) -> dict[str, Any]:
        return {name: carried(fn, target) for name, target in self._targets.items()}

    def _snapped(self, name: str, target: tuple[Piece, ...]) -> "Mesh":
        earlier = {group: to for group, to in self._targets.items() if group != name}
        try:
            geometry = snapped(
                self._geometry, np.unique(self._sides[name]), self._neighbours, target
            )
            return self._shaped(geometry, earlier | {name: target})
        except gf.GeometryError as error:
            raise gf.GeometryError(f"cannot snap edge group {name!r}: {error}") from error.__cause__
