"""What a picture shows of a volume: a flat cut through its cells, or some of its faces."""

from collections.abc import Iterable, Sequence
from itertools import combinations, permutations
from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from glueframe._core.contract.arrays import Indices, Sparse
from glueframe._core.contract.capabilities import Cells
from glueframe._core.errors import GlueframeError
from glueframe._core.matching.tree import point_tree
from glueframe._operator.adapter import Adapter
from glueframe._operator.heights import pieces
from glueframe._operator.operator import Operator
from glueframe._run.output.vtu import lattice

#: The corners of each side of a hexahedron, in turn round it.
_SIDES = np.array(
    [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]]
)
#: A walk by these steps, in any order, meets the corners of a small tetrahedron of a lattice.
_STEPS = (1, 0, 0), (-1, 1, 0), (0, -1, 1)


@attrs.frozen(eq=False)
class Section:
    """Cells to show, and the `matrix` that takes values at the volume's points to theirs."""

    cells: Cells
    matrix: Sparse

    def __bool__(self) -> bool:
        return len(self.cells.connectivity) > 0

    @classmethod
    def whole(cls, cells: Cells) -> "Section":
        return cls(cells, sparse.eye_array(cells.points.shape[1], format="csr"))

    @classmethod
    def cut(cls, cells: Cells, axis: int, level: float) -> "Section":
        """Where a coordinate has this level: triangles whose first side lies in a cell's side."""
        height = cells.points[axis] - level
        above = height > 0 if height.max() > 0 else height == 0
        crossed = np.ptp(above[cells.connectivity].astype(int), axis=1) > 0
        starts = cells.connectivity[crossed][:, _flat_sides(cells)]
        starts = starts[np.ptp(above[starts].astype(int), axis=(2, 3)) > 0]
        stops = np.roll(starts, -1, axis=2)
        crossing = above[starts] != above[stops]
        cell, a, b = np.nonzero(crossing)[0], starts[crossing], stops[crossing]

        share, rows = height[a] / (height[a] - height[b]), np.arange(len(a))
        entries = np.append(1 - share, share), (np.tile(rows, 2), np.append(a, b))
        edges = sparse.csr_array(entries, shape=(len(a), len(height)))
        means = 1 / np.bincount(cell)[cell], (cell, rows)
        middles = sparse.csr_array(means, shape=(len(starts), len(a))) @ edges
        matrix = sparse.vstack([edges, middles], format="csr")
        fans = np.column_stack([rows[::2], rows[1::2], len(a) + cell[::2]])
        points = (matrix @ np.delete(cells.points, axis, 0).T).T
        return cls(Cells(points, fans, "triangle", 1), matrix)

    @classmethod
    def of_faces(cls, adapter: Adapter, faces: Sequence[str]) -> "Section":
        """The sides of the cells that lie in these faces. Their points stay in space."""
        surfaces: list[Any] = [adapter.subdomain.faces[key] for key in faces]
        known = [each for each in map(adapter.face_points, faces) if each is not None]
        if known:
            return cls._of_grids(surfaces, known, adapter.size // len(adapter.subdomain.fields))
        cells = adapter.drawable().output_cells()
        simplex = cells.shape == "tetrahedron"
        sides = (_triangles if simplex else _quadrilaterals)(cells, surfaces)
        used, numbers = np.unique(sides, return_inverse=True)
        shape: Any = "triangle" if simplex else "quadrilateral"
        shown = Cells(cells.points[:, used], numbers.reshape(sides.shape), shape, cells.degree)
        return cls(shown, cls.whole(cells).matrix[used])

    @classmethod
    def _of_grids(cls, surfaces: Sequence[Any], nodes: Sequence[Indices], count: int) -> "Section":
        """From their nodes among so many points, with no need of the volume's cells."""
        used, first = np.unique(np.concatenate(nodes), return_index=True)
        grids = (own.reshape(each._shape) for own, each in zip(nodes, surfaces, strict=True))
        sides = np.vstack([sliding_window_view(each, (2, 2)).reshape(-1, 4) for each in grids])
        points = np.hstack([each.nodes for each in surfaces])[:, first]
        picks = np.ones(len(used)), used, np.arange(len(used) + 1)
        cells = Cells(points, np.searchsorted(used, sides), "quadrilateral", 1)
        return cls(cells, sparse.csr_array(picks, (len(used), count)))


def _flat_sides(cells: Cells) -> Indices:
    """(pieces, sides, corners): a cell as pieces of degree 1 between its nodes."""
    if cells.shape == "hexahedron":
        return _SIDES[None]
    number = lattice(cells.shape, cells.degree)
    walks = np.cumsum([[(0, 0, 0), *way] for way in permutations(_STEPS)], axis=1)
    pieces = [
        [number.get(tuple(at), -1) for at in node + walk] for node in number for walk in walks
    ]
    return np.array([each for each in pieces if min(each) >= 0])[:, [*combinations(range(4), 3)]]


def _quadrilaterals(cells: Cells, surfaces: Iterable[Any]) -> Indices:
    """The sides of hexahedra whose corners are all nodes of one of the surfaces."""
    tree, found = point_tree(cells.points.T), []
    for surface in surfaces:
        inside = np.zeros(cells.points.shape[1], bool)
        inside[tree.query(surface.nodes.T)[1]] = True
        near = cells.connectivity[inside[cells.connectivity].any(axis=1)]
        sides = near[:, _SIDES[:, [0, 1, 3, 2]]].reshape(-1, 4)
        found.append(sides[inside[sides].all(axis=1)])
    return np.concatenate(found)


def _triangles(cells: Cells, surfaces: Iterable[Any]) -> Indices:
    """The sides of tetrahedra whose middles are nearest to those of the surfaces' own triangles."""
    i, j, k = np.transpose([*lattice(cells.shape, cells.degree)])
    local = [np.flatnonzero(each == 0) for each in (i, j, k, cells.degree - i - j - k)]
    sides = cells.connectivity[:, local].reshape(-1, len(local[0]))
    tree = point_tree(cells.points.T[sides].mean(axis=1))
    middles = np.hstack([each.geometry.mean(axis=2) for each in surfaces])
    return sides[np.unique(tree.query(middles.T)[1])]


def faces_by_subdomain(faces: str | Iterable[str], operator: Operator) -> dict[str, list[str]]:
    """Sort names such as "rock.top", which may stand for faces of several parts."""
    if operator.dimension == 2:
        raise GlueframeError("faces are shown by themselves only in three dimensions")
    found: dict[str, list[str]] = {}
    for face in pieces(operator, [faces] if isinstance(faces, str) else list(faces)):
        found.setdefault(face.subdomain, []).append(face.key)
    return found
