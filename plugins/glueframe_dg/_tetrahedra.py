"""Discontinuous Galerkin in space."""

from collections.abc import Collection
from typing import Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import TetrahedralMesh
from glueframe_dg._mesh.lattice import lattice, side_points
from glueframe_dg._mesh.topology import sides_of
from glueframe_dg._scheme import sides
from glueframe_dg._scheme.assembly import Factors
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._subdomain import Simplices


@attrs.frozen(eq=False, slots=False)
class Tetrahedra(Simplices):
    """Discontinuous polynomials on straight and curved tetrahedra, with exact mass matrices.

    It has one face for each of the mesh's named surfaces that reaches the outline. The rest of the
    outline is the face "boundary". A material may vary smoothly, and jump between tetrahedra.

    Attributes:
        mesh: the tetrahedra.
        degree: of the polynomials, from 1 to 8.
        physics: one with `dimension=3` for the whole mesh, or one by the name of each region.
        averaged: whether the mass matrices are integrated by rules as fine as the material.
    """

    _meshes, _plural = TetrahedralMesh, "tetrahedra"

    def _face_factors(self) -> tuple[list[Factors], list[Factors]]:
        """The matrices of trace and of lift, which have thousands of entries a side, in factors."""
        return self._assembly.face_factors()

    def _sketch(self) -> dict[str, gf.Array]:
        """The middles of some triangles of each face."""
        found = {}
        for name, numbers in self._elements.faces.items():
            cells, side = np.divmod(numbers[:: 1 + len(numbers) // 25], self._elements.sides)
            corners = self.mesh._cells[cells[:, None], self.mesh._simplex.sides[side]]
            found[name] = self.mesh.points[corners].mean(axis=1).T
        return found

    def _shaved(self, faces: Collection[str]) -> Self:
        """Only the tetrahedra on these faces, and the first."""
        mesh, count = self.mesh, self._elements.sides
        on_faces = (self._sides(key) // count for key in faces)
        cells = np.unique(np.concatenate([[0], *on_faces]).astype(np.intp))
        sides = sides_of(cells, count)
        across = mesh._neighbours.ravel()[sides]
        cut = sides[(across >= 0) & ~np.isin(across // count, cells)]
        return self._on(mesh._subset(cells, {"_".join(["cut", *mesh._groups]): cut}), cells)

    @staticmethod
    def _face(elements: Elements, numbers: gf.Indices) -> gf.MeshSurface:
        cells, side = np.divmod(numbers, elements.sides)
        order = elements.geometry if np.isin(cells, elements.mesh._curved).any() else 1
        places = lattice(order)[1:] / order
        geometry = np.empty((3, len(cells), places.shape[1]))
        for k, on in enumerate(side_points(*places).swapaxes(0, 1)):
            geometry[:, side == k] = elements.points(cells[side == k], on)
        found = sides.measure(elements, numbers).flat()
        return gf.MeshSurface(
            shape="triangle",
            degree=elements.degree,
            parameters=elements.side_rule[0],
            order=order,
            lattice=places,
            geometry=geometry,
            nodes=found.xy,
            normals=found.normals,
            weights=found.weights,
            ports=found.ports,
            numbers=numbers,
        )
