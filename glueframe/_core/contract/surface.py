"""The two kinds of face in three dimensions: that of a grid, and that of a mesh."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.physics import Ports
from glueframe._core.contract.projection import Projection
from glueframe._core.contract.subdomain import Face


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Surface:
    """The sibling of `Face` for a subdomain in space: a rectangle of two parameters s and t.

    Along each it has intervals, nodes and a projection, as a `Face` has along its one. Its nodes
    are all pairs of those, with s running fastest. It may face either way.

    Attributes:
        chart: flat arrays of (s, t) ↦ (x, y, z).
        breakpoints: the increasing values of s at which intervals end, and those of t.
        parameters: the increasing s of the nodes, and their t.
        nodes: (3, nodes), their coordinates.
        normals: (3, nodes), outward and of unit length.
        weights: (nodes,), W = H_s·H_t·S, a quadrature in area.
        jacobian: (nodes,), S = |∂chart/∂s × ∂chart/∂t|, or the approximation that the volume uses.
        ports: the physics' ports at the nodes.
        projections: along s and along t, compatible with H_s and with H_t.
    """

    #: No two surfaces of a subdomain overlap.
    edges: ClassVar[None] = None

    chart: Callable[[Array, Array], Any]
    breakpoints: tuple[Array, Array]
    parameters: tuple[Array, Array]
    nodes: Array
    normals: Array
    weights: Array
    jacobian: Array
    ports: Ports
    projections: tuple[Projection, Projection]

    def __repr__(self) -> str:
        return f"<Surface of {len(self.parameters[0])} × {len(self.parameters[1])} nodes>"

    @property
    def _shape(self) -> tuple[int, int]:
        """Of an array over the nodes."""
        return len(self.parameters[1]), len(self.parameters[0])

    @cached_property
    def _spacings(self) -> Array:
        """(2, nodes), the distance to the neighbours along s and along t."""
        points = self.nodes.reshape(3, *self._shape)
        return np.linalg.norm(np.gradient(points, axis=(2, 1)), axis=1).reshape(2, -1)

    @cached_property
    def _norms(self) -> tuple[Array, Array]:
        """H_s and H_t, each of which sums to the length of its parameter's range."""
        norm = (self.weights / self.jacobian).reshape(self._shape)
        along_s, along_t = (np.ptp(each) for each in self.breakpoints)
        return norm.sum(axis=0) / along_t, norm.sum(axis=1) / along_s


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MeshSurface:
    """A face in space that is made of cells, in any order and each facing either way.

    A cell is a polynomial image of the unit triangle or square of two parameters r and s. Its
    nodes are the points of a quadrature. A degree is the total one on triangles, and that in each
    parameter on quadrilaterals.

    Attributes:
        shape: "triangle" or "quadrilateral".
        degree: of the polynomials that the fields are on a cell.
        parameters: (2, nodes of a cell), their r and s.
        order: the degree of the polynomials that give a cell its shape.
        lattice: (2, points), enough values of r and s to determine those.
        geometry: (3, cells, points), the coordinates there.
        nodes: (3, nodes), their coordinates, cell after cell.
        normals: (3, nodes), outward and of unit length.
        weights: (nodes,), W, a quadrature in area. On a flat cell it is exact to 2·degree − 1.
        ports: the physics' ports at the nodes.
        numbers: (cells,), unique within the subdomain. Only for faces that may share cells.
    """

    shape: str
    degree: int
    parameters: Array
    order: int
    lattice: Array
    geometry: Array
    nodes: Array
    normals: Array
    weights: Array
    ports: Ports
    numbers: Indices | None = None

    def __repr__(self) -> str:
        return f"<MeshSurface of {len(self.weights)} nodes on {self._shape[0]} {self.shape}s>"

    @property
    def edges(self) -> Indices | None:
        """`numbers`, by the name that they have for a `Face`."""
        return self.numbers

    @property
    def _shape(self) -> tuple[int, int]:
        """Of an array over the nodes."""
        return self.geometry.shape[1], self.parameters.shape[1]

    @cached_property
    def _spacings(self) -> Array:
        """(1, nodes), those of a grid that resolves as much."""
        areas = self.weights.reshape(self._shape).sum(axis=1) * (1 + (self.shape == "triangle"))
        return np.repeat(np.sqrt(areas) / max(self.degree, 1), self._shape[1])[None]


AnySurface: TypeAlias = Surface | MeshSurface


def projections_of(face: Face | AnySurface) -> tuple[Projection, ...]:
    if isinstance(face, MeshSurface):
        return ()
    return face.projections if isinstance(face, Surface) else (face.projection,)
