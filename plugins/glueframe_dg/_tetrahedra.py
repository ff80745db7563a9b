"""Discontinuous Galerkin in space."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import TetrahedralMesh
from glueframe_dg._mesh.lattice import lattice, side_points
from glueframe_dg._scheme import sides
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

    def _face(self, numbers: gf.Indices) -> "gf.MeshSurface":
        cells, side = np.divmod(numbers, self._elements.sides)
        order = self._elements.geometry if np.isin(cells, self.mesh._curved).any() else 1
        places = lattice(order)[1:] / order
        geometry = np.empty((3, len(cells), places.shape[1]))
        for k, on in enumerate(side_points(*places).swapaxes(0, 1)):
            geometry[:, side == k] = self._elements.points(cells[side == k], on)
        found = sides.measure(self._elements, numbers).flat()
        return gf.MeshSurface(
            shape="triangle",
            degree=self.degree,
            parameters=self._elements.side_rule[0],
            order=order,
            lattice=places,
            geometry=geometry,
            nodes=found.xy,
            normals=found.normals,
            weights=found.weights,
            ports=found.ports,
            numbers=numbers,
        )
