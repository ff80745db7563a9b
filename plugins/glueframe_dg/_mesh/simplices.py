"""What meshes of triangles and of tetrahedra have in common."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import Simplex
from glueframe_dg._mesh.refusals import (
    as_name,
    checked_groups,
    checked_indices,
    checked_points,
    look_up,
)
from glueframe_dg._mesh.seams import welded
from glueframe_dg._mesh.topology import SideIndex, chained, oriented, side_ends
from glueframe_dg._mesh.transform import moved, offsets_under

Groups = Mapping[str, ArrayLike] | None


@attrs.frozen(eq=False, init=False, repr=False)
class SimplexMesh:
    """Cells that meet side to side, with named groups of sides and of cells."""

    _simplex: ClassVar[Simplex]

    _geometry: Geometry
    #: The vertices of the sides in each group.
    _groups: dict[str, gf.Indices]
    _regions: dict[str, gf.Indices]
    #: For each member of each group, a side with its vertices. See `topology` for their numbers.
    _sides: dict[str, gf.Indices]
    #: (cells, sides), the side across each side, or −1 where it is exposed.
    _neighbours: gf.Indices
    #: The curves that each snapped group follows, in the order of snapping.
    _targets: dict[str, Any]
    _cracks: frozenset[str]

    def __init__(
        self, points: ArrayLike, cells: ArrayLike, groups: Groups, regions: Groups
    ) -> None:
        cell = self._simplex
        places, kind = checked_points(points, cell.dimension), cell.group_name
        listed = checked_indices(cell.plural, cells, (cell.dimension + 1,), len(places))
        if not len(listed):
            raise gf.GeometryError(f"the mesh has no {cell.plural}; it needs at least one")
        corners = oriented(places, listed)
        ends = checked_groups(kind, groups, (cell.dimension,), len(places))
        members = checked_groups("region", regions, (), len(corners))
        table = SideIndex.of(corners, len(places))
        neighbours = table.neighbours(places, corners)
        sides = {name: table.find(f"{kind} {name!r}", each, places) for name, each in ends.items()}
        self._take(Geometry(places, corners), ends, members, sides, neighbours, {}, frozenset())

    def __len__(self) -> int:
        """The number of cells."""
        return len(self._cells)

    def __repr__(self) -> str:
        cell = self._simplex
        return (
            f"<{type(self).__name__} of {len(self)} {cell.plural}, {len(self._curved)} curved; "
            f"{cell.group_name.split()[0]}s {list(self._groups)}, regions {list(self._regions)}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _assembled, (type(self), *attrs.astuple(self, recurse=False))

    @property
    def points(self) -> gf.Array:
        """(n, dimension), the vertices."""
        return self._geometry.points

    @property
    def regions(self) -> Mapping[str, gf.Indices]:
        """Indices of cells, by the name of their group."""
        return MappingProxyType(self._regions)

    @property
    def cracks(self) -> frozenset[str]:
        """The groups that hold the lips of a crack, which `connect_touching` leaves open."""
        return self._cracks

    def transform(self, fn: Callable[..., Any]) -> Self:
        """The mesh with each point moved by a function, which may scale, turn, mirror or warp it.

        Groups are kept. Curved sides move with all their points, and straight ones stay straight.

        Args:
            fn: takes a flat array for each coordinate and gives as many, as
                `lambda x, y: (x / 1000, -y / 1000)` does in 2-D.
        """
        try:
            mesh = type(self)(moved(fn, self.points.T).T, self._cells, self._groups, self._regions)
            offsets, listed = offsets_under(fn, self._geometry), self._cells[self._curved]
            geometry = mesh._geometry.bent(self._degree, self._curved, offsets, listed)
            return mesh._shaped(geometry, self._carried(fn))._cracked(self._cracks)
        except gf.GeometryError as error:
            raise gf.GeometryError(f"cannot transform the mesh: {error}") from error.__cause__

    def weld(self) -> Self:
        """The mesh with the vertices of its outline that coincide made one.

        This joins parts that were meshed apart but match side for side. It closes slits too.
        """
        same = welded(self._geometry, self._neighbours)
        kept, number = np.unique(same, return_inverse=True)
        groups = {name: number[ends] for name, ends in self._groups.items()}
        mesh = type(self)(self.points[kept], number[self._cells], groups, self._regions)
        shape = self._degree, self._curved, self._geometry.offsets
        geometry = mesh._geometry.bent(*shape, number[self._cells[self._curved]])
        return mesh._shaped(geometry, self._targets)

    def region(self, names: str | Iterable[str]) -> Self:
        """The part of the mesh in one region or several, with the groups that reach into it.

        A side that the cut exposes keeps its groups. If it has none it joins a group named after
        the region beyond it, with "_cut" added if the part has a group of that name already.
        """
        chosen = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        inside = np.zeros(len(self), bool)
        for name in chosen:
            inside[look_up("region", as_name(name), self._regions)] = True
        across, count = self._neighbours.ravel(), self._cells.shape[1]
        exposed = np.repeat(inside, count) & (across >= 0) & ~inside[across // count]
        taken = set()
        for name in self._groups:
            sides = self._both_sides(name)
            exposed[sides] = False
            if inside[sides // count].any():
                taken.add(name)
        sides, cut = np.flatnonzero(exposed), {}
        for name, members in self._regions.items():
            beyond = np.isin(across[sides] // count, members) & ~np.isin(sides // count, members)
            while name in taken:
                name += "_cut"
            taken.add(name)
            cut[name] = sides[beyond]
        return self._subset(np.flatnonzero(inside), cut)

    @property
    def _cells(self) -> gf.Indices:
        return self._geometry.cells

    @property
    def _curved(self) -> gf.Indices:
        """The sorted indices of the cells whose map is not affine."""
        return self._geometry.curved

    @property
    def _degree(self) -> int:
        """The polynomial degree of the maps."""
        return self._geometry.degree

    @property
    def _flipped(self) -> gf.Mask:
        """Like `_neighbours`: whether the side across has its first two vertices swapped."""
        first = side_ends(self._cells)[:, 0]
        return (self._neighbours >= 0) & (first[self._neighbours] != first.reshape(len(self), -1))

    @property
    def _faces(self) -> dict[str, gf.Indices]:
        """The exposed sides of each group that has any; the rest are "boundary". Edges chain."""
        exposed = self._neighbours.ravel() < 0
        faces = {name: sides[exposed[sides]] for name, sides in self._sides.items()}
        for sides in faces.values():
            exposed[sides] = False
        rest = np.flatnonzero(exposed)
        faces["boundary"] = np.append(faces.get("boundary", rest), rest)
        faces = {name: np.unique(sides) for name, sides in faces.items() if sides.size}
        if self._simplex.dimension == 3:
            return faces
        return {name: chained(sides, self._cells) for name, sides in faces.items()}

    def _map(self, cells: ArrayLike, *rs: ArrayLike) -> gf.Array:
        """(dimension, cells, points), for coordinates shaped (points,) or (cells, points)."""
        return self._geometry.map(np.asarray(cells, np.intp), *np.broadcast_arrays(*rs))

    def _jacobian(self, cells: ArrayLike, *rs: ArrayLike) -> gf.Array:
        """(dimension, dimension, cells, points): [x, y or z][∂/∂r, ∂/∂s or ∂/∂t] of `_map`."""
        return self._geometry.jacobian(np.asarray(cells, np.intp), *np.broadcast_arrays(*rs))

    def _subset(self, cells: gf.Indices, cut: Mapping[str, gf.Indices]) -> Self:
        """The mesh of some cells, in their order.

        `cut` gives the sides of new groups, which leave the groups that they were in.
        """
        vertices, corners = np.unique(self._cells[cells], return_inverse=True)
        number, count = np.full(len(self), -1), self._cells.shape[1]
        number[cells] = np.arange(len(cells))
        groups, moved = {}, np.concatenate([[], *cut.values()])
        for name, sides in self._sides.items():
            across = self._neighbours.ravel()[sides]
            kept = (number[sides // count] >= 0) | ((across >= 0) & (number[across // count] >= 0))
            kept &= ~np.isin(sides, moved) & ~np.isin(across, moved)
            groups[name] = self._groups[name][kept]
        for name, sides in cut.items():
            groups[name] = self._cells[sides[:, None] // count, self._simplex.sides[sides % count]]
        regions = {name: number[group][number[group] >= 0] for name, group in self._regions.items()}
        part = type(self)(
            self.points[vertices],
            corners.reshape(-1, count),
            {name: np.searchsorted(vertices, own) for name, own in groups.items() if own.size},
            {name: members for name, members in regions.items() if members.size},
        )
        curved = np.flatnonzero(np.isin(cells, self._curved))
        offsets = self._geometry.offsets_of(cells[curved], self._degree)
        targets = {name: to for name, to in self._targets.items() if name in part._groups}
        shaped = part._shaped(part._geometry.bent(self._degree, curved, offsets), targets)
        return shaped._cracked(self._cracks)

    def _both_sides(self, name: str) -> gf.Indices:
        """Every side that has the vertices of a member of a group."""
        across = self._neighbours.ravel()[self._sides[name]]
        return np.union1d(self._sides[name], across[across >= 0])

    def _carried(self, fn: Callable[..., Any]) -> dict[str, Any]:
        """The images of the `_targets` under a map."""
        return {}

    def _shaped(self, geometry: Geometry, targets: dict[str, Any] | None = None) -> Self:
        """The same cells and groups in another shape."""
        geometry.check_curved(self._neighbours)
        parts = self._groups, self._regions, self._sides, self._neighbours
        return _assembled(type(self), geometry, *parts, targets or {}, self._cracks)

    def _cracked(self, names: Iterable[str]) -> Self:
        """With those of these groups that it has as its cracks."""
        parts = attrs.astuple(self, recurse=False)[:-1]
        return _assembled(type(self), *parts, frozenset(names) & frozenset(self._groups))

    def _take(self, geometry: Geometry, *parts: Any) -> None:
        geometry.points.flags.writeable = geometry.cells.flags.writeable = False
        self.__attrs_init__(geometry, *parts)


def _assembled(kind: type, *parts: Any) -> Any:
    """A mesh from its attributes, which are known to be sound."""
    mesh: Any = object.__new__(kind)
    mesh._take(*parts)
    return mesh
