"""Discontinuous Galerkin in the plane."""

from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh, SimplexMesh
from glueframe_dg._scheme import sampling, sides
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._subdomain import Simplices


@attrs.frozen(eq=False, slots=False)
class Triangles(Simplices):
    """Discontinuous polynomials on straight and curved triangles, with exact mass matrices.

    It has one face for each of the mesh's edge groups that reaches the outline. The rest of the
    outline is the face "boundary". A material may vary smoothly, and jump across edges.

    Attributes:
        mesh: the triangles.
        degree: of the polynomials, from 1 to 8.
        physics: one for the whole mesh, or one by the name of each region.
        averaged: whether the mass matrices are integrated by rules as fine as the material. That
            is for a model that is rough, or has many cells in a triangle.
    """

    _meshes, _plural = Mesh, "triangles"

    def inner_sides(self) -> Iterator[tuple[gf.Quadrature, gf.Quadrature]]:
        return sampling.inner_sides(self._elements, self._ordering)

    @staticmethod
    def _face(elements: Elements, numbers: gf.Indices) -> gf.Face:
        """Its interval j, from t = j to j + 1, is the side numbers[j]."""
        (tau,), weights = elements.side_rule
        found = sides.measure(elements, numbers).flat()
        return gf.Face(
            curve=partial(_curve, elements.mesh, numbers),
            breakpoints=np.arange(len(numbers) + 1.0),
            parameters=np.add.outer(np.arange(len(numbers)), tau).ravel(),
            projection=gf.element_projection(tau, weights, len(numbers)),
            nodes=found.xy,
            normals=found.normals,
            weights=found.weights,
            jacobian=found.jacobian,
            ports=found.ports,
            edges=numbers,
        )


def _curve(mesh: SimplexMesh, numbers: gf.Indices, t: gf.Array) -> gf.Array:
    t, cell = np.asarray(t, float), mesh._simplex
    interval = np.clip(t.ravel().astype(np.intp), 0, len(numbers) - 1)
    triangles, side = np.divmod(numbers[interval], 3)
    r, s = cell.corners[side].T + cell.tangents[side, 0].T * (t.ravel() - interval)
    return np.reshape(mesh._map(triangles, r[:, None], s[:, None]), (2, *t.shape))
