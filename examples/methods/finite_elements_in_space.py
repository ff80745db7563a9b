"""scikit-fem's continuous tetrahedra and hexahedra, each joined to a block in three dimensions."""

import sys

import numpy as np
import skfem
from scipy import sparse

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block


def finite_elements(mesh, element, degree, physics):
    """The method: Lagrange elements of this degree, with one face for the whole outline."""
    basis = skfem.Basis(mesh, element, intorder=2 * degree)
    sides = skfem.FacetBasis(mesh, element, intorder=2 * degree)
    face = gf.cell_face(
        physics, sides.global_coordinates(), sides.normals, sides.quadrature, degree
    )
    points = np.arange(sides.dx.size).reshape(sides.dx.shape)
    rows, columns = np.broadcast_arrays(points, sides.element_dofs[:, :, None])
    entries = np.ravel([phi for (phi,) in sides.basis]), (rows.ravel(), columns.ravel())
    faces = {"outline": (face, sparse.coo_array(entries, shape=(points.size, basis.N)))}

    def mass(c):
        return skfem.BilinearForm(lambda u, v, w: c(*w.x) * u * v).assemble(basis)

    slope = skfem.BilinearForm(lambda u, v, w: v * u.grad[w.axis])
    derivatives = [slope.assemble(basis, axis=axis) for axis in range(3)]
    return gf.MatrixSubdomain(physics, basis.doflocs, mass, faces, derivatives=derivatives)


def error(elements, cells, physics):
    """Of a plane wave that leaves a block for the unit cube of elements above it."""
    wave = gf.PlaneWave(physics, (1, 2, 3), lambda t: np.sin(np.pi * t))
    coupler = gf.Coupler()
    coupler.add("grid", Block.box((0, 1), (0, 1), (-1, 0), (cells + 1, cells, cells), 4, physics))
    coupler.add("elements", elements)
    coupler.connect_touching()
    coupler.bound(gf.Incoming(wave))
    system = coupler.build()
    start, end = (system.state(lambda *at, t=t: wave(*at, t)) for t in (0.0, 0.5))
    return np.sqrt(system.energy(system.solve(start, 0.5).state - end) / system.energy(end))


if __name__ == "__main__":
    water = Acoustic(1.0, 1.0, dimension=3)
    for kind, element in (skfem.MeshTet, skfem.ElementTetP2), (skfem.MeshHex, skfem.ElementHex2):
        for cells in (3,) if "--quick" in sys.argv else (3, 6):
            mesh = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
            found = error(finite_elements(mesh, element(), 2, water), 3 * cells, water)
            print(f"{element.__name__}, {cells} cells a side: error {found:.2e}")
