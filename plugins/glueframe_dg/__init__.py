"""Discontinuous Galerkin on straight and curved triangles and tetrahedra, with meshes from Gmsh."""

import glueframe as gf
from glueframe_dg._gmsh import read_gmsh
from glueframe_dg._mesh import Mesh, TetrahedralMesh
from glueframe_dg._specimen import specimen
from glueframe_dg._tetrahedra import Tetrahedra
from glueframe_dg._triangles import Triangles

__all__ = ["Mesh", "Tetrahedra", "TetrahedralMesh", "Triangles", "read_gmsh"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    rates = {degree: degree + 1 for degree in (2, 3, 1, 4, 5, 6, 7, 8)}
    triangles = gf.Discretization(
        Triangles, rates, specimen=specimen, fewest_cells=lambda _: 3, dimensions=(2, 3)
    )
    return gf.Plugin(api=1, discretizations={"dg": triangles})
