"""scikit-fem's continuous elements on an unstructured mesh, joined to a block, for any physics."""

import sys

import numpy as np
import skfem
from scipy import sparse
from scipy.spatial import Delaunay

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from periodic import plane_wave_error


def finite_elements(mesh, element, physics):
    """The method: Lagrange elements on a mesh whose named boundaries cover its outline."""
    basis, faces = skfem.Basis(mesh, element), {}
    for name in mesh.boundaries:
        edges = basis.boundary(name)
        points = np.arange(edges.dx.size).reshape(edges.dx.shape)
        rows, columns = np.broadcast_arrays(points, edges.element_dofs[:, :, None])
        entries = np.ravel([phi for (phi,) in edges.basis]), (rows.ravel(), columns.ravel())
        face = gf.edge_face(physics, edges.global_coordinates(), edges.normals)
        faces[name] = face, sparse.coo_array(entries, shape=(points.size, basis.N))

    def mass(c):
        return skfem.BilinearForm(lambda u, v, w: c(*w.x) * u * v).assemble(basis)

    dx = skfem.BilinearForm(lambda u, v, w: v * u.grad[0]).assemble(basis)
    dy = skfem.BilinearForm(lambda u, v, w: v * u.grad[1]).assemble(basis)
    return gf.MatrixSubdomain(physics, basis.doflocs, mass, faces, derivatives=(dx, dy))


def unstructured(cells):
    """Triangles between shaken points on [0, 1] × [0, 1]."""
    points = np.array(np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2)).reshape(2, -1)
    inside = (np.abs(points - 0.5) < 0.499).all(axis=0)
    points += inside * np.random.default_rng(0).uniform(-0.25, 0.25, points.shape) / cells
    mesh = skfem.MeshTri(points, np.ascontiguousarray(Delaunay(points.T).simplices.T))
    sides = {"west": (0, 0), "east": (0, 1), "south": (1, 0), "north": (1, 1)}
    return mesh.with_boundaries(
        {name: lambda x, side=side: x[side[0]] == side[1] for name, side in sides.items()}
    )


if __name__ == "__main__":
    for physics in Acoustic(1.0, 1.0), Elastic(1.0, 1.0, 0.6):
        for cells in (6, 12) if "--quick" in sys.argv else (6, 12, 24, 48):
            block = Block.rectangle((-1, 0), (0, 1), (3 * cells, 3 * cells + 1), 4, physics)
            elements = finite_elements(unstructured(cells), skfem.ElementTriP2(), physics)
            error = plane_wave_error(block, elements, physics)
            print(f"{type(physics).__name__}, {cells} cells a side: error {error:.2e}")
